//! What a cell of the grid says about its node, or about the nodes packed into it.

use super::theme::{self, ORANGE, PURPLE, RED};
use crate::model::{LiveBroadcast, Model, Phase};
use ratatui::style::Style;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NodeMark {
    /// A correct node's phase, and its message if the broadcast has several.
    At(Phase, Option<u8>),
    /// Packed nodes that hold different messages.
    Split,
    Byzantine,
    Paused,
    Dead,
    /// A program that runs again, and counts as faulty.
    Restarted,
    /// A program that no longer has the value.
    Lost,
}

impl NodeMark {
    pub(super) fn of(model: &Model, broadcast: Option<&LiveBroadcast>, index: usize) -> Self {
        let node = &model.nodes[index];
        let progress = broadcast.map(|broadcast| broadcast.progress[index]).unwrap_or_default();
        let contested = broadcast.is_some_and(LiveBroadcast::is_contested);
        match progress.phase {
            _ if node.dead || node.restarts > 0 => Self::Dead,
            _ if node.byzantine => Self::Byzantine,
            _ if node.pauses > 0 => Self::Paused,
            _ if node.forgot => Self::Restarted,
            _ if progress.lost_at.is_some() => Self::Lost,
            Phase::Waiting => Self::At(Phase::Waiting, None),
            phase => Self::At(phase, contested.then_some(progress.message)),
        }
    }

    /// One mark for several nodes. Trouble shows first, then the node that is furthest behind, so a
    /// cell reads as delivered only when all its correct nodes have delivered the same message.
    pub(super) fn merge(marks: impl Iterator<Item = Self>) -> Self {
        let (mut first, mut split) = (None, false);
        let noted = marks.inspect(|mark| {
            if let Self::At(_, Some(message)) = *mark {
                split |= *first.get_or_insert(message) != message;
            }
        });
        let urgency = |mark: &Self| match *mark {
            Self::Dead | Self::Lost => 0,
            Self::Paused | Self::Split => 1,
            Self::At(phase, _) => 2 + phase as u8,
            Self::Byzantine | Self::Restarted => u8::MAX,
        };
        match noted.min_by_key(urgency) {
            Some(Self::At(..)) if split => Self::Split,
            mark => mark.unwrap_or(Self::At(Phase::Waiting, None)),
        }
    }

    /// The shape that tells the phase or the condition.
    pub(super) fn shape(self) -> char {
        match self {
            Self::At(phase, _) => ['·', '○', '●', '□', '■'][phase as usize],
            Self::Split => '≠',
            Self::Byzantine => '×',
            Self::Paused => '‖',
            Self::Dead => '†',
            Self::Restarted => '↻',
            Self::Lost => '!',
        }
    }

    /// The mark in one character: a conflicting message is a letter, a capital once delivered.
    pub(super) fn glyph(self) -> char {
        match self {
            Self::At(Phase::Delivered, Some(message)) => char::from(b'A' + message),
            Self::At(_, Some(message)) => char::from(b'a' + message),
            _ => self.shape(),
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::At(phase, _) => phase.name(),
            Self::Split => "both",
            Self::Byzantine => "Byzantine",
            Self::Paused => "paused",
            Self::Dead => "dead",
            Self::Restarted => "restarted",
            Self::Lost => "lost it",
        }
    }

    pub(super) fn style(self) -> Style {
        match self {
            Self::At(Phase::Delivered, Some(message)) => {
                Style::from(theme::message(message)).bold()
            }
            Self::At(_, Some(message)) => theme::message(message).into(),
            Self::At(phase, None) => theme::phase(phase).into(),
            Self::Byzantine => PURPLE.into(),
            Self::Paused | Self::Restarted => Style::from(ORANGE).bold(),
            Self::Split | Self::Dead | Self::Lost => Style::from(RED).bold(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{NodeMark::*, Phase::*, *};

    #[test]
    fn packing_hides_no_straggler_and_no_conflict() {
        let merge = |marks: &[NodeMark]| NodeMark::merge(marks.iter().copied());
        assert_eq!(merge(&[At(Delivered, None), At(Gossip, None), Byzantine]), At(Gossip, None));
        assert_eq!(merge(&[At(Delivered, Some(0)), At(Waiting, None), At(Ready, Some(1))]), Split);
        assert_eq!(merge(&[At(Delivered, None), Dead, Paused]), Dead);
        assert_eq!(merge(&[Byzantine, Byzantine]), Byzantine);
    }
}
