//! Shortcuts for nodes in one process: they share their signature checks, digests, and one copy of each payload.

use bytes::Bytes;
use sbr_protocol::{Digest, Header, Verifier};
use sbr_scenario::Scenario;
use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, PoisonError};

/// The most cached signature checks. A forger makes headers without end, so a full cache is cleared.
const CACHED: usize = 1 << 16;

/// How many of the latest payloads are remembered with their digests.
const HASHED: usize = 4;

/// Checks each distinct header once, with real Ed25519, and derives only the keys that it needs.
pub(super) struct SharedKeys {
    scenario: Scenario,
    verdicts: Mutex<HashMap<Header, bool>>,
    payloads: Mutex<HashMap<Digest, Bytes>>,
    hashed: Mutex<VecDeque<(Bytes, Digest)>>,
}

impl SharedKeys {
    pub(super) fn new(scenario: &Scenario) -> Self {
        Self {
            scenario: scenario.clone(),
            verdicts: Mutex::default(),
            payloads: Mutex::default(),
            hashed: Mutex::default(),
        }
    }
}

impl Verifier for SharedKeys {
    fn has_digest(&self, payload: &Bytes, digest: Digest) -> bool {
        let hashed = || self.hashed.lock().unwrap_or_else(PoisonError::into_inner);
        // The clone that is kept pins the bytes, so the same address means the same payload.
        let known = hashed().iter().find(|it| std::ptr::eq(&it.0[..], &payload[..])).map(|it| it.1);
        let actual = known.unwrap_or_else(|| {
            let (actual, mut hashed) = (Digest::of(payload), hashed());
            hashed.truncate(HASHED - 1);
            hashed.push_front((payload.clone(), actual));
            actual
        });
        actual == digest
    }

    fn share(&self, digest: Digest, payload: Bytes) -> Bytes {
        let mut payloads = self.payloads.lock().unwrap_or_else(PoisonError::into_inner);
        // Now and then, drop the payloads that no node holds any more.
        if !payloads.contains_key(&digest) && payloads.len() % 64 == 63 {
            payloads.retain(|_, payload| !payload.is_unique());
        }
        payloads.entry(digest).or_insert(payload).clone()
    }

    /// Only a payload is shared, and no refusal: each node finds false shards out by itself.
    fn rebuild(&self, key: Digest, rebuild: &dyn Fn() -> Option<Bytes>) -> Option<Bytes> {
        let known = self.payloads.lock().unwrap_or_else(PoisonError::into_inner).get(&key).cloned();
        known.or_else(|| Some(self.share(key, rebuild()?)))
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

#[cfg(test)]
mod tests {
    use super::*;
    use sbr_protocol::{Config, Protocol};

    #[test]
    fn a_remembered_payload_passes_only_for_its_own_digest() {
        let config = Config::new(4, Protocol::Murmur, "G=2".parse().unwrap()).unwrap();
        let keys = SharedKeys::new(&Scenario::new(config, 1));
        // These all begin at one address.
        let whole = Bytes::from(vec![7; 2 * HASHED]);
        let payloads = Vec::from_iter((0..=whole.len()).map(|length| whole.slice(..length)));
        for payload in payloads.iter().chain(payloads.iter().rev()) {
            for other in &payloads {
                assert_eq!(keys.has_digest(payload, Digest::of(other)), payload == other);
            }
        }
        assert_eq!(keys.hashed.lock().unwrap().len(), HASHED);
    }
}
