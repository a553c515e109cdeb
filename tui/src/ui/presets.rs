//! The faults that have a key of their own.

use crate::model::Model;
use sbr_protocol::NodeId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Preset {
    Partition,
    Delay,
    Reorder,
    Drop,
    Pause,
    Kill,
}

impl Preset {
    pub(crate) const ALL: [Self; 6] =
        [Self::Partition, Self::Delay, Self::Reorder, Self::Drop, Self::Pause, Self::Kill];

    pub(crate) fn key(self) -> char {
        ['p', 'd', 'r', 'x', 'z', 'k'][self as usize]
    }

    /// Its fault line, while the cursor is on `chosen`.
    pub(crate) fn line(self, model: &Model, chosen: Option<NodeId>) -> String {
        match (self, chosen) {
            (Self::Partition, _) => {
                format!("partition 0-{}", (model.nodes.len() / 2).saturating_sub(1))
            }
            (Self::Delay, _) => "delay 200ms jitter=50ms".into(),
            (Self::Reorder, _) => "reorder 100ms".into(),
            (Self::Drop, _) => "drop 10%".into(),
            (Self::Pause, Some(node)) => format!("pause {node}"),
            (Self::Pause, None) => "pause 10%".into(),
            (Self::Kill, Some(node)) => format!("kill {node}"),
            (Self::Kill, None) => {
                format!("kill {}", model.nodes.iter().rposition(|n| n.is_correct()).unwrap_or(0))
            }
        }
    }
}
