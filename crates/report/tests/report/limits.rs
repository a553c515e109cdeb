//! Hostile text, absurd numbers and large runs.

use crate::fixture::{Run, digest};
use crate::{assert_shows, report};
use sbr_report::{Report, compare};
use serde_json::json;
use std::fmt::Write;
use std::fs;

const LARGEST_PAGE: usize = 200 << 10;

#[test]
fn text_from_files_stays_text() {
    let hostile = "=1+1\"><script>alert(1)</script>\u{1b}[2J\u{202e}";
    let mut run = Run::good().fault(hostile, &[]);
    for field in ["name", "adversary", "net", "version", "started"] {
        run.manifest[field] = json!(hostile);
    }
    run.manifest["machine"] = json!({"os": hostile, "cpu": hostile, "cores": 1});
    run.manifest["bounds"] = json!({"bound": hostile});
    run.outcome = json!({"end": "failed", "cause": hostile});
    run.faults.extend([
        json!({"t_us": 1500, "event": "end", "id": 1, "why": hostile}),
        json!({"t_us": 6, "event": "attack", "step": hostile}),
        json!({"t_us": 7, "event": "left_model", "why": hostile}),
    ]);
    for file in [format!("# {hostile}"), format!("payload = {}", json!(hostile))] {
        fs::write(run.folder.experiment(), file).unwrap();
        for page in [report(&run).html(), compare(&[report(&run), report(&Run::good())])] {
            assert!(!page.contains("<script") && !page.contains(['\u{1b}', '\u{202e}']), "{page}");
            assert_shows(&page, &[r"=1+1&quot;&gt;&lt;script&gt;alert(1)&lt;/script&gt;\u{1b}[2J"]);
        }
    }
}

#[test]
fn absurd_times_are_drawn() {
    let run = Run::new("contagion").step(0, 0, "broadcast", (0, 0), "a");
    let run = run.step(0, 0, "deliver", (0, 0), "a").step(1, u64::MAX, "deliver", (0, 0), "a");
    let run = run.step(2, u64::MAX, "echo", (0, 0), "a").step(2, 5, "deliver", (9, 0), "a");
    assert_shows(&report(&run).html(), &["node 9 (no member)"]);
}

#[test]
fn ten_thousand_broken_broadcasts_make_a_small_page() {
    let mut run = Run::new("contagion");
    for seq in 0..10_000 {
        run = run.step(0, seq * 1000, "broadcast", (0, seq), "a");
        run = run.step(1, seq * 1003, "deliver", (0, seq), "a").fault("reset", &[1]);
    }
    run.manifest["name"] = json!("long ".repeat(100_000));
    let page = report(&run).html();
    assert!(page.len() < LARGEST_PAGE, "{} bytes", page.len());
    assert_shows(&page, &["These are 100 of 10,000", "These are 20 of 20,000"]);
}

#[test]
fn a_combined_log_of_many_nodes_makes_a_small_page_without_layers() {
    let mut run = Run::new("contagion");
    run.manifest["nodes"] = json!(100_000);
    run.manifest["net"] = json!("sim");
    run.manifest["combined_log"] = json!(true);
    let of = format!(r#""sender":0,"seq":0,"digest":"{}""#, digest("a"));
    let mut log = format!("{{\"node\":0,\"t_us\":0,\"event\":\"broadcast\",{of},\"bytes\":1}}\n");
    for node in 0..100_000 {
        let totals = r#""received":1,"bytes_sent":1,"bytes_received":1"#;
        let line = format!(r#"{{"node":{node},"t_us":{node},"event""#);
        writeln!(log, r#"{line}:"deliver",{of}}}"#).unwrap();
        writeln!(log, r#"{line}:"stop","sent":{{"echo":{node}}},{totals}}}"#).unwrap();
    }
    fs::write(run.write().events(), log).unwrap();
    let page = Report::read(&run.folder).unwrap().html();
    assert!(page.len() < LARGEST_PAGE, "{} bytes", page.len());
    let phrases = ["properties hold", "Times are virtual", "has no gossip, echo or ready lines"];
    assert_shows(&page, &phrases);
    assert!(page.contains(r#"id="chart-latency""#) && !page.contains(r#"id="chart-layers""#));
}
