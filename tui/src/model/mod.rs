//! What is known about the run. It changes only by updates, and reads no clock of its own.

mod broadcast;
mod broadcasts;
mod events;
mod faults;
mod latency;
mod throughput;
mod verdict;
mod window;

pub(crate) use broadcast::{Broadcast, Phase};
pub(crate) use events::Level;
pub(crate) use verdict::Standing;

use crate::{Stage, Update};
use broadcasts::Broadcasts;
use events::Events;
use faults::Faults;
use latency::Latency;
use sbr_format::{Entry, FaultEntry, FaultEvent, Manifest, NetworkStats, Record};
use sbr_protocol::{NodeId, Reason};
use std::collections::BTreeMap;
use throughput::Throughput;
use verdict::Verdict;

/// What a node is, whatever the broadcast.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Node {
    pub(crate) byzantine: bool,
    /// Killed by a fault, or died unasked.
    pub(crate) dead: bool,
    /// How many active faults pause it.
    pub(crate) pauses: u32,
    received: u64,
}

impl Node {
    pub(crate) fn is_correct(self) -> bool {
        !self.byzantine && !self.dead
    }
}

pub(crate) struct Model {
    pub(crate) manifest: Manifest,
    pub(crate) stage: Stage,
    pub(crate) now_us: u64,
    pub(crate) nodes: Vec<Node>,
    pub(crate) broadcasts: Broadcasts,
    pub(crate) latency: Latency,
    pub(crate) throughput: Throughput,
    pub(crate) network: NetworkStats,
    /// Inputs that correct nodes refused.
    pub(crate) rejected: BTreeMap<Reason, u64>,
    pub(crate) faults: Faults,
    pub(crate) events: Events,
    pub(crate) verdict: Verdict,
}

impl Model {
    pub(crate) fn new(manifest: &Manifest) -> Self {
        let mut nodes = vec![Node::default(); manifest.nodes as usize];
        for id in &manifest.byzantine {
            if let Some(node) = nodes.get_mut(id.index()) {
                node.byzantine = true;
            }
        }
        Self {
            manifest: manifest.clone(),
            stage: Stage::Launching { joined: 0 },
            now_us: 0,
            broadcasts: Broadcasts::new(nodes.len()),
            nodes,
            latency: Latency::new(),
            throughput: Throughput::default(),
            network: NetworkStats::default(),
            rejected: BTreeMap::new(),
            faults: Faults::default(),
            events: Events::default(),
            verdict: Verdict::new(manifest),
        }
    }

    /// The entries among `lines`. A damaged line is skipped here, and reported by the checker.
    pub(crate) fn parse(lines: &[u8]) -> Vec<Entry> {
        let lines = lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
        lines.filter_map(|line| serde_json::from_slice(line).ok()).collect()
    }

    pub(crate) fn apply(&mut self, update: Update) {
        match update {
            Update::Stage(stage) => self.stage = stage,
            Update::Clock(now_us) => self.tick(now_us),
            Update::Log(node, lines) => self.apply_log(node, &Self::parse(&lines)),
            Update::Fault(entry) => self.apply_fault(entry),
            Update::Network(stats) => self.network = stats,
            Update::Died(node) => {
                self.bury(node);
                self.verdict.node_died();
                self.events.push(self.now_us, Level::Alarm, &format!("node {node} died unasked"));
            }
            Update::Notice(text) => self.events.push(self.now_us, Level::Info, &text),
            Update::Finished(summary) => self.verdict.finish(summary),
        }
    }

    pub(crate) fn apply_log(&mut self, id: NodeId, entries: &[Entry]) {
        let Some(&node) = self.nodes.get(id.index()) else { return };
        for Entry { t_us, record, .. } in entries {
            self.verdict.observe(id, *t_us, record);
            match record {
                Record::Broadcast { of, bytes } => {
                    for latency_us in self.broadcasts.start(*of, *t_us) {
                        self.latency.record(latency_us);
                    }
                    let role = if node.byzantine { "Byzantine " } else { "" };
                    let text = format!("{role}broadcast {}, {bytes} B", of.id);
                    self.events.push(*t_us, Level::Info, &text);
                }
                Record::Counts(traffic) | Record::Stop(traffic) => {
                    self.nodes[id.index()].received = traffic.received;
                }
                // What a Byzantine node says of itself proves nothing.
                _ if node.byzantine => {}
                Record::Rejected { reason, count, .. } => {
                    let total = self.rejected.entry(*reason).or_default();
                    *total = total.saturating_add(*count);
                }
                _ => {
                    let Some((phase, of)) = Phase::reached_by(record) else { continue };
                    if let Some(latency_us) = self.broadcasts.advance(id, phase, of, *t_us) {
                        self.latency.record(latency_us);
                    }
                }
            }
        }
    }

    /// How many nodes are neither Byzantine nor dead.
    pub(crate) fn correct(&self) -> usize {
        self.nodes.iter().filter(|node| node.is_correct()).count()
    }

    fn tick(&mut self, now_us: u64) {
        self.now_us = self.now_us.max(now_us);
        // The proxy's count is the fresher. Without a proxy there are only the nodes' own.
        let messages = match self.network.forwarded {
            0 => self.nodes.iter().fold(0, |sum, node| node.received.saturating_add(sum)),
            forwarded => forwarded,
        };
        self.throughput.sample(self.now_us, messages);
        for finding in self.verdict.review() {
            let kind = if finding.promised { "violated" } else { "not promised" };
            self.events.push(self.now_us, Level::Alarm, &format!("{kind}: {finding}"));
        }
    }

    fn apply_fault(&mut self, FaultEntry { t_us, event, .. }: FaultEntry) {
        let (level, text) = match event {
            FaultEvent::Start { id, fault, spec, nodes, .. } => {
                match fault.as_str() {
                    "kill" => nodes.into_iter().for_each(|node| self.bury(node)),
                    "reset" => {}
                    "pause" => self.faults.start(id, t_us, &spec, nodes, &mut self.nodes),
                    _ => self.faults.start(id, t_us, &spec, Vec::new(), &mut self.nodes),
                }
                (Level::Fault, format!("fault: {spec}"))
            }
            FaultEvent::End { id, why } => {
                let Some(spec) = self.faults.end(id, &mut self.nodes) else { return };
                (Level::Info, format!("{why}: {spec}"))
            }
            FaultEvent::Attack { broadcast: Some(id), step } => {
                (Level::Attack, format!("attack on {id}: {step}"))
            }
            FaultEvent::Attack { broadcast: None, step } => {
                (Level::Attack, format!("attack: {step}"))
            }
            FaultEvent::LeftModel { why } => {
                self.verdict.left_model = true;
                (Level::Alarm, format!("outside the paper's model: {why}"))
            }
            _ => return,
        };
        self.events.push(t_us, level, &text);
    }

    fn bury(&mut self, id: NodeId) {
        if let Some(node) = self.nodes.get_mut(id.index()) {
            node.dead = true;
            self.verdict.excuse(id);
        }
    }
}
