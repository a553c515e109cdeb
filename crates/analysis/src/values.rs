//! A program's values, which the logs name by their digests.

use sbr_format::Record;
use sbr_format::text::{printable, shortened};
use sbr_protocol::Digest;
use serde::Serialize;
use std::collections::BTreeMap;

/// The most values whose text is kept. Further ones are shown by their digests.
const MOST: usize = 1 << 20;

/// The most characters of one value.
const LONGEST: usize = 60;

/// The JSON text behind each digest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Values(BTreeMap<Digest, String>);

impl Values {
    /// Takes a line of any node's log.
    pub fn observe(&mut self, record: &Record) {
        if let Record::Value { digest, text } = record
            && self.0.len() < MOST
        {
            self.0.entry(*digest).or_insert_with(|| shortened(text, LONGEST));
        }
    }

    /// The value as the program wrote it, cut short if it is long.
    pub fn text(&self, digest: Digest) -> Option<&str> {
        self.0.get(&digest).map(String::as_str)
    }

    /// The value, safe for a terminal, or else the first `digits` digits of its digest.
    pub fn name(&self, digest: Digest, digits: usize) -> String {
        self.text(digest).map_or_else(|| format!("{digest:.digits$}"), printable)
    }

    pub(crate) fn only(&self, digests: impl Iterator<Item = Digest>) -> Self {
        Self(digests.filter_map(|digest| Some((digest, self.text(digest)?.into()))).collect())
    }
}
