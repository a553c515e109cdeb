//! How a replay is being played, and the broadcasts to which it can jump.

use sbr_analysis::Summary;
use sbr_analysis::numbers::percentile;
use sbr_format::{Moment, micros};
use sbr_protocol::BroadcastId;
use std::time::Duration;

/// Microseconds of the run in a second of play.
const SPEEDS: [u64; 19] = [
    100,
    200,
    500,
    1_000,
    2_000,
    5_000,
    10_000,
    20_000,
    50_000,
    100_000,
    200_000,
    500_000,
    REAL,
    2 * REAL,
    5 * REAL,
    10 * REAL,
    20 * REAL,
    50 * REAL,
    100 * REAL,
];
const REAL: u64 = 1_000_000;

/// At the speed that a replay chooses, a broadcast takes at least this many seconds.
const BROADCAST_SECONDS: u64 = 4;

/// What the user asks of a replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    Pause,
    Step,
    StepBack,
    Forward,
    Rewind,
    Faster,
    Slower,
    SkipIdle,
    Start,
    End,
    /// Play this broadcast, and pause at its end.
    Jump(BroadcastId),
}

/// When a broadcast began and ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BroadcastTimes {
    pub(crate) id: BroadcastId,
    pub(crate) start: Moment,
    /// Its last delivery by a correct node.
    pub(crate) end: Option<Moment>,
}

pub(crate) struct Playback {
    /// In order of their starts.
    pub(crate) broadcasts: Vec<BroadcastTimes>,
    pub(crate) length: Moment,
    pub(crate) paused: bool,
    pub(crate) skips_idle: bool,
    /// The moment that is being sought, and the broadcast that starts then.
    pub(crate) seeking: Option<Moment>,
    pub(crate) sought: Option<BroadcastId>,
    speed: usize,
}

impl Playback {
    pub(crate) fn new(summary: &Summary, ended_at: Moment) -> Self {
        let span = |ms: f64| Duration::from_micros((ms * 1e3).round() as u64);
        let times = |broadcast: &sbr_analysis::Broadcast| {
            let start = Moment::ZERO + span(broadcast.started_ms?);
            let end = broadcast.last_delivery_ms.map(|ms| start + span(ms));
            let id = BroadcastId { sender: broadcast.sender, seq: broadcast.seq };
            Some(BroadcastTimes { id, start, end })
        };
        let mut broadcasts: Vec<_> = summary.broadcasts.iter().filter_map(times).collect();
        broadcasts.sort_unstable_by_key(|broadcast| (broadcast.start, broadcast.id));
        let ends = broadcasts.iter().map(|broadcast| broadcast.end.unwrap_or(broadcast.start));
        let length = ends.fold(ended_at, Moment::max);

        // The median broadcast sets the speed, since one that a partition held says little of the rest.
        let spans =
            broadcasts.iter().filter_map(|broadcast| Some(broadcast.end? - broadcast.start));
        let mut spans: Vec<_> = spans.collect();
        spans.sort_unstable();
        let median = if spans.is_empty() { length.into() } else { percentile(&spans, 50) };
        let fits = |&speed: &u64| speed <= REAL && speed * BROADCAST_SECONDS <= micros(median);
        let speed = SPEEDS.iter().rposition(fits).unwrap_or(0);
        let (seeking, sought) = (None, None);
        Self { broadcasts, length, paused: false, skips_idle: true, seeking, sought, speed }
    }

    pub(crate) fn change_speed(&mut self, by: isize) {
        self.speed = self.speed.saturating_add_signed(by).min(SPEEDS.len() - 1);
    }

    /// How much of the run this much play shows.
    pub(crate) fn covered(&self, play: Duration) -> Duration {
        Duration::from_micros((play.as_secs_f64() * SPEEDS[self.speed] as f64).round() as u64)
    }

    pub(crate) fn speed(&self) -> String {
        match SPEEDS[self.speed] {
            slow @ ..REAL => format!("1/{}×", REAL / slow),
            fast => format!("{}×", fast / REAL),
        }
    }
}
