//! Decides which moment of a run to show. It reads no clock: the caller says how much time passed.

use super::NodeMessages;
use super::seeker::Seeker;
use crate::model::Model;
use crate::playback::{Control, Playback};
use crate::ui::Ui;
use sbr_analysis::{CheckError, CheckedRun};
use sbr_format::{Folder, Moment};
use sbr_protocol::BroadcastId;
use std::time::Duration;

/// How long the replay plays without an event before it skips to the next.
const IDLE: Duration = Duration::from_secs(1);

/// How much playing time one press of forward or rewind skips.
const SKIP: Duration = Duration::from_millis(500);

pub(crate) struct Player {
    seeker: Seeker,
    playback: Playback,
    /// Where play pauses by itself: the end of the broadcast that was jumped to.
    pause_at: Option<(Moment, BroadcastId)>,
    /// Until when the chosen broadcast stays pinned. The replay then follows the latest again.
    pinned_until: Option<Moment>,
    /// How many events it has yet to step forward.
    steps: u32,
    idle: Duration,
    /// What the user should be told.
    pub(crate) news: Option<String>,
}

impl Player {
    /// Opens on the first broadcast that broke a promise, or else on the first.
    pub(crate) fn open(folder: &Folder) -> Result<Self, CheckError> {
        let run = CheckedRun::read(folder, &mut ())?;
        let ended_at = run.outcome().map_or(Moment::ZERO, |outcome| outcome.ended_at);
        let messages = NodeMessages::of(&run);
        let (manifest, summary) = (run.manifest().clone(), run.summary);
        let playback = Playback::new(&summary, ended_at, messages);
        let promised = summary.findings.iter().filter(|finding| finding.promised);
        let broken: std::collections::HashMap<_, _> =
            promised.map(|finding| (finding.broadcast, finding.property)).collect();
        let ids = || playback.broadcasts.iter().map(|broadcast| broadcast.id);
        let first = ids().find(|id| broken.contains_key(id)).or(ids().next());
        let news = first.and_then(|id| {
            Some(format!("opened on {id}, the first broadcast to break {}", broken.get(&id)?))
        });
        let seeker = Seeker::new(folder, &manifest, summary);
        let idle = Duration::ZERO;
        let mut player =
            Self { seeker, playback, pause_at: None, pinned_until: None, steps: 0, idle, news };
        player.obey(first.map_or(Control::End, Control::Jump));
        Ok(player)
    }

    pub(crate) fn parts(&mut self) -> (&mut Model, &Playback) {
        (&mut self.seeker.state.model, &self.playback)
    }

    /// Reads the trace for the node whose messages are in view, while it `may_go_on`.
    pub(crate) fn read_messages(&mut self, ui: &Ui, may_go_on: &dyn Fn() -> bool) {
        if let Some((messages, node)) = self.playback.messages.as_mut().zip(ui.node_of_messages()) {
            messages.read(node, may_go_on);
        }
    }

    pub(crate) fn obey(&mut self, control: Control) {
        let from = self.playback.seeking.unwrap_or(self.seeker.now());
        let skip = self.playback.covered(SKIP);
        match control {
            Control::Pause if self.seeker.is_at_end() => {
                self.obey(Control::Start);
                self.playback.paused = false;
            }
            Control::Pause => self.playback.paused ^= true,
            Control::Step => (self.playback.paused, self.steps) = (true, self.steps + 1),
            Control::StepBack => {
                self.playback.paused = true;
                let last_event = self.seeker.state.last_event.unwrap_or_default();
                self.seek(last_event.min(from) - Duration::from_micros(1));
            }
            Control::Forward => self.seek(from + skip),
            Control::Rewind => self.seek(from.min(self.seeker.now()) - skip),
            Control::Faster => self.playback.change_speed(1),
            Control::Slower => self.playback.change_speed(-1),
            Control::SkipIdle => self.playback.skips_idle ^= true,
            Control::Start | Control::End => {
                self.pin(None, None);
                self.seek(if control == Control::End { Moment::MAX } else { Moment::ZERO });
            }
            Control::Jump(id) => {
                let broadcasts = &self.playback.broadcasts;
                let Some(at) = broadcasts.iter().position(|broadcast| broadcast.id == id) else {
                    return;
                };
                // A broadcast that nobody delivered is shown until the next begins.
                let next = broadcasts.get(at + 1).map(|next| next.start);
                let (start, end) = (broadcasts[at].start, broadcasts[at].end.or(next));
                self.pin(Some(id), end);
                self.seek(start);
                (self.playback.paused, self.playback.sought) = (false, Some(id));
            }
        }
    }

    /// Lets `elapsed` pass. It reads only while `may_go_on`, so that a long seek does not freeze the keys.
    pub(crate) fn advance(&mut self, elapsed: Duration, may_go_on: &dyn Fn() -> bool) {
        if let Some(time) = self.playback.seeking {
            if self.seeker.move_to(time, may_go_on) {
                (self.playback.seeking, self.playback.sought) = (None, None);
            }
        } else if self.steps > 0 {
            while self.steps > 0 && self.next_event(Moment::MAX, may_go_on) {
                self.steps -= 1;
            }
        } else if !self.playback.paused {
            self.play(elapsed, may_go_on);
        }
        let passed = self.pinned_until.is_some_and(|end| end < self.seeker.now());
        if passed && self.playback.seeking.is_none() {
            self.pin(None, None);
        }
        self.playback.paused |= self.seeker.is_at_end();
        self.playback.length = self.playback.length.max(self.seeker.now());
    }

    fn play(&mut self, elapsed: Duration, may_go_on: &dyn Fn() -> bool) {
        let (now, last_event) = (self.seeker.now(), self.seeker.state.last_event);
        let limit = self.pause_at.map_or(Moment::MAX, |(at, _)| at);
        if self.playback.skips_idle && self.idle >= IDLE {
            self.next_event(limit, may_go_on);
        } else {
            let to = now + self.playback.covered(elapsed);
            self.seeker.move_to(to.min(limit), may_go_on);
        }
        let idle = self.seeker.state.last_event == last_event;
        self.idle = if idle { self.idle + elapsed } else { Duration::ZERO };
        if let Some((_, id)) = self.pause_at.take_if(|(at, _)| *at <= self.seeker.now()) {
            self.playback.paused = true;
            self.news = Some(format!("end of {id}: r plays it again, ] the next, space plays on"));
        }
    }

    /// Moves towards the next event, and says whether it has come there, or as far as it can.
    fn next_event(&mut self, limit: Moment, may_go_on: &dyn Fn() -> bool) -> bool {
        let last_event = self.seeker.state.last_event;
        loop {
            let to = self.seeker.next().unwrap_or(limit).min(limit);
            self.seeker.move_to(to.max(self.seeker.now()), &|| true);
            if self.seeker.state.last_event != last_event || to == limit || self.seeker.is_at_end()
            {
                return true;
            }
            if !may_go_on() {
                return false;
            }
        }
    }

    fn seek(&mut self, time: Moment) {
        (self.playback.seeking, self.playback.sought) = (Some(time), None);
        (self.steps, self.idle) = (0, Duration::ZERO);
    }

    fn pin(&mut self, id: Option<BroadcastId>, until: Option<Moment>) {
        self.seeker.state.model.broadcasts.pinned = id;
        (self.pinned_until, self.pause_at) = (until, until.zip(id));
    }
}
