//! The links and kinds of message that a fault applies to.

use super::selector::{NodeMask, Selector};
use super::{Effect, Fault, Kinds};
use crate::Frame;
use sbr_protocol::{Kind, NodeId};

/// What `kind=` calls a line without a `type`, as the results do.
pub(crate) const NO_TYPE: &str = "(none)";

/// A fault's `from=`, `to=` and `kind=`, and a partition's side, with their nodes worked out.
#[derive(Clone)]
pub struct FaultLinks {
    /// One side of a partition, and whether only the frames that leave it are cut off.
    side: Option<(NodeMask, bool)>,
    from: Option<NodeMask>,
    to: Option<NodeMask>,
    /// All that `kind=` names, and those of them that are kinds of the built-in protocols.
    names: Vec<String>,
    kinds: Vec<Kind>,
}

impl FaultLinks {
    pub(super) fn new(fault: &Fault, mut resolve: impl FnMut(&Selector) -> NodeMask) -> Self {
        let side = if let Effect::Partition { side: Some(side), one_way, .. } = &fault.effect {
            Some((resolve(side), *one_way))
        } else {
            None
        };
        let [from, to] = [&fault.from, &fault.to].map(|nodes| nodes.as_ref().map(&mut resolve));
        let names = fault.kinds.clone();
        let is_named = |kind: &Kind| names.iter().any(|name| name == kind.name());
        let kinds = Kind::ALL.iter().copied().filter(is_named).collect();
        Self { side, from, to, names, kinds }
    }

    /// The links of a partition in faults.jsonl, in a run of this many `nodes`.
    ///
    /// The log lists only the first set of nodes that the line names, `named`. Any other set is
    /// resolved only where the line gives ids, so that no link is shown as cut on a guess.
    pub fn of_logged(spec: &str, named: &[NodeId], nodes: u32) -> Option<Self> {
        let mut named = Some(NodeMask::of(nodes, named.iter().copied()));
        let resolve = |set: &Selector| named.take().unwrap_or_else(|| set.resolve_ids(nodes));
        Some(Self::new(&Fault::parse_with(spec, nodes, Kinds::Program).ok()?, resolve))
    }

    pub(super) fn covers_all(&self) -> bool {
        self.side.is_none() && self.from.is_none() && self.to.is_none() && self.names.is_empty()
    }

    /// Whether the fault applies to such a frame. One that cannot be decoded has no `kind`.
    #[inline]
    pub fn covers(&self, from: NodeId, to: NodeId, kind: Option<Kind>) -> bool {
        self.covers_link(from, to)
            && (self.names.is_empty() || kind.is_some_and(|kind| self.kinds.contains(&kind)))
    }

    #[inline]
    pub(super) fn covers_frame<T>(&self, Frame { from, to, body, .. }: &Frame<T>) -> bool {
        self.covers_link(*from, *to)
            && (self.names.is_empty()
                || match body.message() {
                    Some(message) => self.kinds.contains(&message.kind()),
                    None => body.is_line() && self.names_type(body.line_kind()),
                })
    }

    fn names_type(&self, kind: Option<&str>) -> bool {
        self.names.iter().any(|name| name == kind.unwrap_or(NO_TYPE))
    }

    #[inline]
    fn covers_link(&self, from: NodeId, to: NodeId) -> bool {
        self.side.as_ref().is_none_or(|(side, one_way)| {
            side.has(from) != side.has(to) && (side.has(from) || !one_way)
        }) && self.from.as_ref().is_none_or(|nodes| nodes.has(from))
            && self.to.as_ref().is_none_or(|nodes| nodes.has(to))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_logged_form_holds_its_own_frames() {
        let held = |spec| {
            let links = FaultLinks::of_logged(spec, &[NodeId::new(0)], 4).unwrap();
            [(0, 1), (1, 0), (0, 2), (1, 2)].map(|(from, to)| {
                links.covers(NodeId::new(from), NodeId::new(to), Some(Kind::Echo))
            })
        };
        assert_eq!(held("partition 33%"), [true, true, true, false]);
        assert_eq!(held("partition 0 oneway"), [true, false, true, false]);
        assert_eq!(held("partition to=0"), [false, true, false, false]);
        assert_eq!(held("partition to=2-3 from=0 kind=echo"), [false, false, true, false]);
        assert_eq!(held("partition 0 kind=ready"), [false; 4]);
        assert_eq!(held("partition 0 kind=Vote"), [false; 4]);
        assert_eq!(held("partition 0 lossy kind=Vote,echo"), [true, true, true, false]);
        assert_eq!(held("partition from=0 to=50%"), [false; 4]);
        assert_eq!(held("partition from=0 to=all at=1s"), [true, false, true, false]);
    }
}
