//! Generates a random scenario while playing it. Each scenario draws its own mix of lies and its
//! own kind of schedule, since one distribution for all would make every extreme rare.

pub(crate) mod garble;
mod lies;
mod schedule;
mod twins;

use crate::play::{Halt, Play, fingerprint};
use crate::rehearsal::Rehearsal;
use garble::Garbler;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_chacha::ChaCha8Rng;
use sbr_protocol::NodeId;
use sbr_scenario::ScriptStep;
use schedule::Schedule;

/// Plays one random scenario, up to the point at which all messages arrive. With `garble`, it may
/// change all of its lies' fields but those named there.
pub(crate) fn play(
    play: &mut Play<'_, '_>,
    rehearsal: &Rehearsal,
    garble: Option<&[String]>,
    rng: &mut ChaCha8Rng,
) -> Result<(), Halt> {
    play.begin()?;
    let schedule = Schedule::draw(play.roles.correct(), rng);
    let senders = [
        &rehearsal.correct_senders[..],
        &rehearsal.byzantine_senders,
        &rehearsal.byzantine_senders,
    ]
    .concat();
    let mut targets = Vec::new();
    for _ in 0..pick(&[1, 1, 1, 1, 2, 2, 3], rng) {
        let sender = pick(&senders, rng);
        let is_again = targets.iter().any(|&(other, _)| other == sender);
        targets.push((sender, u64::from(is_again || rng.random_bool(0.05))));
    }
    // With no lies and no twins, the Byzantine nodes are silent.
    let ways = [(false, false), (true, false), (true, true), (false, true)];
    // A Byzantine program can react to the correct nodes only as a twin, so it is one more often.
    let odds = if play.scenario.has_byzantine_program() { 5 } else { 10 };
    let way = ways[rng.random_range(0..odds).min(3)];
    let (has_twins, has_lies) = if play.roles.byzantine().is_empty() { ways[0] } else { way };
    if !has_twins && !has_lies {
        targets.push((rehearsal.correct_senders[0], 0));
    }
    // A correct sender usually does broadcast. Otherwise the lies are about a broadcast never made.
    let correct = targets.iter().filter(|(sender, _)| !play.roles.is_byzantine(*sender));
    let broadcasts = Vec::from_iter(
        correct
            .filter(|_| !has_lies || rng.random_bool(0.8))
            .map(|&(sender, _)| ScriptStep::Broadcast(sender)),
    );

    let mut steps =
        if has_lies { lies::draw(play.roles, rehearsal, &targets, rng) } else { Vec::new() };
    for broadcast in broadcasts {
        let at = if rng.random_bool(0.6) { 0 } else { rng.random_range(0..=steps.len()) };
        steps.insert(at, broadcast);
    }
    let mut twins =
        if has_twins { Some(twins::TwinsPlan::start(play, &targets, rng)?) } else { None };
    let hearsay = pick(&[0.0, 0.0, 0.0, 0.3], rng);
    let garbler = garble.and_then(|exempt| Garbler::draw(exempt, rng));
    let take = |step, play: &mut Play<'_, '_>, rng: &mut ChaCha8Rng| match &garbler {
        Some(garbler) => garbler.take(step, play, rehearsal, rng),
        None => play.take(step),
    };
    let mut steps = steps.into_iter();
    for _ in 0..MOST_TURNS {
        let mut turn = Vec::from_iter(steps.next());
        if let Some(twins) = &mut twins {
            turn.extend(twins.next_steps(play, rehearsal, rng)?);
        }
        if turn.is_empty() {
            // Twins go on for as long as the correct nodes give them something to answer.
            let heard = play.sent.len();
            schedule.catch_up(play, rng)?;
            if twins.is_none() || play.sent.len() == heard {
                break;
            }
        }
        for step in turn {
            take(step, play, rng)?;
            if rng.random_bool(hearsay)
                && let Some(step) = pass_on(play, rehearsal, rng)
            {
                take(step, play, rng)?;
            }
            schedule.interleave(play, rng)?;
        }
    }
    // Late messages, sent after all seems over, expose a node that delivers twice.
    while rng.random_bool(2.0 * hearsay) {
        if let Some(step) = pass_on(play, rehearsal, rng) {
            take(step, play, rng)?;
        }
    }
    schedule.release(play, rng)
}

const MOST_TURNS: usize = 1000;

/// A step in which a Byzantine node repeats, as its own, something that a correct node has sent it.
fn pass_on(play: &Play<'_, '_>, rehearsal: &Rehearsal, rng: &mut ChaCha8Rng) -> Option<ScriptStep> {
    let heard =
        Vec::from_iter(play.sent.iter().filter(|((_, to), _)| play.roles.is_byzantine(*to)));
    let ((_, from), body) = heard.choose(rng).copied().cloned()?;
    let after = Vec::from_iter((!rehearsal.knows(&body)).then(|| fingerprint(&body)));
    let to = some_of(play.roles.correct(), 1, rng);
    Some(ScriptStep::Say { from, to, body, after })
}

/// One of `choices`, which must not be empty.
fn pick<T: Copy>(choices: &[T], rng: &mut ChaCha8Rng) -> T {
    choices[rng.random_range(0..choices.len())]
}

/// A random sorted subset of at least `least` nodes. Every size is equally likely.
fn some_of(nodes: &[NodeId], least: usize, rng: &mut ChaCha8Rng) -> Vec<NodeId> {
    let mut some = nodes.to_vec();
    some.shuffle(rng);
    some.truncate(rng.random_range(least.min(nodes.len())..=nodes.len()));
    some.sort_unstable();
    some
}
