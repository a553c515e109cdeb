//! Follows each frame through the network, for messages.csv.
//!
//! Frames carry nothing for the trace, so a run without one pays nothing, and a run with one moves the
//! same frames in the same order. The row of a frame in flight waits here, under its link and its body.

use super::Network;
use crate::fault::{ActiveFault, Fate, NO_TYPE};
use crate::frame::Maker;
use crate::{Body, Frame, Frames, Line};
use sbr_format::Moment;
use sbr_format::trace::{Ending, FrameFate, TraceBatch, TracePlan, TraceRow};
use sbr_protocol::NodeId;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::Duration;

/// A batch is handed on once it has this many bytes.
const BATCH_BYTES: usize = 64 << 10;

/// The `kind` of bytes that are no message.
const MALFORMED: &str = "(malformed)";

/// Tells apart the frames in flight. A body's address is its own for as long as a frame has it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RowKey {
    link: (NodeId, NodeId),
    body: *const Body,
    /// One body can be on a link several times. The one that is due first arrives first.
    due: Moment,
    /// How many frames were traced before it.
    number: u64,
}

impl RowKey {
    /// The keys of all frames that are the same as this one.
    fn all_like<T>(frame: &Frame<T>) -> RangeInclusive<Self> {
        let (link, body) = ((frame.from, frame.to), Rc::as_ptr(&frame.body));
        Self { link, body, due: Moment::ZERO, number: 0 }..=Self {
            link,
            body,
            due: Moment::MAX,
            number: u64::MAX,
        }
    }
}

/// The ids of the faults behind a [`Fate`].
#[derive(Default)]
struct Causes {
    dropped_by: Option<u32>,
    corrupted_by: Option<u32>,
    /// One for each copy.
    copied_by: Vec<u32>,
}

pub(super) struct Tracer {
    plan: TracePlan,
    /// How many frames have a row, written or in flight.
    traced: u64,
    in_flight: BTreeMap<RowKey, TraceRow>,
    /// The `kill` that took each dead node.
    killed_by: BTreeMap<NodeId, u32>,
    /// Those of the frame that is being routed.
    causes: Causes,
    filling: TraceBatch,
    full: Vec<TraceBatch>,
}

impl Tracer {
    pub(super) fn new(plan: TracePlan) -> Self {
        let (in_flight, killed_by, causes, filling, full) = Default::default();
        Self { plan, traced: 0, in_flight, killed_by, causes, filling, full }
    }

    /// Whether a new frame on this link gets a row. Past the limit it is only counted.
    fn admits(&mut self, from: NodeId, to: NodeId) -> bool {
        if !self.plan.covers(from, to) {
            return false;
        }
        let has_room = self.traced < self.plan.limit;
        *if has_room { &mut self.traced } else { &mut self.filling.left_out } += 1;
        has_room
    }

    fn write(&mut self, mut row: TraceRow, ending: Ending) {
        row.fate.ending = ending;
        // Writing to a `String` cannot fail.
        let _ = writeln!(self.filling.rows, "{row}");
        if self.filling.rows.len() >= BATCH_BYTES {
            self.full.push(std::mem::take(&mut self.filling));
        }
    }

    /// Frames to each of `to` end as soon as they are sent.
    pub(super) fn refuse(
        &mut self,
        now: Moment,
        from: NodeId,
        body: &Body,
        to: impl IntoIterator<Item = NodeId>,
        (ending, fault): (Ending, Option<u32>),
    ) {
        for to in to {
            if self.admits(from, to) {
                self.write(TraceRow { fault, ..row_of(now, from, to, body) }, ending);
            }
        }
    }

    /// A fault has added its part to the `fate` of the frame that is being routed.
    pub(super) fn blame(&mut self, fault: u32, fate: &Fate) {
        let Causes { dropped_by, corrupted_by, copied_by } = &mut self.causes;
        *dropped_by = dropped_by.or((fate.losses.drops > 0).then_some(fault));
        *corrupted_by = corrupted_by.or((fate.losses.corruptions > 0).then_some(fault));
        copied_by.resize(fate.duplicates as usize, fault);
    }

    /// The faults have dropped the frame that is being routed.
    pub(super) fn drop_frame<T>(&mut self, now: Moment, frame: &Frame<T>) {
        let fault = std::mem::take(&mut self.causes).dropped_by;
        self.refuse(now, frame.from, &frame.body, [frame.to], (Ending::Dropped, fault));
    }

    /// A frame with the body `sent` sets out, with its copies. `frame` is what the faults left of it.
    pub(super) fn enter<T>(&mut self, now: Moment, sent: &Body, frame: &Frame<T>, fate: &Fate) {
        let causes = std::mem::take(&mut self.causes);
        let leaves = fate.turns.iter().map(|turn| turn.until).fold(now, Moment::max);
        let due = leaves + Duration::from_micros(fate.delay_us as u64);
        for copied_by in [None].into_iter().chain(causes.copied_by.iter().copied().map(Some)) {
            if self.admits(frame.from, frame.to) {
                let mut row = row_of(now, frame.from, frame.to, sent);
                row.fate.is_corrupted = causes.corrupted_by.is_some();
                row.fate.is_copy = copied_by.is_some();
                row.fault = causes.corrupted_by.or(copied_by);
                let key = RowKey { due, number: self.traced, ..*RowKey::all_like(frame).start() };
                self.in_flight.insert(key, row);
            }
        }
    }

    fn take_earliest<T>(&mut self, frame: &Frame<T>) -> Option<TraceRow> {
        let key = *self.in_flight.range(RowKey::all_like(frame)).next()?.0;
        self.in_flight.remove(&key)
    }

    /// The network hands over `arrivals`, and has just begun to hold the frames that were `caught`.
    pub(super) fn arrive<T: Clone>(
        &mut self,
        now: Moment,
        arrivals: &Frames<T>,
        caught: &[Frame<T>],
        faults: &[ActiveFault],
    ) {
        for frame in arrivals.iter() {
            if let Some(row) = self.take_earliest(&frame) {
                self.write(TraceRow { arrived: Some(now), ..row }, Ending::Arrived);
            }
        }
        for frame in caught {
            let mut rows = self.in_flight.range_mut(RowKey::all_like(frame)).map(|(_, row)| row);
            if let Some(row) = rows.find(|row| row.fault.is_none()) {
                row.fault = holder(faults, frame);
            }
        }
    }

    /// A `kill`, `reset` or `restart` takes a frame that is in flight.
    pub(super) fn cut_off<T>(&mut self, frame: &Frame<T>, fault: u32) {
        // A reset spares the frames that are held, and those were due first.
        let latest = self.in_flight.range(RowKey::all_like(frame)).next_back();
        if let Some(row) = latest.map(|it| *it.0).and_then(|key| self.in_flight.remove(&key)) {
            self.write(TraceRow { fault: Some(fault), ..row }, Ending::CutOff);
        }
    }

    pub(super) fn note_kill(&mut self, nodes: &[NodeId], fault: u32) {
        nodes.iter().for_each(|&node| _ = self.killed_by.entry(node).or_insert(fault));
    }
}

/// The first fault that holds this frame. There is none if only the adversary does.
fn holder<T>(faults: &[ActiveFault], frame: &Frame<T>) -> Option<u32> {
    faults.iter().find(|fault| fault.holds(frame)).map(|fault| fault.id)
}

fn row_of(sent: Moment, from: NodeId, to: NodeId, body: &Body) -> TraceRow {
    if body.is_line() {
        return row_of_line(sent, from, to, body.line_kind(), body.size());
    }
    let is_forged = matches!(body.maker, Maker::Accomplice | Maker::Impostor);
    TraceRow {
        sent,
        arrived: None,
        from,
        to,
        kind: body.message().map_or(MALFORMED, |message| message.kind().name()).into(),
        broadcast: body.message().and_then(|message| Some(message.header()?.id)),
        bytes: body.size() as u64,
        fate: FrameFate { is_forged, ..FrameFate::default() },
        fault: None,
    }
}

fn row_of_line(
    sent: Moment,
    from: NodeId,
    to: NodeId,
    kind: Option<&str>,
    size: usize,
) -> TraceRow {
    let (kind, bytes) = (TraceRow::kind_of(kind.unwrap_or(NO_TYPE)), size as u64);
    let (arrived, broadcast, fate, fault) = Default::default();
    TraceRow { sent, arrived, from, to, kind, broadcast, bytes, fate, fault }
}

impl<T: Clone + Default> Network<T> {
    /// Traces a frame that is lost as it is sent, because one of its ends is dead or down.
    pub(super) fn trace_absence(&mut self, now: Moment, from: NodeId, to: NodeId, body: &Body) {
        let Some(tracer) = &mut self.tracer else { return };
        let has_an_end =
            |nodes: &[NodeId]| [from, to].iter().any(|end| nodes.binary_search(end).is_ok());
        let restart = self.down.iter().find(|(_, nodes)| has_an_end(nodes)).map(|(id, _)| id);
        let fault = tracer.killed_by.get(&to).or(restart).copied();
        tracer.refuse(now, from, body, [to], (Ending::CutOff, fault));
    }

    /// Traces a frame from another host, for which this one has no room.
    pub(crate) fn trace_overflow(&mut self, now: Moment, from: NodeId, to: NodeId, body: &[u8]) {
        if let Some(tracer) = &mut self.tracer {
            let body = self.bodies.of_bytes(body, Maker::Node);
            tracer.refuse(now, from, &body, [to], (Ending::Overflowed, None));
        }
    }

    /// Traces a program's line that does not get into the network.
    pub(super) fn trace_line(
        &mut self,
        now: Moment,
        (from, to): (NodeId, NodeId),
        line: Line<'_>,
        ending: Ending,
    ) {
        if let Some(tracer) = &mut self.tracer
            && tracer.admits(from, to)
        {
            tracer.write(row_of_line(now, from, to, line.kind, line.size), ending);
        }
    }

    /// Takes the batches of the trace that are full.
    pub fn take_trace(&mut self) -> Vec<TraceBatch> {
        self.tracer.as_mut().map_or(Vec::new(), |tracer| std::mem::take(&mut tracer.full))
    }

    /// Ends the trace, and takes all the rest of it. The frames still in flight get their rows now.
    pub fn end_trace(&mut self) -> Vec<TraceBatch> {
        let Some(mut tracer) = self.tracer.take() else { return Vec::new() };
        for frame in self.held.iter().chain(self.receivers.held_frames()) {
            if let Some(row) = tracer.take_earliest(frame) {
                tracer.write(TraceRow { fault: holder(&self.faults, frame), ..row }, Ending::Held);
            }
        }
        let mut waiting = Vec::from_iter(std::mem::take(&mut tracer.in_flight));
        waiting.sort_by_key(|(key, _)| key.number);
        waiting.into_iter().for_each(|(_, row)| tracer.write(row, Ending::Waiting));
        tracer.full.push(tracer.filling);
        tracer.full
    }
}
