//! A program's messages, by the `type` of their bodies.

use sbr_format::text::shortened;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The most types that are counted apart, and their longest name. A program may invent any number.
const MOST: usize = 256;
const LONGEST: usize = 100;
const OTHER: &str = "(other)";

/// How many messages had each type. A type is the user's text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct ByType(BTreeMap<String, u64>);

impl ByType {
    pub fn add<'a>(&mut self, counts: impl IntoIterator<Item = (&'a String, &'a u64)>) {
        for (name, &count) in counts {
            let name = shortened(name, LONGEST);
            let fits = self.0.len() < MOST || self.0.contains_key(&name);
            let total = self.0.entry(if fits { name } else { OTHER.into() }).or_default();
            *total = total.saturating_add(count);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.add(&other.0);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn total(&self) -> u64 {
        self.0.values().copied().fold(0, u64::saturating_add)
    }

    pub fn commonest_first(&self) -> Vec<(&str, u64)> {
        let mut all = Vec::from_iter(self.0.iter().map(|(name, &count)| (name.as_str(), count)));
        all.sort_by_key(|&(_, count)| Reverse(count));
        all
    }
}
