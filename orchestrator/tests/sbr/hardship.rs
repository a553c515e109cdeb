//! A machine that lets a command down: no room, no rights, no reader, no warning.

use crate::harness::{LONG, Output, QUICK, Sandbox, read};
use crate::processes::{Process, assert_all_end};
use rustix::process::{Signal, geteuid};
use std::fs;

const ENGINES: [&str; 3] = ["run", "run --net mesh", "sim"];

/// Files of up to 8 KiB. A write beyond that fails, as on a full disk.
const SMALL_FILES: &str = "ulimit -f 16";

const SWEEP: &str = "nodes = 4\nbroadcasts = 100\nrate = 'max'\nengine = 'run'\n[grid]\nseed = [1]";

#[track_caller]
fn assert_says(output: &Output, text: &str) {
    let all = format!("{} {}", output.stdout, output.stderr);
    let unwrapped = Vec::from_iter(all.split_whitespace()).join(" ");
    assert!(unwrapped.contains(text) && !all.contains("panicked"), "no {text:?}\n{output}");
}

#[test]
fn logs_that_find_no_room_end_the_run_and_are_kept() {
    for engine in ENGINES {
        let sandbox = Sandbox::new();
        let args = format!("{engine} -n 4 --broadcasts 200 --rate max --out out");
        assert_says(&sandbox.start_after(SMALL_FILES, &args).finish(3), "File too large");
        let sizes =
            (0..4).map(|n| sandbox.results("out").text(&format!("nodes/000{n}.jsonl")).len());
        assert_eq!(sizes.max(), Some(8192), "{engine}");
        sandbox.sbr("check out", 3);
    }
}

#[test]
fn a_sweep_measures_again_the_point_that_found_no_room() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("s.toml"), SWEEP).unwrap();
    let output = sandbox.start_after(SMALL_FILES, "sweep s.toml --out out").finish(3);
    assert_says(&output, "File too large");
    assert_says(&sandbox.sbr("sweep s.toml --out out", 0), "0 were inconclusive");
}

#[test]
fn check_and_report_without_room_keep_the_earlier_files() {
    let sandbox = Sandbox::new();
    sandbox.sbr("sim -n 8 --broadcasts 50 --seed 7 --out out", 0);
    let files = || {
        ["summary.json", "deliveries.csv", "report.html"]
            .map(|name| sandbox.results("out").text(name))
    };
    let before = files();
    assert_says(&sandbox.start_after(SMALL_FILES, "check out").finish(0), "File too large");
    sandbox.start_after(SMALL_FILES, "report out").finish(2).assert_refusal("File too large");
    assert_eq!(files(), before);
}

#[test]
fn a_folder_that_cannot_be_written_is_named() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("s.toml"), SWEEP).unwrap();
    sandbox.sbr(&format!("sim -n 4 {QUICK} --out old"), 0);
    sandbox.start_after("cp \"$0\" sbr && chmod -R a=rX .", "--version").finish(0);
    // Root may write anywhere.
    let user = geteuid().is_root().then_some("setpriv --reuid 65534 --regid 65534 --clear-groups");
    let sbr = |args: &str, status| {
        let command = format!("exec {} ./sbr {args}", user.unwrap_or_default());
        sandbox.start_after(&command, args).finish(status)
    };
    for args in [
        "run -n 4",
        "run -n 4 --net mesh",
        "sim -n 4",
        "sim -n 4 --trials 2",
        "sweep s.toml",
        "report old",
    ] {
        sbr(args, 2).assert_refusal("Permission denied");
    }
    assert_says(&sbr("check old", 0), "Permission denied");
    sandbox.start_after("chmod -R u+w .", "--version").finish(0);
}

#[test]
fn output_that_nobody_takes_changes_no_verdict() {
    // The pipe's only reader is closed before sbr starts.
    let broken_pipe = "mkfifo pipe && exec 3<>pipe 4>pipe 3<&-";
    for (streams, is_told) in
        [(">&4", true), (">/dev/full", true), (">&4 2>&4", false), (">&- 2>&-", false)]
    {
        for engine in ENGINES.into_iter().chain(["sim --trials 2"]) {
            let sandbox = Sandbox::new();
            let args = format!("{engine} -n 4 {QUICK} --out out {streams}");
            let output = sandbox.start_after(broken_pipe, &args).finish(0);
            if is_told {
                assert_says(&output, "cannot write to standard output");
                assert_says(&output, "results out");
            }
            if !engine.contains("trials") {
                sandbox.results("out").assert_all_delivered(4, 3);
            }
        }
    }
}

#[test]
fn a_command_whose_output_is_lost_says_so() {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("sim -n 4 {QUICK} --out out"), 0);
    fs::write(sandbox.path("s.toml"), "nodes = 4\n[grid]\nseed = [1]").unwrap();
    for args in ["check out", "report out", "sweep s.toml", "experiments", "completions bash"] {
        sandbox.sbr(&format!("{args} >/dev/full"), 2).assert_refusal("standard output");
    }
}

#[test]
fn after_sigkill_of_everything_torn_logs_are_read_and_inconclusive() {
    for net in ["proxy", "mesh"] {
        let (sandbox, log) = (Sandbox::new(), |node| format!("out/nodes/000{node}.jsonl"));
        let mut run = sandbox.start(&format!("run -n 4 --net {net} {LONG} --out out"));
        run.wait_for_workload();
        let delivered = |node| read(sandbox.path(&log(node))).matches("\"deliver\"").count() > 1;
        run.wait_until("deliveries", |_| (0..4).all(delivered));
        let children = run.process().children();
        // Stopped, the run cannot answer its children's deaths.
        run.process().signal(Signal::STOP);
        children.iter().for_each(|child| child.signal(Signal::STOP));
        run.wait_until("all to stop", |_| children.iter().all(Process::is_stopped));
        children.iter().for_each(|child| child.signal(Signal::KILL));
        drop(run);
        assert_all_end(&children);
        for path in (0..4).map(|node| sandbox.path(&log(node))) {
            let text = read(&path);
            fs::write(path, &text[..text.len() - 9]).unwrap();
        }
        let output = sandbox.sbr("check out", 3);
        assert_says(&output, "inconclusive");
        assert!(!output.stdout.contains("damaged"), "{output}");
        assert!(sandbox.results("out").text("deliveries.csv").lines().count() > 4);
        sandbox.sbr("report out", 0);
    }
}

#[test]
fn no_lost_emptied_swapped_or_damaged_log_is_a_pass() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 5 -f 0.2 {QUICK} --fault 'delay 1ms'"));
    let logs = Vec::from_iter((0..5).map(|node| format!("nodes/000{node}.jsonl")));
    let stranger = |name: &str| results.text(logs.iter().find(|log| *log != name).unwrap());
    for name in logs.iter().map(String::as_str).chain(["faults.jsonl", "outcome.json"]) {
        let (path, text) = (results.0.join(name), results.text(name));
        let (cut, garbled) = (&text[..text.len() - 9], text.replacen(':', "\0", 1));
        for spoilt in [None, Some(""), Some(&stranger(name)), Some(cut), Some(&garbled)] {
            spoilt.map_or_else(|| fs::remove_file(&path), |text| fs::write(&path, text)).unwrap();
            assert_says(&sandbox.sbr("check out", 3), "inconclusive");
        }
        fs::write(path, text).unwrap();
    }
    sandbox.sbr("check out", 0);
}
