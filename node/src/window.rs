//! Back-pressure: how many of its own broadcasts a sender keeps open.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::time::Duration;
use tokio::time::Instant;

/// A broadcast that a later one has overtaken by this long is taken for lost.
const PATIENCE: Duration = Duration::from_secs(30);

/// The most broadcasts that are open, and about the most bytes. Enough to share each sync of the disk
/// among many, and well within what a peer holds in memory.
const MOST: usize = 64;
const MOST_BYTES: u64 = 4 << 20;

/// What a broadcast takes in a store beyond its payload, generously.
const OVERHEAD: u64 = 1024;

/// The sender's undelivered broadcasts. Only its own deliveries make room, so no one peer holds it up.
///
/// A sender that was cut off from peers of release 0.1.0 can miss its own broadcasts and never be told.
/// So a window that stays full lets one more through, after waits that double. Its delivery takes the
/// overtaken ones out of the window. They stay in the store, and are still offered to every peer.
pub(crate) struct SendWindow {
    open: VecDeque<(u64, usize, Instant)>,
    most_bytes: u64,
    probes: u32,
}

impl SendWindow {
    /// The window of a sender who can count on `share` bytes of its store. It leaves half of them free,
    /// so that the store need not drop what is open.
    pub(crate) fn new(share: u64) -> Self {
        Self { open: VecDeque::new(), most_bytes: MOST_BYTES.min(share / 2), probes: 0 }
    }

    fn is_full(&self) -> bool {
        let bytes: u64 = self.open.iter().map(|&(_, bytes, _)| bytes as u64 + OVERHEAD).sum();
        self.open.len() >= MOST || bytes >= self.most_bytes
    }

    /// The bytes of the largest open broadcast, or 0.
    pub(crate) fn largest(&self) -> usize {
        self.open.iter().map(|&(_, bytes, _)| bytes).max().unwrap_or(0)
    }

    /// Stops waiting for broadcasts that peers no longer keep.
    pub(crate) fn on_missed(&mut self, numbers: RangeInclusive<u64>) {
        self.open.retain(|(seq, ..)| !numbers.contains(seq));
    }

    /// When the next broadcast may start, if not now.
    pub(crate) fn blocked_until(&self, now: Instant) -> Option<Instant> {
        let (.., last) = self.open.back().filter(|_| self.is_full())?;
        Some(*last + PATIENCE * (1 << self.probes.min(24))).filter(|&until| until > now)
    }

    pub(crate) fn on_broadcast(&mut self, seq: u64, bytes: usize, now: Instant) {
        self.probes += u32::from(self.is_full());
        self.open.push_back((seq, bytes, now));
    }

    pub(crate) fn on_delivery(&mut self, seq: u64) {
        let Some(&(.., began)) = self.open.iter().find(|open| open.0 == seq) else { return };
        self.open.retain(|&(other, _, since)| other != seq && since + PATIENCE > began);
        self.probes = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lost_broadcasts_slow_a_sender_and_never_stop_it() {
        let (mut window, start) = (SendWindow::new(u64::MAX), Instant::now());
        for seq in 0..64 {
            assert_eq!(window.blocked_until(start), None);
            window.on_broadcast(seq, 1, start);
        }
        assert_eq!(window.blocked_until(start), Some(start + PATIENCE));
        window.on_broadcast(64, 1, start + PATIENCE);
        assert_eq!(window.blocked_until(start + PATIENCE), Some(start + 3 * PATIENCE));
        window.on_delivery(64);
        assert!(window.open.is_empty());
    }
}
