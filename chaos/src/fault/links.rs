//! The links and kinds of message that a fault applies to.

use super::selector::{NodeSet, Selector};
use super::{Effect, Fault};
use sbr_protocol::{Kind, NodeId};

/// A fault's `from=`, `to=` and `kind=`, and a partition's side, with their nodes worked out.
#[derive(Clone)]
pub struct Links {
    /// One side of a partition, and whether only the frames that leave it are held.
    side: Option<(NodeSet, bool)>,
    from: Option<NodeSet>,
    to: Option<NodeSet>,
    kinds: Vec<Kind>,
}

impl Links {
    pub(super) fn new(fault: &Fault, mut resolve: impl FnMut(&Selector) -> NodeSet) -> Self {
        let side = if let Effect::Partition { side: Some(side), one_way } = &fault.effect {
            Some((resolve(side), *one_way))
        } else {
            None
        };
        let [from, to] = [&fault.from, &fault.to].map(|nodes| nodes.as_ref().map(&mut resolve));
        Self { side, from, to, kinds: fault.kinds.clone() }
    }

    /// The links of a partition in faults.jsonl, in a run of this many `nodes`.
    ///
    /// The log lists only the first set of nodes that the line names, `named`. Another set is known
    /// as far as the line gives it by ids, so that no link is called cut on a guess.
    pub fn of_logged(spec: &str, named: &[NodeId], nodes: u32) -> Option<Self> {
        let mut named = Some(NodeSet::of(nodes, named.iter().copied()));
        let resolve = |set: &Selector| named.take().unwrap_or_else(|| set.resolve_ids(nodes));
        Some(Self::new(&Fault::parse(spec, nodes).ok()?, resolve))
    }

    /// Whether the fault applies to such a frame. One that cannot be decoded has no `kind`.
    #[inline]
    pub fn covers(&self, from: NodeId, to: NodeId, kind: Option<Kind>) -> bool {
        self.side.as_ref().is_none_or(|(side, one_way)| {
            side.has(from) != side.has(to) && (side.has(from) || !one_way)
        }) && self.from.as_ref().is_none_or(|nodes| nodes.has(from))
            && self.to.as_ref().is_none_or(|nodes| nodes.has(to))
            && (self.kinds.is_empty() || kind.is_some_and(|kind| self.kinds.contains(&kind)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_logged_form_holds_its_own_frames() {
        let held = |spec| {
            let links = Links::of_logged(spec, &[NodeId::new(0)], 4).unwrap();
            [(0, 1), (1, 0), (0, 2), (1, 2)].map(|(from, to)| {
                links.covers(NodeId::new(from), NodeId::new(to), Some(Kind::Echo))
            })
        };
        assert_eq!(held("partition 33%"), [true, true, true, false]);
        assert_eq!(held("partition 0 oneway"), [true, false, true, false]);
        assert_eq!(held("partition to=0"), [false, true, false, false]);
        assert_eq!(held("partition to=2-3 from=0 kind=echo"), [false, false, true, false]);
        assert_eq!(held("partition 0 kind=ready"), [false; 4]);
        assert_eq!(held("partition from=0 to=50%"), [false; 4]);
        assert_eq!(held("partition from=0 to=all at=1s"), [true, false, true, false]);
    }
}
