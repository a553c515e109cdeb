//! Failure rates at f=0.1 that are known from outside the simulator. A rate that is too low
//! means a weak adversary, and one above its bound a fault in the protocol or the bound.
//!
//! `SBR_TRIALS=20000 cargo test -p sbr-sim rates -- --nocapture` measures them more closely.

use crate::HOLD_LIMIT;
use sbr_analysis::Property;
use sbr_bounds::{AttackOdds, Bounds, Form};
use sbr_chaos::Adversary;
use sbr_format::{End, Moment};
use sbr_protocol::{Config, Digest, Event, NodeId, Protocol, Step};
use sbr_scenario::{Scenario, Senders};
use sbr_sim::{Observer, Simulation, Trials};

/// A faithful attack strays further for one seed in 370.
const STANDARD_ERRORS: f64 = 3.0;

fn scenario(protocol: Protocol, params: &str, adversary: Adversary) -> Scenario {
    let config = Config::new(128, protocol, params.parse().unwrap()).unwrap();
    let mut scenario = Scenario::new(config, 1);
    (scenario.byzantine, scenario.adversary) = (12, adversary);
    if adversary.is_adaptive() {
        scenario.senders = Senders::Byzantine;
    }
    scenario
}

fn odds(scenario: &Scenario) -> AttackOdds {
    AttackOdds::of(&scenario.config, scenario.byzantine).unwrap()
}

fn trials(usual: u32) -> u32 {
    std::env::var("SBR_TRIALS").map_or(usual, |count| count.parse().unwrap())
}

/// `bound` picks the theorem, which must hold in both of its forms.
#[track_caller]
fn assert_rate(
    scenario: &Scenario,
    (failures, trials): (u32, u32),
    expected: f64,
    bound: fn(Bounds) -> Option<f64>,
) {
    let rate = f64::from(failures) / f64::from(trials);
    let error = STANDARD_ERRORS * (expected * (1.0 - expected) / f64::from(trials)).sqrt();
    let bounds = [Form::Paper, Form::Tight].map(|form| {
        bound(Bounds::of(&scenario.config, scenario.byzantine, form).unwrap()).unwrap()
    });
    let found = format!(
        "{}, {}: {failures} of {trials} is {rate:.4}; expected {expected} ± {error:.4}; bounds {bounds:.4?}",
        scenario.config.params(),
        scenario.adversary,
    );
    println!("{found}");
    assert!(error < 0.4 * expected, "too few trials to tell a weak adversary: {found}");
    assert!((rate - expected).abs() <= error, "{found}");
    // Two of the bounds are exact, so the rate may pass them by its sampling error.
    assert!(bounds.iter().all(|&bound| rate - error <= bound), "{found}");
}

/// How many of `count` trials broke `property`, which must be the only promise that any broke.
fn broken(scenario: &Scenario, property: Property, count: u32) -> (u32, u32) {
    let tally = Trials::new(scenario, HOLD_LIMIT).run(count, || ());
    assert_eq!((tally.trials, tally.inconclusive, tally.left_model), (count, 0, 0));
    assert_eq!(tally.failed, tally.violations[&property], "{:?}", tally.violations);
    (tally.failed, count)
}

#[test]
fn two_phase_splits_a_sieve_of_40_slots() {
    let scenario = scenario(Protocol::Sieve, "G=15,E=40/30", "two-phase".parse().unwrap());
    let splits = broken(&scenario, Property::Consistency, trials(1200));
    assert_rate(&scenario, splits, odds(&scenario).consistency.unwrap(), |bounds| {
        bounds.consistency
    });
}

#[test]
#[ignore = "slow"]
fn slow_two_phase_splits_a_sieve_of_60_slots() {
    let scenario = scenario(Protocol::Sieve, "G=15,E=60/44", "two-phase".parse().unwrap());
    let splits = broken(&scenario, Property::Consistency, trials(2400));
    assert_rate(&scenario, splits, odds(&scenario).consistency.unwrap(), |bounds| {
        bounds.consistency
    });
}

#[test]
#[ignore = "slow"]
fn slow_silence_starves_a_node_of_echoes() {
    let scenario = scenario(Protocol::Sieve, "G=15,E=40/30", Adversary::SILENT);
    let starved = broken(&scenario, Property::Validity, trials(1500));
    assert_rate(&scenario, starved, 0.095, |bounds| bounds.validity);
}

#[test]
#[ignore = "slow"]
fn slow_blackjack_breaks_totality_as_often_as_its_exact_odds_say() {
    // The odds assume that Sieve delivers where the adversary wants, which a large E makes likely.
    let params = "G=12,E=200/150,R=20/8,D=30/18".parse().unwrap();
    let mut scenario = Scenario::new(Config::new(40, Protocol::Contagion, params).unwrap(), 1);
    (scenario.byzantine, scenario.adversary) = (4, "blackjack".parse().unwrap());
    scenario.senders = Senders::Byzantine;
    let splits = broken(&scenario, Property::Totality, trials(2000));
    assert_rate(&scenario, splits, odds(&scenario).totality.unwrap(), |bounds| bounds.eps_b);
}

/// Sees whether a correct node delivers another message than the one that the sender began with.
struct SecondMessage {
    roles: sbr_chaos::Roles,
    first: Option<Digest>,
    delivered: bool,
}

impl Observer for SecondMessage {
    fn on_step(&mut self, _: Moment, node: NodeId, step: &Step) {
        for event in step.events() {
            match *event {
                Event::Broadcast { digest, .. } => self.first = Some(digest),
                Event::Deliver { digest, .. } if !self.roles.is_byzantine(node) => {
                    self.delivered |= digest != self.first.unwrap();
                }
                _ => {}
            }
        }
    }
}

#[test]
#[ignore = "slow"]
fn slow_forced_readies_spread_as_often_as_mu_says() {
    // Nobody echoes the second message, so μ does not depend on G and E, and small ones save time.
    let params = "G=6,E=8/6,R=20/6,D=40/26";
    let mut scenario = scenario(Protocol::Contagion, params, "forced-ready".parse().unwrap());
    let (count, mut spread) = (trials(1500), 0);
    for seed in 0..count {
        scenario.seed = seed.into();
        let mut second = SecondMessage { roles: scenario.roles(), first: None, delivered: false };
        assert_eq!(Simulation::new(&scenario, HOLD_LIMIT).run(&mut second).end, End::Quiet);
        spread += u32::from(second.delivered);
    }
    assert_rate(&scenario, (spread, count), 0.120, |bounds| bounds.mu);
}
