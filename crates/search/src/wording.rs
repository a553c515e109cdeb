//! Puts message bodies into the few words that a story has for them.

use crate::bodies::Spelling;
use crate::likeness::{Change, changed_bytes, changes, is_blob, leaves};
use sbr_format::text::shortened;
use sbr_protocol::{Digest, NodeId};
use serde_json::Value;
use std::collections::HashMap;

/// The most characters that describe one body, and one value in a difference.
const LONGEST_BODY: usize = 120;
const LONGEST_VALUE: usize = 50;

/// The most differences that are listed of one lie.
const MOST_CHANGES: usize = 4;

/// Stands for a part of a message of which each recipient gets its own.
const OWN_PART: &str = "*";

/// A recipient, and the body that it gets.
pub(crate) type Addressed<'a> = (NodeId, &'a str);

/// The words of one story, in which a blob has the same short name throughout: #1, #2 and so on.
pub(crate) struct Wording {
    pub(crate) spelling: Spelling,
    blobs: HashMap<Digest, usize>,
}

impl Wording {
    pub(crate) fn new(spelling: Spelling) -> Self {
        Self { spelling, blobs: HashMap::new() }
    }

    pub(crate) fn body(&mut self, body: &str) -> String {
        self.bodies(body, &[])
    }

    /// Describes `first`, with [`OWN_PART`] in each place where one of `others` differs from it.
    pub(crate) fn bodies(&mut self, first: &str, others: &[Addressed<'_>]) -> String {
        let (kind, mut rest) = self.spelling.describe(first);
        if let Some(original @ Value::Object(_)) = self.json(first) {
            let mut shared = original.clone();
            let others = others.iter().filter(|(_, other)| *other != first);
            for other in others.filter_map(|(_, other)| self.json(other)) {
                for change in changes(&original, &other) {
                    if let Some(part) = shared.pointer_mut(&change.pointer) {
                        *part = OWN_PART.into();
                    }
                }
            }
            let fields = shared.as_object().into_iter().flatten().filter(|it| it.0 != "type");
            let fields = fields.map(|(key, value)| match value {
                Value::String(word) if !is_blob(value) => format!("{key}={word}"),
                _ => format!("{key}={}", self.value(value)),
            });
            rest = Vec::from_iter(fields).join(" ");
        }
        let kind = if kind.is_empty() { "a message".into() } else { format!("\"{kind}\"") };
        shortened(&if rest.is_empty() { kind } else { format!("{kind} ({rest})") }, LONGEST_BODY)
    }

    /// Whether two sends are one message, perhaps with a part for each recipient: a blob, such as
    /// a shard, or the recipient's name or number.
    pub(crate) fn is_one_message(&self, first: Addressed<'_>, second: Addressed<'_>) -> bool {
        if first.1 == second.1 {
            return true;
        }
        let (Some(old), Some(new)) = (self.json(first.1), self.json(second.1)) else {
            let is_hex = matches!(self.spelling, Spelling::Hex);
            return is_hex && self.spelling.describe(first.1) == self.spelling.describe(second.1);
        };
        let is_for = |part: Option<&Value>, to: NodeId| {
            let number = to.index() as u64;
            part.is_some_and(|part| {
                leaves(part).into_iter().all(|leaf| {
                    let is_number = *leaf == number || *leaf == number + 1;
                    is_blob(leaf) || is_number || *leaf == format!("n{to}")
                })
            })
        };
        changes(&old, &new).iter().all(|Change { pointer, old, new }| {
            let is_part = !pointer.is_empty() && pointer != "/type";
            is_part && is_for(*old, first.0) && is_for(*new, second.0)
        })
    }

    /// Lists how a lie differs from an honest body. It is empty if they mean the same.
    pub(crate) fn differences(&mut self, honest: &str, lie: &str) -> String {
        let mut all = match (self.json(honest), self.json(lie)) {
            (Some(honest), Some(lie)) => {
                changes(&honest, &lie).iter().map(|change| self.change(change)).collect()
            }
            _ => self.byte_changes(honest, lie),
        };
        if all.len() > MOST_CHANGES {
            let more = all.split_off(MOST_CHANGES - 1).len();
            all.push(format!("{more} more"));
        }
        all.join("; ")
    }

    fn byte_changes(&self, honest: &str, lie: &str) -> Vec<String> {
        let [old, new] = [honest, lie].map(|body| self.spelling.describe(body));
        if old.0 != new.0 {
            return vec![format!("{} → {}", old.0, new.0)];
        }
        if old.1 == new.1 {
            return changed_bytes(honest, lie).iter().map(|at| format!("byte {at}")).collect();
        }
        let fields = old.1.split(' ').zip(new.1.split(' ')).filter(|(old, new)| old != new);
        fields.map(|(old, new)| format!("{old} → {new}")).collect()
    }

    fn change(&mut self, Change { pointer, old, new }: &Change<'_>) -> String {
        let place = shortened(&place(pointer), LONGEST_VALUE);
        let mut texts = [old, new].map(|side| side.map(|value| self.value(value)));
        if texts[0] == texts[1] {
            // Only a type's tag differs, and the short form leaves those out.
            texts = [old, new].map(|side| side.map(Value::to_string));
        }
        match texts.map(|text| text.map(|text| shortened(&text, LONGEST_VALUE))) {
            [Some(old), Some(new)] => format!("{place} {old} → {new}"),
            [None, Some(new)] => format!("{place} {new} added"),
            [_, None] => format!("{place} dropped"),
        }
    }

    fn json(&self, body: &str) -> Option<Value> {
        matches!(self.spelling, Spelling::Json).then(|| serde_json::from_str(body).ok())?
    }

    fn value(&mut self, value: &Value) -> String {
        match value {
            _ if is_blob(value) => {
                let (digest, next) =
                    (Digest::of(value.to_string().as_bytes()), self.blobs.len() + 1);
                format!("#{}", self.blobs.entry(digest).or_insert(next))
            }
            Value::String(word) if word == OWN_PART => OWN_PART.into(),
            Value::Array(items) => {
                format!("[{}]", Vec::from_iter(items.iter().map(|it| self.value(it))).join(","))
            }
            Value::Object(fields) => match fields.iter().next() {
                Some((key, content)) if fields.len() == 1 && is_tag(key) => self.value(content),
                _ => {
                    let fields = fields.iter().map(|(key, it)| format!("{key}:{}", self.value(it)));
                    format!("{{{}}}", Vec::from_iter(fields).join(","))
                }
            },
            _ => value.to_string(),
        }
    }
}

/// Whether a key only names a type that JSON lacks, as in `{"$bytes": "…"}`.
fn is_tag(key: &str) -> bool {
    key.starts_with('$')
}

/// A JSON pointer as a programmer would write it, such as `proof[0].index`.
fn place(pointer: &str) -> String {
    let keys = pointer.split('/').skip(1).filter(|key| !is_tag(key));
    let path = String::from_iter(keys.map(|key| match key.parse::<usize>() {
        Ok(index) => format!("[{index}]"),
        Err(_) => format!(".{}", key.replace("~1", "/").replace("~0", "~")),
    }));
    if path.is_empty() { "the body".into() } else { path.trim_start_matches('.').into() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::likeness::closest;
    use serde_json::json;

    fn shard(index: u64, letter: &str) -> String {
        let (root, shard) = ("r".repeat(44), json!({"$bytes": letter.repeat(300)}));
        json!({"type": "val", "root": root, "proof": {"index": index, "path": [shard]}}).to_string()
    }

    #[test]
    fn a_blob_keeps_its_name() {
        let mut wording = Wording::new(Spelling::Json);
        let described = ["a", "b", "a"].map(|letter| wording.body(&shard(0, letter)));
        let named = |name| format!("\"val\" (root=#1 proof={{index:0,path:[{name}]}})");
        assert_eq!(described, ["#2", "#3", "#2"].map(named));
    }

    #[test]
    fn only_parts_for_the_recipient_are_folded() {
        let (mut wording, [one, two]) = (Wording::new(Spelling::Json), [1, 2].map(NodeId::new));
        let (first, second) = (shard(1, "a"), shard(2, "b"));
        assert!(wording.is_one_message((one, &first), (two, &second)));
        assert!(!wording.is_one_message((one, &first), (two, &shard(7, "b"))));
        let folded = wording.bodies(&first, &[(two, &second)]);
        assert_eq!(folded, "\"val\" (root=#1 proof={index:*,path:[*]})");
    }

    #[test]
    fn a_lie_is_compared_with_the_closest_honest_body() {
        let honest = [shard(0, "a"), shard(1, "b"), r#"{"type": "ready"}"#.into()];
        let honest = honest.each_ref().map(String::as_str);
        for (lie, expected) in [
            (shard(9, "b"), Some("proof.index 1 → 9")),
            (shard(1, "c"), Some("proof.path[0] #1 → #2")),
            (shard(1, "b").replace("root", "toor"), Some("root dropped; toor #1 added")),
            (shard(0, "a").replace(":0", ":\"0\""), Some("proof.index 0 → \"0\"")),
            (shard(0, "a").replace(':', ": "), Some("")),
            ("[7]".into(), None),
        ] {
            let found = closest(Spelling::Json, &lie, &honest);
            let found = found.map(|at| Wording::new(Spelling::Json).differences(honest[at], &lie));
            assert_eq!(found.as_deref(), expected, "{lie}");
        }
    }
}
