//! Compares message bodies: where two differ, and which of many is closest to a lie.

use crate::bodies::Spelling;
use serde_json::Value;

/// The most bytes in which a built-in protocol's message differs from one that it was made from.
/// Messages that were signed apart differ in far more.
const MOST_CHANGED_BYTES: usize = 8;

/// One place in which two JSON values differ. A side is `None` if it lacks the field.
pub(crate) struct Change<'a> {
    /// The place, as a JSON pointer.
    pub(crate) pointer: String,
    pub(crate) old: Option<&'a Value>,
    pub(crate) new: Option<&'a Value>,
}

/// The differences between two values. An array whose length differs is one change.
pub(crate) fn changes<'a>(old: &'a Value, new: &'a Value) -> Vec<Change<'a>> {
    let mut found = Vec::new();
    compare(Change { pointer: String::new(), old: Some(old), new: Some(new) }, &mut found);
    found
}

fn compare<'a>(place: Change<'a>, found: &mut Vec<Change<'a>>) {
    let mut descend = |key: &str, old, new| {
        let pointer = format!("{}/{}", place.pointer, key.replace('~', "~0").replace('/', "~1"));
        compare(Change { pointer, old, new }, found);
    };
    match (place.old, place.new) {
        (old, new) if old == new => {}
        (Some(old), Some(new)) if is_blob(old) || is_blob(new) => found.push(place),
        (Some(Value::Array(old)), Some(Value::Array(new))) if old.len() == new.len() => {
            for (index, (old, new)) in old.iter().zip(new).enumerate() {
                descend(&index.to_string(), Some(old), Some(new));
            }
        }
        (Some(Value::Object(old)), Some(Value::Object(new)))
            if old.keys().any(|key| new.contains_key(key)) =>
        {
            for key in old.keys().chain(new.keys().filter(|key| !old.contains_key(*key))) {
                descend(key, old.get(key), new.get(key));
            }
        }
        _ => found.push(place),
    }
}

/// Whether a value is too long to read, as a hash or a shard is. Some encoders write bytes as an
/// array of numbers.
pub(crate) fn is_blob(value: &Value) -> bool {
    match value {
        Value::String(text) => text.chars().nth(24).is_some(),
        Value::Array(items) => items.len() >= 16 && items.iter().all(Value::is_u64),
        _ => false,
    }
}

/// The blobs and the plain values inside a value.
pub(crate) fn leaves(value: &Value) -> Vec<&Value> {
    match value {
        Value::Array(items) if !is_blob(value) => items.iter().flat_map(leaves).collect(),
        Value::Object(fields) => fields.values().flat_map(leaves).collect(),
        leaf => vec![leaf],
    }
}

/// The positions of the bytes in which two strings of hex differ.
pub(crate) fn changed_bytes(old: &str, new: &str) -> Vec<usize> {
    let pairs = old.as_bytes().chunks(2).zip(new.as_bytes().chunks(2));
    pairs.enumerate().filter(|(_, (old, new))| old != new).map(|(at, _)| at).collect()
}

/// The index of the first of the bodies that are most like `lie`, unless none is like it at all.
pub(crate) fn closest(spelling: Spelling, lie: &str, bodies: &[&str]) -> Option<usize> {
    if let Some(same) = bodies.iter().position(|body| *body == lie) {
        return Some(same);
    }
    let parsed = serde_json::from_str::<Value>(lie).ok();
    let distance = |body: &str| match spelling {
        Spelling::Json => json_distance(&serde_json::from_str(body).ok()?, parsed.as_ref()?),
        Spelling::Hex => (body.len() == lie.len())
            .then(|| (changed_bytes(body, lie).len(), 0))
            .filter(|&(bytes, _)| bytes <= MOST_CHANGED_BYTES),
    };
    let distances = bodies.iter().enumerate().filter_map(|(at, body)| Some((distance(body)?, at)));
    distances.min().map(|(_, at)| at)
}

/// How many leaves the lie has changed, and in how many places. `None` if it has kept no leaf.
fn json_distance(body: &Value, lie: &Value) -> Option<(usize, usize)> {
    let (changes, mut lost, mut gained) = (changes(body, lie), 0, 0);
    for change in &changes {
        let [old, new] = [change.old, change.new].map(|side| side.map(leaves).unwrap_or_default());
        lost += old.iter().filter(|leaf| !new.contains(leaf)).count();
        gained += new.iter().filter(|leaf| !old.contains(leaf)).count();
    }
    (lost < leaves(body).len()).then_some((lost + gained, changes.len()))
}
