//! Carries lines from the network and the timers to the programs, and from the programs onward.
//!
//! Under `equivocate` a Byzantine node is two processes with one name, as in "Twins: BFT Systems Made
//! Robust" by Bano and others. The correct nodes form two camps. Each twin hears and is heard by one
//! camp, and by the other Byzantine nodes' twins of that camp.

use super::{Identity, Programs, TIMER_BYTES};
use crate::line::Output;
use crate::{Failure, finish_inputs};
use sbr_chaos::{Frame, Network, OnProgram};
use sbr_format::Moment;
use sbr_protocol::NodeId;
use std::time::Duration;

/// A timer takes at least this long, so that virtual time moves on.
const SHORTEST_TIMER: Duration = Duration::from_micros(100);

/// In one instant of virtual time, a program may answer its own messages so many times in a row.
const MOST_ROUNDS: u32 = 100_000;

impl Programs<'_> {
    /// Queues frames that have arrived, and the timers that are due.
    pub fn receive(&mut self, now: Moment, frames: &[Frame<()>]) {
        for Frame { from, to, body, .. } in frames {
            self.receive_line(*from, *to, body.size(), body.line().ok());
        }
        let due = self
            .timers
            .extract_if(..=(now, u64::MAX), |_, ((node, _), _)| !self.paused.contains(node));
        for (_, (owner, token)) in due {
            self.timer_bytes -= TIMER_BYTES + token.len();
            if let Some(instance) = self.instances.get_mut(&owner) {
                instance.send_timer(&token);
            }
        }
    }

    /// Queues a frame of so many bytes. It has a body and the twin that wrote it, unless it is corrupted.
    pub(crate) fn receive_line(
        &mut self,
        from: NodeId,
        to: NodeId,
        bytes: usize,
        line: Option<(&[u8], u8)>,
    ) {
        self.ledger.count_received(to, bytes);
        // Links are authenticated, so a corrupted frame never reaches the program.
        let Some((body, senders_twin)) = line else { return self.ledger.count_corrupted(to, from) };
        let camp = if self.twins(from) > 1 { senders_twin } else { self.camps[from.index()] };
        let twin = camp % self.twins(to);
        if let Some(instance) = self.instances.get_mut(&(to, twin)) {
            instance.send(format_args!("n{from}"), &String::from_utf8_lossy(body));
        }
    }

    /// In virtual time: waits until all input is handled, and carries out all that it caused.
    pub fn complete_instant(
        &mut self,
        now: Moment,
        network: &mut Network<()>,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<(), Failure> {
        let mut unread = std::collections::BTreeSet::new();
        for _ in 0..MOST_ROUNDS {
            let mut busy = self
                .instances
                .iter()
                .filter(|(_, it)| !it.is_idle())
                .map(|(key, _)| key.0)
                .peekable();
            if should_stop() || busy.peek().is_none() && self.is_idle() {
                // Reading at once after each input finds every delivery at its exact time.
                unread.into_iter().for_each(|node| self.read(now, node));
                finish_inputs(self.instances.values_mut(), self.hold_limit, should_stop)?;
                return self.carry_out(now, network);
            }
            unread.extend(busy);
            finish_inputs(self.instances.values_mut(), self.hold_limit, should_stop)?;
            self.check_backlog()?;
            self.carry_out(now, network)?;
        }
        let what = format!("floods: it wrote to itself {MOST_ROUNDS} times in a row.");
        self.instances
            .values_mut()
            .find(|it| !it.is_idle())
            .map_or(Ok(()), |it| Err(it.fail_on_input(what)))
    }

    /// Acts on all that the programs have written, node by node.
    pub(crate) fn carry_out(
        &mut self,
        now: Moment,
        network: &mut Network<()>,
    ) -> Result<(), Failure> {
        let writers = self.instances.iter_mut().filter(|(_, instance)| instance.has_outputs());
        for (writer, outputs) in
            Vec::from_iter(writers.map(|(&key, instance)| (key, instance.take_outputs())))
        {
            for output in outputs {
                self.act(now, writer, output, network).map_err(|what| self.flood(writer, what))?;
            }
        }
        self.ledger.log_totals(now);
        if network.stats().overflowed > 0 { Err(self.overflow()) } else { Ok(()) }
    }

    /// The error says how the writer floods.
    fn act(
        &mut self,
        now: Moment,
        writer: Identity,
        output: Output,
        network: &mut Network<()>,
    ) -> Result<(), &'static str> {
        let (node, twin) = writer;
        match output {
            Output::Send { to, body, .. } if to == node => {
                self.instances
                    .entry(writer)
                    .and_modify(|it| it.send(format_args!("n{node}"), &body));
            }
            Output::Send { to, kind, body } => {
                self.ledger.count_sent(node, kind.as_deref(), body.len());
                if self.may_speak(writer, to) {
                    network.send_line(now, node, to, body.as_bytes(), kind.as_deref(), twin);
                } else {
                    network.count_withheld();
                }
            }
            Output::Timer { after, token } => {
                self.timers_set += 1;
                self.timer_bytes += TIMER_BYTES + token.len();
                self.timers
                    .insert((now + after.max(SHORTEST_TIMER), self.timers_set), (writer, token));
                if self.timer_bytes > self.hold_limit {
                    return Err("its timers have filled the hold limit");
                }
            }
            // The node's log is that of its first twin.
            Output::Deliver { .. } | Output::Reply(_) if twin > 0 => {}
            Output::Deliver { id, value } => {
                if !self.ledger.deliver(now, node, id, &value) {
                    return Err("it delivers far more often than anyone has broadcast");
                }
            }
            Output::Reply(reply) => {
                self.replies += 1;
                self.ledger.take_reply(now, node, reply, self.reads.as_mut());
                if self.replies > 100_000 + self.ledger.last_request * u64::from(self.roles.nodes())
                {
                    return Err("it replies far more often than it was asked");
                }
            }
            Output::Done => {}
        }
        Ok(())
    }

    fn may_speak(&self, (node, twin): Identity, to: NodeId) -> bool {
        match self.scenario.adversary.on_program {
            _ if !self.roles.is_byzantine(node) => true,
            OnProgram::Honest => true,
            OnProgram::Twins => self.roles.is_byzantine(to) || self.camps[to.index()] == twin,
            OnProgram::Silent | OnProgram::Refused => false,
        }
    }

    pub(super) fn check_backlog(&mut self) -> Result<(), Failure> {
        let waiting: usize = self.instances.values().map(|instance| instance.backlog()).sum();
        if waiting > self.hold_limit { Err(self.overflow()) } else { Ok(()) }
    }

    fn overflow(&mut self) -> Failure {
        let node = self.ledger.loudest().unwrap_or(NodeId::new(0));
        self.flood((node, 0), "the lines in flight have filled the hold limit, and it wrote the most; --hold-limit allows more")
    }

    fn flood(&mut self, writer: Identity, how: &str) -> Failure {
        match self.instances.get_mut(&writer) {
            Some(instance) => instance.fail_on_input(format!("floods: {how}.")),
            None => Failure::general(format!("node {} floods: {how}", writer.0)),
        }
    }
}
