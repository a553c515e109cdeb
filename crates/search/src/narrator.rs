//! Describes a play in plain sentences, and collects what the report needs to draw it.

use crate::bodies::{ScriptBody, Spelling, small_value};
use crate::cast::CastEffect;
use sbr_chaos::Roles;
use sbr_format::story::{Act, LONGEST, Line, Mark, Story, StoryMessage};
use sbr_format::text::shortened;
use sbr_format::{Entry, FaultEntry, FaultEvent, Moment, Record};
use sbr_protocol::{BroadcastId, Digest, NodeId};
use sbr_replica::Replica;
use sbr_scenario::Link;
use std::collections::BTreeMap;

/// The most characters that describe one body.
const LONGEST_BODY: usize = 120;

/// A body's kind, and the rest of it in a few words.
type Description = (String, String);

/// A message between correct nodes.
pub(crate) struct Letter {
    pub(crate) body: ScriptBody,
    /// What a program's message weighs. A script states no size for the bodies in its steps.
    pub(crate) size: Option<usize>,
    pub(crate) sent: Moment,
    /// The number of the story's line that describes it.
    pub(crate) line: usize,
}

fn words((kind, rest): Description) -> String {
    let kind = if kind.is_empty() { "a message".into() } else { format!("\"{kind}\"") };
    shortened(&if rest.is_empty() { kind } else { format!("{kind} ({rest})") }, LONGEST_BODY)
}

fn names(nodes: &[NodeId]) -> String {
    Vec::from_iter(nodes.iter().map(|node| format!("n{node}"))).join(", ")
}

pub(crate) struct Narrator {
    nodes: usize,
    story: Story,
    attacks: Vec<FaultEntry>,
    values: BTreeMap<Digest, String>,
}

impl Narrator {
    pub(crate) fn new(roles: &Roles) -> Self {
        Self {
            nodes: roles.nodes() as usize,
            story: Story::default(),
            attacks: Vec::new(),
            values: BTreeMap::new(),
        }
    }

    /// Adds a line to the story, and returns its number.
    fn tell(&mut self, is_step: bool, text: String) -> usize {
        self.story.lines.push(Line { text, is_step });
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
        body: Description,
    ) -> usize {
        let step = format!("Byzantine n{from} sends {} to {}", words(body), names(to));
        self.attacks
            .push(FaultEntry::new(now, FaultEvent::Attack { broadcast: None, step: step.clone() }));
        self.tell(true, step)
    }

    pub(crate) fn cannot_say(&mut self, from: NodeId) {
        self.tell(
            true,
            format!(
                "Byzantine n{from} leaves a step out: no correct node has sent what it would quote"
            ),
        );
    }

    pub(crate) fn deliver(&mut self, (from, to): Link, body: Description) {
        self.tell(true, format!("n{to} gets {} from n{from}", words(body)));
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

    /// Adds one line for each body sent, with all its recipients. Returns each effect's line number.
    pub(crate) fn sends(
        &mut self,
        effects: &[(Replica, CastEffect)],
        spelling: Spelling,
    ) -> Vec<usize> {
        let body_of = |(replica, effect): &(Replica, CastEffect)| match effect {
            CastEffect::Send { body, .. } => Some((replica.node, body.clone())),
            CastEffect::Timer { .. } => None,
        };
        let mut lines = Vec::new();
        for same in effects.chunk_by(|first, second| body_of(first) == body_of(second)) {
            let line = body_of(&same[0]).map_or(0, |(from, body)| {
                let to = same.iter().filter_map(|(_, effect)| {
                    if let CastEffect::Send { to, .. } = effect { Some(*to) } else { None }
                });
                let to = Vec::from_iter(to);
                let is_all =
                    NodeId::all(self.nodes as u32).all(|node| node == from || to.contains(&node));
                let to = if is_all { "all".into() } else { names(&to) };
                self.tell(
                    false,
                    format!("n{from} sends {} to {to}", words(spelling.describe(&body))),
                )
            });
            lines.extend(same.iter().map(|_| line));
        }
        lines
    }

    pub(crate) fn logged(&mut self, entries: &[Entry]) {
        for entry in entries {
            let Some(node) = entry.node else { continue };
            let value =
                |digest| self.values.get(&digest).cloned().unwrap_or_else(|| small_value(digest));
            match &entry.record {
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
