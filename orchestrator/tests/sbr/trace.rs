//! `--trace`: messages.csv, and what the report and a replay make of it.

use crate::harness::{QUICK, Results, Sandbox, number};
use crate::soak::trace::assert_agrees;
use crate::terminal::Terminal;
use serde::Deserialize;
use serde_json::json;
use std::collections::BTreeSet;
use std::fs;

const HEADER: &str = "sent_us,arrived_us,from,to,kind,sender,seq,bytes,fate,fault";

/// One broadcast among four correct nodes.
const SMALL: &str = "-n 4 -f 0 --protocol bracha --broadcasts 1 --seed 7";

/// Every fault that decides a fate, and an adversary that withholds and forges.
const ROUGH: &str = "-n 10 -f 0.2 --protocol bracha --adversary forge --broadcasts 6 --rate 50 --seed 7 \
    --fault 'delay 8ms jitter=6ms' --fault 'drop 3%' --fault 'corrupt 5%' --fault 'duplicate 10%' \
    --fault 'partition 0-2 at=10ms for=20ms' --fault 'reset 4 at=50ms' --fault 'kill 5 at=70ms' \
    --fault 'restart 6 at=90ms for=15ms' --promises integrity";

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub(crate) struct Row {
    pub(crate) sent_us: u64,
    pub(crate) arrived_us: Option<u64>,
    pub(crate) from: u64,
    pub(crate) to: u64,
    pub(crate) kind: String,
    pub(crate) sender: Option<u64>,
    seq: Option<u64>,
    pub(crate) bytes: u64,
    pub(crate) fate: String,
    pub(crate) fault: Option<u64>,
}

impl Row {
    pub(crate) fn is(&self, word: &str) -> bool {
        self.fate.split('+').any(|it| it == word)
    }
}

pub(crate) fn rows_of(csv: &str) -> csv::Result<Vec<Row>> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().collect()
}

/// The rows of a trace, which must agree with the summary.
#[track_caller]
pub(crate) fn checked_rows(results: &Results) -> Vec<Row> {
    let csv = results.text("messages.csv");
    assert_eq!(csv.lines().next(), Some(HEADER));
    assert_agrees(&results.summary(), &csv);
    rows_of(&csv).unwrap()
}

#[track_caller]
fn play(sandbox: &Sandbox, args: &str, out: &str, status: i32) -> Results {
    sandbox.sbr(&format!("{args} --out {out}"), status);
    sandbox.results(out)
}

#[test]
fn a_bracha_broadcast_has_the_rows_that_its_rules_give() {
    let sandbox = Sandbox::new();
    let results = play(&sandbox, &format!("sim {SMALL} --fault 'delay 9ms' --trace"), "out", 0);
    let (rows, summary) = (checked_rows(&results), results.summary());
    let start = rows[0].sent_us;
    let broadcast = (summary["broadcasts"][0]["sender"].as_u64(), Some(0));
    for row in &rows {
        assert_eq!(
            (row.arrived_us, (row.sender, row.seq)),
            (Some(row.sent_us + 10_000), broadcast)
        );
    }
    let sent = |kind: &str, after_ms: u64| {
        rows.iter().filter(|row| row.kind == kind && row.sent_us == start + 1000 * after_ms).count()
    };
    // The sender echoes at once, and the others when its payload has come.
    assert_eq!(
        [sent("gossip", 0), sent("echo", 0), sent("echo", 10), sent("ready", 20)],
        [3, 3, 9, 12]
    );
    assert_eq!(summary["messages_per_node"], rows.len() as f64 / 4.0);
    assert_eq!(
        summary["bytes_per_node"],
        rows.iter().map(|row| row.bytes).sum::<u64>() as f64 / 4.0
    );
}

#[test]
fn every_fate_is_traced_no_delivery_changes_and_the_virtual_clock_gives_the_same_file() {
    let sandbox = Sandbox::new();
    let plain = play(&sandbox, &format!("sim {ROUGH}"), "plain", 0);
    let traced = play(&sandbox, &format!("sim {ROUGH} --trace"), "traced", 0);
    assert!(!plain.0.join("messages.csv").exists() && plain.summary()["trace"].is_null());
    for file in ["deliveries.csv", "nodes/0003.jsonl", "experiment.toml"] {
        assert_eq!(plain.text(file), traced.text(file), "{file}");
    }
    let rows = checked_rows(&traced);
    let faults =
        |word| BTreeSet::from_iter(rows.iter().filter(|it| it.fate == word).map(|it| it.fault));
    assert_eq!(faults("arrived"), [None, Some(5)].into());
    assert_eq!(faults("cut_off"), [Some(6), Some(7), Some(8)].into());
    assert_eq!(
        ["dropped", "corrupted", "duplicated"].map(faults),
        [2, 3, 4].map(|id| [Some(id)].into())
    );
    assert!(rows.iter().any(|row| row.fate == "forged+dropped"));

    let real = play(&sandbox, &format!("run {ROUGH} --clock virtual --trace"), "real", 0);
    assert!(real.text("messages.csv") == traced.text("messages.csv"));
}

#[test]
fn frames_that_are_withheld_overflow_or_outlast_the_run_have_rows() {
    let sandbox = Sandbox::new();
    for (fate, args, status) in [
        ("withheld", "-f 0.25 --adversary silent", 0),
        ("overflowed", "--payload 4KiB --hold-limit 4KiB --fault 'partition 0-1'", 3),
        ("held", "--fault 'partition 0-1 for=1m' --timeout 5s", 3),
        ("held", "--fault 'cpu 1s' --fault 'pause 0-3 at=500ms for=1m' --timeout 5s", 3),
        ("waiting", "--fault 'delay 3s' --timeout 5s", 3),
    ] {
        let _ = fs::remove_dir_all(sandbox.path("out"));
        let results = play(&sandbox, &format!("sim {SMALL} {args} --trace"), "out", status);
        assert!(checked_rows(&results).iter().any(|row| row.fate == fate), "{args}");
    }
}

#[test]
fn the_wall_clocks_trace_agrees_with_its_summary_with_and_without_faults() {
    for faults in ["", "--fault 'duplicate 20%' --fault 'delay 2ms'"] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 8 -f 0 {QUICK} {faults} --trace"));
        let rows = checked_rows(&results);
        assert!(rows.iter().any(|row| row.kind == "subscribe" && row.sender.is_none()));
    }
}

#[test]
fn a_trace_can_be_limited_to_some_nodes_and_says_when_it_is_cut() {
    let sandbox = Sandbox::new();
    let mut all = checked_rows(&play(&sandbox, &format!("sim {SMALL} --trace"), "all", 0));
    let cut = sandbox.sbr(&format!("sim {SMALL} --trace --trace-limit 10 --out cut"), 0);
    assert!(cut.stdout.contains("messages.csv has only the first 10 of 27 frames"), "{cut}");
    assert_eq!(checked_rows(&sandbox.results("cut")), all[..10]);
    assert!(sandbox.results("cut").text("report.html").contains("only the first 10 of 27"));

    fs::write(sandbox.path("two.toml"), "trace = [1, 2]").unwrap();
    let some = play(&sandbox, &format!("sim two.toml {SMALL}"), "some", 0);
    all.retain(|row| [row.from, row.to].iter().any(|node| [1, 2].contains(node)));
    assert_eq!(some.summary()["trace"], json!({"rows": all.len(), "left_out": 0, "nodes": [1, 2]}));
    assert_eq!(checked_rows(&some), all);
    let none = play(&sandbox, &format!("sim two.toml {SMALL} --trace none"), "none", 0);
    assert!(!none.0.join("messages.csv").exists());
}

#[test]
fn what_cannot_be_traced_is_refused() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("script.toml"), "script = []").unwrap();
    fs::write(sandbox.path("sweep.toml"), "trace = true").unwrap();
    for (args, cause) in [
        ("run -n 4 --net mesh --trace", "--trace: a mesh"),
        ("sim -n 4 --trials 2 --trace", "--trace: trials"),
        ("sim script.toml -n 4 --trace", "--trace: a script"),
        ("sweep sweep.toml", "trace does not apply"),
        ("sim -n 4 --trace 4", "there is no node 4"),
        ("sim -n 4 -f 0 --trace byzantine", "no such node"),
        ("sim --trace default", "An experiment goes before --trace"),
        ("sim -n 4 --trace --trace-limit 0", "from 1 to"),
    ] {
        sandbox.sbr(args, 2).assert_refusal(cause);
    }
}

#[test]
fn the_report_and_a_replay_show_what_a_node_missed_even_if_the_file_is_damaged() {
    let sandbox = Sandbox::new();
    let args = format!("sim {SMALL} --fault 'drop 100% to=2 kind=ready' --trace");
    let results = play(&sandbox, &args, "out", 1);
    let page = results.text("report.html");
    assert_eq!(page.matches("<line class=\"missed\"").count(), 3);
    assert_eq!(page.matches("<line class=\"honest\"").count(), 24);
    assert_eq!(number(&results.summary()["network"]["dropped"]), 3);

    let hostile = "1,,99,2,<blink>\x1b[2J,,,1,dropped,9";
    let damage = format!("\"\n{}\n{hostile}\n1,2", "x".repeat(10_000));
    fs::write(results.0.join("messages.csv"), results.text("messages.csv") + &damage).unwrap();
    sandbox.sbr("report out", 0);
    let page = results.text("report.html");
    assert!(
        page.contains("3 lines cannot be read")
            && page.contains("has 28 rows, and the run wrote 27")
    );
    assert!(
        page.contains("&lt;blink&gt;") && !page.contains(['\x1b']) && !page.contains("<blink>")
    );

    let mut terminal = Terminal::start_after(&sandbox, ":", "replay out");
    terminal.wait_for("the first broadcast to break");
    terminal.press("\x1b[F/2\r");
    terminal.wait_for("it missed 4");
    terminal.wait_for("dropped, fault 1: drop 100% to=2");
    terminal.wait_for("3 lines cannot be read");
    terminal.press("m");
    terminal.wait_until("no messages", |screen| !screen.contains("Its messages"));
    terminal.press("q");
    terminal.assert_ends_restored(0);
}
