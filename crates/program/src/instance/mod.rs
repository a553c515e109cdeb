//! One process of a program: the lines that wait for it, and the rules for the lines that it writes.

mod blame;

use crate::Failure;
use crate::child::Child;
use crate::greeting::{Greetings, INIT, TOPOLOGY};
use crate::line::{self, Answer, Output, Reply};
use crate::stderr::Stderr;
use crate::transcript::{Rerun, Transcript};
use sbr_format::Offers;
use sbr_protocol::NodeId;
use sbr_scenario::Program;
use std::collections::VecDeque;
use std::fmt::Display;
use std::io::Write;
use std::time::Duration;

/// A program that writes more than this, and meanwhile handles no input, is flooding.
const BURST_LINES: usize = 200_000;
const BURST_BYTES: usize = 128 << 20;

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
    nodes: u32,
    longest_line: usize,
    pub(crate) offers: Offers,
    /// Whether the process runs only to tell what it offers. Its `init_ok` then sets `offers`.
    pub(crate) is_probe: bool,
    stage: InitStage,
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
    outputs: Vec<Output>,
    output_bytes: usize,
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

impl ProgramInstance {
    /// Starts a process, and sends it `init`.
    pub(crate) fn start(
        program: &Program,
        greetings: &Greetings,
        node: NodeId,
    ) -> Result<Self, Failure> {
        let mut instance = Self::spawn(program, node)?;
        instance.greet(greetings, node);
        // Some programs give up if `init` does not come at once.
        instance.write()?;
        Ok(instance)
    }

    pub(crate) fn spawn(program: &Program, node: NodeId) -> Result<Self, Failure> {
        let child = Child::spawn(program).map_err(|error| Failure {
            node: Some(node),
            is_crash: false,
            message: format!("node {node} {}", crate::executable::explain_refusal(program, &error)),
        })?;
        if program.offers == Offers::default() {
            child.narrow_input();
        }
        Ok(Self {
            child,
            stderr: Stderr::default(),
            node,
            nodes: 1,
            longest_line: 0,
            offers: program.offers,
            is_probe: false,
            stage: InitStage::Init,
            input: VecDeque::new(),
            released: 0,
            is_mid_line: false,
            unfinished: VecDeque::new(),
            next_id: 0,
            handled: 0,
            is_resetting: false,
            has_failed: false,
            partial: Vec::new(),
            outputs: Vec::new(),
            output_bytes: 0,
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
    ) -> Result<Self, Failure> {
        let Some(mut used) = used else { return Self::start(program, greetings, node) };
        used.reset(greetings, node);
        Ok(used)
    }

    /// Whether a [`Failure`] has been reported for this process.
    pub(crate) fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Has an idle program that offers `done` forget everything, and start again as `node`.
    fn reset(&mut self, greetings: &Greetings, node: NodeId) {
        self.transcript = None;
        self.send("sbr", r#"{"type":"reset"}"#);
        self.is_resetting = true;
        self.take_outputs();
        self.greet(greetings, node);
    }

    pub(crate) fn join(&mut self, greetings: &Greetings, node: NodeId) {
        (self.node, self.nodes, self.longest_line) =
            (node, greetings.nodes, greetings.longest_line);
        (self.stage, self.next_id, self.handled) = (InitStage::Init, 0, 0);
    }

    fn greet(&mut self, greetings: &Greetings, node: NodeId) {
        self.join(greetings, node);
        self.send("c0", &greetings.init(node));
        self.send("c0", &greetings.topology);
        self.release_line();
    }

    /// Checks for a hang by sending `topology` again, which the program is known to answer.
    pub(crate) fn ping(&mut self, greetings: &Greetings) {
        self.send("c0", &greetings.topology);
        self.stage = InitStage::Topology;
    }

    /// Queues a line from `src`. `body` is JSON.
    pub(crate) fn send(&mut self, src: impl Display, body: &str) {
        let (id, node, mut line) = (self.next_id, self.node, Vec::with_capacity(body.len() + 64));
        self.next_id += 1;
        let _ = writeln!(line, r#"{{"id":{id},"src":"{src}","dest":"n{node}","body":{body}}}"#);
        self.send_whole(line);
    }

    /// Queues a client's request to broadcast `value`, which is JSON.
    pub(crate) fn send_broadcast(&mut self, request: u64, value: &str) {
        self.send("c0", &format!(r#"{{"type":"broadcast","msg_id":{request},"message":{value}}}"#));
    }

    /// Queues the line that tells the program that its timer has fired.
    pub(crate) fn send_timer(&mut self, token: &str) {
        self.send("sbr", &format!(r#"{{"type":"timer","token":{token}}}"#));
    }

    /// Saves the program's standard error from now on in the results folder, if there is one.
    pub(crate) fn keep_stderr(&mut self, folder: Option<&sbr_format::Folder>, is_twin: bool) {
        let ending = if is_twin { "twin.stderr" } else { "stderr" };
        let path = folder.map(|folder| folder.node_log(self.node).with_extension(ending));
        self.stderr = path.map_or_else(Stderr::default, |path| Stderr::saved_in(path, self.nodes));
    }

    pub(crate) fn send_whole(&mut self, line: Vec<u8>) {
        self.input.extend(&line);
        if self.offers.done || self.stage == InitStage::Ready {
            self.released = self.input.len();
        }
        if self.offers.done {
            self.unfinished.push_back(line);
        }
    }

    /// Lets one more queued line be written. A program without `done` may handle requests concurrently,
    /// so it gets `topology` only after it has answered `init`, and other lines only after both.
    fn release_line(&mut self) {
        let end = self.input.range(self.released..).position(|&byte| byte == b'\n');
        self.released += end.map_or(0, |end| end + 1);
    }

    /// Takes the program's outputs since the last call, in order. `done` is left out.
    pub(crate) fn take_outputs(&mut self) -> Vec<Output> {
        self.output_bytes = 0;
        std::mem::take(&mut self.outputs)
    }

    pub(crate) fn has_outputs(&self) -> bool {
        !self.outputs.is_empty()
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
            && self.input.is_empty()
            && (!self.offers.done || self.unfinished.is_empty())
    }

    /// For how long it may keep sbr waiting.
    pub(crate) fn patience(&self) -> Duration {
        self.start_timeout.unwrap_or(PATIENCE)
    }

    /// The memory that its waiting lines take.
    pub(crate) fn backlog(&self) -> usize {
        2 * self.input.len() + self.partial.len() + self.output_bytes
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
            if line.len() > self.longest_line {
                let what =
                    format!("wrote a line that is too long, over {} bytes", self.longest_line);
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
        if self.burst.0 > BURST_LINES || self.burst.1 > BURST_BYTES {
            let (lines, mib) = (self.burst.0, self.burst.1 >> 20);
            let what = format!(
                "floods: it wrote {lines} lines, of {mib} MiB, and handled no input meanwhile. The last"
            );
            return Err(self.fail_at(what, line));
        }
        if line.trim_ascii().is_empty() {
            return Ok(());
        }
        let parsed = line::parse(line, self.node, self.nodes, self.is_resetting);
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
            Output::Done => {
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
            output => {
                self.output_bytes += output.size();
                self.outputs.push(output);
            }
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
