//! Messages as a script spells them: JSON for a program, and hex for a built-in protocol.

use sbr_protocol::{BroadcastId, Digest, Message, NodeId, Reason};
use sbr_replica::{Content, Replica, Replicas};
use sbr_scenario::Scenario;
use serde_json::Value;
use std::sync::Arc;

/// The text of a message in a script's `say` step.
pub(crate) type ScriptBody = Arc<str>;

/// Ends the description of an echo that leaves its shard out.
const NO_SHARD: &str = " shard=none";

/// A message's text, and its size if it is a program's.
pub(crate) fn spell(content: Content<'_>) -> (ScriptBody, Option<usize>) {
    match content {
        Content::Line(line) => (line.text.clone(), Some(line.size)),
        Content::Message(message) => {
            let mut bytes = Vec::new();
            message.encode(&mut bytes);
            (hex::encode(bytes).into(), None)
        }
    }
}

/// How a scenario's message bodies are encoded as text.
#[derive(Clone, Copy)]
pub(crate) enum Spelling {
    Json,
    Hex,
}

impl Spelling {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        if scenario.program.is_some() { Self::Json } else { Self::Hex }
    }

    /// Gives a replica the message that a body spells. Without a `size`, the text decides that.
    pub(crate) fn hand_over(
        self,
        replicas: &mut dyn Replicas,
        to: Replica,
        from: NodeId,
        body: &str,
        size: Option<usize>,
    ) {
        match self {
            Self::Json => {
                replicas.receive(to, from, size.unwrap_or(body.len()), Ok(body.as_bytes()))
            }
            Self::Hex => {
                let bytes = hex::decode(body);
                replicas.receive(
                    to,
                    from,
                    body.len() / 2,
                    bytes.as_deref().map_err(|_| Reason::Malformed),
                );
            }
        }
    }

    /// A body's kind, and the rest of it in a few words.
    pub(crate) fn describe(self, body: &str) -> (String, String) {
        match self {
            Self::Json => describe_json(body),
            Self::Hex => describe_hex(body),
        }
    }

    /// A key that bodies share if they have the same role in the protocol, such as all echoes.
    pub(crate) fn shape(self, body: &str) -> String {
        let (mut shape, rest) = self.describe(body);
        match self {
            // A program's body may lack `type`, or have its phase under another key.
            Self::Json => add_words(&serde_json::from_str(body).unwrap_or_default(), &mut shape),
            // As a kind of its own, such an echo can also come from a liar that owes its shard.
            Self::Hex if rest.ends_with(NO_SHARD) => shape.push_str(NO_SHARD),
            Self::Hex => {}
        }
        shape
    }
}

/// The value behind a digest if it is a small number, as a script's are, and otherwise the digest.
pub(crate) fn small_value(digest: Digest) -> String {
    let mut values = (0..100).map(|value: u8| value.to_string());
    values
        .find(|value| Digest::of(value.as_bytes()) == digest)
        .unwrap_or_else(|| format!("{digest:.8}"))
}

fn describe_hex(body: &str) -> (String, String) {
    let Some(message) = hex::decode(body).ok().and_then(|bytes| Message::decode(&bytes).ok())
    else {
        return ("noise".into(), String::new());
    };
    let about = message.header().map(|header| {
        let BroadcastId { sender, seq } = header.id;
        let shard = if matches!(message, Message::RootEcho(..)) { NO_SHARD } else { "" };
        format!("sender=n{sender} seq={seq} message={}{shard}", small_value(header.digest))
    });
    (message.kind().name().into(), about.unwrap_or_default())
}

/// The rest of an object is left to a story's `Wording`, which has the names of its blobs.
fn describe_json(body: &str) -> (String, String) {
    let Ok(Value::Object(fields)) = serde_json::from_str(body) else {
        return (String::new(), body.into());
    };
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    (fields.get("type").map(plain).unwrap_or_default(), String::new())
}

/// Appends the short strings in `value` to `shape`. One with a digit may be a node's name, a digest
/// or a signature, and is skipped.
fn add_words(value: &Value, shape: &mut String) {
    match value {
        Value::String(word)
            if word.len() <= 24 && !word.contains(|it: char| it.is_ascii_digit()) =>
        {
            shape.extend([" ", word])
        }
        Value::Array(items) => items.iter().for_each(|item| add_words(item, shape)),
        Value::Object(fields) => fields.values().for_each(|field| add_words(field, shape)),
        _ => {}
    }
}
