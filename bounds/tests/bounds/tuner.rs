//! What the tuner returns is small, and is what it claims to be.

use crate::{bounds, params};
use sbr_bounds::{Form, System, Tuned, Tuner};
use sbr_protocol::Protocol;

fn tuner(nodes: u32, byzantine: u32, protocol: Protocol, form: Form) -> Tuner {
    Tuner::new(System::new(nodes, byzantine).unwrap(), protocol, form)
}

/// The ε of the tuned parameters, computed afresh. It must be the one that the tuner reports.
fn checked(nodes: u32, byzantine: u32, protocol: Protocol, form: Form, tuned: &Tuned) -> f64 {
    let epsilon = bounds(nodes, byzantine, protocol, tuned.params, form).epsilon;
    assert_eq!(tuned.bounds.epsilon, epsilon, "{}", tuned.params);
    epsilon
}

#[test]
fn matches_or_beats_a_separate_search() {
    for (nodes, byzantine, target, form, size) in [
        (128, 12, 1e-9, Form::Paper, 479),
        (512, 51, 1e-9, Form::Paper, 514),
        (512, 51, 1e-9, Form::Tight, 399),
        (512, 102, 1e-9, Form::Paper, 1708),
        (1024, 102, 1e-16, Form::Paper, 800),
    ] {
        let tuned = tuner(nodes, byzantine, Protocol::Contagion, form).for_epsilon(target).unwrap();
        let epsilon = checked(nodes, byzantine, Protocol::Contagion, form, &tuned);
        assert!(tuned.met && epsilon <= target, "N={nodes}, {form:?}: {tuned:?}");
        assert!(tuned.params.total() <= size, "N={nodes}, {form:?}: {}", tuned.params);
    }
}

#[test]
fn every_protocol_meets_its_target_in_small_groups() {
    for protocol in [Protocol::Murmur, Protocol::Sieve, Protocol::Contagion] {
        for (nodes, byzantine) in [(1, 0), (2, 0), (4, 0), (10, 1), (64, 0), (64, 6)] {
            let tuned = tuner(nodes, byzantine, protocol, Form::Paper).for_epsilon(1e-6).unwrap();
            let epsilon = checked(nodes, byzantine, protocol, Form::Paper, &tuned);
            assert!(tuned.met && epsilon <= 1e-6, "{protocol}, N={nodes}: {tuned:?}");
            assert_eq!(tuned.params, tuned.params.used_by(protocol));
        }
    }
}

#[test]
fn an_average_sample_of_200_reaches_the_papers_result() {
    let tuned = tuner(1024, 102, Protocol::Contagion, Form::Paper).for_budget(200.0).unwrap();
    assert!(tuned.params.total() <= 800, "{}", tuned.params);
    assert!(checked(1024, 102, Protocol::Contagion, Form::Paper, &tuned) <= 1e-16, "{tuned:?}");
}

#[test]
fn a_larger_budget_is_kept_and_buys_a_smaller_epsilon() {
    let mut previous = f64::INFINITY;
    for budget in [2.0, 40.0, 62.6] {
        let tuned = tuner(32, 3, Protocol::Contagion, Form::Tight).for_budget(budget).unwrap();
        assert!(f64::from(tuned.params.total()) <= 4.0 * budget, "S={budget}: {}", tuned.params);
        let epsilon = checked(32, 3, Protocol::Contagion, Form::Tight, &tuned);
        assert!(epsilon < previous, "S={budget}: {tuned:?}");
        previous = epsilon;
    }
}

#[test]
fn given_parameters_are_kept() {
    for (text, reachable) in [
        ("G=30", true),
        ("E=400/310", true),
        ("R=50/16", true),
        ("D=150/98", true),
        ("G=20,R=50/16,D=150/98", true),
        ("G=2", false),
        ("E=40/30", false),
        ("R=4/3", false),
        ("D=10/2", false),
    ] {
        let kept = params(text);
        let tuner = tuner(128, 12, Protocol::Contagion, Form::Paper).keeping(kept);
        let tuned = tuner.for_epsilon(1e-9).unwrap();
        let found = tuned.params.to_string();
        assert!(text.split(',').all(|part| found.split(',').any(|p| p == part)), "{text}: {found}");
        let epsilon = checked(128, 12, Protocol::Contagion, Form::Paper, &tuned);
        assert_eq!((tuned.met, epsilon <= 1e-9), (reachable, reachable), "{text}: {tuned:?}");
    }
}

#[test]
fn too_many_byzantine_nodes_get_an_honest_answer() {
    // f = 0.3, 0.33 and 0.5.
    for byzantine in [19, 21, 32] {
        let tuned = tuner(64, byzantine, Protocol::Contagion, Form::Paper).for_epsilon(1e-9);
        let tuned = tuned.unwrap();
        let epsilon = checked(64, byzantine, Protocol::Contagion, Form::Paper, &tuned);
        assert_eq!(tuned.met, epsilon <= 1e-9, "B={byzantine}: {tuned:?}");
        assert!(byzantine < 32 || epsilon == 1.0, "{tuned:?}");
    }
}

#[test]
fn meaningless_targets_are_refused() {
    let tuner = || tuner(64, 6, Protocol::Contagion, Form::Paper);
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(tuner().for_epsilon(bad).is_err(), "ε = {bad}");
        assert!(tuner().for_budget(bad).is_err(), "S = {bad}");
    }
}
