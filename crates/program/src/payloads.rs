//! The values that programs broadcast and deliver: JSON, or with the offer `payload`, bytes in base64.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use sbr_format::text::shortened;
use sbr_protocol::Digest;
use sbr_scenario::Scenario;
use serde_json::Value;
use std::collections::HashMap;

/// The most characters of a value that the log keeps.
const LONGEST_TEXT: usize = 80;

/// A value as the logs have it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hashed {
    pub(crate) digest: Digest,
    /// The length of what was hashed.
    pub(crate) bytes: usize,
    /// What findings call it.
    pub(crate) text: String,
}

impl Hashed {
    pub(crate) fn of_json(text: &str) -> Self {
        Self::new(text.as_bytes(), shortened(text, LONGEST_TEXT))
    }

    /// Reads the `payload` of a `deliver`. The error completes "wrote a line that …".
    pub(crate) fn of_base64(payload: &Value) -> Result<Self, String> {
        let text = match payload {
            Value::String(text) => text,
            // Go may encode no bytes as `null`.
            Value::Null => "",
            _ => return Err("delivers a `payload` that is no string of base64".into()),
        };
        let bytes = STANDARD_PAD_INDIFFERENT.decode(text).map_err(|why| {
            let why = why.to_string().to_lowercase();
            format!("delivers a `payload` that is no base64 ({})", why.trim_end_matches('.'))
        })?;
        Ok(Self::new(&bytes, format!("\"{}\"", shortened(text, LONGEST_TEXT - 2))))
    }

    fn new(hashed: &[u8], text: String) -> Self {
        Self { digest: Digest::of(hashed), bytes: hashed.len(), text }
    }
}

/// Makes the payloads of a run, and knows them again when they are delivered.
pub(crate) struct Payloads {
    scenario: Scenario,
    /// The number of each payload that was made.
    numbers: HashMap<Digest, u64>,
}

impl Payloads {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let mut payloads = Self { scenario: scenario.clone(), numbers: HashMap::new() };
        // In a search, Byzantine nodes send these two though nobody has asked them to.
        for number in [0, 1] {
            payloads.hash(number, &scenario.payload_bytes(number));
        }
        payloads
    }

    /// The payload with this number, in base64 and as the logs have it.
    pub(crate) fn make(&mut self, number: u64) -> (String, Hashed) {
        let bytes = self.scenario.payload_bytes(number);
        (STANDARD.encode(&bytes), self.hash(number, &bytes))
    }

    fn hash(&mut self, number: u64, bytes: &[u8]) -> Hashed {
        let hashed = Hashed::new(bytes, String::new());
        self.numbers.entry(hashed.digest).or_insert(number);
        self.named(hashed)
    }

    /// Calls a payload by its number, as in `payload 3`, if it is one of the run's.
    pub(crate) fn named(&self, value: Hashed) -> Hashed {
        match self.numbers.get(&value.digest) {
            Some(number) => Hashed { text: format!("payload {number}"), ..value },
            None => value,
        }
    }
}
