//! The time and memory of one large broadcast, and the rate of small trials.

use sbr_bounds::{Form, System, Tuner};
use sbr_chaos::Adversary;
use sbr_protocol::{Config, Protocol};
use sbr_scenario::{Scenario, Senders};
use sbr_sim::Trials;
use std::error::Error;
use std::time::Instant;

const HOLD_LIMIT: usize = 1 << 30;

fn main() -> Result<(), Box<dyn Error>> {
    let mut attack = Scenario::new(Config::new(128, Protocol::Sieve, "G=15,E=40/30".parse()?)?, 1);
    (attack.byzantine, attack.senders) = (12, Senders::Byzantine);
    attack.adversary = "two-phase".parse().unwrap();
    let began = Instant::now();
    let tally = Trials::new(&attack, HOLD_LIMIT).run(2000, || ());
    let rate = f64::from(tally.trials) / began.elapsed().as_secs_f64();
    println!("two-phase, N=128, E=40/30: {rate:.0} trials a second, {} failed", tally.failed);

    let tuner = Tuner::new(System::new(100_000, 10_000)?, Protocol::Contagion, Form::Paper);
    let params = tuner.for_epsilon(1e-9)?.params;
    let mut large = Scenario::new(Config::new(100_000, Protocol::Contagion, params)?, 1);
    (large.byzantine, large.adversary) = (10_000, Adversary::MIXED);
    let began = Instant::now();
    let tally = Trials::new(&large, HOLD_LIMIT).run(1, || ());
    let (time, unsound) = (began.elapsed(), tally.failed + tally.inconclusive);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown");
    println!("contagion, N=100000, {params}: {time:.1?}, peak memory {}", peak.trim());
    if unsound == 0 { Ok(()) } else { Err("the large broadcast did not hold".into()) }
}
