//! Experiment files, read, checked and saved again.

use crate::assert_printable;
use sbr_chaos::{Fault, Kinds};
use sbr_experiments::EXPERIMENTS;
use sbr_format::MAX_NODES;
use sbr_format::text::decode_toml;
use sbr_settings::{Experiment, Settings, parse_toml};
use std::path::Path;
use toml::de::DeValue;

/// Samples for every protocol, so that none is tuned.
pub(crate) const SAMPLES: &str = "G=4,E=6/4,R=6/2,D=6/4";

/// The largest group that is resolved. Computing a larger one's bounds would slow the fuzzer.
pub(crate) const MOST_NODES: u32 = 64;

fn names_a_file(value: &DeValue<'_>) -> bool {
    match value {
        DeValue::String(line) => Fault::parse_with(line.trim(), MAX_NODES, Kinds::Program)
            .is_ok_and(|fault| fault.matrix_path().is_some()),
        DeValue::Array(items) => items.iter().any(|item| names_a_file(item.get_ref())),
        DeValue::Table(table) => table.values().any(|item| names_a_file(item.get_ref())),
        _ => false,
    }
}

/// The input as text, unless it would have a latency matrix read from this machine's files.
pub(crate) fn self_contained(input: &[u8]) -> Option<String> {
    let text = decode_toml(input).ok()?;
    let table = parse_toml(&text, Path::new("")).map(|table| DeValue::Table(table.into_inner()));
    let reads_a_file = table.is_ok_and(|table| names_a_file(&table));
    (!reads_a_file).then_some(text)
}

/// The value, or `None` after asserting that the error is safe for a terminal.
#[track_caller]
pub(crate) fn accepted<T>(result: anyhow::Result<T>) -> Option<T> {
    result.inspect_err(|why| assert_printable(format!("{why:#}"))).ok()
}

fn saved(experiment: &Experiment) -> String {
    experiment.to_toml(&experiment.scenario.faults)
}

/// A run learns a program's offers before it saves the experiment, and saves `payload` only if that is one.
fn with_payload_offered(mut experiment: Experiment) -> Experiment {
    experiment.scenario.program.iter_mut().for_each(|program| program.offers.payload = true);
    experiment
}

/// An experiment is saved as a file that gives the same experiment.
pub(crate) fn check(input: &[u8]) -> bool {
    let parse = |text: &str| Settings::parse(text, Path::new("x.toml"));
    let Some(text) = self_contained(input) else { return false };
    let Some(mut settings) = accepted(parse(&text)) else { return false };
    if accepted(settings.screen(|_| Ok(()))).is_none() {
        return false;
    }
    if settings.nodes().unwrap() > MOST_NODES {
        settings.set("nodes", &MOST_NODES.to_string()).unwrap();
    }
    settings.set("params", SAMPLES).unwrap();
    let Some(first) = accepted(settings.resolve()).map(with_payload_offered) else { return false };
    first.warnings.iter().for_each(assert_printable);
    assert_printable(first.introduction());

    let file = saved(&first);
    assert_eq!(first.manifest("sim").bounds.is_none(), first.scenario.program.is_some());
    let second = parse(&decode_toml(file.as_bytes()).unwrap()).unwrap().resolve().unwrap();
    let second = with_payload_offered(second);
    assert_eq!(saved(&second), file);
    let meaning = |it: &Experiment| {
        format!("{:?}", (&it.name, &it.scenario, &it.guarantee, it.timeout, it.hold_limit))
    };
    assert_eq!(meaning(&second), meaning(&first));
    true
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let every_key = r#"
        nodes = 16
        byzantine = "12,5 %"
        protocol = "sieve"
        epsilon = 1e-6
        bound = "tight"
        params = "G=3; E=10/7"
        adversary = "equivocate"
        sender = "any"
        broadcasts = 1_000
        rate = "2.5/s"
        payload = "1.5 KiB"
        faults = ["drop 5%", "none", "delay 80ms jitter=20ms", "partition 0-7 at=2s for=5s"]
        net = "proxy"
        seed = 0xff
        timeout = "1.5m"
        Hold_Limit = "64MiB"
        trials = 1e3
        node-logs = "no"
        name = "São \"1\""
        out = "here"
        no-tui = true
        json = false
    "#;
    let program = r#"
        program = "env A=1 python3 'my node.py' \"-v\" | b"
        topology = "Tree"
        settle = "1,5 s"
        promises = ["totality, no-duplication", "Validity"]
        adversary = "silent"
        byzantine = 0.2
        payload = 9
        fault = ["partition 0-1 lossy kind=Vote,(none)", "restart 2"]
    "#;
    let built_in = EXPERIMENTS.files.iter().map(|(_, text)| *text);
    let built_in = built_in.filter(|text| self_contained(text.as_bytes()).is_some());
    // An experiment with a partition names nodes by id, which the smaller group lacks.
    let built_in = built_in.filter(|text| !text.contains("\"partition "));
    [every_key, program].into_iter().chain(built_in).map(Vec::from).collect()
}
