//! Whatever the input, a bound is a probability.

use crate::{FORMS, bounds, params, terms};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sbr_bounds::{Bounds, Form, System, ThresholdContagion};
use sbr_protocol::{Config, Params, Protocol, Threshold};

fn assert_probabilities(nodes: u32, byzantine: u32, params: Params) {
    for form in FORMS {
        let found = bounds(nodes, byzantine, Protocol::Contagion, params, form);
        let setting = format!("N={nodes}, B={byzantine}, {params}, {form:?}");
        let terms = terms(&found);
        for (name, value) in terms {
            assert!((0.0..=1.0).contains(&value), "{name} is {value}: {setting}");
        }
        assert_eq!(found.epsilon, terms[5].1.max(terms[6].1).max(terms[7].1), "{setting}");
    }
}

/// A number from `low` to `high` that is often one of the two.
fn edgy(low: u32, high: u32) -> impl Strategy<Value = u32> {
    prop_oneof![1 => Just(low), 1 => Just(high), 3 => low..=high]
}

fn threshold() -> impl Strategy<Value = Threshold> {
    edgy(1, 80).prop_flat_map(|size| {
        edgy(1, size).prop_map(move |needed| Threshold::new(size, needed).unwrap())
    })
}

fn valid_params() -> impl Strategy<Value = Params> {
    (edgy(1, 200), threshold(), threshold(), threshold())
        .prop_filter_map("R̂/R must be below D̂/D", |(g, e, r, d)| {
            format!("G={g},E={e},R={r},D={d}").parse().ok()
        })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(400)
    })]

    #[test]
    fn bounds_are_probabilities(
        (nodes, byzantine) in edgy(1, 100).prop_flat_map(|n| (Just(n), edgy(0, n - 1))),
        params in valid_params(),
    ) {
        assert_probabilities(nodes, byzantine, params);
    }

    #[test]
    fn threshold_contagion_is_a_distribution(
        (nodes, batch) in edgy(2, 50).prop_flat_map(|n| (Just(n), edgy(1, n - 1))),
        sample in threshold(),
        percent in edgy(0, 100),
        rounds in edgy(1, 12),
    ) {
        let (size, needed, link) = (sample.size(), sample.needed(), f64::from(percent) / 100.0);
        let game = ThresholdContagion::new(nodes, size, link, rounds, batch, needed).unwrap();
        let distribution = game.distribution();
        prop_assert!(distribution.iter().all(|p| (0.0..=1.0).contains(p)), "{distribution:?}");
        prop_assert!((distribution.iter().sum::<f64>() - 1.0).abs() < 1e-9);
        prop_assert!(distribution[..batch as usize].iter().all(|&p| p == 0.0));
    }
}

#[test]
fn huge_samples_give_probabilities() {
    for text in [
        "G=20000,E=20000/15000,R=20000/6000,D=20000/13000",
        "G=1,E=20000/20000,R=20000/19999,D=20000/20000",
        "G=1,E=20000/1,R=20000/1,D=20000/2",
    ] {
        for (nodes, byzantine) in [(1, 0), (2, 1), (20, 0), (20, 2), (20, 19)] {
            assert_probabilities(nodes, byzantine, params(text));
        }
    }
}

#[test]
fn huge_groups_give_labelled_probabilities() {
    let params = params("G=20,E=60/45,R=20/6,D=40/26");
    for (nodes, byzantine) in [(4097, 0), (5000, 4999), (100_000, 10_000)] {
        assert_probabilities(nodes, byzantine, params);
    }
    assert!(bounds(100_000, 10_000, Protocol::Contagion, params, Form::Paper).relaxed);
}

#[test]
fn a_system_needs_a_correct_node() {
    for (nodes, byzantine) in [(0, 0), (4, 4), (4, 5)] {
        assert!(System::new(nodes, byzantine).is_err(), "N={nodes}, B={byzantine}");
    }
    let config = Config::new(4, Protocol::Murmur, params("G=2")).unwrap();
    assert!(Bounds::of(&config, 4, Form::Paper).is_err());
}
