//! Back-pressure: how many of its own broadcasts a sender keeps open.

use sbr_protocol::limits::{RETAINED, RETAINED_BYTES};
use std::collections::VecDeque;
use std::time::Duration;
use tokio::time::Instant;

/// A broadcast that a later one has overtaken by this long is taken for lost.
const PATIENCE: Duration = Duration::from_secs(30);

/// The sender's undelivered broadcasts. An eighth of what peers retain is open at most, so that a
/// peer whose link is cut for a moment finds all that it missed.
///
/// A sender that was cut off can miss its own broadcasts for good. So a window that stays full lets
/// one more through, after waits that double; its delivery writes the lost ones off.
#[derive(Default)]
pub(crate) struct Window {
    open: VecDeque<(u64, usize, Instant)>,
    probes: u32,
}

impl Window {
    fn is_full(&self) -> bool {
        let bytes: usize = self.open.iter().map(|(_, bytes, _)| bytes).sum();
        self.open.len() >= RETAINED / 8 || bytes >= RETAINED_BYTES / 8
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
        let (mut window, start) = (Window::default(), Instant::now());
        for seq in 0..16 {
            assert_eq!(window.blocked_until(start), None);
            window.on_broadcast(seq, 1, start);
        }
        assert_eq!(window.blocked_until(start), Some(start + PATIENCE));
        window.on_broadcast(16, 1, start + PATIENCE);
        assert_eq!(window.blocked_until(start + PATIENCE), Some(start + 3 * PATIENCE));
        window.on_delivery(16);
        assert!(window.open.is_empty());
    }
}
