//! Why a run cannot go on.

use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};

/// A node has crashed, hung or broken the rules, or sbr itself cannot continue. It prints as its message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// The node to blame, if there is one.
    pub node: Option<NodeId>,
    /// Whether that node's process has ended.
    pub is_crash: bool,
    pub message: String,
}

impl Failure {
    /// A failure for which no node is to blame.
    pub fn general(message: impl ToString) -> Self {
        Self { node: None, is_crash: false, message: message.to_string() }
    }

    /// A failure of this node. The message names it.
    pub fn of_node(node: NodeId, message: String) -> Self {
        Self { node: Some(node), is_crash: false, message }
    }
}
