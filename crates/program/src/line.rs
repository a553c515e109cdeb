//! Reads one line of a program's output.

use crate::limits::{LONGEST_STATE, MOST_STATED};
use crate::payloads::Hashed;
use sbr_format::Offers;
use sbr_format::text::{printable, shortened};
use sbr_protocol::{BroadcastId, NodeId};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

pub(crate) const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
const MAELSTROM_SERVICES: [&str; 4] = ["lin-kv", "seq-kv", "lww-kv", "lin-tso"];

/// How much of a line a message quotes.
pub(crate) const QUOTED: usize = 200;

/// The start of a line, safe for a terminal.
pub(crate) fn quoted(line: &[u8]) -> String {
    let start = String::from_utf8_lossy(&line[..line.len().min(8 * QUOTED)]);
    format!("`{}`", printable(&shortened(start.trim_end(), QUOTED)))
}

/// What a line asks for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Output {
    /// A message to a node. `kind` is the `type` of its body, and `body` is JSON. `stated` is
    /// the line's `bytes`.
    Send { to: NodeId, kind: Option<String>, body: Arc<str>, stated: Option<usize> },
    /// The program has delivered `value`.
    Deliver { id: BroadcastId, value: Hashed },
    /// It wants this state, which is JSON, back after a restart.
    Save(String),
    /// It wants `token`, which is JSON, back after this long.
    Timer { after: Duration, token: String },
    /// It answers a request.
    Reply(Reply),
    /// It has handled one line of input.
    Done,
}

impl Output {
    /// About how much memory it takes.
    pub(crate) fn size(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Send { body, .. } => body.len(),
                Self::Deliver { value: Hashed { text, .. }, .. }
                | Self::Save(text)
                | Self::Timer { token: text, .. } => text.len(),
                Self::Reply(Reply { answer: Answer::Values(values), .. }) => {
                    size_of_val(&values[..])
                }
                Self::Reply(_) | Self::Done => 0,
            }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reply {
    /// The `msg_id` of the request.
    pub(crate) request: Option<u64>,
    pub(crate) answer: Answer,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Answer {
    InitOk(Offers),
    BroadcastOk,
    Values(Vec<Value>),
    Error(i64),
    Other,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(default)]
    src: Value,
    #[serde(borrow)]
    dest: Cow<'a, str>,
    #[serde(borrow)]
    body: &'a RawValue,
    #[serde(borrow)]
    bytes: Option<&'a RawValue>,
}

/// Parses a line from `writer`, in a group of `nodes`. With `has_no_name`, the process has just
/// been reset, and its `src` is not checked. The error completes "node 3 wrote a line that …".
pub(crate) fn parse(
    line: &[u8],
    writer: NodeId,
    nodes: u32,
    offers: Offers,
    has_no_name: bool,
) -> Result<Output, String> {
    let Envelope { src, dest, body, bytes } = match serde_json::from_slice(line) {
        Ok(envelope) if line.trim_ascii_start().starts_with(b"{") => envelope,
        _ if line.starts_with(UTF8_MARK) => {
            return Err("starts with a byte-order mark (write UTF-8 without one)".into());
        }
        Err(error) if !error.is_data() => {
            return Err("is no JSON (free text belongs on standard error)".into());
        }
        _ => return Err("is no JSON object with `src`, `dest` and `body`".into()),
    };
    if !has_no_name && src.as_str().and_then(|name| numbered(name, 'n')) != Some(writer.get()) {
        return Err(format!("does not have its own name, n{writer}, as `src`"));
    }
    let body = body.get();
    match (&*dest, numbered(&dest, 'n')) {
        (_, Some(to)) if to < nodes => {
            let stated = bytes.map(stated_size).transpose()?;
            Ok(Output::Send { to: NodeId::new(to), kind: kind(body), body: body.into(), stated })
        }
        ("sbr", _) if offers.save && kind(body).as_deref() == Some("save") => save(body),
        ("sbr", _) => to_sbr(body, offers),
        (client, _) if numbered(client, 'c').is_some() => reply(object(body)?).map(Output::Reply),
        (service, _) if MAELSTROM_SERVICES.contains(&service) => Err(format!(
            "is for a service of Maelstrom, and sbr has none of them ({})",
            MAELSTROM_SERVICES.join(", ")
        )),
        _ => Err(format!("has no node (n0 to n{}), client or `sbr` as `dest`", nodes - 1)),
    }
}

/// The source and the body of an input line that must not be lost: a node's, or a request to broadcast.
pub(crate) fn owed_input(line: &[u8]) -> Option<(String, Arc<str>)> {
    let Envelope { src, body, .. } = serde_json::from_slice(line).ok()?;
    let (src, body) = (src.as_str()?, body.get());
    let is_owed = src.starts_with('n') || kind(body).as_deref() == Some("broadcast");
    is_owed.then(|| (src.into(), body.into()))
}

fn stated_size(bytes: &RawValue) -> Result<usize, String> {
    let size = serde_json::from_str(bytes.get()).ok().as_ref().and_then(integer);
    size.filter(|&size| size <= MOST_STATED as u64).map(|size| size as usize).ok_or_else(|| {
        let (stated, mib) = (printable(&shortened(bytes.get(), 30)), MOST_STATED >> 20);
        format!("states {stated} as `bytes`, which must be a whole number from 0 to {MOST_STATED} ({mib} MiB)")
    })
}

/// Reads a `save`. The state stays text, so that numbers of any length come back as they were.
fn save(body: &str) -> Result<Output, String> {
    let fields: BTreeMap<String, &RawValue> = serde_json::from_str(body).unwrap_or_default();
    let state = fields.get("state").ok_or("is a `save` without a `state`")?.get();
    if state.len() > LONGEST_STATE {
        let (bytes, mib) = (state.len(), LONGEST_STATE >> 20);
        return Err(format!("saves a state of {bytes} bytes, over the limit of {mib} MiB"));
    }
    Ok(Output::Save(state.into()))
}

/// The number in a name such as `n3`. Each number has one spelling.
fn numbered(name: &str, letter: char) -> Option<u32> {
    let digits = name.strip_prefix(letter)?;
    (digits == "0" || !digits.starts_with(['0', '+'])).then(|| digits.parse().ok())?
}

fn kind(body: &str) -> Option<String> {
    #[derive(Deserialize)]
    struct Typed {
        r#type: String,
    }
    serde_json::from_str::<Typed>(body).ok().filter(|_| body.starts_with('{')).map(|it| it.r#type)
}

fn object(body: &str) -> Result<Value, String> {
    let body = serde_json::from_str(body).ok().filter(Value::is_object);
    body.ok_or_else(|| "has no JSON object as `body`".into())
}

fn to_sbr(text: &str, offers: Offers) -> Result<Output, String> {
    let body = object(text)?;
    match body["type"].as_str() {
        Some("done") => Ok(Output::Done),
        Some("save") => save(text),
        Some("deliver") => {
            let key = if offers.payload { "payload" } else { "message" };
            let sender = body["sender"].as_str().and_then(|name| numbered(name, 'n'));
            let (Some(sender), Some(seq), Some(value)) =
                (sender, body["seq"].as_u64(), body.get(key))
            else {
                return Err(format!(
                    "delivers without a `sender` such as \"n3\", a `seq` from 0 and a `{key}`"
                ));
            };
            let id = BroadcastId { sender: NodeId::new(sender), seq };
            let value = match offers.payload {
                true => Hashed::of_base64(value)?,
                false => Hashed::of_json(&value_text(value)),
            };
            Ok(Output::Deliver { id, value })
        }
        Some("timer") => {
            let seconds = body["after_ms"].as_f64().map(|ms| ms / 1e3);
            let after = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            let after = after.ok_or("asks for a timer without an `after_ms` of 0 or more")?;
            Ok(Output::Timer { after, token: body["token"].to_string() })
        }
        _ => Err("is for `sbr`, and has no `type` of deliver, done, save or timer".into()),
    }
}

fn reply(mut body: Value) -> Result<Reply, String> {
    let answer = match body["type"].as_str() {
        Some("init_ok") => Answer::InitOk(offers(&body["sbr"])?),
        Some("broadcast_ok") => Answer::BroadcastOk,
        Some("read_ok") => match body.get_mut("messages").map(Value::take) {
            Some(Value::Array(values)) => Answer::Values(values),
            // Go encodes an empty list as `null`.
            Some(Value::Null) => Answer::Values(Vec::new()),
            _ => return Err("answers `read` without a list of `messages`".into()),
        },
        Some("error") => Answer::Error(body["code"].as_i64().unwrap_or(-1)),
        _ => Answer::Other,
    };
    Ok(Reply { request: body["in_reply_to"].as_u64(), answer })
}

/// Reads the offers in an `init_ok`. Some plain nodes echo the request's `"sbr": 1`: no offer.
fn offers(listed: &Value) -> Result<Offers, String> {
    let mut offers = Offers::default();
    for offer in listed.as_array().into_iter().flatten() {
        match offer.as_str() {
            Some("deliver") => offers.deliver = true,
            Some("done") => offers.done = true,
            Some("payload") => offers.payload = true,
            Some("save") => offers.save = true,
            _ => {
                let known = r#""deliver", "done", "payload" and "save""#;
                return Err(format!("offers something other than {known}"));
            }
        }
    }
    if offers.payload && !offers.deliver {
        return Err(
            r#"offers "payload" without "deliver", in which it must hand payloads over"#.into()
        );
    }
    Ok(offers)
}

/// The integer that a value is. Some languages write 17 as 17.0.
fn integer(value: &Value) -> Option<u64> {
    let whole = |number: &f64| number.fract() == 0.0 && (0.0..9e15).contains(number);
    value.as_u64().or_else(|| value.as_f64().filter(whole).map(|number| number as u64))
}

/// A value's canonical JSON text, so that equal values have equal digests.
pub(crate) fn value_text(value: &Value) -> String {
    let mut text = String::new();
    write_value(value, &mut text);
    text
}

/// Replaces `text` by the value's canonical text. An integer needs no allocation.
pub(crate) fn write_value(value: &Value, text: &mut String) {
    text.clear();
    // Writing to a `String` cannot fail.
    let _ = match integer(value) {
        Some(number) => write!(text, "{number}"),
        None => {
            let mut sorted = value.clone();
            sorted.sort_all_objects();
            write!(text, "{sorted}")
        }
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(dest: &str, body: &str) -> Result<Output, String> {
        let line = format!(r#"{{"src":"n1","dest":"{dest}","body":{body}}}"#);
        parse(line.as_bytes(), NodeId::new(1), 4, Offers::default(), false)
    }

    #[test]
    fn a_body_between_nodes_may_be_any_json() {
        for (body, kind) in
            [(r#"{"type":"a"}"#, Some("a")), (r#"["a"]"#, None), (r#"{"type":1}"#, None)]
        {
            let (to, kind) = (NodeId::new(3), kind.map(String::from));
            assert_eq!(
                read("n3", body),
                Ok(Output::Send { to, kind, body: body.into(), stated: None })
            );
        }
    }

    #[test]
    fn a_stated_size_is_a_whole_number_within_reason() {
        let stated = |bytes| match read("n3", &format!(r#"{{}},"bytes":{bytes}"#))? {
            Output::Send { stated, .. } => Ok::<_, String>(stated),
            other => panic!("{other:?}"),
        };
        for (bytes, size) in [("0", Some(0)), ("109.0", Some(109)), ("null", None)] {
            assert_eq!(stated(bytes), Ok(size));
        }
        for bytes in ["-1", "0.5", "67108865", "1e999", r#""109""#] {
            assert!(stated(bytes).unwrap_err().starts_with(&format!("states {bytes} as `bytes`")));
        }
    }

    #[test]
    fn a_state_is_kept_as_it_was_written() {
        for state in ["null", "[123456789012345678901234567890, 1.0]"] {
            let body = format!(r#"{{"type":"save","state":{state}}}"#);
            assert_eq!(read("sbr", &body), Ok(Output::Save(state.into())));
        }
        assert!(read("sbr", r#"{"type":"save"}"#).unwrap_err().contains("without a `state`"));
    }

    #[test]
    fn a_wrong_address_is_refused() {
        for dest in ["n4", "n01", "n+1", "n", "N1", "", "lin-kv"] {
            assert!(read(dest, "{}").is_err(), "{dest}");
        }
        for line in [r#"{"src":"n2","dest":"n3","body":{}}"#, r#"{"dest":"n3","body":{}}"#] {
            let refusal =
                parse(line.as_bytes(), NodeId::new(1), 4, Offers::default(), false).unwrap_err();
            assert!(refusal.contains("its own name, n1"), "{refusal}");
        }
    }

    #[test]
    fn a_byte_order_mark_is_named_and_a_windows_line_end_is_allowed() {
        let read =
            |line: String| parse(line.as_bytes(), NodeId::new(1), 4, Offers::default(), false);
        let line = r#"{"src":"n1","dest":"sbr","body":{"type":"done"}}"#;
        assert_eq!(read(format!("{line}\r\n")), Ok(Output::Done));
        assert!(read(format!("\u{feff}{line}\n")).unwrap_err().contains("byte-order mark"));
    }

    #[test]
    fn equal_values_have_one_spelling() {
        let text = |json| value_text(&serde_json::from_str(json).unwrap());
        assert_eq!(text("17.0"), "17");
        assert_eq!(text(r#"{"b":1, "a":2}"#), r#"{"a":2,"b":1}"#);
        assert_ne!(text(r#""17""#), "17");
    }

    #[test]
    fn no_damage_to_a_line_causes_a_panic() {
        let lines = [
            r#"{"src":"n1","dest":"sbr","body":{"type":"timer","after_ms":1e300,"token":[1]}}"#,
            r#"{"src":"n1","dest":"sbr","body":{"type":"deliver","sender":"n3","seq":0,"message":1}}"#,
            r#"{"src":"n1","dest":"c0","body":{"type":"read_ok","messages":[1],"in_reply_to":3}}"#,
        ];
        let mut refused = 0;
        for line in lines.map(str::as_bytes) {
            for (at, byte) in (0..line.len()).flat_map(|at| b"\xff\"-9[{ ".map(|byte| (at, byte))) {
                let damaged = [&line[..at], &[byte], &line[at + 1..]].concat();
                refused += usize::from(
                    parse(&damaged, NodeId::new(1), 4, Offers::default(), false).is_err(),
                );
            }
        }
        assert!(refused > 1000, "{refused}");
    }
}
