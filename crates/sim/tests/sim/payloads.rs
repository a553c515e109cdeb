//! A large payload reaches each node about once, whatever the Byzantine nodes do with it.

use crate::HOLD_LIMIT;
use sbr_analysis::{Measure, TrialResults};
use sbr_chaos::Fault;
use sbr_protocol::{Config, Protocol, Transfer};
use sbr_scenario::Scenario;
use sbr_sim::Trials;

const NODES: u32 = 40;
const PAYLOAD: usize = 512 << 10;

/// How many payloads' worth the busiest correct node received, in a run where every property holds.
fn copies(adversary: &str, transfer: Transfer, faults: &[&str]) -> f64 {
    play(adversary, transfer, faults).mean(Measure::BusiestBytesReceived).unwrap() / PAYLOAD as f64
}

fn play(adversary: &str, transfer: Transfer, faults: &[&str]) -> TrialResults {
    let params = "G=8,E=200/140,R=40/16,D=120/76".parse().unwrap();
    let mut scenario = Scenario::new(Config::new(NODES, Protocol::Contagion, params).unwrap(), 1);
    (scenario.byzantine, scenario.adversary) = (NODES / 10, adversary.parse().unwrap());
    (scenario.payload, scenario.transfer) = (PAYLOAD, transfer);
    scenario.faults = faults.iter().map(|line| Fault::parse(line, NODES).unwrap()).collect();
    let results = Trials::new(&scenario, HOLD_LIMIT).run(2, || ());
    assert_eq!((results.trials, results.inconclusive, results.failed), (2, 0, 0), "{faults:?}");
    results
}

#[test]
fn a_pulled_payload_arrives_about_once_and_a_pushed_one_on_every_link() {
    let [pulled, pushed] = [Transfer::Pull, Transfer::Push].map(|how| copies("none", how, &[]));
    assert!((1.0..2.0).contains(&pulled) && pushed > 8.0, "{pulled} and {pushed}");
}

#[test]
fn an_origin_that_spreads_sends_less_and_is_hardly_later_also_when_frames_overtake() {
    let [pulled, spread] = [Transfer::Pull, Transfer::Spread]
        .map(|how| play("none", how, &["bandwidth 100mbit", "delay 50ms jitter=20ms"]));
    let sent =
        |results: &TrialResults| results.mean(Measure::BusiestBytesSent).unwrap() / PAYLOAD as f64;
    assert!(sent(&spread) < 5.0 && sent(&pulled) > 6.0, "{} and {}", sent(&spread), sent(&pulled));
    assert!(
        spread.mean(Measure::LastDelivery).unwrap()
            < 1.1 * pulled.mean(Measure::LastDelivery).unwrap()
    );
}

#[test]
fn withholding_stops_no_delivery_and_costs_few_copies() {
    let copies = copies("withhold", Transfer::Pull, &["delay 60ms jitter=25ms"]);
    assert!((1.0..2.5).contains(&copies), "{copies}");
}

#[test]
fn a_transfer_goes_on_after_cut_links_and_restarts() {
    for fault in
        ["reset all at=45ms", "restart 0-19 at=45ms for=100ms", "partition 0-9 at=45ms for=1s"]
    {
        for how in [Transfer::Pull, Transfer::Spread] {
            assert!(copies("withhold", how, &["delay 10ms jitter=5ms", fault]) >= 1.0);
        }
    }
}
