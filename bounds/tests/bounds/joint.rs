//! The joint bound against a separate implementation, its tuner, and the least that is proved.

use crate::{bounds, params};
use sbr_bounds::messages_per_node;
use sbr_bounds::{Bounds, Broadcasters, Form, Run, RunBound, SampleUse, System, Tuner};
use sbr_protocol::Protocol::{Contagion, Murmur, Sieve};
use sbr_protocol::{Config, Sampling};

const PAPERS: &str = "G=16,E=370/288,R=28/9,D=99/63";
const JOINT: &str = "G=15,E=18/17,R=33/10,D=126/84";

fn config(nodes: u32, samples: &str) -> Config {
    Config::new(nodes, Contagion, params(samples)).unwrap()
}

fn tuner(nodes: u32, byzantine: u32) -> Tuner {
    Tuner::new(System::new(nodes, byzantine).unwrap(), Contagion, Form::Joint)
}

#[test]
fn each_property_matches_a_separate_implementation() {
    let rows = Vec::from_iter(include_str!("joint-reference.csv").lines().skip(1));
    assert_eq!(rows.len(), 8);
    for row in rows {
        let [system, samples, expected] = Vec::from_iter(row.split('"'))[..] else {
            panic!("{row}")
        };
        let numbers =
            |text: &str| Vec::from_iter(text.split(',').filter_map(|it| it.parse::<f64>().ok()));
        let [nodes, f] = numbers(system)[..] else { panic!("{row}") };
        let got = bounds(nodes as u32, (nodes * f) as u32, Contagion, params(samples), Form::Joint);
        let got = [got.validity, got.consistency, got.totality].map(Option::unwrap);
        for (got, expected) in got.into_iter().zip(numbers(expected)) {
            assert!((got / expected - 1.0).abs() < 1e-6, "{row}: {got}");
        }
    }
}

/// Above 16,384 nodes sizes are grouped, and the few more nodes hardly change the true value.
#[test]
#[ignore = "slow"]
fn slow_grouping_sizes_costs_only_a_few_percent() {
    let samples = params("G=20,E=18/17,R=24/7,D=145/96");
    let [exact, grouped] =
        [16_380, 16_400].map(|nodes| bounds(nodes, nodes / 10, Contagion, samples, Form::Joint));
    assert!(!exact.relaxed && !grouped.relaxed);
    for (exact, grouped) in [(exact.totality, grouped.totality), (exact.validity, grouped.validity)]
    {
        let ratio = grouped.unwrap() / exact.unwrap();
        assert!((0.98..1.05).contains(&ratio), "{grouped:?} against {exact:?}");
    }
}

#[test]
fn fresh_samples_add_gossip_to_totality() {
    let reused = config(512, JOINT);
    let [reused, fresh] = [reused, reused.with_sampling(Sampling::Fresh)]
        .map(|it| Bounds::of(&it, 51, Form::Joint).unwrap());
    let expected = reused.totality.unwrap() + reused.murmur_totality.unwrap();
    assert!((fresh.totality.unwrap() / expected - 1.0).abs() < 1e-12);
}

#[test]
fn sieve_alone_is_refused_by_name_and_murmur_is_as_before() {
    let sieve = Config::new(512, Sieve, params(JOINT)).unwrap();
    let system = System::new(512, 51).unwrap();
    for refusal in [
        Bounds::of(&sieve, 51, Form::Joint).unwrap_err(),
        Tuner::new(system, Sieve, Form::Joint).for_epsilon(1e-9).unwrap_err(),
        Tuner::new(system, Sieve, Form::Joint).for_budget(100.0).unwrap_err(),
    ] {
        assert!(refusal.to_string().contains("sieve"), "{refusal}");
    }
    let [paper, joint] =
        [Form::Paper, Form::Joint].map(|form| bounds(512, 51, Murmur, params("G=16"), form));
    assert_eq!(paper, joint);
}

#[test]
fn the_tuner_needs_less_than_half_the_papers_messages() {
    let tuned = tuner(512, 51).for_epsilon(1e-9).unwrap();
    let config = Config::new(512, Contagion, tuned.params).unwrap();
    assert!(tuned.met && Bounds::of(&config, 51, Form::Joint).unwrap().epsilon <= 1e-9);
    assert!(messages_per_node(&config) <= 190.0, "{}", tuned.params);
}

#[test]
fn the_tuner_serves_small_groups_whole_runs_and_kept_samples() {
    for (nodes, byzantine) in [(1, 0), (2, 0), (4, 0), (10, 1), (64, 0), (64, 12)] {
        let tuned = tuner(nodes, byzantine).for_epsilon(1e-6).unwrap();
        let config = Config::new(nodes, Contagion, tuned.params).unwrap();
        let proved = Bounds::proved(&config, byzantine).unwrap();
        assert!(tuned.met && proved.epsilon <= 1e-6, "N={nodes}: {tuned:?}");
    }
    assert!(tuner(8, 1).for_epsilon(1e-9).unwrap().met);
    let run = Run::new(SampleUse::Fresh, Broadcasters::Any, 1000);
    let tuned = tuner(128, 12).for_run(run).for_epsilon(1e-9).unwrap();
    let whole = RunBound::proved(&Config::new(128, Contagion, tuned.params).unwrap(), 12, run);
    assert!(tuned.met && whole.unwrap().planned().unwrap().epsilon <= 1e-9, "{tuned:?}");
    for kept in ["E=10/10", "R=60/19", "D=200/130", "G=30"].map(params) {
        let tuned = tuner(128, 12).keeping(kept).for_epsilon(1e-6).unwrap();
        assert!(tuned.met && tuned.params.to_string().contains(&kept.to_string()), "{tuned:?}");
    }
}

#[test]
fn with_no_byzantine_node_the_tuner_asks_only_for_what_must_be_proved() {
    let tuned = tuner(64, 0).for_epsilon(1e-9).unwrap();
    let proved = Bounds::proved(&Config::new(64, Contagion, tuned.params).unwrap(), 0).unwrap();
    assert!(tuned.met && proved.epsilon <= 1e-9, "{tuned:?}");
    assert_eq!(tuned.params.echo, params("E=1/1").echo);
}

#[test]
fn the_papers_totality_is_not_among_the_proofs() {
    let [paper, joint] =
        [Form::Paper, Form::Joint].map(|form| Bounds::of(&config(512, PAPERS), 51, form).unwrap());
    let proved = Bounds::proved(&config(512, PAPERS), 51).unwrap();
    assert!(
        paper.totality < Some(1e-9) && (6.1e-5..6.2e-5).contains(&proved.epsilon),
        "{proved:?}"
    );
    assert_eq!(proved.totality, joint.totality);
    assert!(proved.validity <= paper.validity && proved.validity <= joint.validity);
    assert!(proved.consistency <= paper.consistency && proved.consistency <= joint.consistency);
}

#[test]
fn a_whole_run_follows_the_joint_table() {
    let one = Bounds::of(&config(512, JOINT), 51, Form::Joint).unwrap();
    let [gossip, stalled, totality] =
        [one.murmur_totality, one.stalled, one.totality].map(Option::unwrap);
    for (samples, senders, expected) in [
        (SampleUse::Reused, Broadcasters::Correct, gossip + stalled),
        (SampleUse::Fresh, Broadcasters::Correct, gossip + 100.0 * stalled),
        (SampleUse::Fresh, Broadcasters::Any, gossip + 100.0 * stalled.max(totality)),
    ] {
        let bound =
            RunBound::proved(&config(512, JOINT), 51, Run::new(samples, senders, 100)).unwrap();
        let got = bound.planned().unwrap().epsilon;
        assert!((got / expected - 1.0).abs() < 1e-6, "{samples:?}, {senders:?}: {got}");
    }
}
