//! Reads messages.csv, which may be damaged and of any size.

use crate::numbers::counted;
use crate::read::require_file;
use crate::{CheckedRun, Timeline};
use sbr_format::trace::{HEADER, TraceExtent, TraceRow};
use sbr_format::{Folder, Moment};
use sbr_protocol::BroadcastId;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::RangeInclusive;

/// No row is this long, in bytes.
const LONGEST_LINE: u64 = 4096;

impl CheckedRun {
    /// Whether the run has a messages.csv, or should have one.
    pub fn is_traced(&self) -> bool {
        self.summary.trace.is_some() || self.folder.messages().exists()
    }
}

/// The lines of a trace, one at a time. An item is `None` for a line that is no row.
pub struct TraceRows {
    reader: BufReader<File>,
    line: Vec<u8>,
    rows: u64,
    bad_lines: u64,
    error: Option<io::Error>,
}

impl TraceRows {
    pub fn open(folder: &Folder) -> io::Result<Self> {
        require_file(&folder.messages())?;
        let reader = BufReader::with_capacity(64 << 10, File::open(folder.messages())?);
        let mut rows = Self { reader, line: Vec::new(), rows: 0, bad_lines: 0, error: None };
        rows.read_line()?;
        if rows.text() != Some(HEADER) {
            return Err(io::Error::other("its first line is not the header"));
        }
        Ok(rows)
    }

    fn read_line(&mut self) -> io::Result<usize> {
        self.line.clear();
        let length = (&mut self.reader).take(LONGEST_LINE).read_until(b'\n', &mut self.line)?;
        if length as u64 == LONGEST_LINE && !self.line.ends_with(b"\n") {
            self.line.clear();
            self.reader.skip_until(b'\n')?;
        }
        Ok(length)
    }

    fn text(&self) -> Option<&str> {
        Some(str::from_utf8(&self.line).ok()?.trim_start_matches('\u{feff}').trim_ascii_end())
    }

    /// Once all is read: each way in which the rows are not all that the run sent or wrote.
    pub fn gaps(&self, written: Option<&TraceExtent>) -> Vec<String> {
        let mut gaps = Vec::from_iter(written.and_then(TraceExtent::shortfall));
        gaps.extend(self.error.iter().map(|error| format!("messages.csv cannot be read: {error}")));
        if self.bad_lines > 0 {
            let lines = counted(self.bad_lines, "line");
            gaps.push(format!("messages.csv is damaged: {lines} cannot be read"));
        }
        if let Some(written) = written.filter(|written| written.rows != self.rows) {
            let rows = counted(self.rows, "row");
            gaps.push(format!("messages.csv has {rows}, and the run wrote {}", written.rows));
        }
        gaps
    }
}

impl Iterator for TraceRows {
    type Item = Option<TraceRow>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.error.is_some() {
            return None;
        }
        self.read_line().map_err(|error| self.error = Some(error)).ok().filter(|&it| it > 0)?;
        let row = self.text().and_then(TraceRow::parse);
        *if row.is_some() { &mut self.rows } else { &mut self.bad_lines } += 1;
        Some(row)
    }
}

/// Tells which rows belong to a broadcast. A built-in message names its own. For a program's, only the
/// time can tell: those count that were sent from the broadcast's start until the next began, or until
/// its last delivery if that was later.
pub struct BroadcastFrames {
    /// For a program: when each broadcast was under way.
    spans: Option<BTreeMap<BroadcastId, RangeInclusive<Moment>>>,
}

impl BroadcastFrames {
    pub fn of(run: &CheckedRun) -> Self {
        let spans = || {
            let mut starts = Vec::from_iter(run.timelines().filter_map(|it| it.1.started_at()));
            starts.sort_unstable();
            let span = |timeline: &Timeline| {
                let start = timeline.started_at()?;
                let next = starts.get(starts.partition_point(|&other| other <= start));
                let before_next =
                    next.map_or(Moment::MAX, |it| Moment::from_micros(it.as_micros() - 1));
                let deliveries = timeline.firsts(|node| run.is_correct(node));
                Some(start..=deliveries.iter().map(|it| it.time).fold(before_next, Moment::max))
            };
            run.timelines().filter_map(|(&id, timeline)| Some((id, span(timeline)?))).collect()
        };
        Self { spans: run.manifest().protocol.is_program().then(spans) }
    }

    /// Whether a built-in message names no broadcast, as a subscription does not.
    pub fn is_of_none(&self, row: &TraceRow) -> bool {
        self.spans.is_none() && row.broadcast.is_none()
    }

    /// Whether this row is one of that broadcast's.
    pub fn includes(&self, broadcast: BroadcastId, row: &TraceRow) -> bool {
        match &self.spans {
            Some(spans) => spans.get(&broadcast).is_some_and(|span| span.contains(&row.sent)),
            None => row.broadcast == Some(broadcast),
        }
    }
}
