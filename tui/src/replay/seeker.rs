//! Brings the model to any moment of a finished run.

use super::merged_logs::{LogOffsets, MergedLine, MergedLogs};
use crate::model::{Model, subject_of};
use crate::{RunState, Update};
use sbr_analysis::Summary;
use sbr_format::{Folder, Manifest, Moment, Record};

/// Going back starts from a saved copy of the model. These limit the copies, and their nodes in all.
const COPIES: usize = 8;
const COPIED_NODES: usize = 1 << 18;

/// The lines between two copies, at first. It doubles whenever there are too many.
const SPACING: u64 = if cfg!(test) { 64 } else { 20_000 };

/// All that the lines so far have made.
#[derive(Clone)]
pub(super) struct ReplayState {
    pub(super) model: Model,
    /// The time of the latest event.
    pub(super) last_event: Option<Moment>,
    lines: u64,
}

pub(super) struct Seeker {
    pub(super) state: ReplayState,
    logs: MergedLogs,
    summary: Summary,
    copies: Vec<(ReplayState, LogOffsets)>,
    spacing: u64,
}

/// Whether a line is an event, unlike periodic lines such as vote counts.
fn is_event(line: &MergedLine) -> bool {
    match line {
        MergedLine::Fault(_) => true,
        MergedLine::Node(_, entry) => match &entry.record {
            Record::Broadcast { .. } => true,
            Record::Votes { .. } => false,
            record => subject_of(record).is_some(),
        },
    }
}

impl ReplayState {
    fn new(manifest: &Manifest, summary: &Summary) -> Self {
        let mut model = Model::new(manifest);
        model.final_pace = summary.pace;
        (model.stage, model.replayed) = (RunState::Running, true);
        Self { model, last_event: None, lines: 0 }
    }
}

impl Seeker {
    pub(super) fn new(folder: &Folder, manifest: &Manifest, summary: Summary) -> Self {
        let (state, logs) =
            (ReplayState::new(manifest, &summary), MergedLogs::open(folder, manifest));
        Self { state, logs, summary, copies: Vec::new(), spacing: SPACING }
    }

    pub(super) fn now(&self) -> Moment {
        self.state.model.now
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.state.model.verdict.is_final()
    }

    /// The time of the next line.
    pub(super) fn next(&self) -> Option<Moment> {
        self.logs.peek().map(MergedLine::time)
    }

    /// Moves towards `time` for as long as `may_go_on`, and says whether it is there, or at the end.
    pub(super) fn move_to(&mut self, time: Moment, may_go_on: &dyn Fn() -> bool) -> bool {
        if time < self.now() {
            self.go_back(time);
        }
        let there = loop {
            match self.next() {
                Some(next) if next > time => {
                    self.state.model.now = time;
                    break true;
                }
                // Stop only between two moments, so that none is shown in part.
                Some(next) if next > self.now() && !may_go_on() => break false,
                Some(_) => self.play_line(),
                None => {
                    self.finish();
                    break true;
                }
            }
        };
        self.state.model.review();
        there
    }

    fn go_back(&mut self, time: Moment) {
        let pinned = self.state.model.broadcasts.pinned;
        let copy = self.copies.iter().rfind(|(state, _)| state.model.now <= time).cloned();
        let (state, place) = copy.unwrap_or_else(|| {
            (ReplayState::new(&self.state.model.manifest, &self.summary), LogOffsets::default())
        });
        self.state = state;
        self.state.model.broadcasts.pinned = pinned;
        self.logs.rewind(&place);
    }

    fn play_line(&mut self) {
        let Some(line) = self.logs.take() else { return };
        let ReplayState { model, last_event, lines } = &mut self.state;
        model.now = model.now.max(line.time());
        *last_event = is_event(&line).then_some(model.now).or(*last_event);
        *lines += 1;
        match line {
            MergedLine::Fault(entry) => model.apply(Update::Fault(entry)),
            MergedLine::Node(node, entry) => {
                model.apply_log(node, std::slice::from_ref(&entry));
                // However fast the replay runs, a conflict gets its true time, and no broadcast is
                // forgotten before it is judged.
                let judge = match entry.record {
                    Record::Deliver(of) => {
                        model.broadcasts.get(of.id).is_some_and(|b| b.is_contested())
                    }
                    ref record => matches!(record, Record::Broadcast { .. } | Record::Lost(_)),
                };
                if judge {
                    model.review();
                }
            }
        }
        self.keep_copy();
    }

    fn keep_copy(&mut self) {
        let last = self.copies.last().map_or(0, |(state, _)| state.lines);
        let most = (COPIED_NODES / self.state.model.nodes.len().max(1)).min(COPIES);
        if self.state.lines < last + self.spacing || most == 0 {
            return;
        }
        self.copies.push((self.state.clone(), self.logs.place()));
        if self.copies.len() > most {
            self.copies = self.copies.drain(..).skip(1).step_by(2).collect();
            self.spacing *= 2;
        }
    }

    /// Adds what is known only of the whole run.
    fn finish(&mut self) {
        if self.is_at_end() {
            return;
        }
        let (model, summary) = (&mut self.state.model, &self.summary);
        summary.failed_nodes.iter().for_each(|&node| model.apply(Update::Died(node)));
        summary.cause.iter().for_each(|cause| model.apply(Update::Notice(cause.clone())));
        summary.network.inspect(|&stats| model.apply(Update::Network(stats)));
        model.apply(Update::Finished(Box::new(summary.clone())));
    }
}
