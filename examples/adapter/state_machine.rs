// An adapter for a state machine without IO, in Rust. It needs serde, with `derive`, and serde_json.
// Put your own type in the place of `Bracha`.
//
//     cargo build --example state-machine
//     sbr search --program target/debug/examples/state-machine

//! Runs one state machine for each broadcast, behind sbr's lines.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, Write};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Phase {
    Send,
    Echo,
    Ready,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Message {
    #[serde(rename = "type")]
    phase: Phase,
    value: u64,
}

/// What a state machine asks its caller to do.
#[derive(Default)]
struct Step {
    to_all: Vec<Message>,
    output: Option<u64>,
}

/// The implementation under test: one node's part in one broadcast. It knows nothing of sbr.
#[derive(Default)]
struct Bracha {
    nodes: usize,
    faulty: usize,
    sender: usize,
    heard: BTreeSet<(usize, Phase)>,
    votes: BTreeMap<Message, usize>,
    is_ready: bool,
}

impl Bracha {
    fn input(&mut self, value: u64) -> Step {
        Step { to_all: vec![Message { phase: Phase::Send, value }], output: None }
    }

    fn handle(&mut self, peer: usize, message @ Message { phase, value }: Message) -> Step {
        let mut step = Step::default();
        if !self.heard.insert((peer, phase)) {
            return step;
        }
        let votes = *self.votes.entry(message).and_modify(|votes| *votes += 1).or_insert(1);
        if phase == Phase::Send && peer == self.sender {
            step.to_all.push(Message { phase: Phase::Echo, value });
        }
        let is_echoed = phase == Phase::Echo && 2 * votes > self.nodes + self.faulty;
        if !self.is_ready && (is_echoed || phase == Phase::Ready && votes > self.faulty) {
            self.is_ready = true;
            step.to_all.push(Message { phase: Phase::Ready, value });
        }
        step.output = (phase == Phase::Ready && votes == 2 * self.faulty + 1).then_some(value);
        step
    }
}

/// A message, with the broadcast that it belongs to.
#[derive(Serialize, Deserialize)]
struct Envelope {
    sender: String,
    seq: u32,
    #[serde(flatten)]
    message: Message,
}

/// The adapter. It is read from the body of `init`.
#[derive(Default, Deserialize)]
struct Node {
    node_id: String,
    node_ids: Vec<String>,
    faulty: usize,
    #[serde(skip)]
    next_seq: u32,
    #[serde(skip)]
    machines: BTreeMap<(usize, u32), Bracha>,
}

/// Bodies to write, each with its `dest`.
type Lines = Vec<(String, Value)>;

impl Node {
    /// Has one broadcast's machine take a step. A `sender` that is no node has no machine.
    fn step(&mut self, sender: &str, seq: u32, take: impl FnOnce(&mut Bracha) -> Step) -> Lines {
        let Some(index) = self.node_ids.iter().position(|id| id == sender) else { return vec![] };
        let (nodes, faulty) = (self.node_ids.len(), self.faulty);
        let new = || Bracha { nodes, faulty, sender: index, ..Bracha::default() };
        let step = take(self.machines.entry((index, seq)).or_insert_with(new));
        let mut lines = Lines::new();
        for message in step.to_all {
            let body = json!(Envelope { sender: sender.into(), seq, message });
            lines.extend(self.node_ids.iter().map(|dest| (dest.clone(), body.clone())));
        }
        if let Some(value) = step.output {
            let body = json!({"type": "deliver", "sender": sender, "seq": seq, "message": value});
            lines.push(("sbr".into(), body));
        }
        lines
    }

    fn handle(&mut self, src: &str, body: &Value) -> serde_json::Result<Lines> {
        if let Some(peer) = self.node_ids.iter().position(|id| id == src) {
            // A Byzantine peer may write anything. What does not decode is dropped.
            return Ok(Envelope::deserialize(body).map_or(vec![], |it| {
                self.step(&it.sender, it.seq, |machine| machine.handle(peer, it.message))
            }));
        }
        let kind = body["type"].as_str().unwrap_or_default();
        let mut reply = json!({"type": format!("{kind}_ok"), "in_reply_to": body["msg_id"]});
        let mut lines = Lines::new();
        match kind {
            // `init` follows, and replaces all of this node.
            "reset" => return Ok(lines),
            "init" => {
                (*self, reply["sbr"]) = (Self::deserialize(body)?, json!(["deliver", "done"]))
            }
            "broadcast" => {
                let (me, value) = (self.node_id.clone(), u64::deserialize(&body["message"])?);
                lines = self.step(&me, self.next_seq, |machine| machine.input(value));
                self.next_seq += 1;
            }
            _ => {}
        }
        lines.push((src.into(), reply));
        Ok(lines)
    }
}

fn main() -> io::Result<()> {
    let (mut node, mut output) = (Node::default(), BufWriter::new(io::stdout()));
    for line in io::stdin().lines() {
        // A peer's body may nest too deep to be read. That line still needs its `done`.
        let mut lines = match serde_json::from_str::<Value>(&line?) {
            Ok(line) => node.handle(line["src"].as_str().unwrap_or_default(), &line["body"])?,
            Err(_) => Lines::new(),
        };
        lines.push(("sbr".into(), json!({"type": "done"})));
        for (dest, body) in lines {
            writeln!(output, "{}", json!({"src": node.node_id, "dest": dest, "body": body}))?;
        }
        output.flush()?;
    }
    Ok(())
}
