//! The soak: seeded random experiments inside the model, each of which must hold.
//!
//! `draw` makes a case from a seed, `play` gives it to the `sbr` binary, `judge` and `figures` read
//! what came back, and `shrink` simplifies a case that did not hold. `make soak` sets the variables
//! that [`for_a_given_time`] reads.

mod case;
mod coverage;
mod dice;
mod draw;
mod examples;
mod figures;
mod judge;
mod play;
mod shrink;
pub(crate) mod trace;

use crate::harness::SBR;
use case::{Case, Load, Mode};
use play::Player;
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};
use std::{env, thread};

/// Plays the first light cases of each mode, with a built-in protocol and with a program.
#[test]
fn a_handful_of_cases_hold() {
    let player = Player::new(SBR.into());
    for (mode, built_in, programs) in [
        (Mode::Sim, 10, 2),
        (Mode::Trials, 1, 0),
        (Mode::Search, 1, 0),
        (Mode::WallClock, 1, 1),
        (Mode::VirtualClock, 1, 0),
        (Mode::Mesh, 1, 0),
    ] {
        let cases = || (0..).map(draw::case).filter(|it| it.mode == mode && it.load == Load::Light);
        let built_in = cases().filter(|case| case.program.is_none()).take(built_in);
        let runs_python = |case: &Case| case.program.is_some_and(|it| it.example.is_python());
        for case in built_in.chain(cases().filter(runs_python).take(programs)) {
            if let Err(finding) = judge::play(&player, &case) {
                panic!("case {}: {finding}\n{}", case.seed, player.command_to_repeat(&case));
            }
        }
    }
}

/// Plays the binary `SOAK_SBR` for the time `SOAK_TIME`, on all cores. The cases have the seeds from
/// `SOAK_SEED` on, which may be `random`. The first case is played however short the time is. Those
/// whose command lacks the text `SOAK_ONLY` are skipped.
#[test]
#[ignore = "takes ten seconds, or as long as `make soak` asks"]
fn for_a_given_time() {
    let setting = |name, default: &str| env::var(name).unwrap_or_else(|_| default.into());
    let time = humantime::parse_duration(&setting("SOAK_TIME", "10s"))
        .expect("SOAK must be a time, such as 90s or 20m");
    let first_seed = match setting("SOAK_SEED", "0").as_str() {
        "random" => getrandom::u32().unwrap(),
        seed => seed.parse().expect("SEED must be a whole number below 2^32"),
    };
    let player = Player::new(setting("SOAK_SBR", SBR).into());
    println!("\nsoaking for {}, from SEED={first_seed}", humantime::format_duration(time));

    let Tally { played, findings } =
        soak(&player, first_seed.into(), time, &setting("SOAK_ONLY", ""));
    for (name, (count, took)) in &played {
        println!("{count:>7} × {name}, in {took:.1?}");
    }
    let total: u32 = played.values().map(|(count, _)| count).sum();
    assert!(total > 0, "no case had the text that ONLY asks for");
    assert!(findings == 0, "{findings} of {total} cases did not hold, from SEED={first_seed}");
    println!("all {total} cases held, from SEED={first_seed}");
}

#[derive(Default)]
struct Tally {
    /// For each kind of case, how many were played and how long they took.
    played: BTreeMap<String, (u32, Duration)>,
    findings: u32,
}

fn soak(player: &Player, first_seed: u64, time: Duration, only: &str) -> Tally {
    let (start, next_seed) = (Instant::now(), AtomicU64::new(first_seed));
    let tally = Mutex::new(Tally::default());
    let work = || {
        loop {
            let seed = next_seed.fetch_add(1, Ordering::Relaxed);
            if seed != first_seed && start.elapsed() >= time {
                return;
            }
            let (case, began) = (draw::case(seed), Instant::now());
            if !case.args().join(" ").contains(only) {
                continue;
            }
            let outcome = judge::play(player, &case);
            let (took, found_after) = (began.elapsed(), start.elapsed());
            let is_finding = outcome.is_err();
            if let Err(finding) = outcome {
                let (small, finding) = shrink::shrink(player, case.clone(), finding);
                let command = player.command_to_repeat(&small);
                println!("\ncase {seed}, after {found_after:.1?}: {finding}\n    {command}\n");
            }
            let mut tally = tally.lock().unwrap();
            tally.findings += u32::from(is_finding);
            let (count, total) = tally.played.entry(case.kind()).or_default();
            (*count, *total) = (*count + 1, *total + took);
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    tally.into_inner().unwrap()
}
