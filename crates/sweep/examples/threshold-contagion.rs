//! Plots the law of Threshold Contagion's final size beside games that were played.
//!
//! This is the one plot of `make paper` that is no sweep, since the game is no experiment. It writes
//! threshold-contagion.csv and threshold-contagion.svg to the folder that is its argument.

use anyhow::{Context, Result};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use sbr_bounds::{ThresholdContagion, confidence_interval};
use sbr_report::{Axis, ChartLine, ChartPoint, Joining, LineChart, Scale};
use std::path::PathBuf;

// The paper's N, R, l, K, S and R̂. With these, the infection sometimes dies out and sometimes takes over.
const NODES: u32 = 50;
const SAMPLE: u32 = 8;
const LINK: f64 = 0.75;
const ROUNDS: u32 = 3;
const BATCH: u32 = 2;
const THRESHOLD: u32 = 3;

const GAMES: u32 = 100_000;

fn main() -> Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).context("name a folder to write to")?);
    let game = ThresholdContagion::new(NODES, SAMPLE, LINK, ROUNDS, BATCH, THRESHOLD)?;
    let (mut rng, mut counts) = (ChaCha8Rng::seed_from_u64(1), [0; NODES as usize + 1]);
    for _ in 0..GAMES {
        counts[game.play(&mut rng) as usize] += 1;
    }

    let mut table = String::from("infected,chance,games,rate,low,high\n");
    let (mut computed, mut played) = (Vec::new(), Vec::new());
    for (size, (chance, count)) in game.distribution().into_iter().zip(counts).enumerate() {
        let rate = f64::from(count) / f64::from(GAMES);
        let (low, high) = confidence_interval(count, GAMES);
        table += &format!("{size},{chance},{count},{rate},{low},{high}\n");
        let x = size as f64;
        if chance > 0.0 {
            computed.push(ChartPoint { x, y: chance, ..ChartPoint::default() });
        }
        if count > 0 {
            played.push(ChartPoint {
                x,
                y: rate,
                interval: Some((low, high)),
                ..ChartPoint::default()
            });
        } else if chance > 0.0 {
            played.push(ChartPoint { x, y: high, is_limit: true, ..ChartPoint::default() });
        }
    }
    let svg = chart(computed, played).svg();
    for (name, text) in [("threshold-contagion.csv", table), ("threshold-contagion.svg", svg)] {
        sbr_format::atomic::write(&folder.join(name), text)?;
    }
    Ok(())
}

fn chart(computed: Vec<ChartPoint>, played: Vec<ChartPoint>) -> LineChart {
    let interval_ends = played.iter().filter_map(|mark| mark.interval).flat_map(<[f64; 2]>::from);
    let chances = Vec::from_iter(computed.iter().map(|mark| mark.y).chain(interval_ends));
    let line = |column, label, marks| ChartLine { label, group: 0, column, marks };
    LineChart {
        title: format!(
            "Threshold Contagion, N={NODES}, R={SAMPLE}, threshold {THRESHOLD}, l={LINK}, \
             K={ROUNDS}, S={BATCH}"
        ),
        x: Axis::around("infected nodes at the end".into(), Scale::Linear, &[0.0, NODES.into()]),
        y: Axis::around("probability".into(), Scale::Log, &chances),
        joining: Joining::AlongX,
        lines: vec![
            line(0, "by the Markov chain".into(), computed),
            line(1, format!("share of {GAMES} games played"), played),
        ],
        notes: vec![
            "Bars are 95% confidence intervals.".into(),
            "A hollow triangle is the 95% upper limit where no game ended.".into(),
        ],
    }
}
