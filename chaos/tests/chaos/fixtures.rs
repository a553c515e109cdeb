//! A network of eight nodes, of which 6 and 7 are Byzantine, with a virtual clock.

use sbr_chaos::{Adversary, AdversarySetup, Fault, Network, Roles};
use sbr_format::Moment;
use sbr_protocol::{BroadcastId, Config, Digest, GroupId, Header, Message, NodeId, Protocol};
use std::time::Duration;

pub(crate) const NODES: u32 = 8;
pub(crate) const MS: u64 = 1000;

pub(crate) fn roles(seed: u8) -> Roles {
    Roles::new(NODES, &[6, 7].map(NodeId::new), [seed; 32])
}

pub(crate) fn adversary_setup(adversary: Adversary, seed: u8) -> AdversarySetup {
    let params = "G=1,E=4/3,R=4/2,D=4/3".parse().unwrap();
    let config = Config::new(NODES, Protocol::Contagion, params).unwrap();
    AdversarySetup::new(
        adversary,
        config,
        GroupId::new([0; 32]),
        roles(seed),
        |_| [1; 32],
        |_| [2; 32],
    )
}

pub(crate) fn fault(line: &str) -> Fault {
    Fault::parse(line, NODES).unwrap()
}

pub(crate) fn header(seq: u64) -> Header {
    let id = BroadcastId { sender: NodeId::new(0), seq };
    Header { id, digest: Digest::of(b""), signature: [0; 64] }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Arrival {
    pub(crate) at: u64,
    pub(crate) link: (u32, u32),
    /// None if the receiver would reject the frame.
    pub(crate) seq: Option<u64>,
}

pub(crate) struct Net {
    pub(crate) network: Network<()>,
    pub(crate) now: u64,
}

impl Net {
    /// Each fault's id is its index.
    pub(crate) fn new(faults: &[&str]) -> Self {
        Self::with(faults, 0, usize::MAX)
    }

    pub(crate) fn with(faults: &[&str], seed: u8, limit: usize) -> Self {
        let mut network =
            Network::new(adversary_setup(Adversary::NONE, seed), Duration::ZERO, limit);
        (0..).zip(faults).for_each(|(id, line)| network.start_fault(Moment::ZERO, id, fault(line)));
        Self { network, now: 0 }
    }

    pub(crate) fn send(
        &mut self,
        from: u32,
        to: u32,
        seqs: impl IntoIterator<Item = u64>,
    ) -> &mut Self {
        for seq in seqs {
            let echo = Message::Echo(header(seq));
            self.network.send(
                Moment::from_micros(self.now),
                NodeId::new(from),
                &echo,
                &[NodeId::new(to)],
            );
        }
        self
    }

    pub(crate) fn send_on_every_link(&mut self) -> &mut Self {
        for (from, to) in links(|_, _| true) {
            self.send(from, to, [0]);
        }
        self
    }

    pub(crate) fn start(&mut self, id: u32, line: &str) -> &mut Self {
        self.network.start_fault(Moment::from_micros(self.now), id, fault(line));
        self
    }

    pub(crate) fn end(&mut self, id: u32) -> &mut Self {
        self.network.end_fault(Moment::from_micros(self.now), id);
        self
    }

    /// Runs until nothing is due.
    pub(crate) fn run(&mut self) -> Vec<Arrival> {
        self.run_while_due_by(u64::MAX)
    }

    /// Runs until this time, and gives the times of the arrivals.
    pub(crate) fn times_until(&mut self, end: u64) -> Vec<u64> {
        let arrivals = self.run_while_due_by(end);
        self.now = end;
        arrivals.iter().map(|arrival| arrival.at).collect()
    }

    fn run_while_due_by(&mut self, end: u64) -> Vec<Arrival> {
        let (mut arrivals, mut frames) = (Vec::new(), Vec::new());
        while let Some(due) = self.network.next_due().filter(|due| due.as_micros() <= end) {
            self.now = self.now.max(due.as_micros());
            self.network.poll_frames(Moment::from_micros(self.now), &mut frames);
            arrivals.extend(frames.iter().map(|frame| Arrival {
                at: self.now,
                link: (frame.from.get(), frame.to.get()),
                seq: frame.body.open().ok().and_then(Message::header).map(|header| header.id.seq),
            }));
        }
        arrivals
    }

    pub(crate) fn times(&mut self) -> Vec<u64> {
        self.run().iter().map(|arrival| arrival.at).collect()
    }

    pub(crate) fn seqs(&mut self) -> Vec<u64> {
        self.run().iter().filter_map(|arrival| arrival.seq).collect()
    }

    pub(crate) fn links(&mut self) -> Vec<(u32, u32)> {
        self.run().iter().map(|arrival| arrival.link).collect()
    }
}

pub(crate) fn links(keep: impl Fn(u32, u32) -> bool) -> Vec<(u32, u32)> {
    let all = (0..NODES).flat_map(|from| (0..NODES).map(move |to| (from, to)));
    all.filter(|&(from, to)| keep(from, to)).collect()
}

pub(crate) fn upto(count: u64) -> Vec<u64> {
    (0..count).collect()
}

#[track_caller]
pub(crate) fn assert_near(value: u64, expected: u64, margin: u64) {
    assert!(value.abs_diff(expected) <= margin, "{value} is not {expected} ± {margin}");
}

pub(crate) fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases: 2000,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
