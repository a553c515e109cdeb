//! Plays a script's steps.

use crate::actors::{self, Actors, Body, Effect};
use crate::narrator::Narrator;

use crate::played::Played;
use sbr_chaos::Roles;
use sbr_format::{End, Entry, Folder, Moment, Outcome, Record};
use sbr_program::Failure;
use sbr_protocol::{BroadcastId, Digest, NodeId};
use sbr_scenario::{Link, Scenario, ScriptStep};
use sbr_sim::HOP;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// The most bytes of messages in one play.
pub(crate) const MOST_BYTES: usize = 256 << 20;

/// So many rounds of timers fire even if nothing seems to be missing. Each phase of a Byzantine node's
/// broadcast may wait for one, and so may a second delivery.
const LEAST_TIMER_ROUNDS: u32 = 4;

/// Why a play ends before its time.
pub(crate) enum Halt {
    OutOfSteps,
    Failed(Failure),
}

/// A message between correct nodes.
pub(crate) struct Letter {
    pub(crate) body: Body,
    pub(crate) sent: Moment,
    /// The line of the story that tells of it.
    pub(crate) line: usize,
}

/// Plays a scenario's script on new processes, and tells its story. Programs' standard error goes to
/// `folder`.
pub fn replay(scenario: &Scenario, folder: Option<&Folder>) -> Played {
    let (mut actors, roles) = (actors::of(scenario, folder), scenario.roles());
    let mut play = Play::new(&mut *actors, scenario, &roles);
    play.narrator = Some(Narrator::new(&roles));
    play.follow(scenario.script.as_deref().unwrap_or_default())
}

/// Names a body in a script's `after=`.
pub(crate) fn fingerprint(body: &str) -> u64 {
    Digest::of(body.as_bytes()).as_bytes()[..8]
        .iter()
        .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// A message's place in a shuffle. Two messages keep their order when shrinking takes a third away.
fn place(order: u32, (from, to): Link, body: &str) -> u64 {
    fingerprint(&format!("{order} {from} {to} {body}"))
}

pub(crate) struct Play<'a> {
    pub(crate) actors: &'a mut dyn Actors,
    scenario: &'a Scenario,
    pub(crate) roles: &'a Roles,
    pub(crate) now: Moment,
    pub(crate) waiting: BTreeMap<Link, VecDeque<Letter>>,
    /// Each timer's owner and token, by when it is due and in the order in which they were set.
    pub(crate) timers: BTreeMap<(Moment, usize), (NodeId, String)>,
    /// All that correct nodes have sent, in order.
    pub(crate) sent: Vec<(Link, Body)>,
    /// The values of the correct nodes' broadcasts, which are 0, 1, 2… if this is empty.
    pub(crate) values: Vec<u64>,
    senders: Vec<NodeId>,
    /// The steps so far.
    pub(crate) script: Vec<ScriptStep>,
    /// How many more inputs and outputs the actors may have, and how many more bytes of them.
    budget: (usize, usize),
    /// Who has delivered each broadcast that has begun.
    deliverers: BTreeMap<BroadcastId, BTreeSet<NodeId>>,
    /// Whether a node has delivered one twice.
    has_repeat: bool,
    log: Vec<Entry>,
    arrivals: u64,
    narrator: Option<Narrator>,
}

impl<'a> Play<'a> {
    /// The nodes that `roles` calls correct are the ones that run. The actors must be cast already.
    pub(crate) fn new(
        actors: &'a mut dyn Actors,
        scenario: &'a Scenario,
        roles: &'a Roles,
    ) -> Self {
        actors.clear();
        Self {
            actors,
            scenario,
            roles,
            now: Moment::ZERO,
            waiting: BTreeMap::new(),
            timers: BTreeMap::new(),
            sent: Vec::new(),
            values: Vec::new(),
            senders: Vec::new(),
            script: Vec::new(),
            budget: (Self::most_steps(roles), MOST_BYTES),
            deliverers: BTreeMap::new(),
            has_repeat: false,
            log: Vec::new(),
            arrivals: 0,
            narrator: None,
        }
    }

    fn most_steps(roles: &Roles) -> usize {
        10_000 + 200 * (roles.nodes() as usize).pow(2)
    }

    /// Starts the correct nodes, and lets all that they first send arrive.
    pub(crate) fn begin(&mut self) -> Result<(), Halt> {
        let narrator = self.narrator.take();
        let started =
            self.roles.correct().iter().try_for_each(|&node| self.actors.start((node, 0)));
        let begun = started
            .map_err(Halt::Failed)
            .and_then(|()| self.run())
            .and_then(|()| self.flush(&[], 0));
        self.narrator = narrator;
        begun
    }

    pub(crate) fn follow(mut self, script: &[ScriptStep]) -> Played {
        let halted =
            self.begin().and_then(|()| script.iter().try_for_each(|step| self.take(step.clone())));
        self.finish(halted)
    }

    /// Takes one step.
    pub(crate) fn take(&mut self, step: ScriptStep) -> Result<(), Halt> {
        self.script.push(step.clone());
        self.spend(0)?;
        match step {
            ScriptStep::Broadcast(sender) => {
                let seq = self.senders.iter().filter(|&&other| other == sender).count() as u64;
                let value = self
                    .values
                    .get(self.senders.len())
                    .copied()
                    .unwrap_or(self.senders.len() as u64);
                self.senders.push(sender);
                self.now = self.now + HOP;
                self.actors.broadcast(self.now, (sender, 0), BroadcastId { sender, seq }, value);
                self.narrate(|narrator, _, now| narrator.broadcast(now, sender, value));
            }
            ScriptStep::Say { from, to, body, after } => {
                let was_sent =
                    |needed: &u64| self.sent.iter().any(|(_, body)| fingerprint(body) == *needed);
                if !after.iter().all(was_sent) {
                    self.narrate(|narrator, _, _| narrator.cannot_say(from));
                    return Ok(());
                }
                let line = self.narrate(|narrator, actors, now| {
                    narrator.say(now, from, &to, actors.describe(&body))
                });
                let sent = self.now;
                self.now = sent + HOP;
                to.into_iter().for_each(|to| {
                    self.hand_over((from, to), Letter { body: body.clone(), sent, line })
                });
            }
            ScriptStep::Deliver { link, nth } => {
                let Some(letter) =
                    self.waiting.get_mut(&link).and_then(|queue| queue.remove(nth as usize))
                else {
                    return Ok(());
                };
                self.now = self.now + HOP;
                self.narrate(|narrator, actors, _| {
                    narrator.deliver(link, actors.describe(&letter.body))
                });
                self.hand_over(link, letter);
            }
            ScriptStep::Flush { except, order } => {
                self.narrate(|narrator, _, _| narrator.flush(&except, order));
                return self.flush(&except, order);
            }
            ScriptStep::Timer(node) => {
                let Some((_, (_, token))) =
                    self.timers.extract_if(.., |_, (owner, _)| *owner == node).next()
                else {
                    return Ok(());
                };
                self.now = self.now + HOP;
                self.narrate(|narrator, _, _| narrator.timer(node, true));
                self.actors.fire_timer((node, 0), &token);
            }
        }
        self.run()
    }

    fn narrate<T: Default>(
        &mut self,
        tell: impl FnOnce(&mut Narrator, &dyn Actors, Moment) -> T,
    ) -> T {
        self.narrator
            .as_mut()
            .map(|narrator| tell(narrator, self.actors, self.now))
            .unwrap_or_default()
    }

    /// Counts one step, or one message of so many bytes, against the budget.
    pub(crate) fn spend(&mut self, bytes: usize) -> Result<(), Halt> {
        let left = self.budget.0.checked_sub(1).zip(self.budget.1.checked_sub(bytes));
        self.budget = left.ok_or(Halt::OutOfSteps)?;
        Ok(())
    }

    fn hand_over(&mut self, link @ (from, to): Link, letter: Letter) {
        self.arrivals += 1;
        self.actors.receive((to, 0), from, &letter.body);
        self.narrate(|narrator, actors, now| {
            narrator.arrive(now, link, &letter, actors.describe(&letter.body).0)
        });
    }

    /// In each round, all that waits at its start arrives.
    fn flush(&mut self, except: &[Link], order: u32) -> Result<(), Halt> {
        loop {
            let open = self.waiting.iter_mut().filter(|(link, _)| !except.contains(link));
            let mut round = Vec::from_iter(
                open.flat_map(|(&link, queue)| queue.drain(..).map(move |letter| (link, letter))),
            );
            if round.is_empty() {
                return Ok(());
            }
            if order > 0 {
                round.sort_by_cached_key(|(link, letter)| place(order, *link, &letter.body));
            }
            self.now = self.now + HOP;
            round.into_iter().for_each(|(link, letter)| self.hand_over(link, letter));
            self.run()?;
        }
    }

    /// Has the actors handle their input. As in any run, a node's message to itself arrives at once.
    fn run(&mut self) -> Result<(), Halt> {
        loop {
            let effects = self.actors.run(self.now).map_err(Halt::Failed)?;
            let lines = self.narrate(|narrator, actors, _| narrator.sends(&effects, actors));
            let log = self.actors.take_log(None);
            self.narrate(|narrator, _, _| narrator.logged(&log));
            log.iter().for_each(|entry| self.note(entry));
            self.log.extend(log);
            let mut has_input = false;
            for (index, ((from, _), effect)) in effects.into_iter().enumerate() {
                match effect {
                    Effect::Send { to, body } => {
                        self.spend(body.len())?;
                        self.sent.push(((from, to), body.clone()));
                        if to == from {
                            has_input = true;
                            self.actors.receive((to, 0), from, &body);
                        } else if !self.roles.is_byzantine(to) {
                            let line = lines.get(index).copied().unwrap_or_default();
                            self.waiting.entry((from, to)).or_default().push_back(Letter {
                                body,
                                sent: self.now,
                                line,
                            });
                        }
                    }
                    Effect::Timer { after, token } => {
                        self.spend(token.len())?;
                        self.timers.insert(
                            (self.now + after.max(HOP), usize::MAX - self.budget.0),
                            (from, token),
                        );
                    }
                }
            }
            if !has_input {
                return Ok(());
            }
        }
    }

    fn note(&mut self, entry: &Entry) {
        match (&entry.record, entry.node) {
            (Record::Broadcast { of, .. }, _) => _ = self.deliverers.entry(of.id).or_default(),
            (Record::Deliver(of), Some(node))
                if !self.deliverers.entry(of.id).or_default().insert(node) =>
            {
                // Nodes that forget what they have delivered often start over for ever.
                self.has_repeat = true;
                self.budget.0 = self.budget.0.min(Self::most_steps(self.roles) / 10);
            }
            _ => {}
        }
    }

    /// Whether every correct node has delivered all that any has broadcast or delivered.
    fn is_complete(&self) -> bool {
        self.deliverers.values().all(|nodes| nodes.len() == self.roles.correct().len())
    }

    /// The model's promise: every message between correct nodes arrives in the end. Timers fire too,
    /// until all is delivered or the time to settle has passed.
    pub(crate) fn let_all_arrive(&mut self) -> Result<(End, Option<String>), Halt> {
        if self.waiting.values().any(|queue| !queue.is_empty()) {
            self.narrate(|narrator, _, _| narrator.last_flush());
        }
        self.flush(&[], 0)?;
        let settle =
            self.scenario.program.as_ref().map(|program| program.settle).unwrap_or_default();
        let (deadline, mut rounds, mut round_ends) = (self.now + settle, 0, None);
        while let Some(&(due, _)) = self.timers.keys().next() {
            // A round fires the timers that were set before it.
            let is_new_round = round_ends < Some(due);
            if is_new_round {
                (rounds, round_ends) = (rounds + 1, self.timers.keys().next_back().map(|it| it.0));
            }
            if is_new_round && rounds > LEAST_TIMER_ROUNDS && self.is_complete() {
                return Ok((End::Settled, Some("every correct node had every value".into())));
            }
            if due > deadline {
                return Ok((
                    End::Settled,
                    Some(format!("the {} s to settle ran out", settle.as_secs_f64())),
                ));
            }
            let Some((_, (node, token))) = self.timers.pop_first() else { break };
            self.now = self.now.max(due);
            self.narrate(|narrator, _, _| narrator.timer(node, false));
            self.actors.fire_timer((node, 0), &token);
            self.run()?;
            self.flush(&[], 0)?;
        }
        Ok((End::Quiet, None))
    }

    /// Ends the play, which has got this far.
    pub(crate) fn finish(mut self, so_far: Result<(), Halt>) -> Played {
        let ((end, cause), failure) = match so_far.and_then(|()| self.let_all_arrive()) {
            Ok(ending) => (ending, None),
            Err(Halt::OutOfSteps) => {
                let cause = format!(
                    "it used up its {} steps{}, or {} MiB",
                    Self::most_steps(self.roles),
                    if self.has_repeat {
                        ", or a tenth of them after a second delivery"
                    } else {
                        ""
                    },
                    MOST_BYTES >> 20
                );
                ((End::Timeout, Some(cause)), None)
            }
            Err(Halt::Failed(failure)) => ((End::Failed, Some(failure.to_string())), Some(failure)),
        };
        let failed_nodes = Vec::from_iter(failure.as_ref().and_then(|failure| failure.node));
        if let Some(&node) = failed_nodes.first() {
            self.narrate(|narrator, _, now| narrator.crash(now, node));
        }
        self.log.extend(self.actors.take_log(Some(self.now)));
        let mut outcome =
            Outcome { end, cause, failed_nodes, ended_at: self.now, ..Outcome::default() };
        outcome.network.forwarded = self.arrivals;
        let (story, attacks) = self.narrator.map(Narrator::finish).unwrap_or_default();
        Played { outcome, log: self.log, attacks, story, failure }
    }
}
