//! Downlinks and processors, against times worked out by hand.
//!
//! An echo has 109 bytes, and 1,032 bits on a link. So it takes 1 ms at 1032kbit.

use crate::fixtures::*;
use sbr_chaos::{Fault, Kinds, Line, Place};
use sbr_format::Moment;
use sbr_protocol::{Message, NodeId};

const DOWNLINK: &str = "bandwidth 1032kbit downlink";

/// Two ways to make each echo take 1 ms at its destination.
const QUEUES: [&str; 2] = [DOWNLINK, "cpu 1ms"];

#[test]
fn a_node_takes_one_frame_at_a_time_whoever_sent_it_and_saves_no_credit() {
    for line in QUEUES {
        let mut net = Net::new(&[line]);
        net.send(0, 1, [0]).send(2, 1, [1]).send(3, 1, [2]).send(0, 4, [3]);
        let arrivals = Vec::from_iter(net.run().iter().map(|it| (it.at, it.link)));
        assert_eq!(arrivals, [(MS, (0, 1)), (MS, (0, 4)), (2 * MS, (2, 1)), (3 * MS, (3, 1))]);
        net.now = 50 * MS;
        assert_eq!(net.send(0, 1, 4..6).times(), [51 * MS, 52 * MS]);
        let stats = net.network.stats();
        assert_eq!((stats.delayed, stats.forwarded, stats.waiting), (6, 6, 0));
        assert_eq!(net.network.touched()[&0], 6);
    }
}

#[test]
fn frames_queue_in_the_order_of_arrival_and_not_of_sending() {
    for line in QUEUES {
        let mut net = Net::new(&[line, "delay 10ms from=0", "delay 9500us from=2"]);
        let arrivals = net.send(0, 1, [0]).send(2, 1, [1]).run();
        let arrivals = Vec::from_iter(arrivals.iter().map(|it| (it.at, it.link.0)));
        assert_eq!(arrivals, [(10_500, 2), (11_500, 0)]);
    }
}

#[test]
fn costs_below_a_tick_add_up_exactly_and_the_rounding_is_stated() {
    for (line, cost_ns) in [("cpu 5us", 5000), ("cpu 70ns", 70), ("bandwidth 3gbit downlink", 344)]
    {
        let expected = (1..=10_000u64).map(|nth| (nth * cost_ns).div_ceil(100_000) * 100);
        assert_eq!(Net::new(&[line]).send(0, 1, 0..10_000).times(), Vec::from_iter(expected));
        assert!(fault(line).hint(&roles(0)).unwrap().contains("at the next 0.1 ms"));
    }
    assert_eq!(fault("cpu 300us").hint(&roles(0)), None);
}

#[test]
fn cpu_faults_share_the_processor_and_the_narrowest_downlink_rules() {
    let times = |faults: &[&str]| Net::new(faults).send(0, 1, 0..2).send(0, 2, [2]).times();
    assert_eq!(times(&["cpu 1ms", "cpu 2ms to=1"]), [MS, 3 * MS, 6 * MS]);
    assert_eq!(times(&[DOWNLINK, "bandwidth 344kbit downlink to=1"]), [MS, 3 * MS, 6 * MS]);
    assert_eq!(times(&["cpu 100us per-kib=102400us to=1"]), [0, 11 * MS, 22 * MS]);
}

#[test]
fn a_frame_passes_the_uplink_the_downlink_and_the_processor_in_turn() {
    let times = |faults: &[&str]| Net::new(faults).send(0, 1, 0..3).times();
    assert_eq!(times(&["cpu 2ms", DOWNLINK, "bandwidth 1032kbit"]), [4 * MS, 6 * MS, 8 * MS]);
    // 40 µs on the downlink and 50 on the processor end at 90, 140 and 190 µs.
    assert_eq!(times(&["bandwidth 25.8mbit downlink", "cpu 50us"]), [100, 200, 200]);
}

#[test]
fn other_kinds_wait_for_a_busy_processor_but_not_for_a_limit_on_a_downlink() {
    for (line, expected) in [(DOWNLINK, [(0, 9), (MS, 0)]), ("cpu 1ms", [(MS, 0), (MS, 9)])] {
        let mut net = Net::new(&[&format!("{line} kind=echo")]);
        let (ready, [from, to]) = (Message::Ready(header(9)), [0, 1].map(NodeId::new));
        net.send(0, 1, [0]).network.send(Moment::ZERO, from, &ready, &[to]);
        assert_eq!(Vec::from_iter(net.run().iter().map(|it| (it.at, it.seq.unwrap()))), expected);
        assert_eq!(net.network.touched()[&0], 1);
    }
}

#[test]
fn waiting_frames_follow_a_change_of_faults() {
    let mut net = Net::new(&["cpu 1ms", "cpu 9ms"]);
    assert_eq!(net.send(0, 1, 0..5).times_until(15 * MS), [10 * MS]);
    // The second frame has had 5 ms, and now needs only one.
    assert_eq!(net.end(1).times_until(16_500), [15 * MS, 16 * MS]);
    assert_eq!(net.start(2, "cpu 2ms").times_until(20 * MS), [19 * MS]);
    assert_eq!(net.end(0).end(2).times(), [20 * MS]);
    assert_eq!(net.network.touched()[&2], 2);
}

#[test]
fn a_paused_node_does_no_work() {
    for line in QUEUES {
        let mut net = Net::new(&[line]);
        assert_eq!(net.send(0, 1, 0..3).times_until(1500), [MS]);
        assert!(net.start(1, "pause 1").send(0, 1, [3]).times_until(11_500).is_empty());
        let stats = net.network.stats();
        assert_eq!((stats.held, stats.waiting, net.network.next_due()), (3, 0, None));
        assert_eq!(net.end(1).times(), [12 * MS, 13 * MS, 14 * MS]);
        assert_eq!(net.network.touched()[&1], 3);
    }
}

#[test]
fn a_partition_holds_frames_before_the_queue_and_not_in_it() {
    let mut net = Net::new(&["cpu 1ms"]);
    net.send(0, 1, 0..2).times_until(500);
    assert_eq!(net.start(1, "partition 0").send(0, 1, 2..4).times_until(9 * MS), [MS, 2 * MS]);
    assert_eq!(net.end(1).times(), [10 * MS, 11 * MS]);
}

#[test]
fn lost_frames_give_up_their_turns() {
    for line in QUEUES {
        let after = |strike| {
            let mut net = Net::new(&[line]);
            net.send(0, 1, 0..9).send(2, 1, [9]).times_until(500);
            (net.start(1, strike).times(), net.network.stats().waiting, net.now)
        };
        for strike in ["kill 1", "reset 1", "restart 1"] {
            assert_eq!(after(strike), (vec![], 0, 500), "{strike}");
        }
        assert_eq!(after("reset 0"), (vec![1500], 0, 1500));
    }
}

#[test]
fn waiting_frames_count_against_the_hold_limit() {
    let mut net = Net::with(&["cpu 1s"], 0, 100_000);
    (0..1000).for_each(|seq| drop(net.send(0, 1, [seq]).times_until(0)));
    let stats = net.network.stats();
    assert!(stats.waiting > 0 && stats.overflowed > 0);
    assert_eq!(stats.waiting + stats.overflowed, 1000);
}

#[test]
fn a_line_costs_by_its_type_and_stated_size_on_the_host_where_it_arrives() {
    let cpu = Fault::parse_with("cpu 1ms per-kib=1ms kind=Vote", NODES, Kinds::Program).unwrap();
    let [mut sending, mut receiving] = [0, 1].map(|host| {
        let mut network = Net::new(&[]).network.on_host(Place { host, hosts: 2 });
        network.start_fault(Moment::ZERO, 0, cpu.clone());
        Net { network, now: 0 }
    });
    let (text, [remote, to, local]) = (&"{}".into(), [0, 1, 3].map(NodeId::new));
    let line = |kind| Line { text, kind: Some(kind), size: 2048, is_shared: false };
    sending.network.send_line(Moment::ZERO, remote, to, line("Vote"), 0);
    assert_eq!(sending.times(), [0]);

    assert!(receiving.network.import_line(Moment::ZERO, (remote, to), line("Ack"), Some(0)));
    assert!(!receiving.network.import_line(Moment::ZERO, (remote, to), line("Vote"), Some(0)));
    receiving.network.send_line(Moment::ZERO, local, to, line("Vote"), 0);
    receiving.times_until(0);
    assert_eq!(receiving.network.last_due(), Some(Moment::from_micros(6 * MS)));
    assert_eq!(receiving.times(), [3 * MS, 6 * MS]);
    let counts = |net: Net| (net.network.stats().forwarded, net.network.touched()[&0]);
    assert_eq!([sending, receiving].map(counts), [(1, 0), (1, 2)]);
}
