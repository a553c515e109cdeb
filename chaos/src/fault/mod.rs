//! A fault: one line that says what goes wrong, where and when.

mod active;
mod cost;
mod hint;
mod kinds;
mod links;
mod matrix;
mod parse;
mod remarks;
mod selector;
mod spelling;
mod units;

pub(crate) use active::{ActiveFault, Fate, Stage, Wait};
pub use kinds::Kinds;
pub use links::FaultLinks;
pub(crate) use links::NO_TYPE;
pub use selector::nodes_named;
pub use units::{parse_duration, parse_share};

use crate::Roles;
use matrix::Matrix;
use sbr_format::text::printable;
use sbr_format::{FaultKind, NodeFault};
use sbr_protocol::NodeId;
use selector::Selector;
use serde::{Deserialize, Serialize};
use std::{fmt, ops::Range, time::Duration};

/// A fault line that cannot be used. It prints with a mark under the word at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct FaultError {
    line: String,
    word: Range<usize>,
    why: String,
}

impl fmt::Display for FaultError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |text: &str| printable(text).chars().count();
        let (indent, marks) =
            (width(&self.line[..self.word.start]), width(&self.line[self.word.clone()]));
        let (why, line) = (printable(&self.why), printable(&self.line));
        write!(f, "{why}\n  {line}\n  {}{}", " ".repeat(indent), "^".repeat(marks.max(1)))
    }
}

/// How the jitter of a delay is spread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Spread {
    #[default]
    Uniform,
    Normal,
    Pareto,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Effect {
    Delay {
        base: Duration,
        jitter: Duration,
        spread: Spread,
    },
    Reorder(Duration),
    Bandwidth {
        bits_per_second: f64,
        /// It limits what each node receives, and not what it sends.
        downlink: bool,
    },
    /// How long a node's processor takes over a frame, and over each KiB of its message.
    Cpu {
        per_frame: Duration,
        per_kib: Duration,
    },
    Matrix {
        path: String,
        table: Option<Matrix>,
    },
    Drop(f64),
    Duplicate(f64),
    Corrupt(f64),
    /// Without a side, `from` and `to` name the one direction that is cut.
    Partition {
        side: Option<Selector>,
        one_way: bool,
        /// It drops the frames that it would otherwise hold.
        lossy: bool,
    },
    /// The nodes that a [`NodeFault`] strikes.
    Node(Selector),
}

/// A fault, such as `delay 80ms jitter=20ms kind=echo at=2s for=5s`. It prints as its line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    kind: FaultKind,
    /// The line's words, without `at` and `for`.
    words: Vec<String>,
    effect: Effect,
    from: Option<Selector>,
    to: Option<Selector>,
    kinds: Vec<String>,
    at: Option<Duration>,
    lasts: Option<Duration>,
    remarks: Remarks,
}

/// How a fault's line and its file were read. Two spellings of one fault are equal, though their
/// remarks differ.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Remarks(Vec<String>);

impl PartialEq for Remarks {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Fault {
    /// Reads a line, for a run of a built-in protocol on this many nodes.
    pub fn parse(line: &str, nodes: u32) -> Result<Self, FaultError> {
        Self::parse_with(line, nodes, Kinds::BuiltIn)
    }

    /// Reads a line, for a run of this many nodes whose messages have these `kinds`.
    pub fn parse_with(line: &str, nodes: u32, kinds: Kinds) -> Result<Self, FaultError> {
        parse::line(line, nodes, kinds)
    }

    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    /// The first word.
    pub fn name(&self) -> &str {
        &self.words[0]
    }

    /// Sentences on how the line and its file were read, where the user may have meant something
    /// else. They do not quote the line, and may hold the user's text.
    pub fn remarks(&self) -> &[String] {
        &self.remarks.0
    }

    /// Replaces the remarks, for a fault whose file another process has read.
    pub fn set_remarks(&mut self, remarks: Vec<String>) {
        self.remarks = Remarks(remarks);
    }

    /// Each remark behind the fault's line, as a terminal may show it.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.remarks().iter().map(move |remark| printable(&format!("`{self}`: {remark}")))
    }

    /// When it starts, if the line says so.
    pub fn at(&self) -> Option<Duration> {
        self.at
    }

    /// How long it lasts, if the line says so.
    pub fn lasts(&self) -> Option<Duration> {
        self.lasts
    }

    /// The same fault at another time.
    pub fn timed(&self, at: Duration, lasts: Option<Duration>) -> Self {
        Self { at: Some(at), lasts, ..self.clone() }
    }

    /// What it does to nodes, unless it acts on frames.
    pub fn node_fault(&self) -> Option<NodeFault> {
        self.kind.node_fault()
    }

    /// Whether it keeps frames from nodes until it ends, so that a run must heal it. A lossy
    /// partition counts, though only what is sent again gets through afterwards.
    pub fn holds_frames(&self) -> bool {
        self.kind.holds_frames()
    }

    /// Whether it is a `drop`, a `corrupt` or a lossy partition.
    pub fn loses_frames(&self) -> bool {
        matches!(
            self.effect,
            Effect::Drop(_) | Effect::Corrupt(_) | Effect::Partition { lossy: true, .. }
        )
    }

    /// Whether it makes frames wait at their destination, for its downlink or its processor.
    fn acts_on_arrival(&self) -> bool {
        matches!(self.effect, Effect::Bandwidth { downlink: true, .. } | Effect::Cpu { .. })
    }

    /// The nodes that a `partition`, `pause`, `kill`, `reset` or `restart` names.
    pub fn nodes(&self, roles: &Roles) -> Vec<NodeId> {
        self.named().map_or_else(Vec::new, |selector| selector.resolve(roles).iter().collect())
    }

    fn named(&self) -> Option<&Selector> {
        if let Effect::Node(nodes) | Effect::Partition { side: Some(nodes), .. } = &self.effect {
            return Some(nodes);
        }
        self.from.as_ref().or(self.to.as_ref()).filter(|_| self.kind == FaultKind::Partition)
    }

    /// The file that a `latency-matrix` needs [loaded](Self::load_matrix).
    pub fn matrix_path(&self) -> Option<&str> {
        if let Effect::Matrix { path, .. } = &self.effect { Some(path) } else { None }
    }

    /// Gives a `latency-matrix` the text of its file. The error names the line and the cause.
    pub fn load_matrix(&mut self, csv: &str) -> Result<(), String> {
        if let Effect::Matrix { table, .. } = &mut self.effect {
            let (matrix, remarks) = Matrix::parse(csv)?;
            *table = Some(matrix);
            self.remarks.0.extend(remarks);
        }
        Ok(())
    }

    /// Points a loaded `latency-matrix` at `path`, and gives the CSV to save there.
    pub fn move_matrix(&mut self, path: &str) -> Option<String> {
        let Effect::Matrix { path: old, table: Some(table) } = &mut self.effect else {
            return None;
        };
        let quote = if path.contains('"') { "'" } else { "\"" };
        let quote = if path.contains(char::is_whitespace) { quote } else { "" };
        (*old, self.words[1]) = (path.into(), format!("{quote}{path}{quote}"));
        Some(table.to_csv())
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words.join(" "))?;
        for (key, time) in [("at", self.at), ("for", self.lasts)] {
            if let Some(time) = time {
                write!(f, " {key}={}s", time.as_micros() as f64 / 1e6)?;
            }
        }
        Ok(())
    }
}
