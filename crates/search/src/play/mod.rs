//! Plays a script's steps.

mod ending;
mod idle;
mod own_values;

use crate::bodies::{ScriptBody, Spelling};
use crate::cast::{Cast, CastEffect, MOST_BYTES, Stop};
use crate::narrator::{Letter, Narrator};
use crate::played::Played;
use crate::rehearsal::Rehearsal;
use idle::{IdleSteps, Idleness};
use sbr_chaos::Roles;
use sbr_format::{End, Entry, Failure, Folder, Moment, Record};
use sbr_program::Pool;
use sbr_protocol::{BroadcastId, Digest, NodeId};
use sbr_replica::{Replica, Timers};
use sbr_scenario::{Link, Scenario, ScriptStep};
use sbr_sim::HOP;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// The largest group for which a story holds a rehearsal, to compare the lies with. No search has more.
const MOST_REHEARSED_NODES: u32 = 128;

/// Why a play ends early.
pub(crate) enum Halt {
    OutOfSteps,
    OutOfBytes,
    /// A twin's process crashed. Twins are Byzantine, so this is not a finding.
    TwinCrashed(Failure),
    Stopped(End),
    Failed(Failure),
}

/// Plays a scenario's script on new processes, and tells its story. Programs' standard error goes to
/// `folder`.
pub fn replay(scenario: &Scenario, folder: Option<&Folder>, stop: Stop<'_>) -> Played {
    let (pool, roles) = (Pool::default(), scenario.roles());
    let mut cast = Cast::new(scenario, &pool, folder);
    let mut play = Play::new(&mut cast, scenario, &roles, stop);
    play.narrator = Some(Narrator::new(&roles, Spelling::of(scenario)));
    let mut played = play.follow(scenario.script.as_deref().unwrap_or_default());
    cast.clear();
    if let Some(mut narrator) = played.narrator.take() {
        if narrator.has_new_lies() && roles.nodes() <= MOST_REHEARSED_NODES {
            // Here the Byzantine nodes too run the honest program.
            let mut honest = scenario.clone();
            honest.program.iter_mut().for_each(|program| program.byzantine = None);
            // If the rehearsal fails, the story only lacks its comparisons.
            if let Ok(rehearsal) = Rehearsal::hold(&pool, &honest, &roles, stop) {
                narrator.explain_lies(&rehearsal.sorted_bodies(), stop);
            }
        }
        (played.story, played.attacks) = narrator.finish();
    }
    played
}

/// Names a body in a script's `after=`.
pub(crate) fn fingerprint(body: &str) -> u64 {
    Digest::of(body.as_bytes()).as_bytes()[..8]
        .iter()
        .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// A message's sort key in a shuffle. It is a hash, so dropping one message reorders no others.
fn place(order: u32, (from, to): Link, body: &str) -> u64 {
    fingerprint(&format!("{order} {from} {to} {body}"))
}

pub(crate) struct Play<'a, 'c> {
    pub(crate) cast: &'a mut Cast<'c>,
    pub(crate) scenario: &'a Scenario,
    pub(crate) roles: &'a Roles,
    pub(crate) stop: Stop<'a>,
    pub(crate) now: Moment,
    pub(crate) waiting: BTreeMap<Link, VecDeque<Letter>>,
    /// The correct nodes' timers.
    pub(crate) timers: Timers,
    /// All that correct nodes have sent, in order.
    pub(crate) sent: Vec<(Link, ScriptBody)>,
    /// The values of the correct nodes' broadcasts, which are 0, 1, 2… if this is empty.
    pub(crate) values: Vec<u64>,
    senders: Vec<NodeId>,
    /// The steps so far.
    pub(crate) script: Vec<ScriptStep>,
    /// What is left of the play's limits: the count of inputs and outputs, and their bytes.
    budget: (usize, usize),
    /// Which node has delivered which broadcast, and the time of the latest delivery.
    delivered: BTreeSet<(BroadcastId, NodeId)>,
    last_delivery: Moment,
    /// Whether a node has delivered a broadcast twice.
    has_repeat: bool,
    log: Vec<Entry>,
    arrivals: u64,
    /// How many messages, timers and deliveries the correct nodes have made.
    answers: usize,
    idle: IdleSteps,
    /// The first Byzantine node whose message has arrived.
    first_liar: Option<NodeId>,
    narrator: Option<Narrator>,
}

impl<'a, 'c> Play<'a, 'c> {
    /// Begins a play. Only the nodes that `roles` calls correct will run.
    pub(crate) fn new(
        cast: &'a mut Cast<'c>,
        scenario: &'a Scenario,
        roles: &'a Roles,
        stop: Stop<'a>,
    ) -> Self {
        cast.clear();
        Self {
            cast,
            scenario,
            roles,
            stop,
            now: Moment::ZERO,
            waiting: BTreeMap::new(),
            timers: Timers::default(),
            sent: Vec::new(),
            values: Vec::new(),
            senders: Vec::new(),
            script: Vec::new(),
            budget: (Self::most_steps(roles), MOST_BYTES),
            delivered: BTreeSet::new(),
            last_delivery: Moment::ZERO,
            has_repeat: false,
            log: Vec::new(),
            arrivals: 0,
            answers: 0,
            idle: IdleSteps::default(),
            first_liar: None,
            narrator: None,
        }
    }

    fn most_steps(roles: &Roles) -> usize {
        10_000 + 200 * (roles.nodes() as usize).pow(2)
    }

    /// Starts the correct nodes, and lets all that they first send arrive.
    pub(crate) fn begin(&mut self) -> Result<(), Halt> {
        let narrator = self.narrator.take();
        let replicas = Vec::from_iter(self.roles.correct().iter().copied().map(Replica::from));
        let begun = (self.cast.start(&replicas, self.stop))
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

    pub(crate) fn take(&mut self, step: ScriptStep) -> Result<(), Halt> {
        self.script.push(step.clone());
        self.spend(0)?;
        // A `deliver` step replays no saved body, so it cannot be stale, and needs no answer.
        let expects_answer = matches!(step, ScriptStep::Broadcast(_) | ScriptStep::Say { .. });
        let answers = self.answers;
        let idleness = self.carry_out(step)?;
        let is_unanswered = expects_answer && self.answers == answers;
        if let Some(why) = idleness.or(is_unanswered.then_some(Idleness::NoAnswer)) {
            self.idle.add(why, self.script.len());
        }
        Ok(())
    }

    /// Carries out a step. If it finds nothing to do, returns the reason.
    fn carry_out(&mut self, step: ScriptStep) -> Result<Option<Idleness>, Halt> {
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
                self.cast.broadcast(self.now, sender.into(), seq, value);
                self.narrate(|narrator, _, now| narrator.broadcast(now, sender, value));
            }
            ScriptStep::Say { from, to, body, after } => {
                let was_sent =
                    |needed: &u64| self.sent.iter().any(|(_, body)| fingerprint(body) == *needed);
                if !after.iter().all(was_sent) {
                    self.narrate(|narrator, _, _| narrator.cannot_say(from));
                    return Ok(Some(Idleness::NothingToQuote));
                }
                self.first_liar.get_or_insert(from);
                let line = self.narrate(|narrator, _, now| narrator.say(now, from, &to, &body));
                let sent = self.now;
                self.now = sent + HOP;
                to.into_iter().for_each(|to| {
                    self.hand_over(
                        (from, to),
                        Letter { body: body.clone(), size: None, sent, line },
                    )
                });
            }
            ScriptStep::Deliver { link, nth } => {
                let Some(letter) =
                    self.waiting.get_mut(&link).and_then(|queue| queue.remove(nth as usize))
                else {
                    return Ok(Some(Idleness::NoMessage));
                };
                self.now = self.now + HOP;
                self.narrate(|narrator, _, _| narrator.deliver(link, &letter.body));
                self.hand_over(link, letter);
            }
            ScriptStep::Flush { except, order } => {
                self.narrate(|narrator, _, _| narrator.flush(&except, order));
                let arrivals = self.arrivals;
                self.flush(&except, order)?;
                return Ok((self.arrivals == arrivals).then_some(Idleness::NoMessage));
            }
            ScriptStep::Timer(node) => {
                let Some((owner, token)) =
                    self.timers.take_first(Moment::MAX, |it| it.node == node)
                else {
                    return Ok(Some(Idleness::NoTimer));
                };
                self.now = self.now + HOP;
                self.narrate(|narrator, _, _| narrator.timer(node, true));
                self.cast.replicas.fire_timer(owner, &token);
            }
        }
        self.run().map(|()| None)
    }

    fn narrate<T: Default>(
        &mut self,
        tell: impl FnOnce(&mut Narrator, Spelling, Moment) -> T,
    ) -> T {
        self.narrator
            .as_mut()
            .map(|narrator| tell(narrator, self.cast.spelling, self.now))
            .unwrap_or_default()
    }

    /// Counts one step, or one message of so many bytes, against the budget.
    pub(crate) fn spend(&mut self, bytes: usize) -> Result<(), Halt> {
        self.budget.0 = self.budget.0.checked_sub(1).ok_or(Halt::OutOfSteps)?;
        self.budget.1 = self.budget.1.checked_sub(bytes).ok_or(Halt::OutOfBytes)?;
        Ok(())
    }

    fn hand_over(&mut self, link @ (from, to): Link, letter: Letter) {
        self.arrivals += 1;
        self.cast.receive(to.into(), from, &letter.body, letter.size);
        self.narrate(|narrator, spelling, now| {
            narrator.arrive(now, link, &letter, spelling.describe(&letter.body).0)
        });
    }

    /// Delivers messages in rounds until none waits, except on the links in `except`.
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

    /// Has the replicas handle their input once, and gives what they ask for.
    pub(crate) fn run_replicas(&mut self) -> Result<Vec<(Replica, CastEffect)>, Halt> {
        let stop = self.stop;
        let effects = self.cast.run(self.now, stop).map_err(Halt::Failed)?;
        stop().map_or(Ok(effects), |end| Err(Halt::Stopped(end)))
    }

    /// Has the replicas handle their input. As in any run, a node's message to itself arrives at once.
    fn run(&mut self) -> Result<(), Halt> {
        loop {
            let effects = self.run_replicas()?;
            self.answers += effects.len();
            let lines = self.narrate(|narrator, _, _| narrator.sends(&effects));
            let log = std::mem::take(&mut self.cast.log);
            self.narrate(|narrator, _, _| narrator.logged(&log));
            log.iter().for_each(|entry| self.note(entry));
            self.log.extend(log);
            let mut has_input = false;
            for (index, (owner @ Replica { node: from, .. }, effect)) in
                effects.into_iter().enumerate()
            {
                match effect {
                    CastEffect::Send { to, body, size } => {
                        self.spend(body.len())?;
                        self.sent.push(((from, to), body.clone()));
                        if to == from {
                            has_input = true;
                            self.cast.receive(to.into(), from, &body, size);
                        } else if !self.roles.is_byzantine(to) {
                            let line = lines.get(index).copied().unwrap_or_default();
                            self.waiting.entry((from, to)).or_default().push_back(Letter {
                                body,
                                size,
                                sent: self.now,
                                line,
                            });
                        }
                    }
                    CastEffect::Timer { after, token } => {
                        self.spend(token.len())?;
                        self.timers.set(self.now, owner, after, token);
                    }
                }
            }
            if !has_input {
                return Ok(());
            }
        }
    }

    fn note(&mut self, entry: &Entry) {
        let (Record::Deliver(of), Some(node)) = (&entry.record, entry.node) else { return };
        self.answers += 1;
        if self.delivered.insert((of.id, node)) {
            self.last_delivery = self.now;
        } else {
            // A node that delivers twice often loops for ever, so the budget is cut.
            self.has_repeat = true;
            self.budget.0 = self.budget.0.min(Self::most_steps(self.roles) / 10);
        }
    }
}
