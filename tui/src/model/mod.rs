//! What is known about the run. It changes only by updates, and reads no clock of its own.

mod broadcast;
mod broadcasts;
mod events;
mod faults;
mod latency;
mod run_bound;
mod throughput;
mod verdict;
mod voters;
mod window;

pub(crate) use broadcast::{LiveBroadcast, NodeProgress, Phase, subject_of};
pub(crate) use events::Level;
pub(crate) use voters::{Poll, Vote, VoteKind};

use crate::{Command, RunState, Update};
use broadcasts::Broadcasts;
use events::Events;
use faults::ShownFaults;
use latency::Latencies;
use run_bound::LiveBound;
use sbr_analysis::numbers::millis;
use sbr_analysis::{ByType, ClockSpeed, ModelWatch};
use sbr_format::text::printable;
use sbr_format::{
    Entry, FaultEntry, FaultEvent, Manifest, Moment, NetworkStats, NodeFault, Record,
};
use sbr_protocol::{Digest, NodeId, Reason, Samples};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use throughput::Throughput;
use verdict::LiveVerdict;

/// The most slots, over all nodes' samples, that are kept: enough for a default run of 16,000 nodes.
const SLOTS: usize = 1 << 24;

/// The wall time before which no pace is shown, since it would mostly measure the start-up.
const PACE_AFTER: Duration = Duration::from_secs(1);

/// A node's state, apart from any one broadcast.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodeState {
    pub(crate) byzantine: bool,
    /// Killed by a fault, or died unasked.
    pub(crate) dead: bool,
    /// How many active faults pause it.
    pub(crate) pauses: u32,
    /// How many restarts keep it down. A built-in protocol's node stays correct.
    pub(crate) restarts: u32,
    /// Whether it is a restarted program, which has lost its state and counts as faulty.
    pub(crate) forgot: bool,
    /// What a program has sent.
    pub(crate) sent: ByType,
    pub(crate) samples: Option<Arc<Samples>>,
    pub(crate) rejected: BTreeMap<Reason, u64>,
    pub(crate) received: u64,
    /// Whether it is left out of the figures. As in the checker, a killed node or a restarted
    /// program counts as faulty from the start.
    left_out: bool,
}

impl NodeState {
    pub(crate) fn is_correct(&self) -> bool {
        !self.byzantine && !self.dead && !self.forgot
    }
}

#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) manifest: Manifest,
    pub(crate) stage: RunState,
    pub(crate) now: Moment,
    /// The wall time in which a live run's virtual clock got to `now`.
    wall_time: Option<Duration>,
    /// The pace of the whole run, once that is known.
    pub(crate) final_pace: Option<ClockSpeed>,
    pub(crate) nodes: Vec<NodeState>,
    pub(crate) broadcasts: Broadcasts,
    pub(crate) latency: Latencies,
    pub(crate) throughput: Throughput,
    pub(crate) network: NetworkStats,
    /// Inputs that correct nodes refused.
    pub(crate) rejected: BTreeMap<Reason, u64>,
    pub(crate) faults: ShownFaults,
    pub(crate) events: Events,
    pub(crate) verdict: LiveVerdict,
    pub(crate) bound: LiveBound,
    /// Notices when the run leaves the paper's model. `None` for a program.
    watch: Option<ModelWatch>,
    /// Whether this is a replay from logs, which have no running count of frames or messages.
    pub(crate) replayed: bool,
    pub(crate) kept_open: bool,
    /// The run's answers to commands, until the user has been shown them.
    pub(crate) answers: Vec<(Command, Result<String, String>)>,
    slots: usize,
}

impl Model {
    pub(crate) fn new(manifest: &Manifest) -> Self {
        let mut nodes = vec![NodeState::default(); manifest.nodes as usize];
        for id in &manifest.byzantine {
            if let Some(node) = nodes.get_mut(id.index()) {
                node.byzantine = true;
            }
        }
        let (bound, mut events) = (LiveBound::new(manifest), Events::default());
        if let Some(claim) = bound.claim.as_ref().filter(|claim| claim.epsilon.is_none()) {
            events.push(Moment::ZERO, Level::Fault, &claim.to_string());
        }
        let mut model = Self {
            manifest: manifest.clone(),
            stage: RunState::Launching { joined: 0 },
            now: Moment::ZERO,
            wall_time: None,
            final_pace: None,
            broadcasts: Broadcasts::new(nodes.len()),
            nodes,
            latency: Latencies::new(manifest.nodes),
            throughput: Throughput::default(),
            network: NetworkStats::default(),
            rejected: BTreeMap::new(),
            faults: ShownFaults::default(),
            events,
            bound,
            watch: ModelWatch::new(manifest),
            verdict: LiveVerdict::new(manifest),
            replayed: false,
            kept_open: false,
            answers: Vec::new(),
            slots: 0,
        };
        model.watch(Moment::ZERO, |watch| watch.on_kill(&[]));
        model
    }

    /// The entries among `lines`. A damaged line is skipped here, and reported by the checker.
    pub(crate) fn parse(lines: &[u8]) -> Vec<Entry> {
        let lines = lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
        lines.filter_map(|line| serde_json::from_slice(line).ok()).collect()
    }

    pub(crate) fn apply(&mut self, update: Update) {
        match update {
            Update::State(stage) => self.stage = stage,
            Update::Clock(now) => self.tick(now),
            Update::WallTime(elapsed) => self.wall_time = Some(elapsed),
            Update::Log(node, lines) => self.apply_log(node, &Self::parse(&lines)),
            Update::Fault(entry) => self.apply_fault(entry),
            Update::Network(stats) => {
                self.network = stats;
                self.watch(self.now, |watch| watch.on_lost_frames(stats.lost));
            }
            Update::Died(node) => {
                self.mark_dead(node);
                self.verdict.node_died();
                self.events.push(self.now, Level::Alarm, &format!("node {node} died unasked"));
            }
            Update::Notice(text) => self.events.push(self.now, Level::Info, &text),
            Update::Scheduled(faults) => self.faults.schedule(faults),
            Update::Answer(command, result) => {
                if let (Command::KeepOpen(keep), Ok(_)) = (&command, &result) {
                    self.kept_open = *keep;
                }
                self.answers.push((command, result));
            }
            Update::Finished(summary) => {
                // The last screen of a live run shows a broadcast that went wrong, if there is one.
                let broken = summary.findings.iter().filter(|f| f.promised && !self.replayed);
                let shown =
                    broken.map(|f| f.broadcast).find(|&id| self.broadcasts.get(id).is_some());
                self.broadcasts.pinned = self.broadcasts.pinned.or(shown);
                self.bound.claim = summary.bounds.as_ref().map(|it| it.guarantee.run.clone());
                self.final_pace = summary.pace;
                self.verdict.finish(summary);
            }
        }
    }

    pub(crate) fn apply_log(&mut self, id: NodeId, entries: &[Entry]) {
        let Some(&NodeState { byzantine, left_out, .. }) = self.nodes.get(id.index()) else {
            return;
        };
        for Entry { time, record, .. } in entries {
            self.verdict.observe(id, *time, record);
            self.watch(*time, |watch| watch.on_record(id, record));
            match record {
                Record::Start { samples, .. } => {
                    let Samples { gossip, echo, ready, delivery, .. } = &**samples;
                    self.slots += gossip.len() + echo.len() + ready.len() + delivery.len();
                    self.nodes[id.index()].samples =
                        (self.slots <= SLOTS).then(|| Arc::new((**samples).clone()));
                }
                Record::Broadcast { of, bytes, .. } => {
                    for (node, latency) in self.broadcasts.start(*of, *time) {
                        if !self.nodes[node.index()].left_out {
                            self.latency.record(node, latency);
                        }
                    }
                    let role = if byzantine { "Byzantine " } else { "" };
                    let what = self.value(of.digest).unwrap_or_else(|| format!("{bytes} B"));
                    let text = format!("{role}broadcast {}, {what}", of.id);
                    self.events.push(*time, Level::Info, &text);
                    let started = self.broadcasts.started;
                    if let Some(end) = self.bound.on_broadcast(&self.manifest, started, byzantine) {
                        self.events.push(*time, Level::Fault, &end);
                    }
                }
                Record::Counts(traffic) | Record::Stop(traffic) => {
                    let node = &mut self.nodes[id.index()];
                    (node.received, node.sent) = (traffic.received, ByType::default());
                    node.sent.add(&traffic.sent_by_type);
                }
                Record::Refused { id: broadcast, code } => {
                    let text =
                        format!("node {id} refused broadcast {broadcast}, with error {code}");
                    self.events.push(*time, Level::Fault, &text);
                }
                Record::Unacknowledged(broadcast) => {
                    let text = format!("node {id} did not acknowledge broadcast {broadcast}");
                    self.events.push(*time, Level::Fault, &text);
                }
                // What a Byzantine node says of itself proves nothing.
                _ if byzantine => {}
                Record::Rejected { .. } if left_out => {}
                Record::Rejected { reason, count, .. } => {
                    for totals in [&mut self.rejected, &mut self.nodes[id.index()].rejected] {
                        let total = totals.entry(*reason).or_default();
                        *total = total.saturating_add(*count);
                    }
                }
                _ => match self.broadcasts.advance(id, record, *time) {
                    Some(latency) if !left_out => self.latency.record(id, latency),
                    _ => {}
                },
            }
        }
    }

    /// The phases after `Waiting` that the logs tell of.
    pub(crate) fn phases(&self) -> Vec<Phase> {
        let brief = self.manifest.combined_log;
        if brief { vec![Phase::Delivered] } else { Phase::of(self.manifest.protocol) }
    }

    pub(crate) fn is_program(&self) -> bool {
        self.manifest.protocol.is_program()
    }

    /// "value 17", if `digest` is that of a program's value whose text has come.
    pub(crate) fn value(&self, digest: Digest) -> Option<String> {
        self.verdict.values.text(digest).map(|text| format!("value {}", printable(text)))
    }

    /// How fast the virtual clock of real processes has run.
    pub(crate) fn pace(&self) -> Option<ClockSpeed> {
        let so_far = self.wall_time.filter(|&elapsed| elapsed >= PACE_AFTER);
        self.final_pace.or_else(|| ClockSpeed::new(self.now, millis(so_far?)))
    }

    /// Whether the network's counters are known.
    pub(crate) fn has_network(&self) -> bool {
        !self.replayed || self.verdict.summary().is_some_and(|summary| summary.network.is_some())
    }

    /// Whether refusals are known. A combined log has them only at its end.
    pub(crate) fn has_rejected(&self) -> bool {
        !self.manifest.combined_log || self.verdict.is_final()
    }

    /// Whether it is too late for commands.
    pub(crate) fn is_over(&self) -> bool {
        self.stage == RunState::Checking || self.verdict.is_final()
    }

    /// How long after its start each correct node delivered a broadcast, in order.
    pub(crate) fn delivery_times(&self, broadcast: &LiveBroadcast) -> Vec<Duration> {
        let nodes = self.nodes.iter().zip(&broadcast.progress).filter(|(n, _)| n.is_correct());
        let times = nodes.filter_map(|(_, progress)| progress.delivered_at());
        let mut times: Vec<_> = times.map(|t| t - broadcast.origin()).collect();
        times.sort_unstable();
        times
    }

    /// How many nodes are neither Byzantine nor dead, nor restarted programs.
    pub(crate) fn correct(&self) -> usize {
        self.nodes.iter().filter(|node| node.is_correct()).count()
    }

    /// The frames forwarded so far: the proxy's count, which is fresher, or else the sum of the nodes'.
    pub(crate) fn forwarded(&self) -> u64 {
        match self.network.forwarded {
            0 => self.nodes.iter().fold(0, |sum, node| node.received.saturating_add(sum)),
            forwarded => forwarded,
        }
    }

    fn tick(&mut self, now: Moment) {
        self.now = self.now.max(now);
        self.throughput.sample(self.now, self.forwarded());
        self.review();
    }

    /// Judges what has happened since the last time.
    pub(crate) fn review(&mut self) {
        for finding in self.verdict.review() {
            let kind = if finding.promised { "violated" } else { "not promised" };
            self.events.push(self.now, Level::Alarm, &format!("{kind}: {finding}"));
        }
    }

    fn apply_fault(&mut self, FaultEntry { time, event, .. }: FaultEntry) {
        match event {
            FaultEvent::Start { id, fault, spec, nodes, .. } => {
                self.faults.unschedule(id);
                self.events.push(time, Level::Fault, &format!("fault: {spec}"));
                match fault.node_fault() {
                    Some(NodeFault::Kill) => {
                        self.leave_out(&nodes, |node| node.dead = true);
                        self.watch(time, |watch| watch.on_kill(&nodes));
                    }
                    Some(NodeFault::Reset) => {}
                    Some(NodeFault::Pause | NodeFault::Restart) | None => {
                        if fault.node_fault() == Some(NodeFault::Restart)
                            && self.manifest.restarts_forget()
                        {
                            self.leave_out(&nodes, |node| node.forgot = true);
                            self.verdict.rejudge_without(&nodes);
                        }
                        self.faults.start(id, time, (fault, &spec), nodes, &mut self.nodes)
                    }
                }
            }
            FaultEvent::End { id, why } => {
                let Some(spec) = self.faults.end(id, &mut self.nodes) else { return };
                self.events.push(time, Level::Info, &format!("{why}: {spec}"));
            }
            FaultEvent::Attack { broadcast, step } => {
                let label = broadcast.map_or("attack".into(), |id| format!("attack on {id}"));
                self.events.push_attack(time, label, step);
            }
            FaultEvent::LeftModel { why } => self.watch(time, |_| Some(why)),
            FaultEvent::Unknown => {}
        }
    }

    /// Says that the run has left the paper's model, if `check` gives a reason.
    fn watch(&mut self, time: Moment, check: impl FnOnce(&mut ModelWatch) -> Option<String>) {
        if let Some(why) = self.watch.as_mut().and_then(check) {
            self.verdict.left_model = true;
            self.events.push(time, Level::Alarm, &format!("outside the paper's model: {why}"));
        }
    }

    /// Takes nodes that have become faulty out of the figures, and `mark`s them.
    fn leave_out(&mut self, ids: &[NodeId], mark: fn(&mut NodeState)) {
        for &id in ids {
            let Some(node) = self.nodes.get_mut(id.index()) else { continue };
            mark(node);
            node.left_out = true;
            self.verdict.count_as_faulty(id);
            for (reason, count) in std::mem::take(&mut node.rejected) {
                self.rejected.entry(reason).and_modify(|all| *all = all.saturating_sub(count));
            }
        }
        self.rejected.retain(|_, count| *count > 0);
        self.latency.forget(ids);
    }

    fn mark_dead(&mut self, id: NodeId) {
        if let Some(node) = self.nodes.get_mut(id.index()) {
            node.dead = true;
            self.verdict.count_as_faulty(id);
        }
    }
}
