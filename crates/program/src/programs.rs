//! The processes of a user's program, as the replicas of a run.

use crate::ledger::Ledger;
use crate::line::{Answer, Output, Reply};
use crate::pipes::{LONGEST_WAIT, exchange, finish_inputs};
use crate::reads::Reads;
use crate::transcript::{self, Transcript};
use crate::{Greetings, Pool, ProgramInstance};
use bytes::Bytes;
use sbr_chaos::Place;
use sbr_format::{ClockKind, Failure, Folder, Moment, ReadGaps};
use sbr_protocol::{BroadcastId, NodeId, Reason};
use sbr_replica::{Content, Effects, Replica, Replicas};
use sbr_scenario::{Program, Scenario};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::os::fd::BorrowedFd;
use std::time::Duration;

/// How many processes start at a time. If hundreds did, each would seem to hang.
pub const STARTING: usize = 16;

/// What a driver chooses about its programs.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProgramOptions<'a> {
    /// The results folder that keeps their standard error.
    pub folder: Option<&'a Folder>,
    /// Where their processes come from, and go to after the run.
    pub pool: Option<&'a Pool>,
    /// Whether to check at the end that they are deterministic.
    pub check_determinism: bool,
    /// Whether a node that delivers without end is left running, for a driver that limits steps itself.
    pub allows_endless_deliveries: bool,
    /// This host's place in a cluster, which decides the nodes that run here.
    pub place: Place,
}

/// In virtual time, [`run`](Replicas::run) waits until every process has said `done` to its input. On
/// the wall clock it takes only what has come, and the driver calls [`exchange`](Self::exchange).
pub struct Programs<'a> {
    program: &'a Program,
    options: ProgramOptions<'a>,
    clock: ClockKind,
    /// The most bytes of lines that may wait outside the network.
    hold_limit: usize,
    pub(crate) greetings: Greetings,
    /// The running processes. A node that is killed or down has no entry.
    pub(crate) instances: BTreeMap<Replica, ProgramInstance>,
    /// How many replies have come.
    replies: u64,
    pub(crate) ledger: Ledger,
    /// `None` if the program reports its deliveries.
    pub(crate) reads: Option<Reads>,
    /// Whether the next `run` in virtual time sends `read` to every node, even one without input.
    reads_all: bool,
}

fn twins_of(node: NodeId) -> RangeInclusive<Replica> {
    node.into()..=Replica { node, twin: u8::MAX }
}

impl<'a> Programs<'a> {
    /// A group with no processes yet.
    pub fn new(
        scenario: &Scenario,
        program: &'a Program,
        clock: ClockKind,
        hold_limit: usize,
        options: ProgramOptions<'a>,
    ) -> Self {
        let nodes = scenario.config.nodes();
        Self {
            program,
            options,
            clock,
            hold_limit,
            greetings: Greetings::new(scenario, program),
            instances: BTreeMap::new(),
            replies: 0,
            ledger: Ledger::new(nodes),
            reads: (!program.offers.deliver).then(|| Reads::new(nodes, options.place)),
            reads_all: false,
        }
    }

    /// Moves lines to and from all processes once. If none has come, it waits up to `wait`, or until
    /// `waker` can be read.
    pub fn exchange(
        &mut self,
        waker: Option<BorrowedFd<'_>>,
        wait: Duration,
    ) -> Result<(), Failure> {
        exchange(&mut Vec::from_iter(self.instances.values_mut()), waker, wait)?;
        self.check_backlog()
    }

    /// Fails if a process has ended.
    pub fn check_alive(&mut self) -> Result<(), Failure> {
        self.instances.values_mut().try_for_each(ProgramInstance::check_alive)
    }

    /// Whether every running program has said `done` to all its input, and nothing is left to send.
    pub fn is_idle(&self) -> bool {
        self.instances.values().all(|it| it.is_paused || it.is_idle() && !it.has_outputs())
    }

    fn check_backlog(&mut self) -> Result<(), Failure> {
        if self.instances.values().map(ProgramInstance::backlog).sum::<usize>() <= self.hold_limit {
            return Ok(());
        }
        Err(self.flood(None, "the lines in flight have filled the hold limit"))
    }

    fn flood(&mut self, culprit: Option<Replica>, how: &str) -> Failure {
        let (culprit, what) = match culprit {
            Some(culprit) => (culprit, format!("floods: {how}.")),
            None => (
                self.ledger.loudest().unwrap_or(NodeId::new(0)).into(),
                format!("floods: {how}, and it wrote the most; --hold-limit allows more."),
            ),
        };
        match self.instances.get_mut(&culprit) {
            Some(instance) => instance.fail_on_input(what),
            None => Failure::general(format!("node {} {what}", culprit.node)),
        }
    }

    /// Waits until all input is handled. If several processes fail, the one with the lowest id is
    /// blamed, not the first to fail, so that a seed always gives the same failure.
    fn finish_inputs(&mut self, should_stop: &dyn Fn() -> bool) -> Result<(), Failure> {
        let mut failures = Vec::new();
        while let Err(failure) =
            finish_inputs(self.instances.values_mut(), self.hold_limit, should_stop)
        {
            failures.push(failure);
            if self.instances.extract_if(.., |_, instance| instance.has_failed()).count() == 0 {
                break;
            }
        }
        failures.into_iter().min_by_key(|failure| failure.node).map_or(Ok(()), Err)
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
            Output::Send { to, kind, body } => {
                if to != node {
                    self.ledger.count_sent(node, kind.as_deref(), body.len());
                }
                effects.send(writer, Content::Line { body: &body, kind: kind.as_deref() }, &[to]);
            }
            Output::Timer { after, token } => effects.set_timer(writer, after, token),
            Output::Deliver { id, value } if twin == 0 => {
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
            Output::Deliver { .. } | Output::Reply(_) | Output::Done => {}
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

    /// Gives the driver the log lines of this host's nodes. The ledger has other hosts' broadcasts too.
    fn pass_on_log(&mut self, effects: &mut dyn Effects) {
        let lines = self.ledger.lines.drain(..);
        let own = lines.filter(|line| line.node.is_some_and(|node| self.options.place.has(node)));
        own.for_each(|line| effects.log(line));
    }

    /// Ends these processes, or hands them to the pool.
    fn release(&mut self) {
        self.instances.values_mut().for_each(|instance| drop(instance.read_stderr()));
        let instances = std::mem::take(&mut self.instances);
        if let Some(pool) = self.options.pool {
            pool.give(instances.into_values());
        }
    }
}

impl Replicas for Programs<'_> {
    fn start(
        &mut self,
        replicas: &[Replica],
        go_on: &mut dyn FnMut(u32) -> bool,
    ) -> Result<(), Failure> {
        self.reads_all |= replicas.iter().any(|replica| replica.twin == 0);
        for &replica in replicas {
            while self.instances.values().filter(|it| !it.is_ready()).count() >= STARTING {
                let ready = self
                    .instances
                    .iter()
                    .filter(|(it, process)| it.twin == 0 && process.is_ready());
                if !go_on(ready.count() as u32) {
                    return Ok(());
                }
                self.exchange(None, LONGEST_WAIT)?;
            }
            self.revive(replica)?;
        }
        let ready =
            self.instances.iter().filter(|(it, process)| it.twin == 0 && process.is_ready());
        let (ready, go_on) = (ready.count() as u32, std::cell::RefCell::new(go_on));
        self.finish_inputs(&|| !go_on.borrow_mut()(ready))
    }

    fn broadcast(
        &mut self,
        now: Moment,
        replica: Replica,
        id: BroadcastId,
        value: &Bytes,
        due: Moment,
    ) {
        let value = String::from_utf8_lossy(value);
        let request = match replica.twin {
            0 => self.ledger.broadcast(now, id, &value, due),
            _ => self.ledger.new_request(),
        };
        // A node that has invented a value may already hold this one, so even idle nodes are read.
        self.reads_all |= replica.twin == 0 && self.reads.as_ref().is_some_and(Reads::has_invented);
        self.instances.entry(replica).and_modify(|it| it.send_broadcast(request, &value));
    }

    fn receive(&mut self, to: Replica, from: NodeId, size: usize, body: Result<&[u8], Reason>) {
        if from != to.node {
            self.ledger.count_received(to.node, size);
        }
        // Links are authenticated, so a corrupted frame never reaches the program.
        let Ok(body) = body else { return self.ledger.count_corrupted(to.node, from) };
        if let Some(instance) = self.instances.get_mut(&to) {
            instance.send(format_args!("n{from}"), &String::from_utf8_lossy(body));
        }
    }

    fn fire_timer(&mut self, owner: Replica, token: &str) {
        self.instances.entry(owner).and_modify(|instance| instance.send_timer(token));
    }

    fn run(&mut self, now: Moment, effects: &mut dyn Effects) -> Result<(), Failure> {
        if self.clock == ClockKind::Virtual {
            // Sending `read` after each input finds every delivery at its exact time.
            if let Some(reads) = &mut self.reads {
                let reads_all = std::mem::take(&mut self.reads_all);
                let own = self.instances.iter_mut().filter(|(replica, _)| replica.twin == 0);
                own.filter(|(_, instance)| reads_all || !instance.is_idle())
                    .for_each(|(_, instance)| reads.send(now, instance, &mut self.ledger));
            }
            self.finish_inputs(&|| effects.should_stop())?;
            self.check_backlog()?;
        }
        let writers = self.instances.iter_mut().filter(|(_, instance)| instance.has_outputs());
        for (writer, outputs) in
            Vec::from_iter(writers.map(|(&it, process)| (it, process.take_outputs())))
        {
            for output in outputs {
                self.carry_out(now, writer, output, effects)
                    .map_err(|how| self.flood(Some(writer), how))?;
            }
        }
        self.ledger.log_totals(now);
        self.pass_on_log(effects);
        Ok(())
    }

    /// Stops or continues the process. Virtual time needs no signal: a program acts only on input.
    fn set_paused(&mut self, node: NodeId, is_paused: bool) {
        if self.clock == ClockKind::Wall {
            for (_, instance) in self.instances.range_mut(twins_of(node)) {
                instance.is_paused = is_paused;
                instance.child.set_paused(is_paused);
            }
        }
    }

    fn kill(&mut self, node: NodeId) {
        for (_, mut instance) in self.instances.extract_if(twins_of(node), |_, _| true) {
            let _ = instance.read_stderr();
        }
        self.reads.iter_mut().for_each(|reads| reads.forget(node));
    }

    /// The same as `kill`, since a program has no store.
    fn crash(&mut self, node: NodeId) {
        self.kill(node);
    }

    fn revive(&mut self, replica: Replica) -> Result<(), Failure> {
        let (Replica { node, twin }, used) = (replica, self.options.pool.and_then(Pool::take));
        let mut instance =
            ProgramInstance::reuse_or_start(used, self.program, &self.greetings, node)?;
        instance.keep_stderr(self.options.folder, twin > 0);
        let is_checked = self.options.check_determinism && node.index() < transcript::NODES;
        let room = transcript::ROOM * (transcript::NODES / self.greetings.nodes as usize).max(1);
        instance.transcript = is_checked.then(|| Transcript::new(room));
        self.instances.insert(replica, instance);
        Ok(())
    }

    /// In virtual time a start takes no time.
    fn is_reviving(&self, node: NodeId) -> bool {
        self.clock == ClockKind::Wall
            && self.instances.range(twins_of(node)).any(|(_, it)| !it.is_ready())
    }

    fn blame_flood(&mut self, culprit: Option<Replica>, how: &str) -> Option<Failure> {
        Some(self.flood(culprit, how))
    }

    fn unread(&self) -> Option<NodeId> {
        let reads = self.reads.as_ref()?;
        self.readable().find(|&node| reads.is_open(node))
    }

    fn close_logs(&mut self, now: Moment, effects: &mut dyn Effects) -> Option<ReadGaps> {
        self.ledger.close(now);
        self.pass_on_log(effects);
        self.reads.as_ref().filter(|_| self.clock == ClockKind::Wall).map(Reads::gaps)
    }

    fn finish(&mut self, should_stop: &dyn Fn() -> bool) -> Result<(), Failure> {
        // A line after the last `done`, or a crash, may not have been seen yet.
        self.exchange(None, Duration::ZERO)?;
        self.check_alive()?;
        let recorded = self.instances.values_mut().filter(|instance| instance.transcript.is_some());
        for some in Vec::from_iter(recorded).chunks_mut(STARTING) {
            crate::determinism::check(some, self.program, &self.greetings, should_stop)?;
        }
        Ok(())
    }

    fn clear(&mut self) {
        self.release();
        let nodes = self.greetings.nodes;
        (self.ledger, self.replies) = (Ledger::new(nodes), 0);
        self.reads.iter_mut().for_each(|reads| *reads = Reads::new(nodes, self.options.place));
    }
}

impl Drop for Programs<'_> {
    fn drop(&mut self) {
        self.release();
    }
}
