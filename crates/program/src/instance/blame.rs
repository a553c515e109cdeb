//! The messages that say how a process has failed.

use super::{InitStage, ProgramInstance};
use crate::Failure;
use crate::line::quoted;
use std::fmt::Display;

impl ProgramInstance {
    /// Describes a hang by the answer that never came, as a phrase that follows "node 3".
    pub(crate) fn describe_hang(&self) -> String {
        let what = match self.stage {
            InitStage::Init if !self.is_resetting => "did not answer `init`",
            _ if self.offers.done => "did not say `done`",
            InitStage::Topology if self.next_id > 2 => {
                "did not answer the `topology` that ends a run"
            }
            InitStage::Init | InitStage::Topology => "did not answer `topology`",
            InitStage::Ready => "read no input",
        };
        let (seconds, hint) = (self.patience().as_secs_f64(), self.guess_why_silent());
        match self.start_timeout {
            Some(_) => format!(
                "is slow to start, or hung: it {what} for {seconds} s; --start-timeout allows more. {hint}"
            ),
            None => format!("hung: it {what} for {seconds} s. {hint}"),
        }
    }

    /// A sentence on why no answer has come.
    pub(crate) fn guess_why_silent(&self) -> String {
        if !self.partial.is_empty() {
            format!("{} has no newline.", quoted(&self.partial))
        } else if self.child.is_input_empty() {
            "It has read its input; does it flush its output?".into()
        } else {
            "It has not read its input.".into()
        }
    }

    /// A failure that quotes a line of its output.
    pub(crate) fn fail_at(&mut self, what: impl Display, line: &[u8]) -> Failure {
        self.fail(format!("{what}: {}.", quoted(line)))
    }

    /// A failure that quotes the input that the program was handling. `what` must end with a period.
    pub(crate) fn fail_on_input(&mut self, what: impl Display) -> Failure {
        match self.unfinished.front() {
            Some(line) => self.fail(format!("{what} Its last input was {}.", quoted(line))),
            None => self.fail(what),
        }
    }

    fn fail(&mut self, what: impl Display) -> Failure {
        let _ = self.read_stderr();
        self.has_failed = true;
        let role = if self.is_byzantine { "Byzantine " } else { "" };
        let message = format!("{role}node {} {what} {}", self.node, self.stderr.describe());
        Failure { node: Some(self.node), is_crash: false, message }
    }
}
