//! Random runs that stay inside the paper's model, with samples tuned for ε = 1e-9.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sbr_bounds::{Form, System, Tuner};
use sbr_chaos::{Adversary, Fault};
use sbr_protocol::{Config, NodeId, Protocol};
use sbr_scenario::{Rate, Scenario, Senders};

/// The protocol, N and the faulty nodes. A small group has nearly all its nodes in every sample.
const SYSTEMS: [(Protocol, u32, u32); 10] = [
    (Protocol::Contagion, 20, 2),
    (Protocol::Contagion, 50, 5),
    (Protocol::Contagion, 100, 10),
    (Protocol::Contagion, 128, 6),
    (Protocol::Sieve, 80, 8),
    (Protocol::Murmur, 60, 12),
    (Protocol::Bracha, 22, 7),
    (Protocol::ImbsRaynal, 21, 4),
    (Protocol::Committee, 22, 3),
    (Protocol::CachinTessaro, 13, 4),
];

/// Those inside the paper's model.
pub(crate) fn adversaries() -> Vec<Adversary> {
    Adversary::ALL
        .iter()
        .copied()
        .filter(|adversary| adversary.insight != sbr_chaos::Insight::EchoSamples)
        .collect()
}

pub(crate) struct Case {
    pub(crate) scenario: Scenario,
    /// The Byzantine nodes, and one that is killed.
    pub(crate) faulty: Vec<NodeId>,
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Scenario { config, adversary, senders, faults, seed, .. } = &self.scenario;
        let faults = Vec::from_iter(faults.iter().map(Fault::to_string));
        let (protocol, nodes) = (config.protocol(), config.nodes());
        write!(
            f,
            "seed {seed}: {protocol}, N={nodes}, {adversary}, {senders:?} senders, {faults:?}"
        )
    }
}

/// Every adversary against every system, `rounds` times.
pub(crate) fn cases(rounds: usize) -> Vec<Case> {
    let mut cases = Vec::new();
    for (protocol, nodes, faulty) in SYSTEMS {
        let tuner = Tuner::new(System::new(nodes, faulty).unwrap(), protocol, Form::Paper);
        let tuned = tuner.for_epsilon(1e-9).unwrap();
        assert!(tuned.met, "{protocol}, N={nodes}");
        let config =
            Config::new(nodes, protocol, tuned.params).unwrap().tolerating(faulty).unwrap();
        for adversary in adversaries().repeat(rounds) {
            cases.push(case(config, faulty, adversary, cases.len() as u64));
        }
    }
    cases
}

fn case(config: Config, faulty: u32, adversary: Adversary, seed: u64) -> Case {
    let (mut rng, nodes) = (ChaCha8Rng::seed_from_u64(seed), config.nodes());
    let mut scenario = Scenario::new(config, seed);
    let kills = rng.random_ratio(1, 4);
    (scenario.byzantine, scenario.adversary) = (faulty - u32::from(kills), adversary);
    scenario.senders = match adversary.is_adaptive() {
        true => Senders::Byzantine,
        false => *[Senders::Correct, Senders::Byzantine, Senders::Any].choose(&mut rng).unwrap(),
    };
    scenario.broadcasts = rng.random_range(1..=3);
    scenario.rate = *[Rate::Max, Rate::PerSecond(20.0)].choose(&mut rng).unwrap();
    scenario.payload = *[0, 1, 256].choose(&mut rng).unwrap();

    let count = rng.random_range(0..=4);
    let mut lines = Vec::from_iter((0..count).map(|_| fault(nodes, &mut rng)));
    // A reset matters only while frames are in flight.
    if lines.iter().any(|line| line.starts_with("reset")) {
        lines.push("delay 15ms jitter=5ms".into());
    }
    if adversary != Adversary::NONE && rng.random_ratio(1, 4) {
        lines.push(format!("{} 30% from=byzantine", ["drop", "corrupt"].choose(&mut rng).unwrap()));
    }
    let roles = scenario.roles();
    let mut faulty = roles.byzantine().to_vec();
    if kills {
        let victim = *roles.correct().choose(&mut rng).unwrap();
        lines.push(format!("kill {victim} at={}ms", rng.random_range(0..100)));
        faulty.push(victim);
    }
    scenario.faults = lines.iter().map(|line| Fault::parse(line, nodes).unwrap()).collect();
    Case { scenario, faulty }
}

/// A fault that may slow, repeat or hold frames, and loses none for good.
fn fault(nodes: u32, rng: &mut ChaCha8Rng) -> String {
    let first = rng.random_range(0..nodes / 2);
    let some = format!("{first}-{}", first + rng.random_range(0..nodes / 2));
    let (at, ms) = (rng.random_range(1..120), rng.random_range(2..60));
    // A hold from the very start makes subscriptions late.
    let times = [String::new(), format!("at={at}ms"), format!("at={at}ms for={ms}ms")];
    let when = times.choose(rng).unwrap();
    let kind = ["subscribe", "gossip", "echo", "ready"].choose(rng).unwrap();
    match rng.random_range(0..9) {
        0 => format!("delay {ms}ms jitter={}ms {when}", ms / 2),
        1 => format!("delay {ms}ms kind={kind} to={some} {when}"),
        2 => format!("reorder {ms}ms {when}"),
        3 => format!("bandwidth 10mbit from={some} {when}"),
        4 => format!("duplicate {}% {when}", rng.random_range(10..=100)),
        5 => format!("partition {some} {when}"),
        6 => format!("partition {some} oneway {when}"),
        7 => format!("pause {some} {when}"),
        _ => format!("reset {some} at={at}ms"),
    }
}
