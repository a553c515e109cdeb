//! Garbles a program's body. The result is still JSON.

use super::encoded;
use super::fields::{Editor, Field};
use crate::scenarios::pick;
use rand::RngExt;
use serde_json::value::RawValue;
use std::collections::BTreeMap;

/// Values that lie deeper than this are changed only as a whole.
const DEEPEST: usize = 16;

/// The items of a longer list share one role.
const LONGEST_TUPLE: usize = 8;

const OF_EACH_TYPE: &[&str] = &["null", "true", "0", "-1", "0.5", r#""""#, r#""x""#, "[]", "{}"];

pub(super) fn fields(body: &str) -> Vec<Field> {
    let whole =
        Field { path: String::new(), role: String::new(), value: 0..body.len(), entry: 0..0 };
    let mut fields = Vec::new();
    add_with_parts(body, whole, 0, &mut fields);
    fields
}

fn add_with_parts(body: &str, field: Field, depth: usize, fields: &mut Vec<Field>) {
    let text = field.text(body);
    let parts = if depth < DEEPEST { parts(text) } else { Vec::new() };
    let is_long_list = text.starts_with('[') && parts.len() > LONGEST_TUPLE;
    let (path, role, mut entry_start) =
        (field.path.clone(), field.role.clone(), field.value.start + 1);
    fields.push(field);
    for (nth, (key, part)) in parts.into_iter().enumerate() {
        let start = part.as_ptr().addr() - body.as_ptr().addr();
        let end = start + part.len();
        // An entry takes the comma before it. The first has none, and takes the one after it.
        let after_comma = body[end..].trim_start().strip_prefix(',').filter(|_| nth == 0);
        let part = Field {
            path: format!("{path}.{key}"),
            role: format!("{role}.{}", if is_long_list { "*" } else { &key }),
            value: start..end,
            entry: entry_start..after_comma.map_or(end, |rest| body.len() - rest.len()),
        };
        add_with_parts(body, part, depth + 1, fields);
        entry_start = end;
    }
}

/// The keys and values of an object, or the indices and items of a list, as slices of `text`.
fn parts(text: &str) -> Vec<(String, &str)> {
    let mut parts = if text.starts_with('{') {
        let entries: BTreeMap<String, &RawValue> = serde_json::from_str(text).unwrap_or_default();
        Vec::from_iter(entries.into_iter().map(|(key, value)| (key, value.get())))
    } else if text.starts_with('[') {
        let items: Vec<&RawValue> = serde_json::from_str(text).unwrap_or_default();
        Vec::from_iter(items.iter().enumerate().map(|(at, item)| (at.to_string(), item.get())))
    } else {
        Vec::new()
    };
    parts.sort_by_key(|(_, value)| value.as_ptr());
    parts
}

/// Makes one random change, in a group of `nodes`. `None` if the body has no field that it fits.
pub(super) fn change(body: &str, nodes: u32, editor: &mut Editor<'_>) -> Option<String> {
    let mut fields = editor.open_fields(body);
    match editor.rng.random_range(0..16) {
        0 | 1 => {
            fields.retain(|field| !field.path.is_empty());
            Some(editor.choose(&fields)?.remove(body))
        }
        2 | 3 => {
            let field = editor.choose(&fields)?;
            let text = field.text(body);
            let other = match editor.rng.random_range(0..6) {
                0 => format!("[{text}]"),
                1 => serde_json::Value::from(text).to_string(),
                _ => pick(OF_EACH_TYPE, editor.rng).into(),
            };
            Some(field.set(body, &other))
        }
        4..=6 => {
            let field = editor.choose(&fields)?;
            Some(field.set(body, editor.splice(field)?))
        }
        7..=9 => {
            fields.retain(|field| integer(field.text(body)).is_some());
            let field = editor.choose(&fields)?;
            let number = match editor.rng.random_bool(0.7) {
                true => shifted(field.text(body), pick(SHIFTS, editor.rng))?,
                false => pick(&[-1, 0, nodes.into(), 1000, i64::MAX.into(), 1 << 64], editor.rng),
            };
            Some(field.set(body, &number.to_string()))
        }
        10 | 11 => Some(shift_together(body, &fields, editor)),
        12..=14 => {
            fields.retain(|field| field.text(body).starts_with('"'));
            let field = editor.choose(&fields)?;
            let text: String = serde_json::from_str(field.text(body)).ok()?;
            let altered = serde_json::Value::from(encoded::alter(&text, nodes, editor.rng));
            Some(field.set(body, &altered.to_string()))
        }
        _ => {
            fields.retain(|field| field.text(body).starts_with(['[', 't', 'f']));
            let field = editor.choose(&fields)?;
            Some(field.set(body, &flipped_or_reordered(field.text(body), editor)))
        }
    }
}

const SHIFTS: &[i128] = &[-2, -1, -1, 1, 1, 2];

fn integer(text: &str) -> Option<i128> {
    text.parse().ok()
}

fn shifted(text: &str, shift: i128) -> Option<i128> {
    integer(text)?.checked_add(shift)
}

/// Adds one amount to all integers or to some, which keeps an index consistent with its copy or its
/// bound. Long lists are left out, since they are mostly bytes that a hash covers.
fn shift_together(body: &str, fields: &[Field], editor: &mut Editor<'_>) -> String {
    let (shift, share) = (pick(SHIFTS, editor.rng), pick(&[1.0, 0.6], editor.rng));
    let mut changed = body.to_string();
    // From the end, so that the places of the earlier fields stay true.
    for field in fields.iter().rev().filter(|field| field.role == field.path) {
        if let Some(number) = shifted(field.text(body), shift)
            && editor.rng.random_bool(share)
        {
            changed = field.set(&changed, &number.to_string());
        }
    }
    changed
}

/// The other boolean, or a list with one item repeated or two exchanged.
fn flipped_or_reordered(text: &str, editor: &mut Editor<'_>) -> String {
    if let Ok(boolean) = text.parse::<bool>() {
        return (!boolean).to_string();
    }
    let mut items = Vec::from_iter(parts(text).into_iter().map(|(_, item)| item));
    if items.is_empty() {
        return "[0]".into();
    }
    let [one, other] = [(); 2].map(|()| editor.rng.random_range(0..items.len()));
    if one == other {
        items.insert(one, items[one])
    } else {
        items.swap(one, other)
    }
    format!("[{}]", items.join(","))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bodies::Spelling;
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use serde_json::Value;

    const BODY: &str = r#"{ "seq": 7, "big": 123456789012345678901234567890123456789012345,
        "m": ["é\"", {"seq": 1, "i": 2} , [], true], "hash": "00ff00ff", "seq2": 3 }"#;

    fn garbled(exempt: &[String]) -> Vec<String> {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        let mut editor = Editor::new(Spelling::Json, exempt, r#"{"hash": [null]}"#, rng);
        (0..2000).filter_map(|_| change(BODY, 4, &mut editor)).collect()
    }

    #[test]
    fn every_kind_of_change_is_made_and_leaves_json() {
        let all = garbled(&[]);
        all.iter().for_each(|body| drop(serde_json::from_str::<Value>(body).expect(body)));
        let edits = [
            vec![(r#" "seq": 7,"#, "")],
            vec![(r#", "seq2": 3"#, "")],
            vec![("true", "false")],
            vec![(r#""00ff00ff""#, "[null]")],
            vec![(r#""00ff00ff""#, r#""00ff00""#)],
            vec![(r#""i": 2"#, r#""i": 3"#)],
            vec![(": 7", ": 8"), (": 3", ": 4"), (r#"1, "i": 2"#, r#"2, "i": 3"#)],
        ];
        for edit in edits {
            let wanted = edit.iter().fold(BODY.to_string(), |body, (a, b)| body.replace(a, b));
            assert!(all.contains(&wanted), "{wanted}");
        }
    }

    #[test]
    fn a_name_exempts_at_any_depth_unless_it_starts_with_a_dot() {
        for (name, is_inner_kept) in [("seq", true), (".seq", false)] {
            let all = garbled(&[name.into()]);
            assert!(all.iter().all(|body| body.contains(r#""seq": 7"#)));
            assert_eq!(all.iter().all(|body| body.contains(r#""seq": 1"#)), is_inner_kept);
            assert!(all.iter().any(|body| !body.contains(r#""seq2": 3"#)));
        }
    }
}
