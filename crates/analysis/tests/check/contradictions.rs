//! A folder whose files disagree never passes.

use crate::fixture::Run;
use sbr_analysis::Verdict;
use serde_json::json;

/// A good run whose outcome has its times and counts.
fn timed() -> Run {
    let mut run = Run::good();
    run.outcome["ended_us"] = json!(50_000_000);
    run
}

#[test]
fn each_contradiction_is_named() {
    assert_eq!(timed().check().verdict, Verdict::Holds);
    type Edit = fn(&mut Run);
    let edits: [(Edit, &str); 13] = [
        (|run| run.outcome["network"] = json!({"held": 7}), "7 frames still held"),
        (|run| run.outcome["network"] = json!({"waiting": 1}), "1 frame still held or delayed"),
        (|run| run.outcome["cause"] = json!("it hung"), "also because it hung"),
        (|run| run.outcome["ended_us"] = json!(1500), "after the run had ended"),
        (|run| run.outcome["network"] = json!({"dropped": 1}), "a `drop` fault"),
        (|run| run.manifest["byzantine"] = json!([2, 3]), "lists 2 Byzantine nodes"),
        (|run| run.logs[1][0]["t_us"] = json!(999), "node 1 delivered broadcast 0:0 before"),
        (|run| run.logs.push(Vec::new()), "more nodes than the 4"),
        (|run| *run = timed().fault("kill", &[4]), "names node 4"),
        (|run| *run = timed().fault("kill", &[2]), "outcome.json counted 0"),
        (
            |run| {
                *run = timed().fault("partition", &[2]);
                run.outcome["fault_lines"] = json!(1);
            },
            "fault 1 holds frames and never ended",
        ),
        (
            |run| {
                *run = timed().fault("kill", &[2]);
                run.logs[2][0]["t_us"] = json!(9_000_000);
            },
            "node 2 went on long after",
        ),
        (
            |run| {
                let samples = json!({"gossip": [], "echo": [1], "ready": [], "delivery": []});
                run.logs[1].push(json!({"t_us": 0, "event": "start", "samples": samples}));
            },
            "node 1 drew samples of other sizes",
        ),
    ];
    for (edit, words) in edits {
        let mut run = timed();
        edit(&mut run);
        let summary = run.check();
        assert_eq!(summary.verdict, Verdict::Inconclusive, "{words}");
        assert!(summary.inconclusive.iter().any(|why| why.contains(words)), "{words}: {summary}");
    }
}

#[test]
fn times_may_disagree_by_the_error_of_two_hosts_clocks_and_no_more() {
    let check = |error_us: u64| {
        let mut run = timed();
        run.logs[1][0]["t_us"] = json!(800);
        run.outcome["hosts"] = json!([
            {"name": "ann", "nodes": [0, 2], "clock_error_us": error_us, "frames": 12},
            {"name": "\u{1b}bob", "nodes": [1, 3], "clock_error_us": error_us, "frames": null, "cores": 8, "memory_mib": 900},
        ]);
        run.check()
    };
    assert_eq!(check(99).verdict, Verdict::Inconclusive);
    assert_eq!(check(u64::MAX).verdict, Verdict::Holds);
    let summary = check(100);
    assert_eq!(summary.verdict, Verdict::Holds);
    let text = summary.to_string();
    assert!(text.contains("a latency is within 0.20 ms") && !text.contains('\u{1b}'), "{text}");
    assert!(text.contains("ann ran nodes 0") && text.contains("handled 12 frames"), "{text}");
    assert!(text.contains("on 8 cores with 900 MiB; its switch ended before"), "{text}");
}
