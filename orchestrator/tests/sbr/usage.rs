//! Bad input gets one message that names the cause, exit status 2, and no results folder.

use crate::harness::Sandbox;
use std::fs;

#[track_caller]
fn assert_refused(sandbox: &Sandbox, args: &str, cause: &str) {
    sandbox.sbr(args, 2).assert_refusal(cause);
    assert!(!sandbox.path("results").exists(), "sbr {args} left results");
}

#[test]
fn bad_flags_are_refused() {
    let sandbox = Sandbox::new();
    for (flags, cause) in [
        ("-n 0", "nodes"),
        ("-n many", "many"),
        ("-n 4 -f 1.5", "1.5"),
        ("-n 4 -f NaN", "NaN"),
        ("-n 4 --params G=4,E=10/11,R=10/3,D=10/7", "threshold"),
        ("-n 4 --protocol paxos", "paxos"),
        ("-n 4 --adversary gremlin", "gremlin"),
        ("-n 4 --payload 2MiB", "payload"),
        ("-n 4 --rate 0", "rate"),
        ("-n 4 --fault 'dealy 5ms'", "dealy"),
        ("-n 4 -f 0 --sender byzantine", "byzantine"),
        ("-n 4 --colour", "--colour"),
    ] {
        assert_refused(&sandbox, &format!("run {flags}"), cause);
    }
}

#[test]
fn bad_experiment_files_are_refused() {
    let sandbox = Sandbox::new();
    for (text, cause) in [
        ("nodes = 4\nbrodcasts = 1\n", "brodcasts"),
        ("nodes = 0\n", "nodes"),
        ("nodes = 4\nbyzantine = 1.5\n", "1.5"),
        ("nodes = 4\nseed = = 1\n", "line 2"),
    ] {
        fs::write(sandbox.path("bad.toml"), text).unwrap();
        assert_refused(&sandbox, "run bad.toml", cause);
    }
    assert_refused(&sandbox, "run missing.toml", "missing.toml");
}

#[test]
fn check_refuses_what_is_no_results_folder() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("empty")).unwrap();
    assert_refused(&sandbox, "check empty", "empty");
    assert_refused(&sandbox, "check missing", "missing");
}
