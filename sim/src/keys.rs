//! The simulator's one shortcut: all nodes share their signature checks.

use sbr_protocol::{Header, Verifier};
use sbr_scenario::Scenario;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

/// A forger makes new headers without end, so the cache starts afresh at this size.
const CACHED: usize = 1 << 16;

/// Checks each distinct header once, with real Ed25519, and derives only the keys that it needs.
pub(crate) struct SharedKeys {
    scenario: Scenario,
    verdicts: Mutex<HashMap<Header, bool>>,
}

impl SharedKeys {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        Self { scenario: scenario.clone(), verdicts: Mutex::default() }
    }
}

impl Verifier for SharedKeys {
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
