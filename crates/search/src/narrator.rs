//! Describes a play in plain sentences, and collects what the report needs to draw it.

use crate::bodies::{ScriptBody, Spelling, small_value};
use crate::cast::{CastEffect, Stop};
use crate::likeness::closest;
use crate::wording::{Addressed, Wording};
use sbr_chaos::Roles;
use sbr_format::story::{Act, LONGEST, Line, Mark, Story, StoryMessage};
use sbr_format::text::shortened;
use sbr_format::{Entry, FaultEntry, FaultEvent, Moment, Record};
use sbr_protocol::{BroadcastId, Digest, NodeId};
use sbr_replica::Replica;
use sbr_scenario::Link;
use std::collections::BTreeMap;

/// The most characters of a delivered value. A longer one is told from others by its hash.
const LONGEST_VALUE: usize = 24;

/// A message between correct nodes.
pub(crate) struct Letter {
    pub(crate) body: ScriptBody,
    /// What a program's message weighs. A script states no size for the bodies in its steps.
    pub(crate) size: Option<usize>,
    pub(crate) sent: Moment,
    /// The number of the story's line that describes it.
    pub(crate) line: usize,
}

fn names(nodes: &[NodeId]) -> String {
    Vec::from_iter(nodes.iter().map(|node| format!("n{node}"))).join(", ")
}

pub(crate) struct Narrator {
    nodes: usize,
    story: Story,
    attacks: Vec<FaultEntry>,
    values: BTreeMap<Digest, String>,
    wording: Wording,
    /// All that correct nodes have sent, each with the count of lines before its first sending.
    honest: BTreeMap<ScriptBody, usize>,
    /// What Byzantine nodes have sent, each with the number of its line.
    lies: Vec<(usize, ScriptBody)>,
}

impl Narrator {
    pub(crate) fn new(roles: &Roles, spelling: Spelling) -> Self {
        Self {
            nodes: roles.nodes() as usize,
            story: Story::default(),
            attacks: Vec::new(),
            values: BTreeMap::new(),
            wording: Wording::new(spelling),
            honest: BTreeMap::new(),
            lies: Vec::new(),
        }
    }

    /// Adds a line to the story, and returns its number.
    fn tell(&mut self, is_step: bool, text: String) -> usize {
        self.story.lines.push(Line { text, is_step, is_altered: false });
        self.story.lines.len()
    }

    pub(crate) fn broadcast(&mut self, time: Moment, node: NodeId, value: u64) {
        self.tell(true, format!("n{node} is asked to broadcast {value}"));
        self.story.marks.push(Mark { node, time, act: Act::Broadcast, value: value.to_string() });
    }

    pub(crate) fn say(
        &mut self,
        now: Moment,
        from: NodeId,
        to: &[NodeId],
        body: &ScriptBody,
    ) -> usize {
        let step = format!("Byzantine n{from} sends {} to {}", self.wording.body(body), names(to));
        self.attacks
            .push(FaultEntry::new(now, FaultEvent::Attack { broadcast: None, step: step.clone() }));
        let line = self.tell(true, step);
        self.lies.extend((line <= LONGEST).then(|| (line, body.clone())));
        line
    }

    pub(crate) fn cannot_say(&mut self, from: NodeId) {
        self.tell(
            true,
            format!(
                "Byzantine n{from} leaves a step out: no correct node has sent what it would quote"
            ),
        );
    }

    pub(crate) fn deliver(&mut self, (from, to): Link, body: &str) {
        let message = self.wording.body(body);
        self.tell(true, format!("n{to} gets {message} from n{from}"));
    }

    pub(crate) fn flush(&mut self, except: &[Link], order: u32) {
        let mut sources = BTreeMap::<_, Vec<_>>::new();
        except.iter().for_each(|&(from, to)| sources.entry(to).or_default().push(from));
        let held = Vec::from_iter(
            sources.iter().map(|(to, from)| format!("from {} to n{to}", names(from))),
        );
        let except = if held.is_empty() {
            String::new()
        } else {
            format!(", except those {}", held.join(" and "))
        };
        self.tell(
            true,
            format!(
                "the correct nodes' messages arrive{}{except}",
                if order > 0 { ", shuffled" } else { "" }
            ),
        );
    }

    pub(crate) fn last_flush(&mut self) {
        self.tell(false, "from here on, every message arrives".into());
    }

    pub(crate) fn timer(&mut self, node: NodeId, is_step: bool) {
        self.tell(is_step, format!("a timer of n{node} fires"));
    }

    pub(crate) fn crash(&mut self, time: Moment, node: NodeId) {
        self.tell(false, format!("n{node} fails"));
        self.story.marks.push(Mark { node, time, act: Act::Crash, value: String::new() });
    }

    pub(crate) fn arrive(
        &mut self,
        arrived: Moment,
        (from, to): Link,
        letter: &Letter,
        kind: String,
    ) {
        let kind = shortened(&kind, 16);
        self.story.messages.push(StoryMessage {
            from,
            to,
            sent: letter.sent,
            arrived,
            line: letter.line,
            kind,
        });
    }

    /// Adds one line for each message sent, with all its recipients. Returns each effect's line number.
    pub(crate) fn sends(&mut self, effects: &[(Replica, CastEffect)]) -> Vec<usize> {
        let mut lines = Vec::new();
        while let Some((Replica { node: from, .. }, _)) = effects.get(lines.len()) {
            let sends = self.first_message(&effects[lines.len()..]);
            let Some(&(_, body)) = sends.first() else {
                lines.push(0);
                continue;
            };
            let to = Vec::from_iter(sends.iter().map(|send| send.0));
            let is_all =
                NodeId::all(self.nodes as u32).all(|node| node == *from || to.contains(&node));
            let to = if is_all { "all".into() } else { names(&to) };
            let own = if sends.iter().all(|send| send.1 == body) { "" } else { ", each its own" };
            let message = self.wording.bodies(body, &sends);
            let line = self.tell(false, format!("n{from} sends {message} to {to}{own}"));
            lines.extend(sends.iter().map(|_| line));
        }
        lines
    }

    /// The sends at the start of `effects` that are one node's one message.
    fn first_message<'a>(&mut self, effects: &'a [(Replica, CastEffect)]) -> Vec<Addressed<'a>> {
        let mut sends = Vec::<Addressed<'a>>::new();
        for (replica, effect) in effects {
            let CastEffect::Send { to, body, .. } = effect else { break };
            let send = (*to, &**body);
            let belongs = sends.first().is_none_or(|&first| {
                let is_next_message = sends.iter().any(|it| it.0 == *to && it.1 != send.1);
                !is_next_message && self.wording.is_one_message(first, send)
            });
            if replica.node != effects[0].0.node || !belongs {
                break;
            }
            self.honest.entry(body.clone()).or_insert(self.story.lines.len());
            sends.push(send);
        }
        sends
    }

    /// Whether a Byzantine node has sent a body that no correct node had.
    pub(crate) fn has_new_lies(&self) -> bool {
        self.lies.iter().any(|(line, lie)| self.honest.get(lie).is_none_or(|sent| sent >= line))
    }

    /// Adds to each lie's line how it differs from the closest honest body: a `rehearsed` one, or one
    /// that a correct node had sent by then. What they send later may only repeat the lie.
    pub(crate) fn explain_lies(&mut self, rehearsed: &[&str], stop: Stop<'_>) {
        for (line, lie) in self.lies.iter().take_while(|_| stop().is_none()) {
            let earlier = self.honest.iter().filter(|(_, sent)| *sent < line);
            let mut honest = rehearsed.to_vec();
            honest.extend(earlier.map(|(body, _)| &**body));
            let Some(at) = closest(self.wording.spelling, lie, &honest) else { continue };
            let differences = self.wording.differences(honest[at], lie);
            if !differences.is_empty() {
                let line = &mut self.story.lines[line - 1];
                line.text += &format!(", unlike an honest one: {differences}");
                line.is_altered = true;
            }
        }
    }

    pub(crate) fn logged(&mut self, entries: &[Entry]) {
        for entry in entries {
            let Some(node) = entry.node else { continue };
            let value =
                |digest| self.values.get(&digest).cloned().unwrap_or_else(|| small_value(digest));
            match &entry.record {
                Record::Value { digest, text } if text.chars().count() > LONGEST_VALUE => {
                    let short =
                        format!("{} (hash {digest:.8})", shortened(text.trim_matches('"'), 8));
                    self.values.insert(*digest, short);
                }
                Record::Value { digest, text } => _ = self.values.insert(*digest, text.clone()),
                Record::Lost(of) => {
                    _ = self.tell(false, format!("n{node} no longer has {}", value(of.digest)))
                }
                Record::Deliver(of) => {
                    let (BroadcastId { sender, seq }, value) = (of.id, value(of.digest));
                    let source = match sender.index() < self.nodes {
                        true => format!("as broadcast {seq} of n{sender}"),
                        false => "which no correct node has broadcast".into(),
                    };
                    self.tell(false, format!("n{node} delivers {value}, {source}"));
                    self.story.marks.push(Mark {
                        node,
                        time: entry.time,
                        act: Act::Deliver,
                        value,
                    });
                }
                _ => {}
            }
        }
    }

    pub(crate) fn finish(self) -> (Story, Vec<FaultEntry>) {
        let Story { mut lines, mut messages, mut marks, .. } = self.story;
        let is_cut = lines.len().max(messages.len()).max(marks.len()) > LONGEST;
        lines.truncate(LONGEST);
        messages.truncate(LONGEST);
        marks.truncate(LONGEST);
        (Story { lines, messages, marks, is_cut }, self.attacks)
    }
}
