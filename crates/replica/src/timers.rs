//! The timers that replicas have set.

use crate::Replica;
use sbr_format::Moment;
use sbr_protocol::NodeId;
use std::collections::BTreeMap;
use std::time::Duration;

/// A timer takes at least this long, so that virtual time moves on.
const SHORTEST: Duration = Duration::from_micros(100);

/// The bytes that a timer takes, apart from its token.
const OVERHEAD: usize = 96;

/// Timers in the order in which they fire: by when they are due, and then as they were set.
#[derive(Default)]
pub struct Timers {
    waiting: BTreeMap<(Moment, u64), (Replica, String)>,
    ever_set: u64,
    bytes: usize,
}

impl Timers {
    pub fn set(&mut self, now: Moment, owner: Replica, after: Duration, token: String) {
        self.ever_set += 1;
        self.bytes += OVERHEAD + token.len();
        self.waiting.insert((now + after.max(SHORTEST), self.ever_set), (owner, token));
    }

    /// Each timer's time and owner.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Moment, Replica)> {
        self.waiting.iter().map(|(&(due, _), &(owner, _))| (due, owner))
    }

    /// Removes the first timer that is due by `until` and whose owner `may_fire`, and gives its owner
    /// and its token.
    pub fn take_first(
        &mut self,
        until: Moment,
        may_fire: impl Fn(Replica) -> bool,
    ) -> Option<(Replica, String)> {
        let mut due = self.waiting.extract_if(..=(until, u64::MAX), |_, timer| may_fire(timer.0));
        let (_, (owner, token)) = due.next()?;
        self.bytes -= OVERHEAD + token.len();
        Some((owner, token))
    }

    /// Removes the timers of all of a node's replicas.
    pub fn cancel(&mut self, node: NodeId) {
        let cancelled = self.waiting.extract_if(.., |_, (owner, _)| owner.node == node);
        self.bytes -= cancelled.map(|(_, (_, token))| OVERHEAD + token.len()).sum::<usize>();
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Whether any timer has ever been set.
    pub fn were_used(&self) -> bool {
        self.ever_set > 0
    }

    /// About how much memory they take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
