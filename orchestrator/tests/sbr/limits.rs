//! The limits of docs/limits.md, and the machine's own.

use crate::harness::{QUICK, Sandbox};
use std::fs;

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

#[track_caller]
fn assert_refused_untuned(sandbox: &Sandbox, args: &str, cause: &str) {
    let output = sandbox.sbr(args, 2);
    output.assert_refusal(cause);
    assert!(!output.stderr.contains("tuning"), "{output}");
    assert!(!sandbox.path("results").exists(), "{output}");
}

/// At N=2000, tuning announces itself.
#[test]
fn a_value_just_past_its_limit_is_refused_before_tuning() {
    let sandbox = Sandbox::new();
    for (args, cause) in [
        ("run -n 65537", "limit of 65536"),
        ("run -n 65537 --net mesh", "limit of 65536"),
        ("run -n 50001", "link keys take 4001 MB"),
        ("sim -n 1000001", "from 1 to 1000000"),
        ("bounds -n 1000001", "from 1 to 1000000"),
        ("init group -n 10001", "at most 10000"),
        ("sim -n 2000 --payload 1048577", "to 1MiB"),
        ("sim -n 2000 --broadcasts 1000001", "from 1 to 1000000"),
        ("sim -n 2000 --rate 1000001", "from 0.001 to 1000000"),
        ("sim -n 2000 --rate 0.0009", "from 0.001 to 1000000"),
        ("sim -n 2000 --trials 100000001", "from 1 to 100000000"),
        ("sim -n 2000 --timeout 2592001", "30 days"),
        ("sim -n 2000 --hold-limit 1025GiB", "to 1TiB"),
        ("sim -n 2000 --params E=100001/5", "at most 100000"),
        ("sim -n 2000 --epsilon 9e-41", "from 1e-40"),
        ("sim -n 2000 --fault 'delay 60001ms'", "limit of 60s"),
        ("tune -n 2000 --budget 10001", "from 1 to 10000"),
        ("sim -n 2000 -f 0 --sender byzantine", "needs a Byzantine sender"),
        ("sim -n 1000000 --broadcasts 1000000", "MiB of memory"),
    ] {
        assert_refused_untuned(&sandbox, args, cause);
    }
    let output = sandbox.start_after("ulimit -n 64", "run -n 2000").finish(2);
    output.assert_refusal("ulimit");
    assert!(!output.stderr.contains("tuning"), "{output}");
}

#[test]
fn a_file_just_past_a_limit_is_refused_before_tuning() {
    let sandbox = Sandbox::new();
    let plots = "[grid]\nseed = [1]\n".to_owned() + &"[[plot]]\n".repeat(101);
    for (command, text, cause) in [
        ("sim", format!("fault = [{}]", "'drop 0%',".repeat(1001)), "limit of 1000"),
        ("sim", format!("fault = 'kill 1{}'", ",1".repeat(32_766)), "64 KiB"),
        ("sim", "#".repeat((16 << 20) - "nodes = 2000".len()), "limit of 16 MiB"),
        ("sweep", "[grid]\nseed = { from = 0, to = 10000 }".into(), "limit of 10000"),
        ("sweep", plots, "at most 100 plots"),
        ("sweep", "[grid]\npayload = [1, 1048577]".into(), "to 1MiB"),
        ("sweep", "[grid]\nbudget = [40, 10001]".into(), "from 1 to 10000"),
        ("sweep", "[grid]\ntrials = [1, 1.000]".into(), "thousands separator"),
    ] {
        fs::write(sandbox.path("x.toml"), format!("nodes = 2000\n{text}")).unwrap();
        assert_refused_untuned(&sandbox, &format!("{command} x.toml"), cause);
    }
}

#[test]
fn an_endless_or_empty_file_is_refused() {
    let sandbox = Sandbox::new();
    assert_refused_untuned(&sandbox, "sim /dev/zero", "limit of 16 MiB");
    assert_refused_untuned(&sandbox, "sim /dev/null", "the file is empty");
    let run = sandbox.start_after("mkfifo pipe", "sim --fault 'latency-matrix pipe'");
    run.finish(2).assert_refusal("regular file");
}

#[test]
fn a_budget_for_bracha_is_not_ignored_silently() {
    let output = Sandbox::new().sbr("tune --protocol bracha --budget 50", 0);
    assert!(output.stderr.contains("the budget has no effect"), "{output}");
}

#[test]
fn a_plot_has_one_file_however_its_accents_are_saved() {
    let sandbox = Sandbox::new();
    let sweep = "engine = 'bounds'\nprotocol = 'murmur'\n[grid]\nnodes = [8, 16]\n\
                 [[plot]]\nname = 'Sa\u{303}o'\nx = 'nodes'\ny = 'gossip'";
    fs::write(sandbox.path("x.toml"), sweep).unwrap();
    sandbox.sbr("sweep x.toml --out out", 0);
    assert!(sandbox.path("out/S\u{e3}o.svg").exists());
}
