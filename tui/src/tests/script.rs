//! Scripted runs.

use crate::model::Model;
use crate::ui::{Action, Ui};
use crate::view::{self, Colours};
use crate::{RunState, Update};
use crossterm::event::KeyCode;
use ratatui::{buffer::Buffer, layout::Rect};
use sbr_format::{Entry, FaultEntry, FaultEvent, Manifest, Moment, NetworkStats, Record, Subject};
use sbr_format::{Folder, ProgramInfo, Traffic, UnderTest};
use sbr_protocol::{BroadcastId, Digest, NodeId, Protocol, Reason, Rule, Samples, Votes};
use std::collections::BTreeMap;
use std::fs;
use tempfile::TempDir;

pub(super) struct Run(pub(super) Model, Files, pub(super) Ui);

/// What the run would have written.
#[derive(Default)]
struct Files {
    logs: BTreeMap<u32, Vec<u8>>,
    faults: String,
}

pub(super) fn subject(sender: u32, seq: u64, payload: &str) -> Subject {
    let id = BroadcastId { sender: NodeId::new(sender), seq };
    Subject { id, digest: Digest::of(payload.as_bytes()) }
}

/// A number below `below` that depends only on `node` and `salt`.
fn scatter(node: u32, salt: u8, below: u64) -> u64 {
    let hash = Digest::of(&[&node.to_le_bytes()[..], &[salt]].concat());
    u64::from_le_bytes(*hash.as_bytes().first_chunk().unwrap()) % below
}

impl Run {
    /// A run that has begun. Nodes 3, 13, 23 and so on are Byzantine.
    pub(super) fn new(protocol: Protocol, nodes: u32) -> Self {
        let mut manifest = Manifest { name: "default".into(), ..Manifest::default() };
        (manifest.nodes, manifest.protocol, manifest.seed) = (nodes, protocol.into(), 7);
        manifest.byzantine = (3..nodes).step_by(10).map(NodeId::new).collect();
        manifest.byzantine_fraction = 0.1;
        manifest.params = "G=16,E=370/288,R=28/9,D=100/64".parse().unwrap();
        (manifest.adversary, manifest.broadcasts) = ("mixed".into(), 20);
        let mut model = Model::new(&manifest);
        model.apply(Update::State(RunState::Running));
        Self(model, Files::default(), Ui::default())
    }

    /// A plain program on nine correct nodes, before its first broadcast.
    pub(super) fn program(command: &str) -> Self {
        let program = Some(ProgramInfo { command: command.into(), ..ProgramInfo::default() });
        let mut manifest =
            Manifest { protocol: UnderTest::Program, program, ..Manifest::default() };
        (manifest.name, manifest.nodes, manifest.seed) = ("run".into(), 9, 7);
        (manifest.adversary, manifest.broadcasts) = ("none".into(), 1);
        let mut model = Model::new(&manifest);
        model.apply(Update::State(RunState::Running));
        Self(model, Files::default(), Ui::default())
    }

    /// Contagion under faults, in the middle of its third broadcast.
    pub(super) fn busy(nodes: u32) -> Self {
        let mut run = Self::new(Protocol::Contagion, nodes);
        run.fault(0, 1, "delay 80ms jitter=20ms", &[]);
        run.wave(500_000, u64::MAX, |_| subject(0, 0, "first"));
        run.wave(1_500_000, u64::MAX, |_| subject(1, 0, "second"));
        run.wave(2_500_000, 2_900_000, |_| subject(0, 1, "third"));
        run.fault(2_600_000, 2, "pause 2", &[2]);
        run.fault(2_700_000, 3, "kill 9", &[9]);
        for (reason, count) in [(Reason::BadMac, 310), (Reason::Duplicate, 95)] {
            run.log(0, 2_800_000, Record::Rejected { reason, count, from: NodeId::new(3) });
        }
        let mut stats = NetworkStats::default();
        for tick in 0..30 {
            stats.forwarded += [0, 0, 0, 0, 0, 0, 9, 60, 110, 40][tick % 10] * u64::from(nodes);
            (stats.delayed, stats.held, stats.forged) = (stats.forwarded, 41, 322);
            run.0.apply(Update::Network(stats));
            run.0.apply(Update::Clock(Moment::from_micros(tick as u64 * 100_000)));
        }
        run
    }

    /// A broadcast by node 0 that a partition keeps from the upper half of the group. Node 1 is
    /// paused, node 2 is dead, and node 4 has logged a tally.
    pub(super) fn stalled(protocol: Protocol, nodes: u32) -> Self {
        let (mut run, of) = (Self::new(protocol, nodes), subject(0, 0, "first"));
        for node in 0..nodes {
            let draw = |salt, size| {
                let slot = |slot| scatter(node << 10 | slot, salt, nodes.into()) as u32;
                let mut slots: Vec<_> = (0..size).map(slot).map(NodeId::new).collect();
                slots.sort();
                slots
            };
            let mut samples = Box::<Samples>::default();
            (samples.gossip, samples.echo) = (draw(0, 8), draw(1, 370));
            (samples.ready, samples.delivery) = (draw(2, 28), draw(3, 100));
            run.log(node, 0, Record::Start { samples });
        }
        let half = Vec::from_iter(0..nodes / 2);
        run.fault(100_000, 1, &format!("partition 0-{}", nodes / 2 - 1), &half);
        run.fault(200_000, 2, "pause 1", &[1]);
        run.fault(300_000, 3, "kill 2", &[2]);
        run.0.apply(Update::Scheduled(vec![(4, "drop 5% at=60s".into())]));
        run.log(0, 500_000, Record::Broadcast { of, bytes: 256, due: None });
        for node in half.into_iter().filter(|node| ![1, 2].contains(node)) {
            run.log(node, 520_000, Record::Gossip { of, from: of.id.sender });
            run.log(node, 520_000, Record::Echo(of));
        }
        let mut votes = Votes::default();
        votes.echo = 150.min(nodes / 4);
        run.log(4, 620_000, Record::Votes { of, votes });
        run.0.apply(Update::Clock(Moment::from_micros(2_000_000)));
        run
    }

    /// A Byzantine sender has brought the two halves of the group to deliver different messages.
    pub(super) fn split(protocol: Protocol, nodes: u32) -> Self {
        let mut run = Self::new(protocol, nodes);
        run.wave(0, 500_000, |node| subject(3, 0, if node < nodes / 2 { "yes" } else { "no" }));
        run.0.apply(Update::Clock(Moment::from_micros(500_000)));
        run
    }

    pub(super) fn log(&mut self, node: u32, time: u64, record: Record) {
        let mut line = Vec::new();
        Entry::new(Moment::from_micros(time), NodeId::new(node), record).write_line(&mut line);
        self.1.logs.entry(node).or_default().extend(&line);
        self.0.apply(Update::Log(NodeId::new(node), line));
    }

    pub(super) fn fault(&mut self, time: u64, id: u32, spec: &str, nodes: &[u32]) {
        let fault = spec.split(' ').next().unwrap().to_owned().into();
        let nodes = nodes.iter().copied().map(NodeId::new).collect();
        let event = FaultEvent::Start { id, fault, spec: spec.into(), nodes, live: false };
        let entry = FaultEntry::new(Moment::from_micros(time), event);
        self.1.faults += &(serde_json::to_string(&entry).unwrap() + "\n");
        self.0.apply(Update::Fault(entry));
    }

    /// The folder of a run that was ended before it was quiet.
    pub(super) fn save(&self) -> TempDir {
        let root = tempfile::tempdir().unwrap();
        let folder = Folder::new(root.path());
        fs::create_dir(folder.nodes()).unwrap();
        fs::write(folder.manifest(), serde_json::to_vec(&self.0.manifest).unwrap()).unwrap();
        let lines = self.1.faults.lines().count();
        let outcome =
            serde_json::json!({"end": "interrupted", "ended_us": self.0.now, "fault_lines": lines});
        fs::write(folder.outcome(), outcome.to_string()).unwrap();
        fs::write(folder.faults(), &self.1.faults).unwrap();
        for (&node, lines) in &self.1.logs {
            let (node, mut log, mut entries) = (NodeId::new(node), Vec::new(), Model::parse(lines));
            entries.sort_by_key(|entry| entry.time);
            Entry::new(Moment::ZERO, node, Record::Start { samples: Box::default() })
                .write_line(&mut log);
            entries.iter().for_each(|entry| entry.write_line(&mut log));
            Entry::new(self.0.now, node, Record::Stop(Traffic::default())).write_line(&mut log);
            fs::write(folder.node_log(node), log).unwrap();
        }
        root
    }

    /// Ends the run, and shows what the checker makes of its logs.
    pub(super) fn interrupt(&mut self) {
        let summary = sbr_analysis::check(&Folder::new(self.save().path())).unwrap();
        self.0.apply(Update::Finished(Box::new(summary)));
    }

    /// One broadcast up to `until`. The sender's own line comes last, as it may in a live run.
    fn wave(&mut self, start: u64, until: u64, message: impl Fn(u32) -> Subject) {
        for node in 0..self.0.manifest.nodes {
            let of = message(node);
            let steps = [
                Record::Gossip { of, from: of.id.sender },
                Record::Echo(of),
                Record::Ready { of, rule: Rule::Echo },
                Record::Deliver(of),
            ];
            let mut time = start;
            for (step, record) in (0..).zip(steps) {
                time += 10_000 + scatter(node, step, 180_000);
                if time <= until {
                    self.log(node, time, record);
                }
            }
        }
        let of = message(0);
        self.log(of.id.sender.get(), start, Record::Broadcast { of, bytes: 256, due: None });
    }

    pub(super) fn buffer(&self, width: u16, height: u16, colours: Colours) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
        view::draw(&mut buffer, &self.0, &self.2, None, colours);
        buffer
    }

    pub(super) fn screen(&self, width: u16, height: u16) -> String {
        text(&self.buffer(width, height, Colours::On))
    }

    /// Presses keys, and gives what they ask of the run.
    pub(super) fn press(&mut self, typed: &str) -> Vec<Action> {
        keys(typed).filter_map(|key| self.2.on_key(key.into(), &mut self.0, None)).collect()
    }
}

/// A key for each character. Arrows and the usual control characters stand for their keys.
pub(super) fn keys(typed: &str) -> impl Iterator<Item = KeyCode> {
    typed.chars().map(|c| match c {
        '\n' => KeyCode::Enter,
        '\x1b' => KeyCode::Esc,
        '\x08' => KeyCode::Backspace,
        '←' => KeyCode::Left,
        '→' => KeyCode::Right,
        '↑' => KeyCode::Up,
        '↓' => KeyCode::Down,
        '⇱' => KeyCode::Home,
        '⇲' => KeyCode::End,
        c => KeyCode::Char(c),
    })
}

pub(super) fn text(buffer: &Buffer) -> String {
    let rows = buffer.content.chunks(buffer.area.width.into());
    let rows = rows.map(|row| row.iter().map(|cell| cell.symbol()).collect::<String>());
    rows.map(|row| row.trim_end().to_owned() + "\n").collect()
}
