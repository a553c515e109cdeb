//! Keeps a program's standard error: its start and its end in memory for messages, and as much
//! as fits in a file.

use sbr_format::text::printable;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

/// How many bytes of the end are kept, and how many lines of them a message shows.
const TAIL: usize = 2048;
const LINES_SHOWN: usize = 8;

/// The same for the start.
const HEAD: usize = 512;
const HEAD_LINES_SHOWN: usize = 3;

/// How Go, Rust and the JVM begin the report of a crash. The reason comes first, and then a long trace.
const CRASH_HEADINGS: [&str; 4] =
    ["panic: ", "fatal error: ", " panicked at ", "Exception in thread "];

#[derive(Default)]
pub(crate) struct Stderr {
    /// The start of the first crash report, or of all the output if there is no such report.
    head: Vec<u8>,
    has_crash_report: bool,
    tail: VecDeque<u8>,
    /// The file to save it in, which is made when the first byte comes.
    path: Option<PathBuf>,
    /// How many more bytes the file takes, and how many came after it was full.
    room: usize,
    surplus: usize,
}

impl Stderr {
    /// Also saves to `path`, up to a size at which the files of all `nodes` take about a GiB.
    pub(crate) fn saved_in(path: PathBuf, nodes: u32) -> Self {
        let room = ((1 << 30) / nodes.max(1) as usize).clamp(1 << 20, 64 << 20);
        let mut stderr = Self::default();
        (stderr.path, stderr.room) = (Some(path), room);
        stderr
    }

    pub(crate) fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.add_to_head(bytes);
        self.tail.extend(&bytes[bytes.len().saturating_sub(TAIL)..]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL));
        let (fitting, surplus) = bytes.split_at(bytes.len().min(self.room));
        self.room -= fitting.len();
        self.surplus += surplus.len();
        self.append(fitting)
    }

    fn add_to_head(&mut self, bytes: &[u8]) {
        if !self.has_crash_report {
            let text = String::from_utf8_lossy(bytes);
            if let Some(at) = CRASH_HEADINGS.iter().filter_map(|heading| text.find(heading)).min() {
                let line_start = text[..at].rfind('\n').map_or(0, |end| end + 1);
                self.head = text[line_start..].bytes().take(HEAD).collect();
                self.has_crash_report = true;
                return;
            }
        }
        self.head.extend(bytes.iter().take(HEAD - self.head.len()));
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let Some(path) = self.path.as_ref().filter(|_| !bytes.is_empty()) else { return Ok(()) };
        File::options().create(true).append(true).open(path)?.write_all(bytes)
    }

    /// A sentence that quotes the standard error, to end a failure's message.
    pub(crate) fn describe(&mut self) -> String {
        let (head, tail) = (lines(&self.head), lines(self.tail.make_contiguous()));
        let last = &tail[tail.len().saturating_sub(LINES_SHOWN)..];
        let is_unseen = |line: &&String| !last.iter().any(|shown| shown.starts_with(*line));
        let first =
            Vec::from_iter(head.iter().take(HEAD_LINES_SHOWN).take_while(is_unseen).cloned());
        let (first, last) = (first.join(" | "), last.join(" | "));
        match (first.is_empty(), last.is_empty()) {
            (true, true) => "Its standard error is empty".into(),
            (true, false) => format!("Its standard error ends: {last}"),
            (false, _) => format!("Its standard error says: {first} … and ends: {last}"),
        }
    }
}

/// The lines that are not empty, safe for a terminal.
fn lines(bytes: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(bytes);
    text.lines().map(str::trim).filter(|line| !line.is_empty()).map(printable).collect()
}

impl Drop for Stderr {
    /// Appends the last bytes to a file that was full, since that is where a crash is explained.
    fn drop(&mut self) {
        let last = Vec::from_iter(
            self.tail.range(self.tail.len().saturating_sub(self.surplus)..).copied(),
        );
        let gap = match self.surplus - last.len() {
            0 => String::new(),
            bytes => format!("\n[sbr left out {bytes} bytes here]\n"),
        };
        let _ = self.append(&[gap.as_bytes(), &last].concat());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_shows_the_first_and_the_last_lines_as_text() {
        let mut stderr = Stderr::default();
        (0..1000).for_each(|line| stderr.add(format!("line {line}\n").as_bytes()).unwrap());
        stderr.add(b"\x1b[2Jboom\n").unwrap();
        let shown = stderr.describe();
        assert!(
            shown.contains("says: line 0 | line 1 | line 2 … and ends: line 993 | "),
            "{shown}"
        );
        assert!(shown.ends_with("boom") && !shown.contains('\x1b'), "{shown}");
    }

    #[test]
    fn a_message_shows_the_reason_between_a_log_and_a_long_trace() {
        let go = ["sent\npanic: ", "index out of range\n\ngoroutine 1 [running]:\n"];
        let rust = ["sent\nthread 'main' panicked at main.rs:1:2:\n", "index out of range\n"];
        for report in [go, rust] {
            let mut stderr = Stderr::default();
            let writes = [&["received\n"; 500][..], &report, &["  at frame\n"; 500]].concat();
            writes.iter().for_each(|text| stderr.add(text.as_bytes()).unwrap());
            let shown = stderr.describe();
            assert!(shown.contains("panic") && shown.contains("index out of range"), "{shown}");
            assert!(!shown.contains("sent"), "{shown}");
        }
    }

    #[test]
    fn a_short_output_is_shown_once() {
        let mut stderr = Stderr::default();
        stderr.add(b"panic: no\nexit\n").unwrap();
        assert_eq!(stderr.describe(), "Its standard error ends: panic: no | exit");
    }
}
