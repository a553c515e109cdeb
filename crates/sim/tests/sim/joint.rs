//! The joint bound against our adversaries, at samples so weak that attacks often succeed.

use crate::HOLD_LIMIT;
use crate::cases::adversaries;
use sbr_analysis::{Property, TrialResults};
use sbr_bounds::{Bounds, Form, confidence_interval};
use sbr_chaos::{Adversary, SenderNeed};
use sbr_protocol::{Config, Protocol};
use sbr_scenario::{Scenario, Senders};
use sbr_sim::Trials;

const NODES: u32 = 20;
const BYZANTINE: u32 = 2;

/// Byzantine readies alone can spread, and some nodes cannot deliver without them.
const WEAK_READY: &str = "G=8,E=30/26,R=20/6,D=30/22";
/// Byzantine readies seldom spread by themselves, but a minority's echoes make nodes ready.
const WEAK_ECHO: &str = "G=8,E=4/4,R=20/8,D=30/22";

fn config(params: &str) -> Config {
    Config::new(NODES, Protocol::Contagion, params.parse().unwrap()).unwrap()
}

fn bounds(params: &str, form: Form) -> Bounds {
    Bounds::of(&config(params), BYZANTINE, form).unwrap()
}

fn play(params: &str, adversary: Adversary, trials: u32) -> TrialResults {
    let mut scenario = Scenario::new(config(params), 1);
    (scenario.byzantine, scenario.adversary) = (BYZANTINE, adversary);
    scenario.senders = match adversary.sender {
        SenderNeed::Any => Senders::Correct,
        SenderNeed::Byzantine | SenderNeed::ByzantineByDefault => Senders::Byzantine,
    };
    let results = Trials::new(&scenario, HOLD_LIMIT).run(trials, || ());
    assert_eq!((results.trials, results.inconclusive), (trials, 0), "{params}, {adversary}");
    println!("{params}, {adversary}: {:?} of {trials}", results.violations);
    results
}

/// Fails if a rate is above its bound by more than sampling error.
fn assert_within_bound(params: &str, adversary: Adversary, results: &TrialResults) {
    let joint = bounds(params, Form::Joint);
    let broadcasts = 1.0 + adversary.own_broadcasts as f64;
    for (property, bound) in [
        (Property::Validity, joint.validity),
        (Property::Consistency, joint.consistency),
        (Property::Totality, joint.totality),
    ] {
        let (broken, bound) = (results.violations[&property], broadcasts * bound.unwrap());
        assert!(
            confidence_interval(broken, results.trials).0 <= bound,
            "{params}: {adversary} broke {property} in {broken} of {} trials; the bound is {bound}",
            results.trials
        );
    }
}

#[test]
fn no_adversary_is_above_the_joint_bound() {
    for params in [WEAK_READY, WEAK_ECHO] {
        for adversary in adversaries() {
            // Only the adaptive ones come near the bound.
            let trials = if adversary.is_adaptive() { 80 } else { 10 };
            assert_within_bound(params, adversary, &play(params, adversary, trials));
        }
    }
}

/// Plays `split`, which must keep within the bound.
fn play_split(params: &str, trials: u32) -> TrialResults {
    let split = "split".parse().unwrap();
    let results = play(params, split, trials);
    assert_within_bound(params, split, &results);
    results
}

#[test]
fn split_comes_within_a_factor_of_two_of_the_joint_bound() {
    let (results, joint) = (play_split(WEAK_READY, 1000), bounds(WEAK_READY, Form::Joint));
    let at_least = |broken| confidence_interval(broken, results.trials).0;
    let consistency = at_least(results.violations[&Property::Consistency]);
    assert!(2.0 * consistency >= joint.consistency.unwrap(), "{consistency}: {joint:?}");
    // The bound on totality counts every run that breaks consistency as well.
    let either = at_least(results.failed);
    assert!(2.0 * either >= joint.totality.unwrap(), "{either}: {joint:?}");
    // In 3.6% of the draws, some node cannot deliver without Byzantine readies.
    let totality = at_least(results.violations[&Property::Totality]);
    assert!(totality >= 0.01, "{totality}");
}

#[test]
fn split_does_far_better_with_a_minoritys_echoes_than_byzantine_readies_can_alone() {
    let results = play_split(WEAK_ECHO, 400);
    let rate = confidence_interval(results.violations[&Property::Consistency], results.trials).0;
    let readies_alone = bounds(WEAK_ECHO, Form::Paper).mu.unwrap();
    assert!(rate > 20.0 * readies_alone, "{rate} against {readies_alone}");
}
