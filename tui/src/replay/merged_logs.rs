//! All logs of a run as one stream, in order of time.
//!
//! A file is open only while a piece of it is read, since there may be more logs than descriptors.

use sbr_analysis::read::MAX_LINE;
use sbr_format::{Entry, FaultEntry, Folder, Manifest, Moment};
use sbr_protocol::NodeId;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// About how many bytes are buffered, over all logs.
const BUFFERED: usize = 16 << 20;

pub(super) enum MergedLine {
    Node(NodeId, Entry),
    Fault(FaultEntry),
}

impl MergedLine {
    pub(super) fn time(&self) -> Moment {
        match self {
            Self::Node(_, entry) => entry.time,
            Self::Fault(entry) => entry.time,
        }
    }
}

#[derive(Clone, Copy)]
enum LogSource {
    Faults,
    Combined,
    Node(NodeId),
}

impl LogSource {
    fn path(self, folder: &Folder) -> PathBuf {
        match self {
            Self::Faults => folder.faults(),
            Self::Combined => folder.events(),
            Self::Node(node) => folder.node_log(node),
        }
    }

    fn parse(self, line: &[u8]) -> Option<MergedLine> {
        Some(match self {
            Self::Faults => MergedLine::Fault(serde_json::from_slice(line).ok()?),
            Self::Node(node) => MergedLine::Node(node, serde_json::from_slice(line).ok()?),
            Self::Combined => {
                let entry: Entry = serde_json::from_slice(line).ok()?;
                MergedLine::Node(entry.node?, entry)
            }
        })
    }
}

/// How far one log has been read.
struct LogReader {
    source: LogSource,
    /// The next line, and where it starts in the file.
    head: Option<MergedLine>,
    head_at: u64,
    /// Whole lines from `piece_at` on, of which `used` bytes have been parsed.
    piece: Vec<u8>,
    piece_at: u64,
    used: usize,
}

impl LogReader {
    /// Moves to the next line. What is damaged or missing is passed over; the verdict names it.
    fn advance(&mut self, folder: &Folder, size: usize) {
        self.head = None;
        while self.head.is_none() {
            self.head_at = self.piece_at + self.used as u64;
            if self.used == self.piece.len() {
                (self.piece_at, self.used) = (self.head_at, 0);
                self.piece =
                    read_piece(&self.source.path(folder), self.head_at, size).unwrap_or_default();
            }
            let mut lines = self.piece[self.used..].split_inclusive(|&byte| byte == b'\n');
            let Some(line) = lines.next() else { return };
            self.used += line.len();
            self.head = self.source.parse(line);
        }
    }
}

/// About `size` bytes, up to the end of a line.
fn read_piece(path: &Path, at: u64, size: usize) -> io::Result<Vec<u8>> {
    let mut piece = Vec::new();
    // A pipe would block for ever, and a device may never end.
    if path.metadata()?.is_file() {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(at))?;
        piece.reserve(size);
        (&file).take(size as u64).read_to_end(&mut piece)?;
        // A longer line is damage. It is read in parts, none of which parses.
        BufReader::new(file.take(MAX_LINE)).read_until(b'\n', &mut piece)?;
        piece.shrink_to_fit();
    }
    Ok(piece)
}

/// A position in the merged stream: an offset in each log.
#[derive(Clone, Default)]
pub(super) struct LogOffsets(Vec<u64>);

pub(super) struct MergedLogs {
    folder: Folder,
    readers: Vec<LogReader>,
    /// The readers that have a head, by its time.
    order: BinaryHeap<Reverse<(Moment, usize)>>,
    piece_size: usize,
}

impl MergedLogs {
    pub(super) fn open(folder: &Folder, manifest: &Manifest) -> Self {
        let mut sources = vec![LogSource::Faults];
        if manifest.combined_log {
            sources.push(LogSource::Combined);
        } else {
            sources.extend(NodeId::all(manifest.nodes).map(LogSource::Node));
        }
        let piece_size = (BUFFERED / sources.len()).clamp(256, 64 << 10);
        let reader = |source| LogReader {
            source,
            head: None,
            head_at: 0,
            piece: Vec::new(),
            piece_at: 0,
            used: 0,
        };
        let readers = sources.into_iter().map(reader).collect();
        let mut logs =
            Self { folder: folder.clone(), readers, order: BinaryHeap::new(), piece_size };
        logs.rewind(&LogOffsets::default());
        logs
    }

    pub(super) fn place(&self) -> LogOffsets {
        LogOffsets(self.readers.iter().map(|reader| reader.head_at).collect())
    }

    /// Goes back to `place`. The default one is the start.
    pub(super) fn rewind(&mut self, place: &LogOffsets) {
        self.order.clear();
        for index in 0..self.readers.len() {
            let (reader, at) = (&mut self.readers[index], place.0.get(index).copied().unwrap_or(0));
            match at.checked_sub(reader.piece_at).filter(|&used| used <= reader.piece.len() as u64)
            {
                Some(used) => reader.used = used as usize,
                None => (reader.piece, reader.piece_at, reader.used) = (Vec::new(), at, 0),
            }
            self.advance(index);
        }
    }

    pub(super) fn peek(&self) -> Option<&MergedLine> {
        self.readers[self.order.peek()?.0.1].head.as_ref()
    }

    pub(super) fn take(&mut self) -> Option<MergedLine> {
        let Reverse((_, index)) = self.order.pop()?;
        let line = self.readers[index].head.take();
        self.advance(index);
        line
    }

    fn advance(&mut self, index: usize) {
        let reader = &mut self.readers[index];
        reader.advance(&self.folder, self.piece_size);
        self.order.extend(reader.head.as_ref().map(|line| Reverse((line.time(), index))));
    }
}
