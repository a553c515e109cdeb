//! The `point_id` column, by which a resumed sweep finds a point's row without tuning it again.

use sbr_scenario::Program;
use std::collections::BTreeMap;

/// A version that is hashed into every id: the first release whose rows can still be resumed.
/// Change it only to make older rows unusable.
const ROWS_SINCE: &str = "0.1.0";

/// All that decides a point's row.
pub(crate) struct PointIdentity<'a> {
    pub(crate) keys: BTreeMap<&'static str, &'a Vec<String>>,
    /// The contents of the latency matrices that its faults name, and the hashes of its program's files.
    pub(crate) files: Vec<String>,
}

/// The first 16 hex digits of a hash.
pub(crate) fn short_hash(text: &str) -> String {
    blake3::hash(text.as_bytes()).to_hex()[..16].into()
}

/// A hash of each file that a word of the command names, such as its script. Rows that an earlier
/// version of a program gave must not pass for this one's.
pub(crate) fn files_of(program: &Program) -> impl Iterator<Item = String> {
    program.words.iter().filter_map(|word| sbr_settings::hash_of_file(&program.dir.join(word)))
}

fn hash_inputs(files: &[String]) -> String {
    short_hash(&format!("{ROWS_SINCE}{files:?}"))
}

impl PointIdentity<'_> {
    /// A hash of the keys as written, `-`, and a hash of the [`inputs`]. `trials` and `label` are
    /// left out, so that a point with more trials, or another label, is still known as the same point.
    pub(crate) fn id(&self) -> String {
        let keys =
            Vec::from_iter(self.keys.iter().filter(|(key, _)| !["trials", "label"].contains(key)));
        format!("{}-{}", short_hash(&format!("{keys:?}")), hash_inputs(&self.files))
    }
}

/// The part of an id that stands for the keys as written.
pub(crate) fn keys(id: &str) -> &str {
    id.split_once('-').map_or(id, |(hash, _)| hash)
}

/// The part of an id that hashes what no other cell shows: [`ROWS_SINCE`] and the files. A row
/// without an id has no record of its matrices, so it can fit only a point that has none.
pub(crate) fn inputs(id: &str) -> String {
    id.split_once('-').map_or_else(|| hash_inputs(&[]), |(_, hash)| hash.into())
}

/// The hash in sweep.id of an old table without ids: [`ROWS_SINCE`] and all the points in order.
pub(crate) struct SweepHash(blake3::Hasher);

impl SweepHash {
    pub(crate) fn new() -> Self {
        let mut hasher = blake3::Hasher::new();
        hasher.update(ROWS_SINCE.as_bytes());
        Self(hasher)
    }

    /// The hash of the sweep that ends with this point.
    pub(crate) fn add(&mut self, PointIdentity { keys, files }: &PointIdentity<'_>) -> String {
        self.0.update(format!("{keys:?}{files:?}").as_bytes()).finalize().to_string()
    }
}
