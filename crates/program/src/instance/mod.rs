//! One process of a program: the lines that wait for it, and the rules for the lines that it writes.

mod blame;
mod inbox;
mod input;
mod outbox;

pub(crate) use inbox::Inbox;

use crate::Failure;
use crate::child::Child;
use crate::greeting::{Greetings, INIT, TOPOLOGY};
use crate::limits::{BURST_LINES, LONGEST_STATE, Limits};
use crate::line::{self, Answer, Output, Reply};
use crate::shared::is_shared;
use crate::stderr::Stderr;
use crate::transcript::{Rerun, Transcript};
use outbox::Outbox;
use sbr_format::Offers;
use sbr_protocol::NodeId;
use sbr_scenario::Program;
use std::collections::VecDeque;
use std::time::Duration;

/// A program that has started, and keeps sbr waiting for this long, has hung.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

/// Which reply an instance still owes before it takes part.
#[derive(Clone, Copy, Debug, PartialEq)]
enum InitStage {
    Init,
    Topology,
    Ready,
}

/// A running program. Lines are queued here, and [`exchange`](crate::exchange) moves them.
pub(crate) struct ProgramInstance {
    pub(crate) child: Child,
    pub(crate) stderr: Stderr,
    pub(crate) node: NodeId,
    /// Whether it runs the Byzantine nodes' own program.
    pub(crate) is_byzantine: bool,
    nodes: u32,
    limits: Limits,
    pub(crate) offers: Offers,
    /// Whether the process runs only to tell what it offers. Its `init_ok` then sets `offers`.
    pub(crate) is_probe: bool,
    stage: InitStage,
    /// The lines that come after those in `input`.
    pub(crate) inbox: Inbox,
    /// The bytes that wait to be written to the program. The first `released` of them may go now.
    pub(crate) input: VecDeque<u8>,
    pub(crate) released: usize,
    pub(crate) is_mid_line: bool,
    /// The input lines that await a `done`. If the program does not offer `done`, its last input.
    pub(crate) unfinished: VecDeque<Vec<u8>>,
    next_id: u64,
    /// How many lines it has said `done` to, since `init`.
    handled: u64,
    is_resetting: bool,
    has_failed: bool,
    /// The line of output that has been read only in part.
    partial: Vec<u8>,
    pub(crate) outbox: Outbox,
    /// How many lines and bytes the program has written since it last handled an input.
    burst: (usize, usize),
    /// For how long it has kept sbr waiting.
    pub(crate) waited: Duration,
    /// The limit on `waited` until the process first answers `init`, and `None` afterwards.
    start_timeout: Option<Duration>,
    pub(crate) is_paused: bool,
    pub(crate) transcript: Option<Transcript>,
    /// Set if this process only repeats a transcript. Its output is then compared, not acted on.
    pub(crate) replay: Option<Rerun>,
}

/// Whether a program gets one line at a time. Many that were written for Maelstrom poll their input
/// and then read one line from a buffer, so they stall if two lines come at once.
pub(crate) fn reads_singly(offers: Offers) -> bool {
    !offers.deliver && !offers.done
}

impl ProgramInstance {
    /// Starts a process, and sends it `init`, with the `state` that the node has saved.
    pub(crate) fn start(
        program: &Program,
        greetings: &Greetings,
        node: NodeId,
        state: Option<String>,
    ) -> Result<Self, Failure> {
        let mut instance = Self::spawn(program, greetings, node)?;
        instance.greet(greetings, node, state);
        // Some programs give up if `init` does not come at once.
        instance.write()?;
        Ok(instance)
    }

    /// Starts `program`, or the Byzantine nodes' own if that is what this node runs.
    pub(crate) fn spawn(
        program: &Program,
        greetings: &Greetings,
        node: NodeId,
    ) -> Result<Self, Failure> {
        let program = greetings.byzantine_program(node).unwrap_or(program);
        let child = Child::spawn(program).map_err(|error| Failure {
            node: Some(node),
            is_crash: false,
            message: format!("node {node} {}", crate::executable::explain_refusal(program, &error)),
        })?;
        if reads_singly(program.offers) {
            child.narrow_input();
        }
        Ok(Self {
            child,
            stderr: Stderr::default(),
            node,
            is_byzantine: greetings.is_byzantine(node),
            nodes: 1,
            limits: Limits::default(),
            offers: program.offers,
            is_probe: false,
            stage: InitStage::Init,
            inbox: Inbox::default(),
            input: VecDeque::new(),
            released: 0,
            is_mid_line: false,
            unfinished: VecDeque::new(),
            next_id: 0,
            handled: 0,
            is_resetting: false,
            has_failed: false,
            partial: Vec::new(),
            outbox: Outbox::default(),
            burst: (0, 0),
            waited: Duration::ZERO,
            start_timeout: Some(program.start_timeout),
            is_paused: false,
            transcript: None,
            replay: None,
        })
    }

    /// Resets a `used` process if there is one, and otherwise starts a new one.
    pub(crate) fn reuse_or_start(
        used: Option<Self>,
        program: &Program,
        greetings: &Greetings,
        node: NodeId,
        state: Option<String>,
    ) -> Result<Self, Failure> {
        let Some(mut used) = used else { return Self::start(program, greetings, node, state) };
        used.reset();
        used.greet(greetings, node, state);
        Ok(used)
    }

    /// Whether a [`Failure`] has been reported for this process.
    pub(crate) fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Has an idle program that offers `done` forget everything.
    fn reset(&mut self) {
        self.transcript = None;
        self.send("sbr", r#"{"type":"reset"}"#);
        self.is_resetting = true;
    }

    pub(crate) fn join(&mut self, greetings: &Greetings, node: NodeId) {
        (self.node, self.nodes, self.limits) = (node, greetings.nodes, greetings.limits);
        (self.stage, self.next_id, self.handled) = (InitStage::Init, 0, 0);
    }

    fn greet(&mut self, greetings: &Greetings, node: NodeId, state: Option<String>) {
        self.join(greetings, node);
        self.send("c0", &greetings.init(node, state.as_deref()));
        self.outbox = Outbox::with_state(state);
        self.send("c0", &greetings.topology);
        self.release_line();
    }

    /// Checks for a hang by sending `topology` again, which the program is known to answer.
    pub(crate) fn ping(&mut self, greetings: &Greetings) {
        self.spell_out_inbox(usize::MAX);
        self.send("c0", &greetings.topology);
        self.stage = InitStage::Topology;
    }

    /// Saves the program's standard error from now on in the results folder, if there is one.
    pub(crate) fn keep_stderr(&mut self, folder: Option<&sbr_format::Folder>, is_twin: bool) {
        let ending = if is_twin { "twin.stderr" } else { "stderr" };
        let path = folder.map(|folder| folder.node_log(self.node).with_extension(ending));
        self.stderr = path.map_or_else(Stderr::default, |path| Stderr::saved_in(path, self.nodes));
    }

    pub(crate) fn has_answered_init(&self) -> bool {
        self.stage != InitStage::Init
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.stage == InitStage::Ready
    }

    /// Whether it has handled all its input. Without `done`, only whether all input was written.
    pub(crate) fn is_idle(&self) -> bool {
        self.is_ready()
            && self.inbox.is_empty()
            && self.input.is_empty()
            && (!self.offers.done || self.unfinished.is_empty())
    }

    /// For how long it may keep sbr waiting.
    pub(crate) fn patience(&self) -> Duration {
        self.start_timeout.unwrap_or(PATIENCE)
    }

    /// The memory that its waiting lines take.
    pub(crate) fn backlog(&self) -> usize {
        let lines = self.inbox.bytes() + 2 * self.input.len() + self.partial.len();
        (lines + self.outbox.bytes()).saturating_sub(self.limits.free_backlog)
    }

    pub(crate) fn note_progress(&mut self) {
        self.burst = (0, 0);
        if self.is_ready() {
            self.waited = Duration::ZERO;
        }
    }

    /// Takes bytes of its standard output.
    pub(crate) fn take_bytes(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let mut line = std::mem::take(&mut self.partial);
            line.extend_from_slice(piece);
            let longest = self.limits.longest_line;
            if line.len() > longest {
                let mut what = format!("wrote a line that is too long, over {longest} bytes");
                if self.offers.save {
                    what += &format!(" (a saved state may take {} MiB)", LONGEST_STATE >> 20);
                }
                return Err(self.fail_at(what, &line));
            }
            if line.ends_with(b"\n") {
                self.take_line(&line)?;
                line.clear();
            }
            self.partial = line;
        }
        Ok(())
    }

    fn take_line(&mut self, line: &[u8]) -> Result<(), Failure> {
        self.burst = (self.burst.0 + 1, self.burst.1 + line.len());
        if self.burst.0 > BURST_LINES || self.burst.1 > self.limits.burst_bytes {
            let (lines, mib) = (self.burst.0, self.burst.1 >> 20);
            let what = format!(
                "floods: it wrote {lines} lines, of {mib} MiB, and handled no input meanwhile. The last"
            );
            return Err(self.fail_at(what, line));
        }
        // Writing a payload for every node takes long, and is no hang. The flood limit ends it.
        if is_shared(self.offers, line.len()) && self.is_ready() {
            self.waited = Duration::ZERO;
        }
        if line.trim_ascii().is_empty() {
            return Ok(());
        }
        let parsed = line::parse(line, self.node, self.nodes, self.offers, self.is_resetting);
        let taken = parsed.and_then(|output| self.take_output(output, line));
        taken.map_err(|why| self.fail_at(format!("wrote a line that {why}"), line))
    }

    /// Acts on one line of output. The error completes "wrote a line that …".
    fn take_output(&mut self, output: Output, line: &[u8]) -> Result<(), String> {
        if self.is_probe && self.has_answered_init() {
            return Ok(());
        }
        if self.offers.done && self.unfinished.is_empty() {
            return Err(
                "follows its last `done`, though a program that offers `done` acts only on input"
                    .into(),
            );
        }
        if self.is_resetting {
            self.is_resetting = false;
            self.unfinished.pop_front();
            return if output == Output::Done {
                Ok(())
            } else {
                Err("answers `reset`, and is no `done`".into())
            };
        }
        if let (Some(transcript), Some(cause)) = (&mut self.transcript, self.unfinished.front()) {
            transcript.add(cause, line, output == Output::Done);
        }
        if let Some(replay) = &mut self.replay {
            replay.compare(line, output == Output::Done);
        }
        match output {
            Output::Done | Output::Timer { .. } if !self.offers.done => {
                return Err("needs the offer \"done\", which is not in its `init_ok`".into());
            }
            Output::Deliver { .. } if !self.offers.deliver => {
                return Err("needs the offer \"deliver\", which is not in its `init_ok`".into());
            }
            // A probe may save before it has made its offers.
            Output::Save(_) if !self.offers.save && !self.is_probe => {
                return Err("needs the offer \"save\", which is not in its `init_ok`".into());
            }
            Output::Done => {
                self.outbox.on_done();
                self.unfinished.pop_front();
                self.handled += 1;
                match self.stage {
                    InitStage::Init => {
                        return Err("ends its handling of `init` before any `init_ok`".into());
                    }
                    // The topology is only advice, so a program may ignore it.
                    InitStage::Topology if self.handled >= 2 => self.stage = InitStage::Ready,
                    InitStage::Topology | InitStage::Ready => {}
                }
                self.note_progress();
            }
            Output::Reply(Reply { request, answer }) if self.stage == InitStage::Init => {
                self.take_init_reply(request, answer)?;
            }
            Output::Reply(Reply { request: Some(TOPOLOGY), .. }) => {
                (self.stage, self.released) = (InitStage::Ready, self.input.len());
                self.note_progress();
            }
            _ if self.replay.is_some() => {}
            output => self.outbox.push(output, self.offers),
        }
        Ok(())
    }

    fn take_init_reply(&mut self, request: Option<u64>, answer: Answer) -> Result<(), String> {
        match (request, answer) {
            (Some(INIT), Answer::InitOk(offers)) if self.is_probe => self.offers = offers,
            (Some(INIT), Answer::InitOk(offers)) if offers == self.offers => self.release_line(),
            (Some(INIT), Answer::InitOk(_)) => {
                return Err("has other offers than its first process had".into());
            }
            _ => return Err(format!("should be `init_ok`, with \"in_reply_to\": {INIT}")),
        }
        (self.stage, self.waited, self.start_timeout) = (InitStage::Topology, Duration::ZERO, None);
        Ok(())
    }
}
