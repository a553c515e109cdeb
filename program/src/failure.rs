//! Why a program's run cannot go on.

use sbr_format::text::{printable, shortened};
use sbr_protocol::NodeId;

/// How much of a line a message quotes.
pub(crate) const QUOTED: usize = 200;

/// A program has crashed, hung or broken the rules of the line protocol. It prints as a message that
/// names the node, the line at fault and the gist of the node's standard error.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// The node to blame, if there is one.
    pub node: Option<NodeId>,
    /// Whether its process has ended.
    pub is_crash: bool,
    pub(crate) message: String,
}

impl Failure {
    /// A failure for which no node is to blame.
    pub fn general(message: impl ToString) -> Self {
        Self { node: None, is_crash: false, message: message.to_string() }
    }
}

/// The start of a line, safe for a terminal.
pub(crate) fn quoted(line: &[u8]) -> String {
    let start = String::from_utf8_lossy(&line[..line.len().min(8 * QUOTED)]);
    format!("`{}`", printable(&shortened(start.trim_end(), QUOTED)))
}
