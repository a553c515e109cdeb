//! story.json: who sent what to whom in a run that followed a script, and who then delivered what.

use crate::Moment;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};

/// The most lines, the most messages and the most marks that a story keeps.
pub const LONGEST: usize = 2000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Story {
    pub lines: Vec<Line>,
    /// The messages that arrived at correct nodes.
    pub messages: Vec<StoryMessage>,
    pub marks: Vec<Mark>,
    /// Whether any of these was longer than [`LONGEST`], and has lost its end.
    pub is_cut: bool,
}

/// One event in words. It may quote the user's text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub text: String,
    /// Whether it is a step of the script, and not a consequence of one.
    pub is_step: bool,
    /// Whether it tells of a lie that differs from the closest honest message, and says how.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_altered: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(expecting = "struct Message")]
pub struct StoryMessage {
    pub from: NodeId,
    pub to: NodeId,
    #[serde(rename = "sent_us")]
    pub sent: Moment,
    #[serde(rename = "arrived_us")]
    pub arrived: Moment,
    /// The line that tells of it, counted from 1.
    pub line: usize,
    pub kind: String,
}

/// Something that a node did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub node: NodeId,
    #[serde(rename = "t_us")]
    pub time: Moment,
    pub act: Act,
    /// The value that it broadcast or delivered.
    pub value: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Act {
    Broadcast,
    Deliver,
    Crash,
}
