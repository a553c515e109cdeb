//! Decides which moment of a run to show. It reads no clock: the caller says how much time passed.

use super::seeker::Seeker;
use crate::model::Model;
use crate::playback::{Control, Playback};
use sbr_analysis::{CheckError, CheckedRun};
use sbr_format::Folder;
use sbr_protocol::BroadcastId;
use std::time::Duration;

/// After so much play without an event, the replay skips to the next.
const IDLE: Duration = Duration::from_secs(1);

/// How much playing time one press of forward or rewind skips.
const SKIP: Duration = Duration::from_millis(500);

pub(crate) struct Player {
    seeker: Seeker,
    playback: Playback,
    /// Where play pauses by itself: the end of the broadcast that was jumped to.
    pause_at: Option<(u64, BroadcastId)>,
    /// Beyond that moment it follows the latest broadcast again.
    pinned_until: Option<u64>,
    /// The events to which it has yet to step.
    steps: u32,
    idle: Duration,
    /// What the user should be told.
    pub(crate) news: Option<String>,
}

impl Player {
    /// Opens on the first broadcast that broke a promise, or else on the first.
    pub(crate) fn open(folder: &Folder) -> Result<Self, CheckError> {
        let run = CheckedRun::read(folder, &mut ())?;
        let ended_us = run.outcome().map_or(0, |outcome| outcome.ended_us);
        let (manifest, summary) = (run.manifest().clone(), run.summary);
        let playback = Playback::new(&summary, ended_us);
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

    pub(crate) fn obey(&mut self, control: Control) {
        let from_us = self.playback.seeking.unwrap_or(self.seeker.now_us());
        let skip_us = self.playback.covered_us(SKIP);
        match control {
            Control::Pause if self.seeker.is_at_end() => {
                self.obey(Control::Start);
                self.playback.paused = false;
            }
            Control::Pause => self.playback.paused ^= true,
            Control::Step => (self.playback.paused, self.steps) = (true, self.steps + 1),
            Control::StepBack => {
                self.playback.paused = true;
                let event_us = self.seeker.state.event_us.unwrap_or(0);
                self.seek(event_us.min(from_us).saturating_sub(1));
            }
            Control::Forward => self.seek(from_us.saturating_add(skip_us)),
            Control::Rewind => self.seek(from_us.min(self.seeker.now_us()).saturating_sub(skip_us)),
            Control::Faster => self.playback.change_speed(1),
            Control::Slower => self.playback.change_speed(-1),
            Control::SkipIdle => self.playback.skips_idle ^= true,
            Control::Start | Control::End => {
                self.pin(None, None);
                self.seek(if control == Control::End { u64::MAX } else { 0 });
            }
            Control::Jump(id) => {
                let broadcasts = &self.playback.broadcasts;
                let Some(at) = broadcasts.iter().position(|broadcast| broadcast.id == id) else {
                    return;
                };
                // One that nobody delivered is shown until the next begins.
                let next_us = broadcasts.get(at + 1).map(|next| next.start_us);
                let (start_us, end_us) =
                    (broadcasts[at].start_us, broadcasts[at].end_us.or(next_us));
                self.pin(Some(id), end_us);
                self.seek(start_us);
                (self.playback.paused, self.playback.sought) = (false, Some(id));
            }
        }
    }

    /// Lets `elapsed` pass. It reads only while `may_go_on`, so that a long seek does not freeze the keys.
    pub(crate) fn advance(&mut self, elapsed: Duration, may_go_on: &dyn Fn() -> bool) {
        if let Some(t_us) = self.playback.seeking {
            if self.seeker.move_to(t_us, may_go_on) {
                (self.playback.seeking, self.playback.sought) = (None, None);
            }
        } else if self.steps > 0 {
            while self.steps > 0 && self.next_event(u64::MAX, may_go_on) {
                self.steps -= 1;
            }
        } else if !self.playback.paused {
            self.play(elapsed, may_go_on);
        }
        let passed = self.pinned_until.is_some_and(|end_us| end_us < self.seeker.now_us());
        if passed && self.playback.seeking.is_none() {
            self.pin(None, None);
        }
        self.playback.paused |= self.seeker.is_at_end();
        self.playback.length_us = self.playback.length_us.max(self.seeker.now_us());
    }

    fn play(&mut self, elapsed: Duration, may_go_on: &dyn Fn() -> bool) {
        let (now_us, event_us) = (self.seeker.now_us(), self.seeker.state.event_us);
        let limit_us = self.pause_at.map_or(u64::MAX, |(at, _)| at);
        if self.playback.skips_idle && self.idle >= IDLE {
            self.next_event(limit_us, may_go_on);
        } else {
            let to_us = now_us.saturating_add(self.playback.covered_us(elapsed));
            self.seeker.move_to(to_us.min(limit_us), may_go_on);
        }
        let idle = self.seeker.state.event_us == event_us;
        self.idle = if idle { self.idle + elapsed } else { Duration::ZERO };
        if let Some((_, id)) = self.pause_at.take_if(|(at, _)| *at <= self.seeker.now_us()) {
            self.playback.paused = true;
            self.news = Some(format!("end of {id}: r plays it again, ] the next, space plays on"));
        }
    }

    /// Moves towards the next event, and says whether it has come there, or as far as it can.
    fn next_event(&mut self, limit_us: u64, may_go_on: &dyn Fn() -> bool) -> bool {
        let event_us = self.seeker.state.event_us;
        loop {
            let to_us = self.seeker.next().unwrap_or(limit_us).min(limit_us);
            self.seeker.move_to(to_us.max(self.seeker.now_us()), &|| true);
            if self.seeker.state.event_us != event_us
                || to_us == limit_us
                || self.seeker.is_at_end()
            {
                return true;
            }
            if !may_go_on() {
                return false;
            }
        }
    }

    fn seek(&mut self, t_us: u64) {
        (self.playback.seeking, self.playback.sought) = (Some(t_us), None);
        (self.steps, self.idle) = (0, Duration::ZERO);
    }

    fn pin(&mut self, id: Option<BroadcastId>, until_us: Option<u64>) {
        self.seeker.state.model.broadcasts.pinned = id;
        (self.pinned_until, self.pause_at) = (until_us, until_us.zip(id));
    }
}
