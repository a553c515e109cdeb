//! Values from a separate implementation of the same formulas.

use crate::{bounds, params, terms};
use sbr_bounds::{Form, messages_per_node};
use sbr_protocol::{Config, Protocol};

const NEGLIGIBLE: f64 = 1e-40;

#[test]
fn every_reference_value_is_matched_within_one_percent() {
    let mut checked = 0;
    for row in include_str!("reference.txt").lines().skip(1) {
        let cells: Vec<_> = row.split(' ').collect();
        let form = cells[0].parse().unwrap();
        let (nodes, byzantine) = (cells[1].parse().unwrap(), cells[2].parse().unwrap());
        let found = bounds(nodes, byzantine, Protocol::Contagion, params(cells[3]), form);
        let expected: Vec<f64> = cells[4..].iter().map(|cell| cell.parse().unwrap()).collect();
        for ((name, value), &wanted) in terms(&found).into_iter().zip(&expected) {
            let close = (value - wanted).abs() <= 0.01 * wanted;
            assert!(close || value.max(wanted) < NEGLIGIBLE, "{name} is {value:e} in {row}");
            checked += 1;
        }
        let largest = expected[5..].iter().copied().fold(0.0, f64::max);
        assert!((found.epsilon / largest - 1.0).abs() <= 0.01, "ε is {} in {row}", found.epsilon);
        assert!(!found.relaxed, "{row}");
    }
    assert_eq!(checked, 10 * 8);
}

#[test]
fn the_direct_bounds_match_their_reference_values() {
    for (nodes, byzantine, samples, split, eps_b) in [
        (40, 4, "E=40/32,R=20/7,D=40/24", 1.64e-3, None),
        (512, 51, "E=162/120,R=28/9,D=99/63", 1.49e-7, Some(5.15e-5)),
        (512, 51, "E=216/159,R=40/12,D=127/85", 1.52e-10, Some(4.71e-10)),
        (512, 51, "E=370/288,R=40/12,D=127/85", 2.41e-33, None),
    ] {
        let samples = params(&format!("G=16,{samples}"));
        let found = bounds(nodes, byzantine, Protocol::Contagion, samples, Form::Tight);
        let close = |found: Option<f64>, wanted: f64| (found.unwrap() / wanted - 1.0).abs() < 0.005;
        assert!(close(found.sieve_consistency, split), "{samples}: {found:?}");
        assert!(eps_b.is_none_or(|wanted| close(found.eps_b, wanted)), "{samples}: {found:?}");
    }
}

/// An adversary that seeds by each node's Byzantine slots broke totality here in 80 of 10,000 plays.
#[test]
fn only_the_direct_bound_covers_an_informed_adversary() {
    let samples = params("G=20,E=3000/2100,R=200/75,D=700/455");
    let totality = |form| bounds(128, 32, Protocol::Contagion, samples, form).totality.unwrap();
    assert!(totality(Form::Paper) < 1.5e-3 && totality(Form::Tight) > 1e-2);
}

#[test]
fn a_lower_layer_is_judged_by_its_own_promises() {
    let of =
        |protocol| bounds(512, 51, protocol, params("G=16,E=216/159,R=28/9,D=100/64"), Form::Paper);
    let (murmur, sieve) = (of(Protocol::Murmur), of(Protocol::Sieve));
    assert!((murmur.epsilon / 9.51654e-11 - 1.0).abs() < 0.01, "{murmur:?}");
    assert_eq!((murmur.consistency, murmur.sieve_consistency), (None, None));
    assert!((sieve.epsilon / 0.329174 - 1.0).abs() < 0.01, "{sieve:?}");
    assert_eq!((sieve.totality, sieve.mu, sieve.eps_b), (None, None, None));
}

#[test]
fn sampling_is_cheaper_than_bracha_in_a_large_group() {
    let samples = params("G=16,E=370/288,R=28/9,D=100/64");
    let cost = |nodes, protocol| messages_per_node(&Config::new(nodes, protocol, samples).unwrap());
    assert!(cost(4096, Protocol::Contagion) < cost(4096, Protocol::Bracha) / 10.0);
    assert!(cost(16, Protocol::Contagion) > cost(16, Protocol::Bracha));
}
