//! Naming nodes: `3,4`, `0-255`, `10%`, `correct`, `byzantine`, `all`, or several with commas.

use super::units::parse_share;
use crate::Roles;
use rand::seq::SliceRandom;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Term {
    Range(u32, u32),
    Share(f64),
    Correct,
    Byzantine,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Selector(Vec<Term>);

#[derive(Clone)]
pub(super) struct NodeMask(Vec<bool>);

impl NodeMask {
    /// Those of `members` that are in a group of this many `nodes`.
    pub(super) fn of(nodes: u32, members: impl Iterator<Item = NodeId>) -> Self {
        let mut set = vec![false; nodes as usize];
        members.filter(|node| node.get() < nodes).for_each(|node| set[node.index()] = true);
        Self(set)
    }

    #[inline]
    pub(super) fn has(&self, node: NodeId) -> bool {
        self.0.get(node.index()) == Some(&true)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = NodeId> {
        NodeId::all(self.0.len() as u32).filter(|&node| self.has(node))
    }
}

/// The nodes that `text` names, in the words of a fault line.
pub fn nodes_named(text: &str, roles: &Roles) -> Result<Vec<NodeId>, String> {
    let selector = Selector::parse(&super::spelling::usual_value(text), roles.nodes())?;
    Ok(selector.resolve(roles).iter().collect())
}

impl Selector {
    pub(super) fn parse(text: &str, nodes: u32) -> Result<Self, String> {
        let id = |id: &str| match id.parse::<u32>() {
            Ok(id) if id < nodes => Ok(id),
            Ok(id) => Err(format!("there is no node {id}: the ids go from 0 to {}", nodes - 1)),
            Err(_) => Err(format!(
                "{text:?} names no nodes; write 3,4 or 0-255 or 10% or correct or byzantine"
            )),
        };
        let term = |term: &str| match term {
            "correct" => Ok(Term::Correct),
            "byzantine" => Ok(Term::Byzantine),
            "all" => Ok(Term::Share(1.0)),
            _ if term.ends_with('%') => parse_share(term).map(Term::Share),
            _ => {
                let (first, last) = term.split_once('-').unwrap_or((term, term));
                match (id(first)?, id(last)?) {
                    (first, last) if first <= last => Ok(Term::Range(first, last)),
                    _ => Err(format!("the range {term} runs backwards")),
                }
            }
        };
        let terms = Vec::from_iter(text.split(','));
        let digits = |text: &str| text.parse::<u64>().is_ok();
        let doubtful =
            |pair: &&[&str]| digits(pair[0]) && pair[1].strip_suffix('%').is_some_and(digits);
        if let Some([id, share]) = terms.windows(2).find(doubtful) {
            return Err(format!(
                "{id},{share} may be one share, or a node and a share; write {id}.{share} or {share},{id}"
            ));
        }
        text.to_ascii_lowercase().split(',').map(term).collect::<Result<_, _>>().map(Self)
    }

    /// The nodes that are known without the run's roles and seed: ids, ranges and `all`.
    pub(super) fn resolve_ids(&self, nodes: u32) -> NodeMask {
        let ids = |term: &Term| match *term {
            Term::Range(first, last) => first..last + 1,
            Term::Share(1.0) => 0..nodes,
            Term::Share(_) | Term::Correct | Term::Byzantine => 0..0,
        };
        NodeMask::of(nodes, self.0.iter().flat_map(ids).map(NodeId::new))
    }

    /// The nodes that it names. A share is a prefix of one seeded order, so `10%` is always the
    /// same nodes.
    pub(super) fn resolve(&self, roles: &Roles) -> NodeMask {
        let members = |term: &Term| match *term {
            Term::Range(first, last) => (first..=last).map(NodeId::new).collect(),
            Term::Correct => roles.correct().to_vec(),
            Term::Byzantine => roles.byzantine().to_vec(),
            Term::Share(share) => {
                let mut order: Vec<_> = NodeId::all(roles.nodes()).collect();
                order.shuffle(&mut roles.rng("shares"));
                let count = (share * order.len() as f64).round() as usize;
                order.truncate(count.max(usize::from(share > 0.0)));
                order
            }
        };
        NodeMask::of(roles.nodes(), self.0.iter().flat_map(members))
    }
}
