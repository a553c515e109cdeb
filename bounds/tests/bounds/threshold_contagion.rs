//! The distribution of the final infection, against the rules of the game applied to real graphs.

use crate::standard_error;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sbr_bounds::ThresholdContagion;

/// N, R, l, K, S and R̂.
type Rules = (u32, u32, f64, u32, u32, u32);

fn game((nodes, sample, link, rounds, batch, threshold): Rules) -> ThresholdContagion {
    ThresholdContagion::new(nodes, sample, link, rounds, batch, threshold).unwrap()
}

fn computed(rules: Rules) -> Vec<f64> {
    let distribution = game(rules).distribution();
    assert_eq!(distribution.len(), rules.0 as usize + 1);
    distribution
}

fn enumerated(rules: Rules) -> Vec<f64> {
    let ((nodes, sample, link, ..), game) = (rules, game(rules));
    let mut distribution = vec![0.0; nodes as usize + 1];
    let mut slots = vec![Some(0); (nodes * sample) as usize];
    let weight = |slot: &Option<u32>| slot.map_or(1.0 - link, |_| link / f64::from(nodes));
    // Each slot counts through the nodes, and then to a missing link if there can be one.
    let last = (link == 1.0).then_some(nodes - 1);
    loop {
        distribution[game.play_on(&slots) as usize] += slots.iter().map(weight).product::<f64>();
        let Some(digit) = slots.iter().position(|&slot| slot != last) else { return distribution };
        slots[..digit].fill(Some(0));
        slots[digit] = slots[digit].map(|node| node + 1).filter(|&node| node < nodes);
    }
}

#[test]
fn matches_every_tiny_graph_enumerated() {
    for rules in [
        (2, 3, 0.5, 1, 1, 2),
        (3, 2, 0.0, 2, 1, 1),
        (3, 2, 1.0, 1, 1, 1),
        (3, 2, 0.7, 2, 1, 2),
        (3, 2, 0.7, 3, 1, 1),
        (3, 3, 0.9, 1, 2, 3),
        (3, 3, 1.0, 2, 1, 2),
        (4, 2, 0.6, 2, 1, 2),
        // A round with fewer than S healthy nodes infects none.
        (4, 2, 1.0, 2, 2, 2),
        (4, 2, 1.0, 5, 3, 2),
        (5, 1, 0.8, 2, 2, 1),
        (6, 1, 0.5, 3, 1, 1),
    ] {
        for (size, (found, exact)) in computed(rules).iter().zip(enumerated(rules)).enumerate() {
            assert!((found - exact).abs() < 1e-9, "{rules:?}, size {size}: {found}, not {exact}");
        }
    }
}

#[test]
fn matches_games_played_on_random_graphs() {
    const GAMES: u32 = 10_000;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for rules in [
        (60, 10, 1.0, 1, 6, 3),
        (50, 8, 0.9, 7, 1, 3),
        (40, 6, 0.5, 3, 4, 2),
        (30, 12, 0.75, 2, 5, 5),
        (20, 3, 0.3, 4, 6, 1),
    ] {
        let (game, mut counts) = (game(rules), vec![0; rules.0 as usize + 1]);
        for _ in 0..GAMES {
            counts[game.play(&mut rng) as usize] += 1;
        }
        for (size, (p, count)) in computed(rules).into_iter().zip(counts).enumerate() {
            let rate = f64::from(count) / f64::from(GAMES);
            let tolerance = 4.5 * standard_error(p, GAMES) + 2.0 / f64::from(GAMES);
            assert!((rate - p).abs() <= tolerance, "{rules:?}, size {size}: {p}, played {rate}");
        }
    }
}

#[test]
fn impossible_rules_are_refused() {
    for link in [-0.1, 1.1, f64::NAN] {
        assert!(ThresholdContagion::new(10, 4, link, 1, 1, 2).is_err(), "l = {link}");
    }
    assert!(ThresholdContagion::new(10, 4, 1.0, 1, 1, 5).is_err());
    assert!(ThresholdContagion::new(0, 4, 1.0, 1, 1, 2).is_err());
}
