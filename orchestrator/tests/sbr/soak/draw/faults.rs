//! The faults. Frames are lost and nodes fail only as far as the protocol or the program allows.

use super::selectors::{frames, kinds, length, links, nodes, start, times};
use crate::soak::case::{Case, Load, Mode};
use crate::soak::dice::Dice;
use crate::soak::examples::Survives;

/// The name and the text of the file that `latency-matrix` reads.
pub(in crate::soak) const MATRIX: (&str, &str) =
    ("rtt.csv", "region,a,b,c\na,0,20,60\nb,20,2,90\nc,50,90,0\n");

/// Draws a fault line, or none if this fault would take the case out of the model.
type Fault = fn(&mut Dice, &mut Case) -> Option<String>;

/// Each with its weight.
const FAULTS: &[(u32, Fault)] = &[
    (6, delay),
    (2, reorder),
    (2, bandwidth),
    (2, cpu),
    (1, latency_matrix),
    (1, duplicate),
    (3, loss),
    (3, partition),
    (2, pause),
    (2, kill),
    (2, reset),
    (3, restart),
];
const ON_A_MESH: &[(u32, Fault)] = &[(2, pause), (1, kill)];

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    let is_mesh = case.mode == Mode::Mesh;
    let mut faults: Vec<Fault> = Vec::new();
    if !is_mesh && !dice.one_in(3) {
        faults.push(latency_everywhere);
    }
    if case.load != Load::Light && !dice.one_in(5) {
        faults.push(outage);
    }
    if case.offers("save") {
        faults.push(restart);
    }
    let others = if faults.len() == 2 { dice.low_within(0..=4) } else { dice.within(0..=4) };
    faults.extend((0..others).map(|_| dice.weighted(if is_mesh { ON_A_MESH } else { FAULTS })));
    for fault in faults {
        if let Some(line) = fault(dice, case) {
            case.add("fault", line);
        }
    }
}

/// The network that the other faults act on. Without one, all nodes move in step.
fn latency_everywhere(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let ms = wait_ms(dice, case);
    Some(match dice.within(0..=3) {
        0 => format!("delay {ms}ms"),
        1 => format!("delay {ms}ms jitter={}ms", ms.div_ceil(2)),
        2 => format!("reorder {ms}ms"),
        _ => format!("latency-matrix {}", MATRIX.0),
    })
}

/// Keeps the whole workload from one node, which must then catch up on all of it.
fn outage(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let name = match case.mode {
        Mode::Mesh => "pause",
        _ if !survives_restarts(case) => dice.pick(&["partition", "pause"]),
        _ => dice.pick(&["partition", "pause", "restart", "restart", "restart"]),
    };
    let node = dice.within(0..=case.nodes - 1);
    let start = if dice.one_in(3) { format!(" at={}ms", dice.within(0..=20)) } else { "".into() };
    let ms = case.workload_ms + dice.within(100..=1000);
    Some(format!("{name} {node}{start} for={ms}ms"))
}

/// Only a program that retries survives frames that are lost between correct nodes.
fn may_lose_frames(case: &mut Case) -> bool {
    case.needs_retries = case.program.is_some_and(|it| it.example.survives == Survives::Losses);
    case.needs_retries
}

/// In virtual time, some waits are longer than a program's usual time to settle.
fn wait_ms(dice: &mut Dice, case: &Case) -> u32 {
    match dice.within(0..=5) {
        0 | 1 if case.mode.takes_real_time() && case.program.is_some() => dice.within(100..=400),
        _ if case.mode.takes_real_time() => dice.low_within(1..=40),
        0 if case.program.is_none() || case.load == Load::Light => dice.within(5_000..=20_000),
        1 => dice.within(100..=1000),
        _ => dice.within(1..=100),
    }
}

fn delay(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let ms = wait_ms(dice, case);
    let jitter = match dice.within(0..=5) {
        0 => format!(" jitter={}ms", dice.within(1..=ms)),
        1 => format!(" jitter={}ms dist=normal", dice.within(1..=ms.min(500))),
        2 => format!(" jitter={}ms dist=pareto", dice.within(1..=5)),
        _ => String::new(),
    };
    Some(format!("delay {ms}ms{jitter}{}", frames(dice, case)))
}

fn reorder(dice: &mut Dice, case: &mut Case) -> Option<String> {
    Some(format!("reorder {}ms{}", wait_ms(dice, case), frames(dice, case)))
}

fn bandwidth(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let rates: &[&str] = match case.program {
        // Retries could fill a narrower link for good.
        Some(_) => &["10mbit", "1gbit"],
        None if case.mode.takes_real_time() => &["1gbit"],
        None => &["100kbit", "10mbit", "1gbit"],
    };
    let direction = dice.pick(&["", " downlink"]);
    Some(format!("bandwidth {}{direction}{}", dice.pick(rates), frames(dice, case)))
}

fn cpu(dice: &mut Dice, case: &mut Case) -> Option<String> {
    // Retries could keep a slower processor busy for good.
    let is_cheap = case.program.is_some() || case.mode.takes_real_time();
    let costs: &[&str] = if is_cheap { &["1us", "15us"] } else { &["5us", "50us", "2ms"] };
    let per_kib = dice.pick(&["", " per-kib=500ns"]);
    Some(format!("cpu {}{per_kib}{}", dice.pick(costs), frames(dice, case)))
}

fn latency_matrix(dice: &mut Dice, case: &mut Case) -> Option<String> {
    Some(format!("latency-matrix {}{}", MATRIX.0, frames(dice, case)))
}

fn duplicate(dice: &mut Dice, case: &mut Case) -> Option<String> {
    Some(format!("duplicate {}%{}", dice.pick(&[5, 50, 100]), frames(dice, case)))
}

/// `drop`, `corrupt` or a lossy partition.
fn loss(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let name = dice.pick(&["drop", "corrupt"]);
    if may_lose_frames(case) {
        // Four lasting losses of 20% still let one of the 50 retries in the time to settle through.
        return Some(match dice.within(0..=2) {
            0 => format!("{name} {}%{}", dice.within(1..=20), frames(dice, case)),
            1 => format!("{name} 100%{}{}", links(dice, case), length(dice, case)),
            _ => format!("partition {} lossy{}", nodes(dice, case), times(dice, case)),
        });
    }
    let (share, end) = (dice.pick(&[5, 50, 100]), dice.pick(&["from", "to"]));
    let line = match dice.one_in(3) {
        true => "partition byzantine lossy".into(),
        false => format!("{name} {share}% {end}=byzantine"),
    };
    (case.byzantine > 0).then(|| line + &kinds(dice, case) + &times(dice, case))
}

fn partition(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let side = nodes(dice, case);
    let cut = match dice.within(0..=3) {
        0 => format!("{side} oneway"),
        1 => format!("from={side} to={}", nodes(dice, case)),
        _ => side,
    };
    Some(format!("partition {cut}{}{}", kinds(dice, case), times(dice, case)))
}

fn pause(dice: &mut Dice, case: &mut Case) -> Option<String> {
    Some(format!("pause {}{}", nodes(dice, case), times(dice, case)))
}

/// Nodes that may fail: any one while the group can spare it, or else those that are faulty already.
fn victims(dice: &mut Dice, case: &mut Case) -> Option<String> {
    // Some sender must be left to do the workload.
    if !case.has("sender", "correct") && !case.has("sender", "any") {
        return None;
    }
    if case.spare_nodes == 0 {
        return (case.byzantine > 0).then(|| "byzantine".into());
    }
    case.spare_nodes -= 1;
    Some(dice.within(0..=case.nodes - 1).to_string())
}

fn kill(dice: &mut Dice, case: &mut Case) -> Option<String> {
    Some(format!("kill {}{}", victims(dice, case)?, start(dice, case)))
}

/// Built-in protocols catch up after a reset. A program's frames are lost.
fn reset(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let is_survived = case.program.is_none() || may_lose_frames(case);
    let who = if is_survived { nodes(dice, case) } else { "byzantine".into() };
    Some(format!("reset {who}{}", start(dice, case)))
}

/// A restarted node stays correct, unless it runs a program that does not save.
fn survives_restarts(case: &Case) -> bool {
    case.program.is_none() || case.offers("save")
}

fn restart(dice: &mut Dice, case: &mut Case) -> Option<String> {
    let who = if survives_restarts(case) { nodes(dice, case) } else { victims(dice, case)? };
    Some(format!("restart {who}{}", times(dice, case)))
}
