//! What a run is held to.

use crate::{Manifest, Property, UnderTest};
use sbr_protocol::Protocol;

/// The properties that decide a run's verdict, and those that its logs can show at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RunPromises {
    under_test: UnderTest,
    /// For each property, whether the user listed it, if there is such a list.
    stated: Option<[bool; Property::ALL.len()]>,
    /// Deliveries were found by `read`, which gives values without their broadcasts.
    by_reads: bool,
}

impl Manifest {
    /// The properties that the user listed; or else the protocol's own, and for a program all that
    /// can be judged.
    pub fn promised(&self) -> RunPromises {
        let flags = |listed: &Vec<_>| std::array::from_fn(|at| listed.contains(&Property::ALL[at]));
        RunPromises {
            under_test: self.protocol,
            stated: self.promises.as_ref().map(flags),
            by_reads: self.program.as_ref().is_some_and(|program| !program.offers.deliver),
        }
    }
}

impl From<Protocol> for RunPromises {
    fn from(protocol: Protocol) -> Self {
        Self { under_test: protocol.into(), stated: None, by_reads: false }
    }
}

impl RunPromises {
    /// Whether breaking `property` is a violation.
    pub fn includes(self, property: Property) -> bool {
        match (self.stated, self.under_test) {
            (Some(stated), _) => stated[property as usize],
            (None, UnderTest::Protocol(protocol)) => property.is_promised_by(protocol),
            (None, UnderTest::Program) => self.can_judge(property),
        }
    }

    /// Whether the logs would show it, if `property` were broken.
    pub fn can_judge(self, property: Property) -> bool {
        !(self.by_reads && property == Property::Consistency)
    }

    /// Whether validity is that every correct node delivers, and not only the sender.
    pub fn has_total_validity(self) -> bool {
        self.under_test.built_in().is_none_or(|protocol| protocol.spec().promises.total_validity)
    }

    /// Whether the user listed the properties, with `--promises`.
    pub fn are_stated(self) -> bool {
        self.stated.is_some()
    }

    pub fn under_test(self) -> UnderTest {
        self.under_test
    }
}
