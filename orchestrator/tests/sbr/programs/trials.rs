//! Trials reuse processes, and must not blame a protocol for what a process has kept.

use super::Program;
use crate::harness::{Sandbox, number};
use std::fs;

#[test]
fn a_violation_that_new_processes_do_not_repeat_is_inconclusive() {
    // From its third `reset` on, a process hears no peer. The check of determinism skips that trial.
    let keeps_state = Program::edited(
        "bracha.py",
        &[
            (
                "        return None if body",
                "        sys.resets = getattr(sys, 'resets', 0) + 1\n        return None if body",
            ),
            ("    elif node:", "    elif node and getattr(sys, 'resets', 0) < 3:"),
        ],
    );
    let (sandbox, one_by_one) = (&keeps_state.sandbox, "export RAYON_NUM_THREADS=1");
    let output =
        sandbox.start_after(one_by_one, &keeps_state.args("sim -n 4 --trials 8")).finish(3);
    assert!(output.stdout.contains("verdict     inconclusive"), "{output}");
    let trials = sandbox.results("out").json("trials.json");
    assert_eq!((number(&trials["failed"]), number(&trials["violations"]["validity"])), (0, 0));
    assert!(trials["program_failure"].as_str().unwrap().contains("keeps something across `reset`"));

    let file = format!("program = '{}'\ntrials = 8\n[grid]\nnodes = [4]", keeps_state.command);
    fs::write(sandbox.path("s.toml"), file).unwrap();
    let sweep = sandbox.start_after(one_by_one, "sweep s.toml").finish(3);
    assert!(sweep.stderr.contains("does not repeat"), "{sweep}");
}

#[test]
fn trials_that_cannot_be_saved_do_not_pass() {
    let blocks =
        "import os; os.path.isdir('out') and os.makedirs('out/trials.json', exist_ok=True)";
    let bracha = Program::edited(
        "bracha.py",
        &[("def main() -> None:", &format!("def main() -> None:\n    {blocks}"))],
    );
    let output = bracha.sandbox.sbr(&bracha.args("sim -n 2 --trials 1"), 3);
    assert!(
        output.stdout.contains("inconclusive") && output.stderr.contains("trials.json"),
        "{output}"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn simulations_give_the_same_results_when_the_system_refuses_their_threads() {
    // Each stack takes 1 GB of the 2.5 GB of addresses, so the third thread is refused.
    let limits = "export RUST_MIN_STACK=1000000000 RAYON_NUM_THREADS=8 && ulimit -v 2500000";
    let (sandbox, args) =
        (Sandbox::new(), "sim -n 40 --protocol bracha --broadcasts 1 --seed 7 --json");
    for args in [args.into(), format!("{args} --trials 4")] {
        let limited = sandbox.start_after(limits, &args).finish(0);
        assert_eq!(limited.stdout, sandbox.sbr(&args, 0).stdout);
    }
}
