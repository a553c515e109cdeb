//! The real proxy on loopback, with sockets in place of nodes.

use crate::fixtures::*;
use bytes::BytesMut;
use sbr_chaos::Adversary;
use sbr_chaos::proxy::{Proxy, ProxySetup, token};
use sbr_chaos::switch::{self, Order, Remote, SwitchCommand, SwitchReport};
use sbr_format::NetworkStats;
use sbr_protocol::{Message, NodeId};
use sbr_wire::{Clock, LinkKeys, Packet, stamp};
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::mpsc;
use std::time::{Duration, Instant};

const ADMISSION: [u8; 32] = [9; 32];

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(30);

/// Dropping it stops the proxy.
struct Bench {
    address: SocketAddr,
    remote: Remote,
    reports: mpsc::Receiver<SwitchReport>,
}

impl Bench {
    fn new(faults: &[&str]) -> Self {
        let keys = |node| LinkKeys::for_all(&[0; 16], node, NODES);
        let setup = ProxySetup::new(adversary_setup(Adversary::NONE, 0), keys, ADMISSION, 1 << 30);
        let ((remote, mailbox), (report, reports)) = (switch::channel(), mpsc::channel());
        std::thread::spawn(move || {
            Proxy::serve(setup, Default::default(), &mailbox, &|it| drop(report.send(it))).unwrap()
        });
        let Ok(SwitchReport::Listening(address)) = reports.recv() else { panic!("no address") };
        for (id, line) in (0..).zip(faults) {
            remote.send(SwitchCommand::Obey(Order::StartFault(id, Box::new(fault(line)))));
        }
        Self { address, remote, reports }
    }

    fn go(&self) {
        self.remote.send(SwitchCommand::Go(Clock::start()));
    }

    fn connect(&self, node: u32, token_of: u32) -> Peer {
        let mut peer = Peer(TcpStream::connect(self.address).unwrap());
        peer.0.set_read_timeout(Some(PATIENCE)).unwrap();
        peer.0.set_write_timeout(Some(PATIENCE)).unwrap();
        let token = token(&ADMISSION, NodeId::new(token_of));
        peer.write(Packet::Hello { node: NodeId::new(node), token });
        peer
    }

    fn wait_for(&self, done: impl Fn(&NetworkStats) -> bool) {
        let start = Instant::now();
        while !matches!(self.reports.recv_timeout(PATIENCE).unwrap(), SwitchReport::Stats(s) if done(&s))
        {
            assert!(start.elapsed() < PATIENCE, "the counts never came");
        }
    }
}

struct Peer(TcpStream);

impl Peer {
    fn write(&mut self, packet: Packet<'_>) {
        let mut bytes = BytesMut::new();
        packet.encode(&mut bytes);
        self.0.write_all(&bytes).unwrap();
    }

    fn send(&mut self, to: u32, seqs: std::ops::Range<u64>, size: usize) {
        for seq in seqs {
            let mut body = Vec::new();
            Message::Gossip(header(seq), vec![0; size].into()).encode(&mut body);
            self.write(Packet::Frames { body: &body, stamps: &[stamp(NodeId::new(to), &[0; 16])] });
        }
    }

    fn receive(&mut self, count: usize) -> Vec<u64> {
        let mut seqs = Vec::new();
        while seqs.len() < count {
            let mut length = [0; 4];
            self.0.read_exact(&mut length).unwrap();
            let mut packet = vec![0; u32::from_be_bytes(length) as usize];
            self.0.read_exact(&mut packet).unwrap();
            if let Some(Packet::Frames { body, stamps }) = Packet::parse(&packet) {
                let seq = Message::decode(body).unwrap().header().unwrap().id.seq;
                seqs.extend(stamps.iter().map(|_| seq));
            }
        }
        seqs
    }

    #[track_caller]
    fn assert_closed(&mut self) {
        let read = self.0.read(&mut [0]).map_err(|error| error.kind());
        assert!(matches!(read, Ok(0) | Err(ErrorKind::ConnectionReset)), "{read:?}");
    }
}

#[test]
fn small_frames_beyond_a_rounds_room_all_arrive_in_order() {
    let bench = Bench::new(&[]);
    let [mut sender, mut slow] = [0, 1].map(|node| bench.connect(node, node));
    bench.go();
    sender.send(1, 0..30_000, 500);
    bench.wait_for(|stats| stats.forwarded == 30_000);
    assert_eq!(slow.receive(30_000), Vec::from_iter(0..30_000));
}

#[test]
fn a_receiver_that_never_reads_stalls_neither_nodes_nor_commands() {
    let bench = Bench::new(&["pause 2"]);
    let [mut sender, mut deaf, mut other] = [0, 1, 2].map(|node| bench.connect(node, node));
    bench.go();
    // 32 MB, far more than the kernel buffers.
    sender.send(1, 0..1000, 32_000);
    sender.send(2, 0..10, 0);
    bench.wait_for(|stats| stats.held == 10);
    bench.remote.send(SwitchCommand::Obey(Order::EndFault(0)));
    assert_eq!(other.receive(10), upto(10));
    assert_eq!(deaf.receive(1000), upto(1000));
}

#[test]
fn a_wrong_token_gets_nothing_and_displaces_nobody() {
    let bench = Bench::new(&[]);
    let [mut sender, mut receiver] = [0, 1].map(|node| bench.connect(node, node));
    bench.go();
    sender.send(2, 0..1, 0);
    bench.wait_for(|stats| stats.forwarded == 1);
    for (node, token_of) in [(1, 0), (2, 0), (NODES, NODES)] {
        bench.connect(node, token_of).assert_closed();
    }
    sender.send(1, 0..1, 0);
    assert_eq!(receiver.receive(1), [0]);
    assert_eq!(bench.connect(2, 2).receive(1), [0]);
}

#[test]
fn delayed_frames_all_wait_at_once_until_a_reset_cuts_them() {
    let bench = Bench::new(&["delay 60s"]);
    let [mut sender, mut receiver] = [0, 1].map(|node| bench.connect(node, node));
    bench.go();
    sender.send(1, 0..10_000, 0);
    bench.wait_for(|stats| stats.waiting == 10_000);
    bench.remote.send(SwitchCommand::Obey(Order::EndFault(0)));
    bench.remote.send(SwitchCommand::Obey(Order::StartFault(1, Box::new(fault("reset 1")))));
    receiver.assert_closed();
    let mut receiver = bench.connect(1, 1);
    sender.send(1, 10_000..10_001, 0);
    assert_eq!(receiver.receive(1), [10_000]);
}

#[test]
fn a_delay_from_time_zero_catches_every_frame_and_keeps_the_order() {
    let bench = Bench::new(&[]);
    let [mut sender, mut receiver] = [0, 1].map(|node| bench.connect(node, node));
    sender.send(1, 0..1, 0);
    bench.remote.send(SwitchCommand::Obey(Order::StartFault(0, Box::new(fault("delay 200ms")))));
    bench.go();
    sender.send(1, 1..10_000, 0);
    assert_eq!(receiver.receive(10_000), upto(10_000));
    bench.wait_for(|stats| stats.delayed == 10_000 && stats.forwarded == 10_000);
}

/// A run takes a proxy that sends no counts for hung, however long its nodes take to start.
#[test]
fn the_counts_keep_coming_before_the_run_starts() {
    let bench = Bench::new(&[]);
    for _ in 0..3 {
        assert!(matches!(bench.reports.recv_timeout(PATIENCE), Ok(SwitchReport::Stats(_))));
    }
}
