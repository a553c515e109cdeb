//! What a program has read and written, and the comparison of another process's lines with it.

use crate::line::{QUOTED, quoted};
use sbr_protocol::Digest;
use std::collections::VecDeque;

/// The most nodes that are checked, and how many bytes of lines are recorded for each.
pub(crate) const NODES: usize = 64;
pub(crate) const ROOM: usize = 1 << 20;

/// A line of input, and the lines of output that it caused, without the `done`.
struct Exchange {
    input: Vec<u8>,
    outputs: Vec<Written>,
}

/// Enough of a line of output to compare and to quote it. An answer to `read` can be very long.
struct Written {
    digest: Digest,
    start: Box<[u8]>,
}

impl Written {
    fn new(line: &[u8]) -> Self {
        Self { digest: Digest::of(line), start: line[..line.len().min(2 * QUOTED)].into() }
    }
}

/// What a program that offers `done` has read and written, from its `init` on.
pub(crate) struct Transcript {
    exchanges: Vec<Exchange>,
    /// The output that the current input has caused so far.
    open: Vec<Written>,
    /// How many more bytes are recorded. A long run is checked only so far.
    room: usize,
}

impl Transcript {
    pub(crate) fn new(room: usize) -> Self {
        Self { exchanges: Vec::new(), open: Vec::new(), room }
    }

    pub(crate) fn add(&mut self, cause: &[u8], line: &[u8], is_done: bool) {
        let size = if is_done { cause.len() } else { line.len() } + size_of::<Exchange>();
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
        let mut transcript = Transcript::new(ROOM);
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
