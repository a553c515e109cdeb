//! The evidence that a broadcast broke a property.

use crate::{Property, Values};
use sbr_protocol::{BroadcastId, Digest, NodeId};
use serde::Serialize;
use std::fmt;

/// The most nodes that are listed by id.
const EXAMPLES: usize = 5;

/// How many digests a sentence names.
const DIGESTS_SHOWN: usize = 4;

/// Some nodes: how many, and the first few by id.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct SomeNodes {
    pub count: u32,
    /// Up to five of them, the lowest ids first.
    pub examples: Vec<NodeId>,
}

impl SomeNodes {
    pub(crate) fn new(count: u32, sorted: impl Iterator<Item = NodeId>) -> Self {
        Self { count, examples: sorted.take(EXAMPLES.min(count as usize)).collect() }
    }
}

impl fmt::Display for SomeNodes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ids = self.examples.iter().map(NodeId::to_string).collect::<Vec<_>>().join(", ");
        match self.count as usize {
            0 => f.write_str("no node"),
            1 => write!(f, "node {ids}"),
            count if count == self.examples.len() => write!(f, "nodes {ids}"),
            count => write!(f, "{count} nodes ({ids}, ...)"),
        }
    }
}

/// One message of a broadcast, and the correct nodes that delivered it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Version {
    pub digest: Digest,
    pub nodes: SomeNodes,
}

/// One property that one broadcast broke.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    pub property: Property,
    /// Whether the run is held to it. Only then is this a violation.
    pub promised: bool,
    /// The broadcast, as the fields `sender` and `seq`.
    #[serde(flatten)]
    pub broadcast: BroadcastId,
    /// The correct nodes that show it: those that delivered again (no duplication), delivered what
    /// was not sent (integrity), did not deliver (validity, totality), or delivered another message
    /// than the commonest (consistency).
    pub nodes: SomeNodes,
    /// What the sender broadcast, if it is correct.
    pub sent: Vec<Digest>,
    /// What correct nodes delivered, the commonest first.
    pub digests: Vec<Version>,
    #[serde(flatten)]
    pub of_program: Option<OfProgram>,
}

/// What else a finding says if the nodes ran a program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct OfProgram {
    /// The text behind the finding's digests.
    pub values: Values,
    /// Whether the value belongs to no broadcast, so that its sender is no member.
    pub invented: bool,
    /// Whether the sender refused to broadcast it.
    pub refused: bool,
    /// The correct nodes that had it in one read, and not in a later one.
    pub lost: SomeNodes,
}

impl Finding {
    /// Lets a program's finding speak of values, and not of their digests.
    pub fn name_values(&mut self, known: &Values) {
        if let Some(program) = &mut self.of_program {
            let delivered = self.digests.iter().map(|version| version.digest);
            program.values = known.only(self.sent.iter().copied().chain(delivered));
        }
    }

    /// What to call a message in this finding: a program's value, or the start of its digest.
    pub fn name(&self, digest: Digest) -> String {
        match &self.of_program {
            Some(program) => program.values.name(digest, 8),
            None => format!("{digest:.8}"),
        }
    }

    /// Whether a program's node lacks a delivery that it may only have been slow to make.
    pub(crate) fn time_could_mend(&self) -> bool {
        let is_missing = |it: &OfProgram| !it.invented && it.lost.count < self.nodes.count;
        self.property.is_liveness() && self.of_program.as_ref().is_some_and(is_missing)
    }

    fn names(&self, digests: impl Iterator<Item = Digest>) -> String {
        Vec::from_iter(digests.take(DIGESTS_SHOWN).map(|digest| self.name(digest))).join(" and ")
    }

    fn in_words(&self) -> String {
        let Self { broadcast, nodes, .. } = self;
        let sent = self.names(self.sent.iter().copied());
        match self.property {
            Property::NoDuplication => format!("{nodes} delivered more than once"),
            Property::Integrity if sent.is_empty() => {
                format!("{nodes} delivered it, but node {} never sent it", broadcast.sender)
            }
            Property::Integrity => {
                format!("its correct sender sent {sent}, but {nodes} delivered something else")
            }
            Property::Validity => {
                format!("its correct sender sent {sent}, but {nodes} never delivered that")
            }
            Property::Consistency => "correct nodes delivered different messages".into(),
            Property::Totality => format!("{nodes} never delivered"),
        }
    }

    /// Shorter words for a program's finding that is about one value only.
    fn in_plain_words(&self, program: &OfProgram) -> Option<String> {
        let (nodes, lost, sender) = (&self.nodes, &program.lost, self.broadcast.sender);
        let mut all = self.sent.iter().chain(self.digests.iter().map(|version| &version.digest));
        let digest = *all.next()?;
        if all.any(|other| *other != digest) {
            return None;
        }
        let value = format!("the value {}", self.name(digest));
        let reads = "a read had it, and a later one did not";
        Some(match self.property {
            Property::NoDuplication => format!("{nodes} delivered {value} more than once"),
            Property::Integrity if program.invented => {
                format!("{nodes} delivered {value}, which nobody broadcast")
            }
            Property::Integrity if program.refused => {
                format!("{nodes} delivered {value}, which node {sender} had refused to broadcast")
            }
            Property::Integrity => {
                format!("{nodes} delivered {value}, but node {sender} never made this broadcast")
            }
            Property::Consistency => return None,
            _ if lost.count == nodes.count => format!("{lost} lost {value}: {reads}"),
            _ if lost.count > 0 => format!("{nodes} ended without {value}; at {lost}, {reads}"),
            Property::Validity => {
                format!("node {sender} broadcast {value}, but {nodes} never delivered it")
            }
            Property::Totality => {
                format!("{} delivered {value}, but {nodes} never did", self.digests.first()?.nodes)
            }
        })
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let program = self.of_program.as_ref();
        match program {
            Some(program) if program.invented => write!(f, "{}: ", self.property)?,
            _ => write!(f, "{}, broadcast {}: ", self.property, self.broadcast)?,
        }
        if let Some(words) = program.and_then(|program| self.in_plain_words(program)) {
            return f.write_str(&words);
        }
        f.write_str(&self.in_words())?;
        for Version { digest, nodes } in self.digests.iter().take(DIGESTS_SHOWN) {
            write!(f, "; {} was delivered by {nodes}", self.name(*digest))?;
        }
        match self.digests.len().saturating_sub(DIGESTS_SHOWN) {
            0 => Ok(()),
            more => write!(f, "; and {more} more"),
        }
    }
}
