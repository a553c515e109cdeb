//! The replicas of a play, which is one run of a script. They have no network: the play hands each
//! replica its input.

use crate::bodies::{self, ScriptBody, Spelling};
use sbr_format::{End, Entry, Failure, Folder, Moment};
use sbr_program::{Pool, ProgramOptions};
use sbr_protocol::{BroadcastId, NodeId};
use sbr_replica::{Chore, Content, Detail, Effects, Replica, Replicas};
use sbr_scenario::Scenario;
use std::time::Duration;

/// Polled between inputs, and while a program is at work. It returns `Interrupted` or `Timeout` to
/// end the play, and must keep doing so afterwards.
pub type Stop<'a> = &'a dyn Fn() -> Option<End>;

/// The most bytes of messages in one play.
pub(crate) const MOST_BYTES: usize = 256 << 20;

/// What a replica asks for.
pub(crate) enum CastEffect {
    Send { to: NodeId, body: ScriptBody, size: Option<usize> },
    Timer { after: Duration, token: String },
}

/// The replicas of one scenario, which serve one play after another.
pub(crate) struct Cast<'a> {
    pub(crate) replicas: Box<dyn Replicas + 'a>,
    pub(crate) spelling: Spelling,
    /// The lines of the logs that the play has not taken yet.
    pub(crate) log: Vec<Entry>,
}

struct Collector<'a> {
    effects: Vec<(Replica, CastEffect)>,
    log: &'a mut Vec<Entry>,
    stop: Stop<'a>,
}

impl Effects for Collector<'_> {
    fn send(&mut self, from: Replica, content: Content<'_>, to: &[NodeId]) {
        let (body, size) = bodies::spell(content);
        self.effects
            .extend(to.iter().map(|&to| (from, CastEffect::Send { to, body: body.clone(), size })));
    }

    fn set_timer(&mut self, owner: Replica, after: Duration, token: String) {
        self.effects.push((owner, CastEffect::Timer { after, token }));
    }

    fn log(&mut self, entry: Entry) {
        self.log.push(entry);
    }

    fn should_stop(&self) -> bool {
        (self.stop)().is_some()
    }
}

impl<'a> Cast<'a> {
    /// Makes the replicas. Programs take processes from `pool`, and save their stderr in `folder`.
    pub(crate) fn new(scenario: &'a Scenario, pool: &'a Pool, folder: Option<&'a Folder>) -> Self {
        let options = ProgramOptions {
            folder,
            pool: Some(pool),
            allows_endless_deliveries: true,
            ..ProgramOptions::default()
        };
        let replicas = sbr_program::replicas_of(scenario, MOST_BYTES, options, Detail::Full);
        Self { replicas, spelling: Spelling::of(scenario), log: Vec::new() }
    }

    /// Starts these replicas, and has them subscribe.
    pub(crate) fn start(&mut self, replicas: &[Replica], stop: Stop<'_>) -> Result<(), Failure> {
        self.replicas.start(replicas, &mut |_| stop().is_none())?;
        replicas.iter().for_each(|&replica| self.replicas.connect(replica, &Chore::Subscribe));
        Ok(())
    }

    /// Has a replica broadcast `value`. A built-in protocol's payload is the value's decimal digits.
    pub(crate) fn broadcast(&mut self, now: Moment, replica: Replica, seq: u64, value: u64) {
        let id = BroadcastId { sender: replica.node, seq };
        self.replicas.broadcast(now, replica, id, &value.to_string().into(), now);
    }

    pub(crate) fn receive(&mut self, to: Replica, from: NodeId, body: &str, size: Option<usize>) {
        self.spelling.hand_over(&mut *self.replicas, to, from, body, size);
    }

    /// Runs the replicas on their queued input, and returns their effects, each replica's in order.
    pub(crate) fn run(
        &mut self,
        now: Moment,
        stop: Stop<'_>,
    ) -> Result<Vec<(Replica, CastEffect)>, Failure> {
        let mut collector = Collector { effects: Vec::new(), log: &mut self.log, stop };
        self.replicas.run(now, &mut collector).map(|()| collector.effects)
    }

    pub(crate) fn close_logs(&mut self, now: Moment) {
        let mut collector = Collector { effects: Vec::new(), log: &mut self.log, stop: &|| None };
        self.replicas.close_logs(now, &mut collector);
    }

    /// Begins a play, in which no replica has started.
    pub(crate) fn clear(&mut self) {
        self.replicas.clear();
        self.log.clear();
    }
}
