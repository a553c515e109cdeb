//! Works a summary's figures out again from deliveries.csv.

use super::case::Case;
use super::judge::{Finding, require};
use crate::harness::{Broadcast, broadcast_of, number};
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeMap;

const CONTRADICTION: &str = "the figures contradict each other";

#[derive(Deserialize)]
struct Row {
    node: u64,
    role: String,
    sender: u64,
    seq: u64,
    latency_ms: Option<f64>,
}

/// For each broadcast, the correct nodes that delivered it, with the latency of their first delivery.
type Deliveries = BTreeMap<Broadcast, BTreeMap<u64, Option<f64>>>;

pub(super) fn check(case: &Case, summary: &Value, csv: &str) -> Result<(), Finding> {
    let rows: Result<Vec<Row>, _> =
        csv::Reader::from_reader(csv.as_bytes()).deserialize().collect();
    let is_readable = rows.is_ok() && !csv.is_empty();
    require(is_readable, "deliveries.csv cannot be read", format!("{:?}", rows.as_ref().err()))?;
    let mut deliveries = Deliveries::new();
    for row in rows.unwrap().into_iter().filter(|row| row.role == "correct") {
        let nodes = deliveries.entry((row.sender, row.seq)).or_default();
        nodes.entry(row.node).or_insert(row.latency_ms);
    }
    check_group(case, summary)?;
    check_broadcasts(case, summary, &deliveries)?;
    check_latency(summary, &deliveries)
}

fn agree(figure: &str, stated: &Value, expected: Option<f64>) -> Result<(), Finding> {
    let is_close = match (stated.as_f64(), expected) {
        (Some(stated), Some(expected)) => (stated - expected).abs() < 1e-3,
        (stated, expected) => stated == expected,
    };
    require(is_close, CONTRADICTION, format!("{figure} is {stated}, and should be {expected:?}"))
}

fn check_group(case: &Case, summary: &Value) -> Result<(), Finding> {
    agree("byzantine_nodes", &summary["byzantine_nodes"], Some(case.byzantine.into()))?;
    let faulty =
        ["byzantine_nodes", "killed_nodes", "restarted_nodes"].map(|it| number(&summary[it]));
    let correct = f64::from(case.nodes) - faulty.iter().sum::<u64>() as f64;
    agree("correct_nodes", &summary["correct_nodes"], Some(correct))
}

fn check_broadcasts(case: &Case, summary: &Value, deliveries: &Deliveries) -> Result<(), Finding> {
    let holds = |property: &str| summary["properties"][property]["verdict"] == "holds";
    let broadcasts = summary["broadcasts"].as_array().unwrap();
    for broadcast in broadcasts {
        let id = broadcast_of(broadcast);
        let count = deliveries.get(&id).map_or(0, BTreeMap::len) as u64;
        agree(&format!("`delivered` of {id:?}"), &broadcast["delivered"], Some(count as f64))?;
        let is_total = count == 0 || summary["correct_nodes"] == count;
        let is_valid = count > 0 || broadcast["sender_role"] != "correct";
        for (property, is_met) in [("totality", is_total), ("validity", is_valid)] {
            let details = format!("{property} holds, and {count} correct nodes delivered {id:?}");
            require(is_met || !holds(property), CONTRADICTION, details)?;
        }
    }
    // A run that leaves broadcasts out would hold too easily.
    let started = broadcasts.iter().filter(|it| !it["started_ms"].is_null()).count() as u64;
    let is_complete = Some(started) >= case.number("broadcasts") || summary["verdict"] != "holds";
    require(is_complete, "the run holds without all its broadcasts", format!("{started} began"))
}

fn check_latency(summary: &Value, deliveries: &Deliveries) -> Result<(), Finding> {
    let mut all = Vec::from_iter(deliveries.values().flat_map(BTreeMap::values).flatten().copied());
    all.sort_by(f64::total_cmp);
    let count = (!all.is_empty()).then_some(all.len() as f64);
    let rank = |percent: usize| count.map(|_| all[(all.len() * percent).div_ceil(100) - 1]);
    let mean = count.map(|count| all.iter().sum::<f64>() / count);
    [
        ("samples", count),
        ("mean_ms", mean),
        ("p50_ms", rank(50)),
        ("p99_ms", rank(99)),
        ("max_ms", rank(100)),
    ]
    .into_iter()
    .try_for_each(|(field, expected)| agree(field, &summary["latency"][field], expected))
}
