//! Sieve's consistency bound, against the game that it bounds.

use crate::{bounds, params, standard_error};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sbr_bounds::{Form, SimplifiedSieve, System};
use sbr_protocol::{Protocol, Threshold};

fn win_rate(nodes: u32, byzantine: u32, (size, needed): (u32, u32), games: u32) -> f64 {
    let system = System::new(nodes, byzantine).unwrap();
    let game = SimplifiedSieve::new(system, Threshold::new(size, needed).unwrap());
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    (0..games).filter(|_| game.play(&mut rng)).count() as f64 / f64::from(games)
}

#[test]
fn the_attack_wins_as_often_as_in_a_separate_implementation() {
    const GAMES: u32 = 40_000;
    for (echo, expected) in [((40, 30), 0.548), ((60, 45), 0.038)] {
        let rate = win_rate(128, 12, echo, GAMES);
        // The expected rate was itself measured over as many games.
        let tolerance = 4.0 * standard_error(expected, GAMES / 2);
        assert!((rate - expected).abs() < tolerance, "{echo:?}: {rate}");
    }
}

#[test]
fn tiny_games_have_their_exact_rates() {
    assert_eq!(win_rate(1, 0, (5, 3), 100), 0.0);
    // Each message gets one echoer, which one of two nodes must have drawn: (3/4)².
    assert!((win_rate(2, 0, (1, 1), 40_000) - 0.5625).abs() < 0.01);
    // A lone correct node delivers twice only if both its slots are Byzantine: (2/3)².
    assert!((win_rate(3, 2, (2, 2), 40_000) - 4.0 / 9.0).abs() < 0.01);
}

#[test]
fn the_papers_bound_lies_above_the_played_rate() {
    const GAMES: u32 = 4_000;
    for (nodes, byzantine, echo) in [
        (8, 1, (20, 15)),
        (16, 1, (30, 22)),
        (32, 0, (16, 13)),
        (32, 9, (50, 42)),
        (64, 0, (30, 23)),
        (64, 6, (12, 12)),
        (64, 12, (60, 48)),
        (128, 12, (40, 30)),
        (128, 12, (60, 45)),
        (256, 25, (100, 71)),
    ] {
        let rate = win_rate(nodes, byzantine, echo, GAMES);
        let setting = format!("N={nodes}, B={byzantine}, E={echo:?}, played {rate}");
        assert!(rate > 0.002, "too rare to test a bound: {setting}");
        let params = params(&format!("G=10,E={}/{}", echo.0, echo.1));
        let split =
            bounds(nodes, byzantine, Protocol::Sieve, params, Form::Paper).sieve_consistency;
        assert!(Some(rate) <= split, "{setting}: {split:?}");
    }
}
