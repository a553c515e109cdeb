//! Exact figures, on folders small enough to work out on paper.

use crate::fixture::{Run, digest};
use serde_json::{Value, json};
use std::fs;

/// Correct nodes take 1, 2.5 and 4 ms over one broadcast, and 10, 20 and 30.001 ms over the other.
fn two_broadcasts() -> Run {
    let rejected = |reason: &str, count: u64| json!({"t_us": 1, "event": "rejected", "reason": reason, "count": count, "from": 3});
    let mut run = Run::new("contagion")
        .step(2, 1_000, "broadcast", (2, 0), "a")
        .step(2, 2_000, "deliver", (2, 0), "a")
        .step(0, 3_500, "deliver", (2, 0), "a")
        .step(1, 5_000, "deliver", (2, 0), "a")
        .step(3, 91_000, "deliver", (2, 0), "a")
        .step(3, 50_000, "broadcast", (3, 7), "b")
        .step(0, 80_001, "deliver", (3, 7), "b")
        .step(1, 60_000, "deliver", (3, 7), "b")
        .step(2, 70_000, "deliver", (3, 7), "b")
        .logs(0, rejected("bad_mac", 2))
        .logs(1, rejected("bad_mac", 3))
        .logs(1, rejected("duplicate", 4))
        .logs(3, rejected("bad_mac", 100));
    run.manifest["broadcasts"] = json!(2);
    run
}

#[test]
fn the_text() {
    assert_eq!(
        two_broadcasts().check().to_string(),
        "verdict     holds: no duplication, integrity, validity, consistency, totality\n\
         tolerates   1 faulty node\n\
         deliveries  6: 2 of 2 broadcasts delivered by all correct nodes (3 of 4)\n\
         latency     p50 4.0 ms, p99 30.0 ms, max 30.0 ms\n\
         throughput  25.32 broadcasts a second\n\
         clock       wall\n\
         messages    10.5 per correct node per broadcast, in 0 B, on average\n\
         busiest     15.5 messages and 0 B are one node's highest means over all broadcasts; a sender may\n\
         \x20           send far more for its own\n\
         rejected    5 forged (bad_mac 5); 4 other (duplicate 4)\n\
         start-up    250 ms"
    );
}

#[test]
fn the_files() {
    let run = two_broadcasts();
    run.check();
    let (a, b) = (digest("a"), digest("b"));
    assert_eq!(
        fs::read_to_string(run.folder.deliveries()).unwrap(),
        format!(
            "node,role,sender,seq,digest,latency_ms,t_us\n\
             0,correct,2,0,{a},2.500,3500\n1,correct,2,0,{a},4.000,5000\n\
             2,correct,2,0,{a},1.000,2000\n3,byzantine,2,0,{a},90.000,91000\n\
             0,correct,3,7,{b},30.001,80001\n1,correct,3,7,{b},10.000,60000\n\
             2,correct,3,7,{b},20.000,70000\n"
        )
    );
    let summary: Value = serde_json::from_slice(&fs::read(run.folder.summary()).unwrap()).unwrap();
    let broadcast = json!({"sender": 3, "seq": 7, "sender_role": "byzantine", "started_ms": 50.0,
        "late_ms": null, "delivered": 3, "last_delivery_ms": 30.001,
        "digests": [{"digest": b, "nodes": {"count": 3, "examples": [0, 1, 2]}}]});
    for (pointer, expected) in [
        ("/verdict", json!("holds")),
        (
            "/properties/no_duplication",
            json!({"verdict": "holds", "promised": true, "judged": true, "broken": 0}),
        ),
        ("/startup_ms", json!(250.0)),
        ("/messages_per_node", json!((11.0 + 21.0 + 31.0) / 3.0 / 2.0)),
        ("/rejected", json!({"bad_mac": 5, "duplicate": 4})),
        (
            "/latency",
            json!({"samples": 6, "mean_ms": 67_501.0 / 6.0 / 1e3, "p50_ms": 4.0, "p99_ms": 30.001, "max_ms": 30.001}),
        ),
        ("/broadcasts/0/last_delivery_ms", json!(4.0)),
        ("/broadcasts/1", broadcast),
    ] {
        assert_eq!(summary.pointer(pointer), Some(&expected), "{pointer}");
    }
}

#[test]
fn percentiles_are_by_nearest_rank() {
    let run = (1..=200).fold(Run::new("contagion"), |run, seq| {
        run.step(0, 0, "broadcast", (0, seq), "a").step(0, seq * 1000, "deliver", (0, seq), "a")
    });
    let latency = run.check().latency.unwrap();
    assert_eq!((latency.p50_ms, latency.p99_ms, latency.max_ms), (100.0, 198.0, 200.0));
}

#[test]
fn without_a_broadcast_line_there_is_no_latency() {
    let run = Run::new("contagion").delivers(&[0, 1, 2], 3, "a").fault("kill", &[2]);
    let summary = run.check();
    let broadcast = &summary.broadcasts[0];
    assert_eq!((broadcast.delivered, broadcast.last_delivery_ms, summary.latency), (2, None, None));
    let csv = fs::read_to_string(run.folder.deliveries()).unwrap();
    assert!(csv.ends_with(&format!("\n2,killed,3,0,{},,2000\n", digest("a"))), "{csv}");
}

#[test]
fn load_is_weighed_only_while_a_broadcast_is_under_way() {
    let run = Run::new("contagion").step(0, 100_000, "broadcast", (0, 0), "a");
    let run = (0..3).fold(run, |run, node| run.step(node, 200_000, "deliver", (0, 0), "a"));
    assert_eq!(run.check().load, None);
    let load = |samples: [(u64, f64); 4]| {
        let line = |(ms, host)| json!({"t_us": ms * 1000, "host": host, "proxy": 0.25}).to_string();
        fs::write(run.folder.load(), samples.map(line).join("\n")).unwrap();
        sbr_analysis::check(&run.folder).unwrap()
    };
    let busy = load([(100, 0.0), (175, 1.0), (225, 0.5), (900, 0.0)]);
    let figures = busy.load.unwrap();
    assert_eq!((figures.host, figures.proxy), (0.875, Some(0.25)));
    assert!(figures.host_saturated && !figures.proxy_saturated);
    assert!(busy.notes[0].starts_with("the host's cores were 88% busy"), "{:?}", busy.notes);

    let idle = load([(100, 1.0), (175, 0.25), (200, 0.25), (900, 1.0)]);
    assert!(idle.load.is_some_and(|load| !load.host_saturated) && idle.notes.is_empty());
}

#[test]
fn a_long_idle_wait_does_not_hide_a_saturated_broadcast() {
    let mut run = Run::new("contagion");
    for (seq, start, end) in [(0, 0, 100_000), (1, 200_000, 5_000_000)] {
        run = run.step(0, start, "broadcast", (0, seq), "a");
        run = (0..3).fold(run, |run, node| run.step(node, end, "deliver", (0, seq), "a"));
    }
    run.check();
    let samples = [json!({"t_us": 100_000, "host": 1}), json!({"t_us": 5_000_000, "host": 0})];
    fs::write(run.folder.load(), format!("{}\n{}\n", samples[0], samples[1])).unwrap();
    let summary = sbr_analysis::check(&run.folder).unwrap();
    assert!(summary.load.is_some_and(|load| load.host < 0.03 && load.host_saturated));
    assert!(summary.notes[0].contains("saturated during 1 broadcast,"), "{:?}", summary.notes);
}
