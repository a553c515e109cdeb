//! The `fate` column: what became of a frame.

use std::fmt;

/// How a frame's way through the network ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    #[default]
    Arrived,
    /// By a `drop` or a lossy partition.
    Dropped,
    /// A Byzantine node's, which the adversary kept from the network.
    Withheld,
    /// Lost to a `kill`, a `reset` or a `restart`.
    CutOff,
    /// Discarded at the hold limit.
    Overflowed,
    /// Still held when the run ended, by a partition, a pause or the adversary.
    Held,
    /// Still on its way when the run ended.
    Waiting,
}

const ENDINGS: [(Ending, &str); 7] = [
    (Ending::Arrived, "arrived"),
    (Ending::Dropped, "dropped"),
    (Ending::Withheld, "withheld"),
    (Ending::CutOff, "cut_off"),
    (Ending::Overflowed, "overflowed"),
    (Ending::Held, "held"),
    (Ending::Waiting, "waiting"),
];

/// All that happened to a frame. It is written as words with `+` between them, such as
/// `forged+dropped`, and `arrived` is written only if there is no other word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FrameFate {
    pub ending: Ending,
    /// The adversary made it.
    pub is_forged: bool,
    pub is_corrupted: bool,
    /// It is the extra copy that a `duplicate` made.
    pub is_copy: bool,
}

impl FrameFate {
    /// Whether its destination did not get it, or got it altered.
    pub fn is_missed(self) -> bool {
        self.ending != Ending::Arrived || self.is_corrupted
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut fate = Self::default();
        for word in text.split('+') {
            match word {
                "forged" => fate.is_forged = true,
                "corrupted" => fate.is_corrupted = true,
                "duplicated" => fate.is_copy = true,
                _ => fate.ending = ENDINGS.iter().find(|(_, name)| *name == word)?.0,
            }
        }
        Some(fate)
    }
}

impl fmt::Display for FrameFate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let marks = [
            (self.is_forged, "forged"),
            (self.is_corrupted, "corrupted"),
            (self.is_copy, "duplicated"),
        ];
        let mut words = Vec::from_iter(marks.iter().filter(|mark| mark.0).map(|mark| mark.1));
        if self.ending != Ending::Arrived || words.is_empty() {
            words.extend(ENDINGS.iter().find(|row| row.0 == self.ending).map(|row| row.1));
        }
        f.pad(&words.join("+"))
    }
}
