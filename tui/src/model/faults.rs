//! The faults in force.

use super::Node;
use sbr_format::text::printable;
use sbr_protocol::NodeId;
use std::collections::BTreeMap;

pub(crate) struct Fault {
    pub(crate) since_us: u64,
    /// Its line, safe to print.
    pub(crate) spec: String,
    paused: Vec<NodeId>,
}

/// By id.
#[derive(Default)]
pub(crate) struct Faults(BTreeMap<u32, Fault>);

impl Faults {
    pub(super) fn start(
        &mut self,
        id: u32,
        since_us: u64,
        spec: &str,
        mut paused: Vec<NodeId>,
        nodes: &mut [Node],
    ) {
        self.end(id, nodes);
        paused.retain(|node| node.index() < nodes.len());
        paused.iter().for_each(|node| nodes[node.index()].pauses += 1);
        self.0.insert(id, Fault { since_us, spec: printable(spec), paused });
    }

    /// Returns the fault's line, if it was in force.
    pub(super) fn end(&mut self, id: u32, nodes: &mut [Node]) -> Option<String> {
        let fault = self.0.remove(&id)?;
        fault.paused.iter().for_each(|node| nodes[node.index()].pauses -= 1);
        Some(fault.spec)
    }

    pub(crate) fn newest_first(&self) -> impl ExactSizeIterator<Item = (&u32, &Fault)> {
        self.0.iter().rev()
    }
}
