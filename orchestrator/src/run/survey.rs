//! In a mesh, the supervisor does the proxy's part in counting the quiet: it asks every running node
//! for a census of its links, until two rounds in a row agree and balance.

use super::supervisor::Supervisor;
use crate::control::ToNode;
use sbr_node::testbed::Census;
use sbr_protocol::NodeId;

#[derive(Default)]
pub(super) struct Survey {
    /// The conductor's question, until it is answered.
    ticket: Option<u64>,
    round: u64,
    unanswered: usize,
    sum: Census,
    previous: Option<Census>,
}

impl Supervisor<'_> {
    /// Any earlier survey is given up, since it may wait for a node that has stopped running.
    pub(super) fn begin_survey(&mut self, ticket: u64) {
        (self.survey.ticket, self.survey.previous) = (Some(ticket), None);
        self.ask_for_census();
    }

    /// After a round that did not balance, the next waits for a tick, and leaves the nodes to work.
    pub(super) fn resume_survey(&mut self) {
        if self.survey.ticket.is_some() && self.survey.unanswered == 0 {
            self.ask_for_census();
        }
    }

    fn ask_for_census(&mut self) {
        let (killed, alive): (Vec<_>, Vec<_>) =
            NodeId::all(self.roles.nodes()).partition(|&node| self.conductor.is_killed(node));
        let (paused, running): (Vec<_>, Vec<_>) =
            alive.into_iter().partition(|node| self.paused.contains(node));
        let survey = &mut self.survey;
        (survey.round, survey.unanswered) = (survey.round + 1, running.len());
        survey.sum = Census::default();
        let question = ToNode::Census { round: survey.round, paused, killed };
        running.iter().for_each(|&node| self.tell(node, &question));
        if running.is_empty() {
            self.conclude_round();
        }
    }

    pub(super) fn on_census(&mut self, round: u64, census: Census) {
        if round == self.survey.round && self.survey.unanswered > 0 {
            self.survey.sum += census;
            self.survey.unanswered -= 1;
            if self.survey.unanswered == 0 {
                self.conclude_round();
            }
        }
    }

    fn conclude_round(&mut self) {
        let sum = self.survey.sum;
        let unchanged = self.survey.previous.replace(sum) == Some(sum);
        if !sum.is_balanced() {
            return;
        }
        match self.survey.ticket.take_if(|_| unchanged) {
            Some(ticket) => self.conductor.on_settled(self.now(), ticket),
            None => self.ask_for_census(),
        }
    }
}
