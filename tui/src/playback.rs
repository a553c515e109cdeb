//! How a replay is being played, and the broadcasts to which it can jump.

use crate::replay::NodeMessages;
use sbr_analysis::Summary;
use sbr_analysis::numbers::percentile;
use sbr_format::{Moment, micros};
use sbr_protocol::BroadcastId;
use std::time::Duration;

/// How many speeds there are: from 1/10,000 of real time to 100 times it.
const SPEEDS: usize = 19;
const REAL: u64 = 1_000_000;

/// At the speed that a replay chooses, a broadcast takes at least this many seconds.
const BROADCAST_SECONDS: u64 = 4;

/// Microseconds of the run in a second of play: 100, 200, 500, 1,000 and so on.
fn pace(speed: usize) -> u64 {
    [100, 200, 500][speed % 3] * 10_u64.pow(speed as u32 / 3)
}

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
    /// The inspected node's frames, if the run was traced.
    pub(crate) messages: Option<NodeMessages>,
    speed: usize,
}

impl Playback {
    pub(crate) fn new(summary: &Summary, ended_at: Moment, messages: Option<NodeMessages>) -> Self {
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
        let fits = |pace| pace <= REAL && pace * BROADCAST_SECONDS <= micros(median);
        let speed = (0..SPEEDS).map(pace).rposition(fits).unwrap_or(0);
        let (seeking, sought) = (None, None);
        Self {
            broadcasts,
            length,
            paused: false,
            skips_idle: true,
            seeking,
            sought,
            messages,
            speed,
        }
    }

    pub(crate) fn change_speed(&mut self, by: isize) {
        self.speed = self.speed.saturating_add_signed(by).min(SPEEDS - 1);
    }

    /// How much of the run's time is shown in `play` of the viewer's time, at the current speed.
    pub(crate) fn covered(&self, play: Duration) -> Duration {
        Duration::from_micros((play.as_secs_f64() * pace(self.speed) as f64).round() as u64)
    }

    pub(crate) fn speed(&self) -> String {
        match pace(self.speed) {
            slow @ ..REAL => format!("1/{}×", REAL / slow),
            fast => format!("{}×", fast / REAL),
        }
    }
}
