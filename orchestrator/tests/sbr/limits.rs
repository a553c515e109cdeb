//! The limit on open files.

use crate::harness::{QUICK, Sandbox};

#[test]
#[ignore = "starts 300 processes"]
fn a_low_soft_limit_is_raised() {
    let sandbox = Sandbox::new();
    sandbox.start_after("ulimit -Sn 256", &format!("run -n 300 {QUICK} --out out")).finish(0);
    sandbox.results("out").assert_all_delivered(270, 3);
}

#[test]
fn a_low_hard_limit_is_refused_before_anything_starts() {
    let sandbox = Sandbox::new();
    let run = sandbox.start_after("ulimit -n 64", &format!("run -n 100 {QUICK} --out out"));
    run.finish(2).assert_refusal("ulimit");
    assert!(!sandbox.path("out").exists());
}
