//! No process of a node's group outlives the run.

use super::Program;
use crate::harness::{LONG, QUICK, read};
use crate::processes::{Process, assert_all_end};
use rustix::process::Signal;

/// Each node starts a child, and both would stay for minutes whatever happens to their input.
const STUBBORN: &str = "\
    import os, signal
    for ignored in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGPIPE):
        signal.signal(ignored, signal.SIG_IGN)
    is_parent = os.fork()
    with open('pids', 'a') as pids:
        pids.write(f'{os.getpid()}\\n')
    try:
        is_parent and main()
    finally:
        time.sleep(300)
";

fn stubborn() -> Program {
    Program::edited("gossip.py", &[("\n    main()\n", &format!("\n    {STUBBORN}"))])
}

fn survivors(program: &Program) -> Vec<Process> {
    let pids = read(program.sandbox.path("pids"));
    pids.lines().filter_map(|pid| Process::find(pid.parse().unwrap())).collect()
}

#[test]
fn nodes_and_their_children_end_with_the_run() {
    let program = stubborn();
    program.play(&format!("run {QUICK}"), 0);
    assert!(read(program.sandbox.path("pids")).lines().count() >= 10);
    assert_all_end(&survivors(&program));
}

#[test]
fn they_end_when_sbr_is_interrupted_or_killed() {
    for (signal, whole_group) in [(Signal::INT, true), (Signal::KILL, false), (Signal::KILL, true)]
    {
        let program = stubborn();
        let mut run = program.sandbox.start(&program.args(&format!("run {LONG}")));
        let pids = program.sandbox.path("pids");
        run.wait_until("five nodes and their children", |_| {
            pids.exists() && survivors(&program).len() >= 10
        });
        if whole_group {
            run.signal_group(signal);
        } else {
            run.process().signal(signal);
        }
        assert_all_end(&survivors(&program));
    }
}
