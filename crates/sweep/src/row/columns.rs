//! The columns of results.csv.

use sbr_analysis::Property;
use std::sync::LazyLock;

/// The last columns, of which the tables of earlier releases lack some or all. New ones go at the end.
#[rustfmt::skip]
pub(crate) const LATER_COLUMNS: &[&str] = &[
    "attack_consistency",
    "attack_totality",
    "keep",
    "transfer",
    "bytes_per_node",
    "busiest_bytes_sent",
    "busiest_bytes_received",
    "samples",
    "run_epsilon",
    "program",
    "program_dir",
    "topology",
    "settle",
    "promises",
    "clock",
    "saved_by",
    "epsilon_joint",
    "validity_joint",
    "consistency_joint",
    "totality_joint",
    "epsilon_proved",
    "gossip_diameter",
    "tolerate",
    "tolerates",
    "sizes",
    "busiest_messages",
    "label",
    "throughput",
    "p50_ms",
    "p99_ms",
    "messages_per_node_low", "messages_per_node_high",
    "bytes_per_node_low", "bytes_per_node_high",
    "busiest_messages_low", "busiest_messages_high",
    "busiest_bytes_sent_low", "busiest_bytes_sent_high",
    "busiest_bytes_received_low", "busiest_bytes_received_high",
    "mean_latency_ms_low", "mean_latency_ms_high",
    "last_delivery_ms_low", "last_delivery_ms_high",
    "mean_delays_low", "mean_delays_high",
    "last_delays_low", "last_delays_high",
    "throughput_low", "throughput_high",
    "p50_ms_low", "p50_ms_high",
    "p99_ms_low", "p99_ms_high",
    "arrivals",
    "window",
];

/// The columns, in order. Those that are keys have the key's name, with `_` for `-`.
pub(crate) static COLUMNS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let first = "point name engine net protocol nodes byzantine byzantine_nodes adversary sender \
        broadcasts rate payload fault seed timeout hold_limit epsilon budget tune_nodes bound params \
        gossip echo ready delivery echo_threshold ready_threshold delivery_threshold sample_size \
        epsilon_reached epsilon_paper epsilon_tight validity_paper validity_tight consistency_paper \
        consistency_tight totality_paper totality_tight relaxed expected_messages expected_delays \
        messages_per_node mean_latency_ms last_delivery_ms mean_delays last_delays trials \
        inconclusive left_model failures failure_rate failure_low failure_high";
    let rates = Property::ALL.iter().flat_map(|property| {
        ["violations", "rate", "low", "high"].map(|part| format!("{}_{part}", property.name()))
    });
    let last = ["failed_seeds", "warnings", "point_id"]
        .into_iter()
        .chain(LATER_COLUMNS.iter().copied())
        .map(String::from);
    first.split_whitespace().map(String::from).chain(rates).chain(last).collect()
});
