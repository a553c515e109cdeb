//! Keeps a program's standard error: its end in memory for messages, and its start in a file.

use sbr_format::text::printable;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

/// How many bytes of the end are kept, and how many lines of them a message shows.
const TAIL: usize = 2048;
const LINES_SHOWN: usize = 8;

#[derive(Default)]
pub(crate) struct Stderr {
    tail: VecDeque<u8>,
    /// The file is made when the first byte comes.
    path: Option<PathBuf>,
    /// How many more bytes the file takes, and how many came after it was full.
    room: usize,
    surplus: usize,
}

impl Stderr {
    /// All nodes' files together take about a GiB at most.
    pub(crate) fn saved_in(path: PathBuf, nodes: u32) -> Self {
        let room = ((1 << 30) / nodes.max(1) as usize).clamp(1 << 20, 64 << 20);
        Self { tail: VecDeque::new(), path: Some(path), room, surplus: 0 }
    }

    pub(crate) fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.tail.extend(&bytes[bytes.len().saturating_sub(TAIL)..]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL));
        let (fitting, surplus) = bytes.split_at(bytes.len().min(self.room));
        self.room -= fitting.len();
        self.surplus += surplus.len();
        self.append(fitting)
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let Some(path) = self.path.as_ref().filter(|_| !bytes.is_empty()) else { return Ok(()) };
        File::options().create(true).append(true).open(path)?.write_all(bytes)
    }

    /// The end of a message about this program.
    pub(crate) fn describe(&mut self) -> String {
        let text = String::from_utf8_lossy(self.tail.make_contiguous());
        let lines = Vec::from_iter(text.lines().map(str::trim).filter(|line| !line.is_empty()));
        match &lines[lines.len().saturating_sub(LINES_SHOWN)..] {
            [] => "Its standard error is empty".into(),
            last => format!("Its standard error ends: {}", printable(&last.join(" | "))),
        }
    }
}

impl Drop for Stderr {
    /// A file that was full gets the end too, since that is where a crash is explained.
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
    fn a_message_shows_the_last_lines_as_text() {
        let mut stderr = Stderr::default();
        (0..1000).for_each(|line| stderr.add(format!("line {line}\n").as_bytes()).unwrap());
        stderr.add(b"\x1b[2Jboom\n").unwrap();
        let shown = stderr.describe();
        assert!(shown.starts_with("Its standard error ends: line 993 | line 994"), "{shown}");
        assert!(shown.ends_with("boom") && !shown.contains('\x1b'), "{shown}");
    }
}
