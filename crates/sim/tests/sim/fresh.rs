//! Reused samples leak, and fresh ones do not. Against one broadcast the two are alike.

use crate::HOLD_LIMIT;
use sbr_analysis::Property;
use sbr_protocol::{Config, Protocol, Sampling};
use sbr_scenario::{Rate, Scenario, Senders};
use sbr_sim::Trials;

fn attack(
    adversary: &str,
    nodes: u32,
    protocol: Protocol,
    params: &str,
    sampling: Sampling,
) -> Scenario {
    let config = Config::new(nodes, protocol, params.parse().unwrap()).unwrap();
    let mut scenario = Scenario::new(config.with_sampling(sampling), 1);
    (scenario.byzantine, scenario.senders) = (nodes / 10, Senders::Byzantine);
    scenario.adversary = adversary.parse().unwrap();
    scenario
}

fn broken(scenario: &Scenario, property: Property, trials: u32) -> u32 {
    let results = Trials::new(scenario, HOLD_LIMIT).run(trials, || ());
    assert_eq!((results.trials, results.inconclusive), (trials, 0));
    results.violations[&property]
}

#[test]
fn probe_breaks_reused_samples_and_not_fresh_ones() {
    let wins = |sampling, senders, rate| {
        let mut scenario =
            attack("probe", 160, Protocol::Contagion, "G=10,E=200/150,R=24/9,D=30/18", sampling);
        (scenario.broadcasts, scenario.senders, scenario.rate) = (24, senders, rate);
        broken(&scenario, Property::Totality, 4)
    };
    assert_eq!(wins(Sampling::Reused, Senders::Byzantine, Rate::PerSecond(1.0)), 4);
    assert_eq!(wins(Sampling::Reused, Senders::Byzantine, Rate::Max), 4);
    assert_eq!(wins(Sampling::Reused, Senders::Correct, Rate::PerSecond(1.0)), 0);
    assert_eq!(wins(Sampling::Fresh, Senders::Byzantine, Rate::PerSecond(1.0)), 0);
}

#[test]
#[ignore = "slow"]
fn slow_every_other_attack_wins_as_often_against_one_fresh_broadcast() {
    const TRIALS: u32 = 300;
    for (adversary, protocol, params, property) in [
        ("two-phase", Protocol::Sieve, "G=8,E=20/14", Property::Consistency),
        ("equivocate", Protocol::Sieve, "G=8,E=20/13", Property::Consistency),
        ("omniscient", Protocol::Sieve, "G=8,E=40/32", Property::Consistency),
        ("forced-ready", Protocol::Contagion, "G=8,E=40/28,R=14/4,D=20/13", Property::Consistency),
        ("blackjack", Protocol::Contagion, "G=8,E=200/150,R=20/10,D=20/12", Property::Totality),
        (
            "informed-blackjack",
            Protocol::Contagion,
            "G=8,E=200/150,R=20/10,D=20/12",
            Property::Totality,
        ),
    ] {
        let [reused, fresh] = [Sampling::Reused, Sampling::Fresh].map(|sampling| {
            f64::from(broken(&attack(adversary, 30, protocol, params, sampling), property, TRIALS))
        });
        println!("{adversary}: {reused} and {fresh} of {TRIALS}");
        let deviation =
            ((reused + fresh) * (1.0 - (reused + fresh) / f64::from(2 * TRIALS))).sqrt();
        assert!(reused >= 30.0, "{adversary} wins too seldom to compare: {reused}");
        assert!((reused - fresh).abs() <= 3.0 * deviation, "{adversary}: {reused} and {fresh}");
    }
}
