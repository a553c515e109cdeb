//! A run waits for the lines that sbr itself keeps from a program, and still ends.

use super::Program;
use crate::harness::number;
use rustix::process::Signal;

/// Bracha with a timer that never stops. Each time it fires, the node does `on_timer`.
fn ticking(on_timer: &str, more_edits: &[(&str, &str)]) -> Program {
    let handle = "node = handle(node, message)";
    let tick = format!(
        "{handle}\n            \
         if message['body']['type'] in ('topology', 'timer'):\n                \
         write(name, 'sbr', dict(type='timer', after_ms=500)); {on_timer}"
    );
    Program::edited("bracha.py", &[&[(handle, tick.as_str())], more_edits].concat())
}

const HEARTBEAT: &str = "write(name, 'n1' if name == 'n0' else 'n0', dict(type='beat'))";
const ONE: &str = "-n 4 --broadcasts 1 --seed 7";

#[test]
#[ignore = "slow"]
fn slow_time_in_a_delay_or_a_queue_does_not_count() {
    for program in [ticking("pass", &[]), ticking(HEARTBEAT, &[])] {
        for faults in [
            "--fault 'delay 3s'",
            "--fault 'delay 9s kind=ready'",
            "--fault 'bandwidth 1kbit'",
            "--fault 'bandwidth 1kbit downlink' --fault 'cpu 2s kind=echo'",
            "--fault 'delay 3s' --fault 'partition 0-1 for=5s' --fault 'pause 2 at=4s for=9s'",
        ] {
            program.play(&format!("sim {ONE} --settle 1s {faults}"), 0).assert_all_delivered(4, 1);
        }
    }
}

#[test]
fn a_program_without_timers_falls_quiet_however_long_the_delay() {
    let bracha = Program::new("bracha.py");
    let results = bracha.play(&format!("sim {ONE} --settle 1s --fault 'delay 60s'"), 0);
    assert_eq!(results.summary()["end"], "quiet");
}

#[test]
fn real_runs_wait_for_a_delay_on_both_clocks() {
    let args = format!("run {ONE} --settle 100ms --fault 'delay 200ms'");
    let program = ticking("pass", &[]);
    for clock in ["wall", "virtual"] {
        program.play(&format!("{args} --clock {clock}"), 0).assert_all_delivered(4, 1);
    }
}

#[test]
fn a_real_run_waits_for_a_slow_processor() {
    let args = format!("run {ONE} --settle 100ms --fault 'cpu 300ms kind=send'");
    ticking("pass", &[]).play(&args, 0).assert_all_delivered(4, 1);
}

#[test]
fn a_heartbeat_hides_no_missing_delivery() {
    let never_ready = ("self.echo_quorum = (n + t) // 2 + 1", "self.echo_quorum = n + 1");
    let program = ticking(HEARTBEAT, &[never_ready]);
    let results =
        program.assert_breaks(&format!("sim {ONE} --settle 1s --fault 'delay 2s'"), &["validity"]);
    assert!(results.summary()["notes"].to_string().contains("never stopped sending"));
}

#[test]
fn a_complete_run_ends_though_heartbeats_overfill_the_links() {
    let args = format!("sim {ONE} --settle 1s --fault 'bandwidth 1kbit kind=beat'");
    let large_heartbeat = HEARTBEAT.replace("type='beat'", "type='beat', padding='x' * 200");
    ticking(&large_heartbeat, &[]).play(&args, 0).assert_all_delivered(4, 1);
}

#[test]
fn lines_in_flight_arrive_before_the_last_read() {
    // Only the acknowledgement, which is sent when every node has the value, shows the bug.
    let repeats_on_ack = [
        ("sorted(self.values))", "sorted(self.values) + getattr(self, 'acked', []))"),
        (
            "self.owed[src].difference_update(",
            "self.acked = body['messages']; self.owed[src].difference_update(",
        ),
        ("node.retry()", "pass"),
    ];
    let gossip = Program::edited("gossip.py", &repeats_on_ack);
    let results =
        gossip.assert_breaks("run -n 2 --broadcasts 1 --fault 'delay 300ms'", &["no_duplication"]);
    assert_eq!(number(&results.json("outcome.json")["network"]["waiting"]), 0);
}

#[test]
#[ignore = "suspends sbr for longer than --settle"]
fn time_in_which_sbr_is_suspended_does_not_count() {
    let gossip = Program::new("gossip.py");
    let args = format!("run {ONE} --topology line --settle 1s --fault 'delay 500ms'");
    let mut run = gossip.sandbox.start(&gossip.args(&args));
    run.wait_for_note("nodes started");
    run.signal_group(Signal::STOP);
    std::thread::sleep(std::time::Duration::from_secs(3));
    run.signal_group(Signal::CONT);
    run.finish(0);
    gossip.sandbox.results("out").assert_all_delivered(4, 1);
}

#[test]
fn the_start_of_a_restarted_relay_does_not_count() {
    let slow_when_back = (
        "self.name = body[\"node_id\"]",
        "self.name = body['node_id']; log = open(self.name, 'a'); \
         time.sleep(self.name == 'n1' and log.tell()); log.write('x')",
    );
    let args = "run -n 3 --broadcasts 1 --topology line --settle 500ms --fault 'restart 1'";
    Program::edited("gossip.py", &[slow_when_back]).play(args, 0);
}
