//! The simulator's shortcuts: all nodes share their signature checks, and one copy of each payload.

use bytes::Bytes;
use sbr_protocol::{Digest, Header, Verifier};
use sbr_scenario::Scenario;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

/// A forger makes new headers without end, so the cache starts afresh at this size.
const CACHED: usize = 1 << 16;

/// Checks each distinct header once, with real Ed25519, and derives only the keys that it needs.
pub struct SharedKeys {
    scenario: Scenario,
    verdicts: Mutex<HashMap<Header, bool>>,
    payloads: Mutex<HashMap<Digest, Bytes>>,
}

impl SharedKeys {
    pub fn new(scenario: &Scenario) -> Self {
        Self { scenario: scenario.clone(), verdicts: Mutex::default(), payloads: Mutex::default() }
    }
}

impl Verifier for SharedKeys {
    fn share(&self, digest: Digest, payload: Bytes) -> Bytes {
        let mut payloads = self.payloads.lock().unwrap_or_else(PoisonError::into_inner);
        // Now and then, those that no node holds any more are dropped.
        if !payloads.contains_key(&digest) && payloads.len() % 64 == 63 {
            payloads.retain(|_, payload| !payload.is_unique());
        }
        payloads.entry(digest).or_insert(payload).clone()
    }
    fn verify(&self, header: &Header) -> bool {
        let (scenario, sender) = (&self.scenario, header.id.sender);
        let mut verdicts = self.verdicts.lock().unwrap_or_else(PoisonError::into_inner);
        if verdicts.len() >= CACHED {
            verdicts.clear();
        }
        *verdicts.entry(*header).or_insert_with(|| {
            sender.get() < scenario.config.nodes()
                && header.is_signed_by(scenario.group(), &scenario.signer(sender).public_key())
        })
    }
}
