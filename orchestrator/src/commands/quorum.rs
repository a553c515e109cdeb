//! How many members of a standalone group must be running.

use sbr_node::Roster;
use sbr_settings::share_of;
use std::fmt;

/// How many members may be down. With more, some may still deliver, but nothing promises it.
#[derive(Clone, Copy)]
pub(super) struct Quorum {
    nodes: u32,
    /// How many may be faulty or absent.
    pub(super) absent: u32,
}

impl Quorum {
    pub(super) fn of(roster: &Roster) -> Self {
        let nodes = roster.members().len() as u32;
        // A share at which the samples have no guarantee is not tolerated.
        let share = roster.byzantine().filter(|_| roster.epsilon().is_none_or(|it| it < 1.0));
        let tuned_for = || share_of(share.unwrap_or(0.0), nodes).min(nodes - 1);
        let absent = roster.tolerated().unwrap_or_else(tuned_for);
        Self { nodes, absent }
    }
}

impl fmt::Display for Quorum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { nodes: 1, .. } => write!(f, "the one member must be up"),
            Self { nodes, absent: 0 } => write!(f, "all {nodes} members must be up"),
            Self { nodes, absent } => {
                write!(f, "{} of the {nodes} members must be up", nodes - absent)
            }
        }
    }
}
