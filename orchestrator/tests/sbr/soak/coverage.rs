//! Keeps the generator complete: it draws all that sbr has, or this file says why not.

use super::draw;
use crate::harness::Sandbox;
use crate::programs::EXAMPLES;
use sbr_chaos::Adversary;
use sbr_format::FaultKind;
use sbr_protocol::{Kind, Protocol};
use std::collections::BTreeSet;
use std::fs;

/// What the generator does not draw, and why.
const LEFT_OUT: &[(&str, &str)] = &[
    ("adversary omniscient", "it is outside the model"),
    ("key hosts", "it needs a Slurm cluster"),
    ("key srun-arg", "it needs a Slurm cluster"),
    ("key script", "it has no flag; each search that finds a planted bug plays one"),
    ("key start-timeout", "the examples start at once, so it has no effect"),
    ("key out", "every case is played with it"),
    ("key json", "every case is played with it"),
    ("key no-tui", "there is no dashboard without a terminal"),
];

/// All that some thousands of cases use.
fn drawn() -> BTreeSet<String> {
    let mut drawn = BTreeSet::new();
    for case in (0..3000).map(draw::case) {
        drawn.extend(case.program.map(|program| format!("example {}", program.example.file)));
        for (key, value) in &case.flags {
            let first_word = value.split(' ').next().unwrap();
            drawn.extend([format!("key {key}"), format!("{key} {first_word}")]);
            let kinds = value.split(' ').filter_map(|word| word.strip_prefix("kind="));
            drawn.extend(kinds.map(|kind| format!("kind {kind}")));
        }
    }
    drawn
}

/// sbr lists the keys of an experiment file when it refuses one.
fn keys() -> Vec<String> {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("unknown.toml"), "zzzzzz = 1").unwrap();
    let refusal = sandbox.sbr("sim unknown.toml", 2).stderr;
    let (_, keys) = refusal.split_once("the keys are").expect(&refusal);
    keys.split(',').map(|key| key.trim().into()).collect()
}

#[test]
fn the_generator_draws_all_that_sbr_has() {
    let mut all = Vec::from_iter(keys().iter().map(|key| format!("key {key}")));
    all.extend(Protocol::ALL.iter().map(|protocol| format!("protocol {protocol}")));
    all.extend(Adversary::ALL.iter().map(|adversary| format!("adversary {adversary}")));
    all.extend(FaultKind::ALL.iter().map(|(_, name, _)| format!("fault {name}")));
    all.extend(Kind::ALL.iter().map(|kind| format!("kind {}", kind.name())));
    let files = fs::read_dir(EXAMPLES).unwrap().flatten().filter(|file| file.path().is_file());
    all.extend(files.map(|file| format!("example {}", file.file_name().display())));

    let drawn = drawn();
    all.retain(|it| !drawn.contains(it) && !LEFT_OUT.iter().any(|(left_out, _)| left_out == it));
    assert!(all.is_empty(), "draw these in soak/draw/, or give a reason in LEFT_OUT: {all:?}");
    for (left_out, _) in LEFT_OUT {
        assert!(!drawn.contains(*left_out), "{left_out} is drawn, so take it out of LEFT_OUT");
    }
}
