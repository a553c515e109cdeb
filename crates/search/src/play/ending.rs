//! Ends a play: lets every message arrive, and says whether a missing delivery proves anything.

use super::{Halt, Play, own_values};
use crate::cast::MOST_BYTES;
use crate::played::{Doubt, Played};
use sbr_format::{End, Entry, Outcome, Record};
use sbr_protocol::NodeId;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

/// The fewest rounds of timers that fire, even if no delivery is missing. Each phase of a Byzantine
/// node's broadcast may wait for a timer, and so may a duplicate delivery.
const LEAST_TIMER_ROUNDS: u32 = 4;

impl Play<'_, '_> {
    /// The Byzantine node to credit with unexplained values, if the program's reads name no senders.
    fn unnamed_sender(&self) -> Option<NodeId> {
        let program = self.scenario.program.as_ref()?;
        self.first_liar.filter(|_| !program.offers.deliver)
    }

    /// The log as the checker gets it.
    fn log_to_judge(&self) -> Cow<'_, [Entry]> {
        match self.unnamed_sender() {
            Some(liar) => own_values::credit(&self.log, liar, self.roles.nodes()).into(),
            None => (&self.log).into(),
        }
    }

    /// Whether every correct node has delivered all that any has broadcast or delivered.
    fn is_complete(&self) -> bool {
        let mut deliverers = BTreeMap::<_, BTreeSet<_>>::new();
        for entry in self.log_to_judge().iter() {
            match entry.record {
                Record::Broadcast { of, .. } => _ = deliverers.entry(of.id).or_default(),
                Record::Deliver(of) => deliverers.entry(of.id).or_default().extend(entry.node),
                _ => {}
            }
        }
        deliverers.values().all(|nodes| nodes.len() == self.roles.correct().len())
    }

    /// Delivers every waiting message, as the model promises. Timers fire too, until all nodes have
    /// every value, or nothing has been delivered for the `--settle` time.
    pub(crate) fn let_all_arrive(&mut self) -> Result<(End, Option<String>), Halt> {
        if self.waiting.values().any(|queue| !queue.is_empty()) {
            self.narrate(|narrator, _, _| narrator.last_flush());
        }
        self.flush(&[], 0)?;
        let settle =
            self.scenario.program.as_ref().map(|program| program.settle).unwrap_or_default();
        let (began, mut rounds, mut round_ends) = (self.now, 0, None);
        loop {
            let Some((due, _)) = self.timers.iter().next() else { break };
            // A round fires the timers that were set before it.
            let is_new_round = round_ends < Some(due);
            if is_new_round {
                (rounds, round_ends) = (rounds + 1, self.timers.iter().next_back().map(|it| it.0));
            }
            if is_new_round && rounds > LEAST_TIMER_ROUNDS && self.is_complete() {
                return Ok((End::Settled, Some("every correct node had every value".into())));
            }
            if due > began.max(self.last_delivery) + settle {
                let cause = format!("the {} s to settle ran out", settle.as_secs_f64());
                return Ok((End::Settled, Some(cause)));
            }
            let Some((owner, token)) = self.timers.take_first(due, |_| true) else { break };
            self.now = self.now.max(due);
            self.narrate(|narrator, _, _| narrator.timer(owner.node, false));
            self.cast.replicas.fire_timer(owner, &token);
            self.run()?;
            self.flush(&[], 0)?;
        }
        Ok((End::Quiet, None))
    }

    /// A reason not to blame the program for the deliveries missing at the end, if there is one.
    fn excuse(&self) -> Option<(Doubt, String)> {
        let topology = self.scenario.program.as_ref()?.topology;
        if self.is_complete() {
            return None;
        }
        if let Some(node) = self.cast.replicas.unread() {
            return Some((
                Doubt::Unread,
                format!("no `read_ok` answered node {node}'s last `read`"),
            ));
        }
        let (nodes, correct) = (self.roles.nodes(), self.roles.correct());
        let neighbours =
            Vec::from_iter(NodeId::all(nodes).map(|it| topology.neighbours(it, nodes)));
        let ignores_topology = self.sent.iter().any(|&((from, to), _)| {
            from != to && !self.roles.is_byzantine(to) && !neighbours[from.index()].contains(&to)
        });
        if ignores_topology {
            return None;
        }
        let first = *correct.first()?;
        let (mut reached, mut frontier) = (BTreeSet::from([first]), vec![first]);
        while let Some(node) = frontier.pop() {
            let next = neighbours[node.index()].iter().copied();
            frontier.extend(next.filter(|&it| !self.roles.is_byzantine(it) && reached.insert(it)));
        }
        let cut_off = correct.iter().find(|node| !reached.contains(node))?;
        let why = format!(
            "the program keeps to the topology, in which every path from node {first} to node \
             {cut_off} passes a Byzantine node; --topology total avoids that"
        );
        Some((Doubt::CutTopology, why))
    }

    fn out_of_steps(&self) -> String {
        let most = Self::most_steps(self.roles);
        let repeat =
            if self.has_repeat { ", or a tenth of them after a second delivery" } else { "" };
        format!("it used up its {most} steps and messages{repeat}")
    }

    /// Ends the play. `so_far` says whether its steps ran to their end or halted.
    pub(crate) fn finish(mut self, so_far: Result<(), Halt>) -> Played {
        let (mut outcome, mut doubt, mut failure) = (Outcome::default(), None, None);
        (outcome.end, outcome.cause) = match so_far.and_then(|()| self.let_all_arrive()) {
            Ok(ending) => {
                let (kind, why) = self.excuse().unzip();
                doubt = kind;
                outcome.inconclusive.extend(why);
                ending
            }
            Err(Halt::OutOfSteps) => {
                doubt = Some(Doubt::OutOfSteps);
                (End::Timeout, Some(self.out_of_steps()))
            }
            Err(Halt::OutOfBytes) => {
                doubt = Some(Doubt::OutOfBytes);
                (End::Timeout, Some(format!("its messages took over {} MiB", MOST_BYTES >> 20)))
            }
            Err(Halt::TwinCrashed(crash)) => {
                doubt = Some(Doubt::TwinCrashed);
                (End::Failed, Some(format!("a twin of Byzantine {crash}")))
            }
            Err(Halt::Stopped(End::Timeout)) => {
                (End::Timeout, Some("its wall time ran out; --timeout allows more".into()))
            }
            Err(Halt::Stopped(end)) => (end, Some("asked to stop".into())),
            Err(Halt::Failed(failed)) => (End::Failed, Some(failure.insert(failed).to_string())),
        };
        if let Some((failure, node)) = failure.as_ref().and_then(|it| Some((it, it.node?))) {
            (outcome.failed_nodes, outcome.crashed) =
                (vec![node], failure.is_crash.then_some(node));
            self.narrate(|narrator, _, now| narrator.crash(now, node));
        }
        outcome.notes.extend(self.cast.replicas.byzantine_crash());
        self.cast.close_logs(self.now);
        self.log.append(&mut self.cast.log);
        (outcome.ended_at, outcome.network.forwarded) = (self.now, self.arrivals);
        if let Cow::Owned(log) = self.log_to_judge() {
            let liar = self.first_liar.filter(|_| log != self.log);
            outcome.notes.extend(liar.map(own_values::note));
            self.log = log;
        }
        if self.narrator.is_some() {
            outcome.notes.extend(self.idle.notes(&self.script));
        }
        let (story, attacks) = Default::default();
        Played { outcome, log: self.log, attacks, story, failure, doubt, narrator: self.narrator }
    }
}
