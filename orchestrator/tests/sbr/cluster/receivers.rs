//! Downlinks and processors on several hosts.

use super::{PROGRAMS, on_cluster};
use crate::harness::{Sandbox, number};

/// A node needs 4 readies from others to deliver, which take 200 ms on its one processor. At most
/// 2 come from one host, so a queue on each sender's host would pass them in 100 ms.
#[test]
#[ignore = "needs root and Slurm"]
fn frames_from_all_hosts_share_their_destinations_processor() {
    on_cluster(4, || {
        let program = format!("--program 'python3 -S bracha.py' {PROGRAMS}");
        for nodes in ["--protocol bracha", &program] {
            let sandbox = Sandbox::new();
            let faults = "--fault 'cpu 50ms kind=ready' --fault 'bandwidth 10mbit downlink'";
            let results = sandbox
                .run(&format!("{nodes} -n 7 -f 0 --tolerate 2 --broadcasts 1 {faults} --hosts 4"));
            results.assert_all_delivered(7, 1);
            let summary = results.summary();
            assert!(summary["latency"]["p50_ms"].as_f64().unwrap() >= 190.0, "{summary}");
            let counts = [0, 1].map(|fault| number(&summary["faults"][fault]["count"]));
            assert_eq!(counts, [7 * 6, number(&summary["network"]["forwarded"])]);
        }
    });
}
