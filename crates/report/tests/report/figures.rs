//! The numbers and the marks, against values worked out on paper.

use crate::fixture::{Run, digest};
use crate::{assert_shows, report, words};
use sbr_analysis::{CheckedRun, check};
use sbr_report::{Details, Report};
use serde_json::json;
use std::fs;

/// Node 0 broadcasts at 1 ms. Each node's steps come so many milliseconds later.
fn wave(protocol: &str, nodes: [&[(&str, u64)]; 4]) -> Run {
    let mut run = Run::new(protocol).sends(0, "a");
    for (node, steps) in nodes.into_iter().enumerate() {
        for (event, ms) in steps {
            let line = json!({"t_us": 1000 + ms * 1000, "event": event, "sender": 0, "seq": 0,
                "digest": digest("a"), "from": 0, "rule": "echo"});
            run = run.logs(node, line);
        }
    }
    run
}

fn uneven() -> Run {
    wave(
        "contagion",
        [
            &[("gossip", 0), ("echo", 0), ("ready", 9), ("deliver", 12)],
            &[("gossip", 3), ("echo", 3), ("ready", 12), ("deliver", 18)],
            // Feedback makes this node ready before any gossip reaches it.
            &[("ready", 15), ("gossip", 21), ("echo", 21), ("deliver", 30)],
            &[("gossip", 80), ("deliver", 90)],
        ],
    )
}

#[test]
fn layers_add_up_to_the_mean_latency_of_correct_nodes() {
    assert_shows(
        &report(&uneven()).html(),
        &[
            "18.0 ms median latency",
            "gossip 3 8.0 ms 3.0 ms 21.0 ms 21.0 ms",
            "deliver 3 20.0 ms 18.0 ms 30.0 ms 30.0 ms",
            "Murmur (gossip) 6.0 ms Sieve (echoes) 6.0 ms Contagion (readies) 8.0 ms",
            "node 2 1 of 1 30.0 ms 30.0 ms node 1 1 of 1 18.0 ms",
            "21.0 messages per correct node",
            "Mean messages sent per broadcast 11.0 21.0 31.0 node 2",
        ],
    );
}

#[test]
fn a_protocol_shows_only_its_own_layers() {
    let steps: &[_] = &[("gossip", 2), ("echo", 2), ("deliver", 7)];
    let page = report(&wave("sieve", [steps; 4])).html();
    assert_shows(&page, &["Murmur (gossip) 2.0 ms Sieve (echoes) 5.0 ms Means"]);
}

#[test]
fn drawing_writes_nothing_and_saving_writes_what_check_does() {
    let run = uneven();
    let folder = run.write();
    let files = || [folder.summary(), folder.deliveries()].map(|path| fs::read(path).ok());
    let page = Report::read(folder).unwrap().html();
    let mut details = Details::default();
    let mut checked = CheckedRun::read(folder, &mut details).unwrap();
    assert_eq!(Report::of(&checked, details).html(), page);
    assert_eq!(files(), [None, None]);
    checked.save();
    let written = files();
    assert_eq!(check(folder).unwrap(), checked.summary);
    assert_eq!(files(), written);
}

#[test]
fn a_fault_is_shaded_where_it_held() {
    let mut run = uneven();
    run.faults = vec![
        json!({"t_us": 16_000, "event": "start", "id": 1, "fault": "pause", "spec": "pause 2",
            "nodes": [2], "live": true}),
        json!({"t_us": 31_000, "event": "end", "id": 1, "why": "cleared"}),
    ];
    let page = report(&run).html();
    // The second half of the 30 ms from the broadcast to its last delivery, within 4% margins.
    assert!(page.contains(r#"<rect class="fault" x="50.00%" width="46.30%""#), "{page}");
    assert_shows(&page, &["pause 2 (added live) 0.016 s 0.031 s cleared"]);
}

#[test]
fn rejected_input_is_that_of_correct_nodes() {
    let line = |count| {
        json!({"t_us": 9, "event": "rejected", "reason": "bad_mac",
            "count": count, "from": 3})
    };
    let run = Run::good().logs(0, line(1200)).logs(1, line(34)).logs(3, line(5));
    assert_shows(&report(&run).html(), &["bad_mac Altered", "names. 1,234"]);
}

#[test]
fn saturation_is_said_once_and_only_if_measured() {
    let run = Run::new("murmur").sends(0, "a").step(0, 900_000, "deliver", (0, 0), "a");
    for (host, warnings) in [(0.2, 0), (0.9, 1)] {
        let sample = json!({"t_us": 1_000_000, "host": host, "proxy": 0.1});
        fs::write(run.folder.load(), format!("{sample}\n")).unwrap();
        let words = words(&report(&run).html());
        assert_eq!(words.matches("The machine was saturated").count(), warnings);
        assert_eq!(words.matches("% busy while").count(), warnings);
    }
}

#[test]
fn equal_latencies_are_a_spike() {
    let page = report(&Run::good()).html();
    let bar = page.split_once(r#"class="bars c0" d="M"#).unwrap().1;
    // 1 ms lies in the middle of an axis from 0 to 2, which is 1000 wide.
    assert!(bar.starts_with("495.4 ") && bar.contains("H504.6V"), "{bar}");
}
