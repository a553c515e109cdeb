//! Reads the files of a results folder, which may be cut short, damaged or of a later release.

use crate::CheckError;
use sbr_format::{Entry, FORMAT, FaultEntry, Folder, MAX_NODES, Manifest, Outcome, text};
use sbr_protocol::NodeId;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::marker::PhantomData;
use std::path::Path;

/// The longest line. One that names each of a million nodes takes a quarter of this.
pub const MAX_LINE: u64 = 32 << 20;

/// Reads the manifest, and makes sure that N, f and the Byzantine ids are possible.
pub fn manifest(folder: &Folder) -> Result<Manifest, CheckError> {
    /// The fields that are checked first, since a later format may have changed the rest.
    #[derive(Deserialize)]
    struct Head {
        format: u64,
        #[serde(default)]
        nodes: serde_json::Value,
    }

    let path = folder.manifest();
    let damaged = |why: String| CheckError::Damaged { manifest: folder.manifest(), why };
    let text = whole(&path).map_err(|error| {
        let why = match error.kind() {
            ErrorKind::NotADirectory => "it is a file",
            ErrorKind::NotFound if folder.root().exists() => "it has no manifest.json",
            ErrorKind::NotFound => "it does not exist",
            _ => return damaged(error.to_string()),
        };
        CheckError::NotResults { folder: folder.root().into(), why }
    })?;
    let unparsed = |error| damaged(format!("it is damaged: {error}"));
    let Head { format, nodes } = serde_json::from_str(&text).map_err(unparsed)?;
    if format > FORMAT.into() {
        return Err(CheckError::Newer { manifest: path, format });
    }
    if let Some(nodes) = nodes.as_u64().filter(|nodes| !(1..=MAX_NODES.into()).contains(nodes)) {
        return Err(CheckError::Nodes { manifest: path, nodes });
    }
    let manifest: Manifest = serde_json::from_str(&text).map_err(unparsed)?;
    let Manifest { nodes, byzantine_fraction: f, .. } = manifest;
    if let Some(node) = manifest.byzantine.iter().find(|node| node.get() >= nodes) {
        return Err(damaged(format!("Byzantine node {node} is not one of its {nodes} nodes")));
    }
    if !(0.0..=1.0).contains(&f) {
        return Err(damaged(format!("its Byzantine fraction {f:?} is not between 0 and 1")));
    }
    if manifest.protocol.is_program() != manifest.program.is_some() {
        let has = if manifest.program.is_some() { "a" } else { "no" };
        return Err(damaged(format!(
            "its protocol is {}, and it has {has} `program`",
            manifest.protocol
        )));
    }
    if manifest.promises.as_ref().is_some_and(Vec::is_empty) {
        return Err(damaged("its `promises` name no property".into()));
    }
    if let Some(bounds) = &manifest.bounds {
        let risks = bounds.run_terms.iter().flat_map(|terms| terms.risks.values());
        let values = bounds.properties().map(|(_, value)| value).chain([bounds.epsilon]);
        let proved = bounds.proved.iter().flat_map(|it| it.properties().map(|(_, value)| value));
        let values = values.chain(proved).chain([bounds.proved_epsilon()]);
        let mut values = values.chain(risks.flat_map(|risk| [risk.once, risk.each]));
        if let Some(value) = values.find(|value| !(0.0..=1.0).contains(value)) {
            return Err(damaged(format!("its bound {value:?} is not between 0 and 1")));
        }
    }
    Ok(manifest)
}

/// Reads how the run ended. The file is not found if the run is still going, or was killed.
pub fn outcome(folder: &Folder) -> io::Result<Outcome> {
    Ok(serde_json::from_str(&whole(&folder.outcome())?)?)
}

/// Opens the log of faults and adversary steps.
pub fn faults(folder: &Folder) -> io::Result<LogLines<FaultEntry>> {
    LogLines::open(&folder.faults())
}

pub fn story(folder: &Folder) -> io::Result<sbr_format::story::Story> {
    Ok(serde_json::from_str(&whole(&folder.story())?)?)
}

pub fn experiment(folder: &Folder) -> io::Result<String> {
    whole(&folder.experiment())
}

/// Sees the lines that the checker reads, so that nothing else has to read the logs again.
pub trait LogVisitor {
    /// A line of faults.jsonl.
    fn fault(&mut self, _entry: &FaultEntry) {}
    /// A line of a correct node's log.
    fn entry(&mut self, _node: NodeId, _entry: &Entry) {}
}

impl LogVisitor for () {}

fn whole(path: &Path) -> io::Result<String> {
    require_file(path)?;
    text::read(path).map_err(io::Error::other)
}

/// Refuses all but a regular file: a pipe would block for ever, and a device may never end.
pub(crate) fn require_file(path: &Path) -> io::Result<()> {
    if path.metadata()?.is_file() { Ok(()) } else { Err(io::Error::other("not a regular file")) }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} {why}")]
pub struct BadLine {
    /// Its number, from 1.
    pub line: u64,
    pub why: String,
}

/// The entries of a log, one at a time and in bounded memory.
///
/// Reading goes on after a [`BadLine`]. Blank lines are skipped, and so is a last line that its
/// writer did not live to finish.
#[derive(Debug)]
pub struct LogLines<T> {
    /// `None` after an IO error, which would only repeat.
    reader: Option<BufReader<File>>,
    buffer: Vec<u8>,
    line: u64,
    entry: PhantomData<fn() -> T>,
}

impl<T> LogLines<T> {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        require_file(path)?;
        let reader = Some(BufReader::with_capacity(64 << 10, File::open(path)?));
        Ok(Self { reader, buffer: Vec::new(), line: 0, entry: PhantomData })
    }

    /// Puts the next line in the buffer, which stays empty at the end. Returns whether it fitted.
    fn fill(&mut self) -> io::Result<bool> {
        self.buffer.clear();
        self.line += 1;
        let Some(reader) = &mut self.reader else { return Ok(true) };
        let length = reader.take(MAX_LINE).read_until(b'\n', &mut self.buffer)?;
        let fits = (length as u64) < MAX_LINE || self.buffer.ends_with(b"\n");
        if !fits {
            reader.skip_until(b'\n')?;
        }
        Ok(fits)
    }
}

impl<T: DeserializeOwned> Iterator for LogLines<T> {
    type Item = Result<T, BadLine>;

    fn next(&mut self) -> Option<Self::Item> {
        let why = loop {
            match self.fill() {
                Ok(true) if self.buffer.is_empty() => return None,
                Ok(true) if self.buffer.trim_ascii().is_empty() => {}
                Ok(true) => match serde_json::from_slice(&self.buffer) {
                    Ok(entry) => return Some(Ok(entry)),
                    Err(error) if error.is_data() => break "is not a valid entry".into(),
                    Err(_) if self.buffer.ends_with(b"\n") => break "is not JSON".into(),
                    // If the writer is alive, the rest of the torn line must not pass for a line.
                    Err(_) => self.reader = None,
                },
                Ok(false) => break format!("is longer than {} MiB", MAX_LINE >> 20),
                Err(error) => {
                    self.reader = None;
                    break format!("cannot be read: {error}");
                }
            }
        };
        Some(Err(BadLine { line: self.line, why }))
    }
}
