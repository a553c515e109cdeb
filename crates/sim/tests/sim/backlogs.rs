//! Faults inside the model that leave nodes further behind than their memory reaches.

use crate::HOLD_LIMIT;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sbr_chaos::Fault;
use sbr_format::Record;
use sbr_protocol::{Config, Limit, Protocol, Sampling};
use sbr_scenario::{Rate, Scenario, Senders};
use sbr_sim::Trials;

/// Every node is in every sample many times over, so that sampling itself does not fail.
const PARAMS: &str = "G=6,E=300/200,R=60/25,D=200/130";

fn backlogged(seed: u64) -> Scenario {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let protocol = Protocol::ALL[seed as usize % Protocol::ALL.len()];
    let mut scenario =
        Scenario::new(Config::new(6, protocol, PARAMS.parse().unwrap()).unwrap(), seed);
    (scenario.broadcasts, scenario.payload) = (rng.random_range(600..1200), 8);
    scenario.rate =
        *[Rate::Max, Rate::PerSecond(1000.0), Rate::PerSecond(1e5)].choose(&mut rng).unwrap();
    (scenario.byzantine, scenario.senders) = (rng.random_range(0..2), Senders::Any);
    let faults: [&[&str]; 12] = [
        &["restart 3 at=10ms for=5s"],
        &["restart all at=15ms", "restart 0-2 at=300ms for=1s", "restart 2 at=500ms for=2s"],
        &["partition 3", "restart 3 at=20ms for=10ms", "restart 0,1 at=400ms"],
        &["pause 3 at=9ms", "restart 3 at=200ms", "delay 40ms jitter=30ms", "restart 1 at=600ms"],
        &["partition 3"],
        &["partition 0-2 at=10ms"],
        &["pause 3"],
        &["pause 3 at=10ms", "reset 3 at=1s"],
        &["reorder 3s"],
        &["delay 5s to=3 kind=ready"],
        &["delay 5s to=3 kind=gossip"],
        &["delay 2s to=3", "reset 3 at=4s"],
    ];
    let lines = faults[seed as usize / 2 % faults.len()];
    scenario.faults = lines.iter().map(|line| Fault::parse(line, 6).unwrap()).collect();
    scenario
}

#[test]
fn every_property_holds_under_a_backlog() {
    for scenario in (0..24).map(backlogged) {
        let tally = Trials::new(&scenario, HOLD_LIMIT).run(1, || ());
        let counts = (tally.trials, tally.failed, tally.left_model, tally.inconclusive);
        assert_eq!(counts, (1, 0, 0, 0), "{tally:?}\n{scenario:?}");
    }
}

/// The restarted node has not heard of the broadcasts in which its peers' Listens were lost.
#[test]
fn fresh_samples_survive_a_restart_under_a_backlog() {
    let config = Config::new(3, Protocol::Contagion, "G=3,E=60/60,R=16/1,D=17/17".parse().unwrap());
    let mut scenario = Scenario::new(config.unwrap().with_sampling(Sampling::Fresh), 2);
    (scenario.broadcasts, scenario.rate) = (1000, Rate::PerSecond(1000.0));
    let faults = ["restart 0 for=2s", "delay 30ms from=0 to=1"];
    scenario.faults = faults.map(|line| Fault::parse(line, 3).unwrap()).into();
    let tally = Trials::new(&scenario, HOLD_LIMIT).run(3, || ());
    assert_eq!((tally.trials, tally.failed, tally.left_model, tally.inconclusive), (3, 0, 0, 0));
}

/// Node 0's first broadcasts reach the others after their stores have dropped its later ones.
#[test]
fn a_broadcast_that_comes_late_to_a_full_store_is_not_reported_as_missed() {
    struct Missed(u32);
    impl sbr_sim::Observer for Missed {
        fn on_log_line(&mut self, entry: sbr_format::Entry) {
            let is_missed = matches!(entry.record, Record::Limit { limit: Limit::Missed, .. });
            self.0 += u32::from(is_missed);
        }
    }
    let config = Config::new(4, Protocol::Contagion, "G=4,E=60/60,R=16/1,D=17/17".parse().unwrap());
    let mut scenario = Scenario::new(config.unwrap().with_sampling(Sampling::Fresh), 3);
    (scenario.broadcasts, scenario.rate) = (600, Rate::PerSecond(1000.0));
    (scenario.payload, scenario.keep) = (4 << 10, 1 << 20);
    let faults = ["delay 3s from=0 kind=gossip for=100ms", "reset 1 at=1s"];
    scenario.faults = faults.map(|line| Fault::parse(line, 4).unwrap()).into();
    let mut missed = Missed(0);
    sbr_sim::Simulation::new(&scenario, HOLD_LIMIT).run(&mut missed);
    let failed = Trials::new(&scenario, HOLD_LIMIT).run(1, || ()).failed;
    assert_eq!((missed.0, failed), (0, 0));
}

#[test]
fn the_highest_rate_overruns_no_sender_when_a_partition_heals() {
    let mut scenario = backlogged(11);
    (scenario.rate, scenario.broadcasts, scenario.byzantine) = (Rate::Max, 2000, 0);
    let tally = Trials::new(&scenario, HOLD_LIMIT).run(1, || ());
    assert_eq!((tally.failed, tally.left_model, tally.inconclusive), (0, 0, 0), "{scenario:?}");
}

#[test]
fn a_backlog_beyond_the_stores_is_reported_as_the_cause_of_the_loss() {
    let mut scenario = backlogged(0);
    (scenario.rate, scenario.byzantine, scenario.keep) = (Rate::PerSecond(1000.0), 0, 16 << 10);
    scenario.faults = vec![Fault::parse("restart 3 at=10ms for=5s", 6).unwrap()];
    scenario.config = Config::new(6, Protocol::Bracha, PARAMS.parse().unwrap()).unwrap();
    let root = tempfile::tempdir().unwrap();
    let (folder, mut manifest) = (sbr_format::Folder::new(root.path()), scenario.manifest());
    manifest.combined_log = true;
    let mut recorder = sbr_sim::Recorder::new(&folder, &manifest, &|_| true);
    let outcome = sbr_sim::Simulation::new(&scenario, HOLD_LIMIT).run(&mut recorder);
    recorder.flush().unwrap();
    let events = std::fs::read_to_string(folder.events()).unwrap();
    let events = events.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let faults = std::fs::read_to_string(folder.faults()).unwrap();
    let faults = faults.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let summary = sbr_analysis::check_in_memory(manifest, outcome, faults, events);
    assert_eq!(summary.verdict, sbr_analysis::Verdict::Violated);
    let names_the_cause =
        |why: &String| why.contains("missed broadcasts") && why.contains("--keep");
    assert!(summary.left_model.iter().any(names_the_cause), "{:?}", summary.left_model);
}
