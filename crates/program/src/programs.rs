//! The processes of a user's program, as the replicas of a run.

use crate::ledger::Ledger;
use crate::line::Output;
use crate::payloads::{Hashed, Payloads};
use crate::pipes::{LONGEST_WAIT, exchange, finish_inputs};
use crate::reads::Reads;
use crate::restarts::Down;
use crate::shared::{SharedBodies, is_shared};
use crate::transcript::{self, Transcript};
use crate::{Greetings, Pool, ProgramInstance};
use bytes::Bytes;
use sbr_chaos::Place;
use sbr_format::{ClockKind, Failure, Folder, Moment, ReadGaps};
use sbr_protocol::{BroadcastId, NodeId, Reason};
use sbr_replica::{Effects, Replica, Replicas};
use sbr_scenario::{Program, Scenario};
use std::collections::BTreeMap;
use std::fmt::Display;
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
    pub(crate) program: &'a Program,
    pub(crate) options: ProgramOptions<'a>,
    clock: ClockKind,
    /// The most bytes of lines that may wait outside the network.
    pub(crate) hold_limit: usize,
    pub(crate) greetings: Greetings,
    /// The running processes. A node that is killed or down has no entry.
    pub(crate) instances: BTreeMap<Replica, ProgramInstance>,
    /// The replicas that are down for a restart, if the program offers `save`.
    pub(crate) down: BTreeMap<Replica, Down>,
    pub(crate) shared: SharedBodies,
    /// `None` unless the program offers `payload`.
    pub(crate) payloads: Option<Payloads>,
    /// What each process's transcript starts as.
    blank_transcript: Transcript,
    /// How many replies have come.
    pub(crate) replies: u64,
    pub(crate) ledger: Ledger,
    /// `None` if the program reports its deliveries.
    pub(crate) reads: Option<Reads>,
    /// Whether the next `run` in virtual time sends `read` to every node, even one without input.
    reads_all: bool,
    /// What processes of the Byzantine program wrote before they crashed, until it is carried out.
    pub(crate) last_outputs: Vec<(Replica, Vec<Output>)>,
    /// The note on the first such crash.
    pub(crate) byzantine_crash: Option<String>,
}

pub(crate) fn twins_of(node: NodeId) -> RangeInclusive<Replica> {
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
            down: BTreeMap::new(),
            shared: SharedBodies::default(),
            payloads: program.offers.payload.then(|| Payloads::new(scenario)),
            blank_transcript: Transcript::new(scenario, program.offers),
            replies: 0,
            ledger: Ledger::new(nodes),
            reads: (!program.offers.deliver).then(|| Reads::new(nodes, options.place)),
            reads_all: false,
            last_outputs: Vec::new(),
            byzantine_crash: None,
        }
    }

    /// Moves lines to and from all processes once. If none has come, it waits up to `wait`, or until
    /// `waker` can be read.
    pub fn exchange(
        &mut self,
        waker: Option<BorrowedFd<'_>>,
        wait: Duration,
    ) -> Result<(), Failure> {
        exchange(&mut Vec::from_iter(self.instances.values_mut()), waker, wait)
            .or_else(|failure| self.excuse(failure))?;
        self.check_backlog()
    }

    /// Fails if a process has ended.
    pub fn check_alive(&mut self) -> Result<(), Failure> {
        while let Err(failure) =
            self.instances.values_mut().try_for_each(ProgramInstance::check_alive)
        {
            self.excuse(failure)?;
        }
        Ok(())
    }

    /// Whether every running program has said `done` to all its input, and nothing is left to send.
    pub fn is_idle(&self) -> bool {
        self.last_outputs.is_empty()
            && self
                .instances
                .values()
                .all(|it| it.is_paused || it.is_idle() && it.outbox.is_empty())
    }

    fn check_backlog(&mut self) -> Result<(), Failure> {
        if self.program.offers.save {
            self.check_states()?;
        }
        let waiting = self.down.values().map(|down| down.waiting.bytes());
        let backlog = waiting.chain(self.instances.values().map(ProgramInstance::backlog)).sum();
        if self.hold_limit.checked_sub(backlog).is_some_and(|room| self.shared.fit_in(room)) {
            return Ok(());
        }
        Err(self.flood(None, "the lines in flight have filled the hold limit"))
    }

    pub(crate) fn flood(&mut self, culprit: Option<Replica>, how: &str) -> Failure {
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
            let Err(failure) = self.excuse(failure) else { continue };
            failures.push(failure);
            if self.instances.extract_if(.., |_, instance| instance.has_failed()).count() == 0 {
                break;
            }
        }
        failures.into_iter().min_by_key(|failure| failure.node).map_or(Ok(()), Err)
    }

    /// Queues a line for a replica's process, or for its next one if it is down.
    fn send(&mut self, to: Replica, src: impl Display, body: &str) {
        let offers = self.program.offers;
        let shared = is_shared(offers, body.len()).then(|| self.shared.share(body));
        match (self.instances.get_mut(&to), shared) {
            (Some(instance), Some(body)) => instance.send_shared(src.to_string(), body),
            (Some(instance), None) => instance.send(src, body),
            (None, shared) => {
                if let Some(down) = self.down.get_mut(&to) {
                    down.waiting.push(
                        src.to_string(),
                        shared.unwrap_or_else(|| body.into()),
                        offers,
                    );
                }
            }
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
        let number = String::from_utf8_lossy(value);
        let (fields, value) = match self.payloads.as_mut().zip(number.parse().ok()) {
            Some((payloads, number)) => {
                let (base64, hashed) = payloads.make(number);
                (format!(r#""message":{number},"payload":"{base64}""#), hashed)
            }
            None => (format!(r#""message":{number}"#), Hashed::of_json(&number)),
        };
        let request = match replica.twin {
            0 => self.ledger.broadcast(now, id, value, due),
            _ => self.ledger.new_request(),
        };
        // A node that has invented a value may already hold this one, so even idle nodes are read.
        self.reads_all |= replica.twin == 0 && self.reads.as_ref().is_some_and(Reads::has_invented);
        self.send(replica, "c0", &format!(r#"{{"type":"broadcast","msg_id":{request},{fields}}}"#));
    }

    fn receive(&mut self, to: Replica, from: NodeId, size: usize, body: Result<&[u8], Reason>) {
        if from != to.node {
            self.ledger.count_received(to.node, size);
        }
        // Links are authenticated, so a corrupted frame never reaches the program.
        let Ok(body) = body else { return self.ledger.count_corrupted(to.node, from) };
        self.send(to, format_args!("n{from}"), &String::from_utf8_lossy(body));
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
        self.carry_out_all(now, effects)?;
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
        self.down.retain(|replica, _| replica.node != node);
        self.reads.iter_mut().for_each(|reads| reads.forget(node));
    }

    fn halt(
        &mut self,
        now: Moment,
        node: NodeId,
        effects: &mut dyn Effects,
    ) -> Result<(), Failure> {
        if self.program.offers.save { self.take_last_lines(now, node, effects) } else { Ok(()) }
    }

    fn crash(&mut self, node: NodeId) {
        if self.program.offers.save { self.take_down(node) } else { self.kill(node) }
    }

    fn revive(&mut self, replica: Replica) -> Result<(), Failure> {
        let Replica { node, twin } = replica;
        let used = self.options.pool.and_then(|pool| pool.take(self.greetings.is_byzantine(node)));
        let Down { state, waiting } = self.down.remove(&replica).unwrap_or_default();
        let mut instance =
            match ProgramInstance::reuse_or_start(used, self.program, &self.greetings, node, state)
            {
                Ok(instance) => instance,
                Err(failure) => return self.excuse(failure),
            };
        instance.inbox = waiting;
        instance.keep_stderr(self.options.folder, twin > 0);
        let is_checked = self.options.check_determinism && node.index() < transcript::NODES;
        instance.transcript = is_checked.then(|| self.blank_transcript.clone());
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

    fn byzantine_crash(&self) -> Option<String> {
        self.byzantine_crash.clone()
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
        self.down.clear();
        (self.last_outputs, self.byzantine_crash) = (Vec::new(), None);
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
