//! Faults that hold frames or strike nodes, and the limit on what is held.

use crate::fixtures::*;
use sbr_format::{FaultEvent, Moment};
use sbr_protocol::NodeId;

#[track_caller]
fn assert_holds(line: &str, held: fn(u32, u32) -> bool) {
    let mut net = Net::new(&[line]);
    assert_eq!(net.send_on_every_link().links(), links(|from, to| !held(from, to)));
    assert_eq!(net.network.stats().held, links(held).len() as u64);
    assert_eq!(net.end(0).links(), links(held));
    assert_eq!((net.network.stats().held, net.network.stats().lost), (0, 0));
}

#[test]
fn partitions_and_pauses_hold_their_links_until_they_end() {
    assert_holds("partition 0-2", |from, to| (from < 3) != (to < 3));
    assert_holds("partition 0-2 oneway", |from, to| from < 3 && to >= 3);
    assert_holds("partition from=0,1 to=5", |from, to| from < 2 && to == 5);
    assert_holds("pause 3,4", |_, to| to == 3 || to == 4);
}

#[test]
fn clearing_releases_every_frame_at_once_and_in_order() {
    for line in ["partition 0", "pause 1", "bandwidth 1kbit", "bandwidth 1kbit downlink", "cpu 1s"]
    {
        let mut net = Net::new(&[line]);
        net.send(0, 1, 0..5000).network.poll_frames(Moment::ZERO, &mut Vec::new());
        assert_eq!(net.end(0).send(0, 1, [5000]).seqs(), upto(5001), "{line}");
        assert_eq!(net.now, 0);
    }
}

#[test]
fn a_delayed_frame_keeps_its_time_when_the_delay_is_cleared() {
    assert_eq!(
        Net::new(&["delay 9ms"]).send(0, 1, [0]).end(0).send(0, 1, [1]).times(),
        [0, 9 * MS]
    );
}

#[test]
fn a_paused_node_runs_again_and_a_killed_one_does_not() {
    let mut net = Net::new(&["pause 1", "kill 2"]);
    let running = |net: &Net| [0, 1, 2].map(|id| net.network.is_running(NodeId::new(id)));
    assert_eq!(running(&net), [true, false, false]);
    assert_eq!(running(net.end(0).end(1)), [true, true, false]);
}

#[test]
fn kill_discards_held_waiting_and_later_frames_to_the_node() {
    let mut net = Net::new(&["pause 1", "delay 5ms"]);
    net.send(0, 1, [0]).run();
    net.send(0, 1, [1]).send(1, 0, [2]).start(2, "kill 1");
    assert_eq!(net.end(0).send(0, 1, [3]).seqs(), [2]);
}

#[test]
fn reset_discards_only_the_nodes_frames_in_flight() {
    let mut net = Net::new(&["delay 5ms"]);
    net.send_on_every_link().start(1, "reset 1");
    assert_eq!(net.links(), links(|from, to| from != 1 && to != 1));
    assert_eq!(net.send_on_every_link().links(), links(|_, _| true));
}

#[test]
fn nobody_waits_for_discarded_frames() {
    for line in ["delay 60s", "bandwidth 1kbit"] {
        let mut net = Net::new(&[line]);
        net.send(0, 1, 0..9).start(1, "kill 1");
        assert_eq!((net.network.next_due(), net.network.stats().waiting), (None, 0));
    }
}

#[test]
fn the_hold_limit_is_reported_once_and_every_frame_is_accounted_for() {
    let mut net = Net::with(&["partition 0"], 0, 100_000);
    net.send(0, 1, 0..1000).run();
    let stats = net.network.stats();
    assert!(stats.held > 0 && stats.overflowed > 0);
    assert_eq!(stats.held + stats.overflowed, 1000);
    let log = net.network.take_log();
    assert_eq!(log.len(), 1);
    assert!(matches!(&log[0].event, FaultEvent::LeftModel { why } if why.contains("hold limit")));
    assert_eq!(net.end(0).seqs(), upto(stats.held));
    assert_eq!(net.send(0, 1, [7]).seqs(), [7]);
}
