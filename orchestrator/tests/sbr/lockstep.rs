//! `sbr run --clock virtual` gives the simulator's results, to the byte.

use crate::harness::{Results, Sandbox};
use crate::processes::assert_all_end;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;
use sbr_chaos::Adversary;
use std::fs;
use std::process::Command;

/// Weak samples among them, so that some runs are violated.
const GROUPS: [&str; 8] = [
    "nodes = 12\nbyzantine = 0.2\nparams = 'G=5,E=12/8,R=6/2,D=9/5'",
    "nodes = 20\nbyzantine = 0.1\nparams = 'G=6,E=20/13,R=8/3,D=12/7'\nsamples = 'fresh'",
    "nodes = 10\nbyzantine = 0.2\nprotocol = 'sieve'\nparams = 'G=4,E=10/6'",
    "nodes = 14\nbyzantine = 0.2\nprotocol = 'murmur'\nparams = 'G=3'",
    "nodes = 10\nbyzantine = 0.3\nprotocol = 'bracha'",
    "nodes = 11\nbyzantine = 0.19\nprotocol = 'imbs-raynal'",
    "nodes = 12\nbyzantine = 0.1\ntolerate = 2\nprotocol = 'committee'",
    "nodes = 10\nbyzantine = 0.3\nprotocol = 'cachin-tessaro'",
];

fn random_fault(rng: &mut ChaCha8Rng) -> String {
    let (first, at, ms) =
        (rng.random_range(0..6), rng.random_range(1..90), rng.random_range(2..30));
    let some = format!("{first}-{}", first + rng.random_range(0..4));
    let times = [
        String::new(),
        format!("at={at}ms"),
        format!("at={at}ms for={ms}ms"),
        format!("for={at}ms"),
    ];
    let when = times.choose(rng).unwrap();
    let faults = [
        format!("delay {ms}ms jitter={}ms {when}", ms / 2),
        format!("delay {ms}ms jitter=1ms dist=pareto {when}"),
        format!("delay {ms}ms kind=echo to={some} {when}"),
        format!("reorder {ms}ms {when}"),
        format!("bandwidth 20mbit {when}"),
        format!("bandwidth 20mbit downlink {when}"),
        format!("cpu {ms}0us per-kib=3us to={some} {when}"),
        format!("latency-matrix rtt.csv {when}"),
        format!("drop 10% {when}"),
        format!("duplicate 30% {when}"),
        format!("corrupt 10% {when}"),
        format!("partition {some} {when}"),
        format!("partition {some} lossy {when}"),
        format!("pause {some} {when}"),
        format!("kill {first} at={at}ms"),
        format!("reset {some} at={at}ms"),
        format!("restart {some} at={at}ms for={ms}ms"),
        format!("restart {first} at={at}ms"),
    ];
    faults.choose(rng).unwrap().clone()
}

fn random_experiment(seed: usize) -> String {
    let (rng, adversary) =
        (&mut ChaCha8Rng::seed_from_u64(seed as u64), Adversary::ALL[seed % Adversary::ALL.len()]);
    let mut faults = Vec::from_iter((0..rng.random_range(0..5)).map(|_| random_fault(rng)));
    // A delay on every link makes long windows.
    faults.extend(rng.random_bool(0.5).then(|| "delay 8ms jitter=3ms".into()));
    let sender = if adversary.is_adaptive() { "byzantine" } else { "any" };
    let [rate, payload, hold_limit] =
        [["40", "500", "'max'"], ["0B", "256B", "40KiB"], ["1GiB", "1GiB", "200KiB"]]
            .map(|choices| *choices.choose(rng).unwrap());
    let broadcasts =
        if rate == "'max'" && payload != "40KiB" && !adversary.is_adaptive() { 40 } else { 3 };
    format!(
        "{}\nseed = {seed}\nadversary = '{adversary}'\nsender = '{sender}'\nbroadcasts = {broadcasts}\nrate = {rate}\n\
         payload = '{payload}'\nhold-limit = '{hold_limit}'\nfault = {faults:?}\n",
        GROUPS.choose(rng).unwrap()
    )
}

/// Simulates a file into the folder `sim`, and gives the exit status.
fn simulate(sandbox: &Sandbox, file: &str) -> i32 {
    let mut sim = Command::new(env!("CARGO_BIN_EXE_sbr"));
    let output =
        sim.args(["sim", file, "--out", "sim"]).current_dir(sandbox.path("")).output().unwrap();
    assert_ne!(output.status.code(), Some(2), "{}", String::from_utf8_lossy(&output.stderr));
    output.status.code().unwrap()
}

#[track_caller]
fn assert_same_deliveries(real: &Results, simulated: &Results) {
    let experiment = real.text("experiment.toml");
    assert!(
        real.text("deliveries.csv") == simulated.text("deliveries.csv"),
        "they differ for\n{experiment}"
    );
}

fn assert_plays_as_simulated(experiment: &str) -> usize {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("rtt.csv"), "region,a,b\na,4,30\nb,30,6\n").unwrap();
    fs::write(sandbox.path("e.toml"), experiment).unwrap();
    sandbox.sbr("run e.toml --clock virtual --out real", simulate(&sandbox, "e.toml"));
    let [real, simulated] = ["real", "sim"].map(|folder| sandbox.results(folder));
    assert_same_deliveries(&real, &simulated);
    for field in ["network", "ended_us", "faults", "end"] {
        assert_eq!(
            real.json("outcome.json")[field],
            simulated.json("outcome.json")[field],
            "{field} of\n{experiment}"
        );
    }
    real.text("deliveries.csv").lines().count() - 1
}

fn assert_random_experiments_agree(seeds: std::ops::Range<usize>) {
    let least = 20 * seeds.len();
    let deliveries: usize =
        seeds.map(|seed| assert_plays_as_simulated(&random_experiment(seed))).sum();
    assert!(deliveries > least, "only {deliveries} deliveries were compared");
}

#[test]
fn random_experiments_agree_with_the_simulator() {
    assert_random_experiments_agree(0..Adversary::ALL.len());
}

#[test]
fn busy_downlinks_and_processors_agree_with_the_simulator() {
    let experiment = "nodes = 7\nbyzantine = 0\nprotocol = 'bracha'\nseed = 1\nbroadcasts = 6\n\
        rate = 500\nfault = ['delay 3ms jitter=1ms', 'bandwidth 5mbit downlink', 'cpu 35us per-kib=9us', \
        'cpu 450us kind=echo to=0-3 for=20ms', 'pause 1 at=12050us for=4ms', 'reset 2 at=15ms', \
        'restart 3 at=17ms for=2ms']";
    assert_eq!(assert_plays_as_simulated(experiment), 7 * 6);
}

/// Few pairs of nodes have a link key here. By the time of the faults the stores hold more than
/// memory does, so the nodes that come back offer theirs to all.
#[test]
#[ignore = "slow"]
fn slow_nodes_that_come_back_are_heard_by_those_outside_their_samples() {
    let sandbox = Sandbox::new();
    let experiment = "nodes = 30\nbyzantine = 0\nprotocol = 'murmur'\nparams = 'G=5'\nseed = 1\n\
        broadcasts = 150\nrate = 200\nfault = ['reset 0-2 at=700ms', 'restart 3-4 at=720ms for=10ms']";
    fs::write(sandbox.path("e.toml"), experiment).unwrap();
    assert_eq!(simulate(&sandbox, "e.toml"), 0);
    for clock in ["virtual", "wall"] {
        sandbox.sbr(&format!("run e.toml --clock {clock} --out {clock}"), 0);
        assert_eq!(sandbox.results(clock).rejected("bad_mac"), 0, "on the {clock} clock");
    }
    let network = |folder| sandbox.results(folder).json("outcome.json")["network"].clone();
    assert_eq!(network("virtual"), network("sim"));
}

#[test]
#[ignore = "plays fifty runs"]
fn many_random_experiments_agree_with_the_simulator() {
    assert_random_experiments_agree(100..150);
}

#[test]
#[ignore = "starts 512 processes"]
fn the_default_experiment_agrees_with_the_simulator() {
    let default = Sandbox::new().sbr("experiments default", 0).stdout;
    let others = default.lines().filter(|line| !line.starts_with("broadcasts"));
    assert_eq!(
        assert_plays_as_simulated(&format!(
            "seed = 1\nbroadcasts = 3\n{}",
            Vec::from_iter(others).join("\n")
        )) / 3
            / 461,
        1
    );
}

#[test]
fn a_stalled_workload_heals_half_a_second_after_its_last_delivery() {
    let experiment = "protocol = 'bracha'\nnodes = 4\nbyzantine = 0\nseed = 1\nrate = 'max'\nbroadcasts = 40\n\
                      fault = ['delay 600ms', 'partition 0']";
    assert_eq!(assert_plays_as_simulated(experiment), 160);
}

#[test]
fn a_program_agrees_with_the_simulator() {
    let program = concat!(env!("CARGO_MANIFEST_DIR"), "/programs/bracha.py");
    let experiment = format!(
        "program = \"python3 '{program}'\"\nnodes = 7\nbyzantine = 0.15\nadversary = 'equivocate'\nsender = 'any'\nseed = 2\n\
         broadcasts = 7\nrate = 50\nfault = ['reorder 20ms', 'pause 1 at=10ms', 'restart 2 at=40ms for=5ms']"
    );
    assert!(assert_plays_as_simulated(&experiment) > 20);
}

const GATED: &str = "run -n 8 --protocol bracha --clock virtual --broadcasts 6 --rate 20 --fault 'delay 9ms jitter=4ms' \
    --fault 'partition 0-3 for=100s' --out real";

#[test]
fn live_faults_replay_exactly() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.start(GATED);
    run.wait_for_workload();
    for change in [
        "add reorder 30ms",
        "add restart 5 for=20ms",
        "add restart 6",
        "add kill 6",
        "add pause 7 for=100ms",
        "clear 2",
    ] {
        sandbox.sbr(&format!("fault {change}"), 0);
    }
    run.finish(0);
    assert_eq!(simulate(&sandbox, "real/experiment.toml"), 0);
    assert_same_deliveries(&sandbox.results("real"), &sandbox.results("sim"));
    assert!(sandbox.results("real").json("manifest.json")["slowdown"].as_f64() >= Some(1.0));
    let outcome = sandbox.results("real").json("outcome.json");
    assert!(
        outcome["ended_us"].as_f64().unwrap() / 1e3 <= outcome["wall_ms"].as_f64().unwrap(),
        "{outcome}"
    );
}

/// Sends a signal to the run or to one of its children, and gives the run's summary.
fn disturbed(child: Option<&str>, signal: Signal, status: i32) -> String {
    let sandbox = Sandbox::new();
    let mut run = sandbox.start(&GATED.replace("--broadcasts 6", "--broadcasts 2000"));
    run.wait_for_workload();
    let children = run.process().children();
    child.map_or(run.process(), |child| run.process().child(child)).signal(signal);
    run.finish(status);
    assert_all_end(&children);
    sandbox.results("real").text("summary.json")
}

#[test]
fn a_run_that_is_cut_short_names_the_cause() {
    assert!(disturbed(Some("node 3"), Signal::KILL, 3).contains("node 3 died unasked"));
    assert!(disturbed(Some("proxy"), Signal::KILL, 3).contains("proxy died unasked"));
    assert!(disturbed(None, Signal::INT, 130).contains("interrupted"));
}

#[test]
#[ignore = "waits 20 seconds for the hang"]
fn a_hang_is_noticed_on_the_wall_clock() {
    assert!(disturbed(Some("node 3"), Signal::STOP, 3).contains("node 3 hung"));
}
