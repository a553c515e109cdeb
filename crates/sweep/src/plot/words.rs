//! The table's columns in words, for a plot's axes and legend.

use crate::row::COLUMNS;

/// How the names of the bounds' columns end, and each bound in words.
const BOUNDS: [(&str, &str); 4] = [
    ("_paper", "paper's bound"),
    ("_tight", "tight bound"),
    ("_joint", "joint bound"),
    ("_proved", "least proved bound"),
];

/// For the column of a bound: what it bounds, and the bound in words.
pub(super) fn as_bound(column: &str) -> Option<(&str, &'static str)> {
    BOUNDS.iter().find_map(|&(end, bound)| Some((column.strip_suffix(end)?, bound)))
}

/// Whether the column is a mean over trials, with an interval.
pub(super) fn is_measured(column: &str) -> bool {
    COLUMNS.contains(&format!("{column}_low"))
}

pub(super) fn is_probability(column: &str) -> bool {
    column.starts_with("attack_")
        || as_bound(column).is_some()
        || ["_rate", "_reached"].iter().any(|end| column.ends_with(end))
}

/// A column in words: its unit, and what tells it from other columns with that unit.
pub(super) fn words(column: &str) -> (String, String) {
    let (unit, kind) = match column {
        "nodes" => ("nodes (N)", ""),
        "byzantine" => ("Byzantine share (f)", ""),
        "tolerate" | "tolerates" => ("faulty nodes tolerated", ""),
        "budget" | "sample_size" => ("average sample size", ""),
        "gossip" | "echo" | "ready" | "delivery" => {
            return (format!("{column} sample size"), column.into());
        }
        "messages_per_node" => ("messages per node", "measured"),
        "expected_messages" => ("messages per node", "by formula, if all behave"),
        "busiest_messages" => ("messages per node", "sent by the busiest node"),
        "payload" => ("payload (bytes)", ""),
        "bytes_per_node" => ("bytes", "sent, mean"),
        "busiest_bytes_sent" => ("bytes", "sent by the busiest node"),
        "busiest_bytes_received" => ("bytes", "received by the busiest node"),
        "mean_latency_ms" => ("latency (ms)", "mean"),
        "last_delivery_ms" => ("latency (ms)", "last node"),
        "p50_ms" => ("latency (ms)", "median"),
        "p99_ms" => ("latency (ms)", "99th percentile"),
        "throughput" => ("broadcasts a second", "delivered by all"),
        "rate" => ("broadcasts a second, offered", ""),
        "mean_delays" => ("message delays", "mean"),
        "last_delays" => ("message delays", "last node"),
        "expected_delays" => ("message delays", "by formula"),
        "gossip_diameter" => ("message delays", "log C / (log(2 − 2f) + log G)"),
        "epsilon_reached" => ("probability", "ε"),
        "run_epsilon" => ("probability", "ε of the whole run"),
        "attack_consistency" => ("probability", "exact odds of two-phase"),
        "attack_totality" => ("probability", "exact odds of blackjack"),
        "failure_rate" => ("probability", "measured failures"),
        _ if is_probability(column) => {
            let kind = match as_bound(column) {
                Some(("epsilon", bound)) => format!("ε by the {bound}"),
                Some((property, bound)) => format!("{property}, {bound}"),
                None => column.replace("_rate", " broken, measured").replace('_', " "),
            };
            return ("probability".into(), kind);
        }
        _ => (column, ""),
    };
    (unit.replace('_', " "), if kind.is_empty() { column } else { kind }.replace('_', " "))
}
