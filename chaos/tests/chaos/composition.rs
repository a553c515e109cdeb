//! Several faults at once.

use crate::fixtures::*;

#[test]
fn delays_add_to_each_other_and_to_the_queue() {
    let mut net = Net::new(&["delay 10ms", "bandwidth 1032kbit", "delay 5ms"]);
    assert_eq!(net.send(0, 1, 0..2).times(), [16 * MS, 17 * MS]);
}

#[test]
fn equal_faults_decide_independently() {
    let passed = Net::new(&["drop 50%", "drop 50%"]).send(0, 1, 0..10_000).run();
    assert_near(passed.len() as u64, 2500, 200);
}

#[test]
fn another_fault_changes_no_decision() {
    let seqs = |faults| Net::new(faults).send(0, 1, 0..500).seqs();
    assert_eq!(seqs(&["drop 50%"]), seqs(&["delay 1ms", "drop 50% at=1s"]));
}

#[test]
fn a_frame_waits_for_the_last_fault_that_holds_it() {
    let mut net = Net::new(&["partition 0", "pause 1"]);
    assert_eq!(net.send(0, 1, [0]).run(), []);
    assert_eq!(net.end(0).run(), []);
    assert_eq!(net.end(1).seqs(), [0]);
}

#[test]
fn a_partition_catches_frames_already_on_their_way() {
    let mut net = Net::new(&["delay 10ms", "duplicate 100%"]);
    net.send(0, 1, [0]).start(2, "partition 0");
    assert_eq!(net.run(), []);
    assert_eq!(net.end(2).times(), [10 * MS; 2]);
}

#[test]
fn the_narrowest_bandwidth_rules_and_the_other_takes_over() {
    let faults = ["bandwidth 103.2kbit", "bandwidth 1032kbit"];
    assert_eq!(Net::new(&faults).send(0, 1, 0..2).times(), [10 * MS, 20 * MS]);
    assert_eq!(Net::new(&faults).send(0, 1, 0..2).end(0).times(), [MS, 2 * MS]);
    assert_eq!(Net::new(&faults).send(0, 1, 0..2).end(1).end(0).times(), [0, 0]);
}
