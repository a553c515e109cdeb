//! One pass over faults.jsonl, which keeps what the verdict needs.

use crate::read::{self, BadLine, LogVisitor};
use crate::roles::RoleTable;
use sbr_format::{
    FaultEffect, FaultEntry, FaultEvent, FaultKind, Folder, Manifest, Moment, NodeFault, Unit,
};
use sbr_protocol::NodeId;
use std::collections::{BTreeMap, BTreeSet};

/// The most faults that are kept. No real run has more.
const MOST_FAULTS: usize = 1000;

/// What faults.jsonl says.
#[derive(Default)]
pub(crate) struct FaultEvidence {
    pub(crate) roles: RoleTable,
    pub(crate) left_model: BTreeSet<String>,
    pub(crate) has_attacks: bool,
    /// The first damage to the file. A damaged line may have been a `kill`.
    pub(crate) damage: Option<String>,
    pub(crate) lines: u64,
    /// The ids of the faults that started, and of those that still held frames at the end.
    pub(crate) started: BTreeSet<u32>,
    pub(crate) holding: BTreeSet<u32>,
    /// The kinds of fault that started. A lossy partition counts as a `drop` too.
    pub(crate) kinds: BTreeSet<FaultKind>,
    pub(crate) killed_at: BTreeMap<NodeId, Moment>,
    /// A node that a fault names, and that is not in the group.
    pub(crate) stranger: Option<NodeId>,
    /// The faults' effects as far as this file tells them, for a folder whose outcome.json lacks them.
    pub(crate) effects: Vec<FaultEffect>,
}

impl FaultEvidence {
    pub(crate) fn read(
        folder: &Folder,
        manifest: &Manifest,
        visitor: &mut impl LogVisitor,
    ) -> Self {
        match read::faults(folder) {
            Ok(lines) => Self::of(
                manifest,
                lines.inspect(|line| line.iter().for_each(|entry| visitor.fault(entry))),
            ),
            Err(error) => {
                Self { damage: Some(error.to_string()), ..Self::of(manifest, std::iter::empty()) }
            }
        }
    }

    pub(crate) fn of(
        manifest: &Manifest,
        lines: impl Iterator<Item = Result<FaultEntry, BadLine>>,
    ) -> Self {
        let mut faults = Self { roles: RoleTable::new(manifest), ..Self::default() };
        for line in lines {
            faults.lines += 1;
            match line {
                Ok(entry) => faults.take(entry),
                Err(bad) => _ = faults.damage.get_or_insert_with(|| bad.to_string()),
            }
        }
        faults
    }

    fn take(&mut self, entry: FaultEntry) {
        match entry.event {
            FaultEvent::Start { id, fault, spec, nodes, .. } => {
                let (members, strangers): (Vec<_>, Vec<_>) =
                    nodes.into_iter().partition(|&node| self.roles.of(node).is_some());
                self.stranger = self.stranger.or(strangers.first().copied());
                for &node in members.iter().filter(|_| fault == FaultKind::Node(NodeFault::Kill)) {
                    self.roles.kill(node);
                    self.killed_at.entry(node).or_insert(entry.time);
                }
                if fault == FaultKind::Node(NodeFault::Restart) {
                    members.iter().for_each(|&node| self.roles.restart(node));
                }
                let fault = if fault.is_lossy_partition(&spec) { FaultKind::Drop } else { fault };
                if self.effects.len() < MOST_FAULTS {
                    let (count, unit) = match fault.node_fault() {
                        Some(_) => (Some(members.len() as u64), Unit::Nodes),
                        None => (None, Unit::Frames),
                    };
                    self.effects.push(FaultEffect {
                        id,
                        spec,
                        started: true,
                        count,
                        unit,
                        remarks: Vec::new(),
                    });
                    self.holding.extend(fault.holds_frames().then_some(id));
                    self.started.insert(id);
                    self.kinds.insert(fault);
                }
            }
            FaultEvent::End { id, .. } => _ = self.holding.remove(&id),
            FaultEvent::Attack { .. } => self.has_attacks = true,
            FaultEvent::LeftModel { why } => _ = self.left_model.insert(why),
            FaultEvent::Unknown => {}
        }
    }
}
