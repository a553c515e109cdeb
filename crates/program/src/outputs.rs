//! Acts on what the processes have written.

use crate::Programs;
use crate::line::{Answer, Output, Reply};
use crate::shared::is_shared;
use sbr_chaos::Line;
use sbr_format::{Failure, Moment};
use sbr_protocol::NodeId;
use sbr_replica::{Content, Effects, Replica};

impl Programs<'_> {
    /// Acts on the outputs that have come from all processes.
    pub(crate) fn carry_out_all(
        &mut self,
        now: Moment,
        effects: &mut dyn Effects,
    ) -> Result<(), Failure> {
        let writers = self.instances.iter_mut().filter(|(_, instance)| !instance.outbox.is_empty());
        let mut written = std::mem::take(&mut self.last_outputs);
        written.extend(writers.map(|(&it, process)| (it, process.outbox.take())));
        written.sort_by_key(|(writer, _)| *writer);
        for (writer, outputs) in written {
            for output in outputs {
                self.carry_out(now, writer, output, effects)
                    .map_err(|how| self.flood(Some(writer), how))?;
            }
        }
        Ok(())
    }

    /// Acts on one output of a replica. The error describes a flood.
    fn carry_out(
        &mut self,
        now: Moment,
        writer: Replica,
        output: Output,
        effects: &mut dyn Effects,
    ) -> Result<(), &'static str> {
        let Replica { node, twin } = writer;
        match output {
            Output::Send { to, kind, body, stated } => {
                let (kind, size) = (kind.as_deref(), stated.unwrap_or(body.len()));
                if to != node {
                    self.ledger.count_sent(node, kind, size, stated.is_some());
                }
                let is_shared = is_shared(self.program.offers, body.len());
                let text = &if is_shared { self.shared.share(&body) } else { body };
                effects.send(writer, Content::Line(Line { text, kind, size, is_shared }), &[to]);
            }
            Output::Timer { after, token } => effects.set_timer(writer, after, token),
            Output::Deliver { id, mut value } if twin == 0 => {
                if let Some(payloads) = &self.payloads {
                    value = payloads.named(value);
                }
                let is_logged = self.ledger.deliver(now, node, id, &value);
                if !is_logged && !self.options.allows_endless_deliveries {
                    return Err("it delivers far more often than anyone has broadcast");
                }
            }
            Output::Reply(reply) if twin == 0 => {
                self.replies += 1;
                self.take_reply(now, node, reply);
                let asked = self.ledger.last_request * u64::from(self.greetings.nodes);
                if self.replies > 100_000 + asked {
                    return Err("it replies far more often than it was asked");
                }
            }
            Output::Deliver { .. } | Output::Reply(_) | Output::Save(_) | Output::Done => {}
        }
        Ok(())
    }

    /// Handles a reply to a client. As in Maelstrom, one that nobody waits for is ignored.
    fn take_reply(&mut self, now: Moment, node: NodeId, Reply { request, answer }: Reply) {
        let (Some(request), ledger) = (request, &mut self.ledger) else { return };
        match (answer, &mut self.reads) {
            (Answer::BroadcastOk, _) => ledger.answer(now, node, request, None),
            (Answer::Error(code), reads) => {
                reads.iter_mut().for_each(|reads| reads.on_error(node, request));
                ledger.answer(now, node, request, Some(code));
            }
            (Answer::Values(values), Some(reads)) => {
                reads.on_answer(now, node, request, &values, ledger)
            }
            _ => {}
        }
    }
}
