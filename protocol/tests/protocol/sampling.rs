//! How samples are drawn. Statistical checks allow five standard deviations.

use crate::fixtures::*;
use sbr_protocol::*;

#[track_caller]
fn assert_binomial(count: usize, trials: usize, p: f64) {
    let mean = trials as f64 * p;
    assert!((count as f64 - mean).abs() < 5.0 * (mean * (1.0 - p)).sqrt(), "{count}, not {mean}");
}

fn draws(config: Config, count: usize) -> Vec<Samples> {
    let mut rng = rng(1);
    (0..count).map(|_| Samples::draw(&config, &mut rng)).collect()
}

#[test]
fn slots_are_drawn_with_replacement_from_all_nodes() {
    let draws = draws(config(8, Protocol::Contagion, "G=1,E=20/15,R=3/1,D=10/7"), 4000);
    let samples: [fn(&Samples) -> &[NodeId]; 3] = [|s| &s.echo, |s| &s.ready, |s| &s.delivery];
    for (sample, size) in samples.into_iter().zip([20, 3, 10]) {
        assert!(draws.iter().all(|draw| sample(draw).len() == size));
        for peer in NodeId::all(8) {
            let slots = draws.iter().flat_map(sample).filter(|&&slot| slot == peer).count();
            assert_binomial(slots, draws.len() * size, 1.0 / 8.0);
            let absent = draws.iter().filter(|draw| !sample(draw).contains(&peer)).count();
            assert_binomial(absent, draws.len(), (7.0_f64 / 8.0).powi(size as i32));
        }
    }
}

#[test]
fn gossip_peers_are_picked_independently_with_probability_g_over_n() {
    let draws = draws(config(6, Protocol::Murmur, "G=2"), 100_000);
    let mut subsets = [0; 1 << 6];
    for draw in &draws {
        assert!(draw.gossip.is_sorted_by(|a, b| a < b));
        subsets[draw.gossip.iter().map(|peer| 1 << peer.index()).sum::<usize>()] += 1;
    }
    for (subset, count) in subsets.into_iter().enumerate() {
        let picked = subset.count_ones() as i32;
        let p = (1.0_f64 / 3.0).powi(picked) * (2.0_f64 / 3.0).powi(6 - picked);
        assert_binomial(count, draws.len(), p);
    }
}

#[test]
fn a_gossip_sample_of_n_or_more_is_everyone() {
    for params in ["G=4", "G=16"] {
        let gossip = Samples::draw(&config(4, Protocol::Murmur, params), &mut rng(0)).gossip;
        assert_eq!(gossip, Vec::from_iter(NodeId::all(4)));
    }
}

/// Published runs are repeated from their seeds, so no upgrade may change this.
#[test]
fn one_seeds_samples_are_pinned() {
    let config = config(512, Protocol::Contagion, "G=4,E=5/4,R=3/1,D=4/3");
    let samples = Samples::draw(&config, &mut rng(42));
    assert_eq!(Process::new(&config, node(0), keys(1), &mut rng(42)).samples(), samples);
    let drawn = [samples.gossip, samples.echo, samples.ready, samples.delivery]
        .map(|sample| Vec::from_iter(sample.into_iter().map(NodeId::get)));
    assert_eq!(
        format!("{drawn:?}"),
        "[[146], [176, 218, 321, 377, 395], [76, 147, 328], [84, 157, 161, 411]]"
    );
}
