//! What a program has read and written, and the comparison of another process's lines with it.

use crate::line::{QUOTED, quoted};
use sbr_format::Offers;
use sbr_protocol::Digest;
use sbr_scenario::Scenario;
use std::collections::VecDeque;

/// The most nodes that are checked, and how many bytes of lines are recorded for each.
pub(crate) const NODES: usize = 64;
const ROOM: usize = 1 << 20;

/// How much of the start of an output line is kept.
const KEPT: usize = 2 * QUOTED;

/// A line of input, and the lines of output that it caused, without the `done`.
#[derive(Clone)]
struct Exchange {
    input: Vec<u8>,
    outputs: Vec<Written>,
}

/// Enough of a line of output to compare and to quote it. An answer to `read` can be very long.
#[derive(Clone)]
struct Written {
    digest: Digest,
    start: Box<[u8]>,
}

impl Written {
    fn new(line: &[u8]) -> Self {
        Self { digest: Digest::of(line), start: line[..line.len().min(KEPT)].into() }
    }
}

/// What a program that offers `done` has read and written, from its `init` on.
#[derive(Clone, Default)]
pub(crate) struct Transcript {
    exchanges: Vec<Exchange>,
    /// The output that the current input has caused so far.
    open: Vec<Written>,
    /// How many more bytes are recorded. A long run is checked only so far.
    room: usize,
    /// Whether an output line uses up only the room that is kept of it. Otherwise one payload or
    /// state could use up all.
    has_long_outputs: bool,
}

impl Transcript {
    /// An empty transcript for one node of the scenario. It has extra room for one payload in base64.
    pub(crate) fn new(scenario: &Scenario, offers: Offers) -> Self {
        let share = ROOM * (NODES / scenario.config.nodes() as usize).max(1);
        let room = share + if offers.payload { scenario.payload.div_ceil(3) * 4 } else { 0 };
        Self { room, has_long_outputs: offers.payload || offers.save, ..Self::default() }
    }

    pub(crate) fn add(&mut self, cause: &[u8], line: &[u8], is_done: bool) {
        let output = if self.has_long_outputs { line.len().min(KEPT) } else { line.len() };
        let size = if is_done { cause.len() } else { output } + size_of::<Exchange>();
        // `init` and `topology` are always kept, since a process is not idle without them.
        self.room = self.room.saturating_sub(if self.exchanges.len() < 2 { 0 } else { size });
        if self.room == 0 {
            return;
        }
        if is_done {
            let outputs = Vec::from_iter(self.open.drain(..));
            self.exchanges.push(Exchange { input: cause.into(), outputs });
        } else {
            self.open.push(Written::new(line));
        }
    }
}

/// Compares a new process's lines with a transcript as they come, and keeps none of them.
pub(crate) struct Rerun {
    /// The exchanges that the new process has yet to finish.
    expected: VecDeque<Exchange>,
    /// How many output lines of the first such exchange it has written.
    written: usize,
    pub(crate) difference: Option<Difference>,
}

/// The first input that two processes answered differently, and what each wrote, in quotes.
pub(crate) struct Difference {
    pub(crate) input: Vec<u8>,
    pub(crate) answers: [String; 2],
}

impl Rerun {
    pub(crate) fn of(transcript: Transcript) -> Self {
        Self { expected: transcript.exchanges.into(), written: 0, difference: None }
    }

    pub(crate) fn inputs(&self) -> impl Iterator<Item = Vec<u8>> {
        self.expected.iter().map(|exchange| exchange.input.clone())
    }

    pub(crate) fn compare(&mut self, line: &[u8], is_done: bool) {
        let Some(exchange) = self.expected.front().filter(|_| self.difference.is_none()) else {
            return;
        };
        let (first, second) = (exchange.outputs.get(self.written), (!is_done).then_some(line));
        if first.map(|first| first.digest) != second.map(Digest::of) {
            let answers = [first.map(|first| &*first.start), second]
                .map(|line| line.map_or("nothing more".into(), quoted));
            self.difference = Some(Difference { input: exchange.input.clone(), answers });
        } else if is_done {
            self.expected.pop_front();
            self.written = 0;
        } else {
            self.written += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What differs, if two processes answer one input with these lines.
    fn difference(first: &[&str], second: &[&str]) -> Option<[String; 2]> {
        let mut transcript = Transcript { room: ROOM, ..Transcript::default() };
        first.iter().for_each(|line| transcript.add(b"input", line.as_bytes(), false));
        transcript.add(b"input", b"done", true);
        let mut replay = Rerun::of(transcript);
        second.iter().for_each(|line| replay.compare(line.as_bytes(), false));
        replay.compare(b"done", true);
        replay.difference.map(|difference| difference.answers)
    }

    #[test]
    fn a_line_too_many_or_too_few_is_a_difference() {
        assert_eq!(difference(&["a", "b"], &["a", "b"]), None);
        assert_eq!(difference(&["a", "b"], &["a"]).unwrap(), ["`b`", "nothing more"]);
        assert_eq!(difference(&["a"], &["a", "b", "c"]).unwrap(), ["nothing more", "`b`"]);
    }

    #[test]
    fn a_long_line_is_compared_whole_though_only_its_start_is_kept() {
        let [first, second] = ["a", "b"].map(|end| "x".repeat(100_000) + end);
        assert!(Written::new(first.as_bytes()).start.len() < 1000);
        assert_eq!(difference(&[&first], &[&first]), None);
        assert!(difference(&[&first], &[&second]).is_some());
    }
}
