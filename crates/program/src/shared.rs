//! Holds equal long bodies once. A protocol in which all nodes pass a payload on to all would
//! otherwise need N² copies of it.

use sbr_format::Offers;
use sbr_protocol::Digest;
use std::collections::HashMap;
use std::sync::Arc;

/// Whether a body of this length is shared, in a program with these offers.
pub(crate) fn is_shared(offers: Offers, length: usize) -> bool {
    offers.payload && length >= 1 << 10
}

/// The long bodies that are in the network, or wait for a process.
#[derive(Default)]
pub(crate) struct SharedBodies {
    known: HashMap<Digest, Arc<str>>,
    /// The length of all known bodies, of which some may no longer be in use.
    bytes: usize,
    /// Unused bodies are dropped when `bytes` passes this.
    sweep_at: usize,
}

impl SharedBodies {
    pub(crate) fn share(&mut self, body: &str) -> Arc<str> {
        if self.bytes > self.sweep_at {
            self.sweep();
        }
        let entry = self.known.entry(Digest::of(body.as_bytes())).or_insert_with(|| {
            self.bytes += body.len();
            body.into()
        });
        entry.clone()
    }

    /// Whether the bodies in use take no more than `room` bytes.
    pub(crate) fn fit_in(&mut self, room: usize) -> bool {
        if self.bytes > room {
            self.sweep();
        }
        self.bytes <= room
    }

    fn sweep(&mut self) {
        self.known.retain(|_, body| Arc::strong_count(body) > 1);
        self.bytes = self.known.values().map(|body| body.len()).sum();
        self.sweep_at = 2 * self.bytes + (4 << 20);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_counts_once_and_only_while_it_is_in_use() {
        let mut shared = SharedBodies::default();
        let in_use = ["first", "first", "second"].map(|body| shared.share(body));
        assert!(shared.fit_in(11) && !shared.fit_in(10));
        drop(in_use);
        assert!(shared.fit_in(0));
    }
}
