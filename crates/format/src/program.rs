//! What a manifest says of a user's program.

use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use std::fmt;

/// The program that the nodes ran, in place of a built-in protocol.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ProgramInfo {
    /// The command line. It is the user's text.
    pub command: String,
    pub offers: Offers,
    pub topology: Topology,
    /// The command line of the Byzantine nodes, if they have one of their own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub byzantine_command: Option<String>,
}

impl ProgramInfo {
    /// How a run's note on a crash of the Byzantine nodes' own program begins.
    pub const BYZANTINE_CRASH: &str = "the Byzantine program crashed, and its node fell silent";
}

/// What a program does beyond Maelstrom's broadcast workload. One that offers nothing is plain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Offers {
    /// It reports each delivery, so nobody has to find them by `read`.
    pub deliver: bool,
    /// It acts only on input, and says when it has handled each line.
    pub done: bool,
    /// It broadcasts and delivers bytes, in place of an integer.
    pub payload: bool,
    /// It saves its state, and so stays correct when it is restarted.
    pub save: bool,
}

impl fmt::Display for Offers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { deliver, done, payload, save } = *self;
        let all = [(deliver, "deliver"), (done, "done"), (payload, "payload"), (save, "save")];
        let made = all.into_iter().filter_map(|(is_made, name)| is_made.then_some(name));
        f.pad(&match Vec::from_iter(made).split_last() {
            None => "plain".into(),
            Some((only, [])) => format!("offers {only}"),
            Some((last, others)) => format!("offers {} and {last}", others.join(", ")),
        })
    }
}

/// What the sizes of a program's messages were taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sizes {
    /// The `bytes` that the program wrote beside each body.
    Stated,
    /// The length of each body's JSON text.
    Json,
    Mixed,
}

impl Sizes {
    /// The sizes of `all` messages, of which so many were `stated`. `None` if there are no messages.
    pub fn of(stated: u64, all: u64) -> Option<Self> {
        match stated {
            _ if all == 0 => None,
            0 => Some(Self::Json),
            _ if stated < all => Some(Self::Mixed),
            _ => Some(Self::Stated),
        }
    }

    /// The sizes of two sets of messages together.
    pub fn merge(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        first.into_iter().chain(second).reduce(|a, b| if a == b { a } else { Self::Mixed })
    }

    /// Its name in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stated => "stated",
            Self::Json => "json",
            Self::Mixed => "mixed",
        }
    }
}

impl fmt::Display for Sizes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Stated => "as the program stated them in `bytes`",
            Self::Json => "those of the JSON text, since the program stated no `bytes`",
            Self::Mixed => "some as the program stated them in `bytes`, and some of the JSON text",
        })
    }
}

/// The neighbours that a program is advised to use. It may write to any node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Topology {
    /// ⌈√N⌉ wide, filled by rows, without wrapping.
    #[default]
    Grid,
    Line,
    /// Everyone is everyone's neighbour.
    Total,
    /// Trees in heap order, with 2, 3 or 4 children to a node.
    Tree2,
    Tree3,
    Tree4,
}

impl Topology {
    const NAMES: &[(Self, &str)] = &[
        (Self::Grid, "grid"),
        (Self::Line, "line"),
        (Self::Total, "total"),
        (Self::Tree2, "tree2"),
        (Self::Tree2, "tree"),
        (Self::Tree3, "tree3"),
        (Self::Tree4, "tree4"),
    ];

    /// The neighbours of `node` in a group of `nodes`, sorted.
    pub fn neighbours(self, node: NodeId, nodes: u32) -> Vec<NodeId> {
        let me = node.get();
        let tree = |children: u32| {
            let parent = me.checked_sub(1).map(|before| before / children);
            parent.into_iter().chain((1..=children).map(|nth| children * me + nth)).collect()
        };
        let ids: Vec<u32> = match self {
            Self::Grid => {
                let width = nodes.saturating_sub(1).isqrt() + 1;
                let left = (!me.is_multiple_of(width)).then(|| me - 1);
                let right = Some(me + 1).filter(|next| !next.is_multiple_of(width));
                let around = [me.checked_sub(width), left, right, Some(me + width)];
                around.into_iter().flatten().collect()
            }
            Self::Line => tree(1),
            Self::Total => (0..nodes).filter(|&other| other != me).collect(),
            Self::Tree2 => tree(2),
            Self::Tree3 => tree(3),
            Self::Tree4 => tree(4),
        };
        ids.into_iter().filter(|&id| id < nodes).map(NodeId::new).collect()
    }
}

impl fmt::Display for Topology {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES.iter().find(|row| row.0 == *self).map_or("", |row| row.1))
    }
}

impl std::str::FromStr for Topology {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let row = Self::NAMES.iter().find(|row| row.1.eq_ignore_ascii_case(text));
        row.map(|row| row.0).ok_or("the topology is grid, line, total, tree2, tree3 or tree4")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_mutual_and_in_maelstroms_order() {
        let of = |topology: Topology, node, nodes| {
            Vec::from_iter(topology.neighbours(NodeId::new(node), nodes).iter().map(|n| n.get()))
        };
        assert_eq!(of(Topology::Grid, 1, 5), [0, 2, 4]);
        assert_eq!(of(Topology::Grid, 2, 5), [1]);
        assert_eq!(of(Topology::Grid, 4, 9), [1, 3, 5, 7]);
        assert_eq!(of(Topology::Tree3, 1, 6), [0, 4, 5]);
        assert_eq!(of(Topology::Line, 3, 9), [2, 4]);
        for &(topology, _) in Topology::NAMES {
            for (nodes, node) in (1..20).flat_map(|nodes| (0..nodes).map(move |node| (nodes, node)))
            {
                let is_mutual =
                    |&peer: &u32| peer != node && of(topology, peer, nodes).contains(&node);
                assert!(of(topology, node, nodes).iter().all(is_mutual), "{topology} {nodes}");
            }
        }
    }
}
