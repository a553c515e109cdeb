//! Which frames a partition holds, as far as its line in the fault log tells.

use sbr_protocol::{Kind, NodeId};
use std::ops::RangeInclusive;

type Nodes = Vec<RangeInclusive<u32>>;

#[derive(Clone, Default)]
pub(super) struct Partition {
    side: Option<Vec<NodeId>>,
    one_way: bool,
    from: Option<Ends>,
    to: Option<Ends>,
    kinds: Option<String>,
}

/// The log lists the first set of nodes that a line names. Another is known only if the line gives
/// it by ids, and is otherwise taken as empty: nobody is called cut off on a guess.
#[derive(Clone)]
enum Ends {
    Listed(Vec<NodeId>),
    Written(Nodes),
}

impl Ends {
    fn written(text: &str) -> Self {
        let range = |term: &str| {
            let (first, last) = term.split_once('-').unwrap_or((term, term));
            Some(first.parse().ok()?..=last.parse().ok()?)
        };
        let term = |term| if term == "all" { Some(0..=u32::MAX) } else { range(term) };
        Self::Written(text.split(',').filter_map(term).collect())
    }

    fn has(&self, node: NodeId) -> bool {
        match self {
            Self::Listed(nodes) => nodes.binary_search(&node).is_ok(),
            Self::Written(ranges) => ranges.iter().any(|range| range.contains(&node.get())),
        }
    }
}

impl Partition {
    /// `named` is sorted.
    pub(super) fn new(spec: &str, named: &[NodeId]) -> Self {
        let words = || spec.split_whitespace().skip(1);
        let option = |key| words().find_map(|word| word.strip_prefix(key));
        let mut named = Some(named.to_vec());
        let side = named.take_if(|_| words().next().is_some_and(|word| !word.contains('=')));
        let [from, to] = ["from=", "to="].map(|key| {
            option(key).map(|text| named.take().map_or_else(|| Ends::written(text), Ends::Listed))
        });
        let one_way = option("oneway").is_some();
        Self { side, one_way, from, to, kinds: option("kind=").map(String::from) }
    }

    pub(super) fn holds(&self, from: NodeId, to: NodeId, kind: Kind) -> bool {
        let crosses = self.side.as_ref().is_none_or(|side| {
            let [leaves, enters] = [from, to].map(|node| side.binary_search(&node).is_ok());
            leaves != enters && (leaves || !self.one_way)
        });
        crosses
            && from != to
            && self.from.as_ref().is_none_or(|ends| ends.has(from))
            && self.to.as_ref().is_none_or(|ends| ends.has(to))
            && self.kinds.as_ref().is_none_or(|kinds| kinds.split(',').any(|k| k == kind.name()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_holds_its_own_frames() {
        let held = |spec| {
            let partition = Partition::new(spec, &[NodeId::new(0)]);
            [(0, 1), (1, 0), (0, 2), (1, 2)]
                .map(|(from, to)| partition.holds(NodeId::new(from), NodeId::new(to), Kind::Echo))
        };
        assert_eq!(held("partition 33%"), [true, true, true, false]);
        assert_eq!(held("partition 0 oneway"), [true, false, true, false]);
        assert_eq!(held("partition to=0"), [false, true, false, false]);
        assert_eq!(held("partition to=2-3 from=0 kind=echo"), [false, false, true, false]);
        assert_eq!(held("partition 0 kind=ready"), [false; 4]);
        assert_eq!(held("partition from=0 to=50%"), [false; 4]);
    }
}
