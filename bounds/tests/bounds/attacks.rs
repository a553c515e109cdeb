//! The exact odds of the attacks, against a separate implementation and against the bounds.

use crate::{FORMS, bounds, params};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sbr_bounds::{AttackOdds, MAX_BLACKJACK_NODES};
use sbr_protocol::{Config, Protocol};

fn odds(nodes: u32, byzantine: u32, protocol: Protocol, samples: &str) -> AttackOdds {
    let config = Config::new(nodes, protocol, params(&format!("G=16,{samples}"))).unwrap();
    AttackOdds::of(&config, byzantine).unwrap()
}

#[track_caller]
fn assert_close(found: Option<f64>, wanted: f64) {
    assert!((found.unwrap() / wanted - 1.0).abs() < 1e-6, "{found:?}, not {wanted:e}");
}

#[test]
fn two_phase_matches_its_reference_values() {
    for (nodes, byzantine, echo, wanted) in [
        (40, 4, "E=40/32", 9.064712e-4),
        (512, 51, "E=162/120", 7.575568e-8),
        (512, 51, "E=216/159", 7.704498e-11),
        (512, 51, "E=370/288", 1.211106e-33),
        // Each of two nodes must have drawn itself.
        (2, 0, "E=1/1", 0.25),
    ] {
        assert_close(odds(nodes, byzantine, Protocol::Sieve, echo).consistency, wanted);
    }
}

#[test]
fn blackjack_matches_its_reference_values() {
    for (nodes, byzantine, samples, wanted) in [
        (40, 4, "R=20/7,D=40/24", 1.283754e-3),
        (512, 51, "R=28/9,D=99/63", 1.609642e-10),
        (512, 51, "R=40/12,D=127/85", 8.925572e-11),
        (128, 6, "R=120/36,D=300/185", 5.617181e-31),
        (128, 6, "R=100/28,D=400/240", 7.504170e-42),
    ] {
        let found = odds(nodes, byzantine, Protocol::Contagion, &format!("E=9/7,{samples}"));
        assert_close(found.totality, wanted);
    }
}

#[test]
fn odds_are_absent_without_the_layer_or_in_too_large_a_group() {
    let samples = "E=40/32,R=20/7,D=40/24";
    for protocol in [Protocol::Murmur, Protocol::Bracha] {
        assert_eq!(odds(40, 4, protocol, samples), AttackOdds::default());
    }
    let [sieve, contagion] = [Protocol::Sieve, Protocol::Contagion]
        .map(|protocol| odds(MAX_BLACKJACK_NODES + 1, 100, protocol, samples));
    assert_eq!((sieve.totality, sieve.too_large), (None, false));
    assert_eq!((contagion.totality, contagion.too_large), (None, true));
    assert!(contagion.consistency > Some(0.0));
}

#[test]
fn no_attack_beats_a_bound() {
    let (mut rng, mut telling) = (ChaCha8Rng::seed_from_u64(1), 0);
    for _ in 0..300 {
        let nodes = rng.random_range(1..=64);
        let byzantine = rng.random_range(0..=nodes / 4);
        let mut sample = |percent: std::ops::Range<u32>| {
            let size: u32 = rng.random_range(20..150);
            format!("{size}/{}", (size * rng.random_range(percent)).div_ceil(100))
        };
        let samples = format!("E={},R={},D={}", sample(55..101), sample(10..45), sample(50..101));
        let attack = odds(nodes, byzantine, Protocol::Contagion, &samples);
        let all = params(&format!("G=16,{samples}"));
        let [paper, tight] =
            FORMS.map(|form| bounds(nodes, byzantine, Protocol::Contagion, all, form));
        for (lower, upper) in [
            (attack.consistency, tight.sieve_consistency),
            (attack.consistency, paper.sieve_consistency),
            (attack.totality, paper.eps_b),
            (paper.eps_b, tight.eps_b),
        ] {
            let (lower, upper) = (lower.unwrap(), upper.unwrap());
            let setting = format!("N={nodes}, B={byzantine}, {samples}");
            assert!(
                (0.0..=upper * (1.0 + 1e-9) + 1e-45).contains(&lower),
                "{setting}: {lower} > {upper}"
            );
            telling += u32::from(lower > 1e-40 && upper < 0.1);
        }
    }
    assert!(telling > 200, "only {telling} comparisons could have failed");
}
