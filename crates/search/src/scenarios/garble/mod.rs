//! Changes the bodies that the Byzantine nodes send into ones that no honest node would write.
//!
//! This forges nothing. A garbled body is made of a body that its node could have sent anyway, and of
//! parts of a *donor*: a body from the rehearsal, or one that a correct node has sent to a Byzantine
//! one. The step then lists that donor in its `after`. No key is used but a Byzantine node's.

mod encoded;
mod fields;
mod frame;
mod json;

use super::{pick, some_of};
use crate::bodies::{ScriptBody, Spelling};
use crate::play::{Halt, Play, fingerprint};
use crate::rehearsal::Rehearsal;
use fields::Editor;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sbr_scenario::ScriptStep;

/// How often a change is drawn again if it changed nothing, or touched an exempt field.
const TRIES: usize = 6;

/// How one scenario garbles.
pub(super) struct Garbler<'a> {
    /// The names of the fields that stay as they are.
    exempt: &'a [String],
    choice: Choice,
    placing: Placing,
}

/// Which lies are garbled.
#[derive(Clone, Copy)]
enum Choice {
    /// Each with this probability, and in a way of its own.
    Apart(f64),
    /// All that are of one kind in so many, and all in the way that the seed gives. Lies that agree
    /// can reach a threshold.
    Alike { seed: u64, one_kind_in: u64 },
}

/// What becomes of the lie from which a garbled one was made.
#[derive(Clone, Copy)]
enum Placing {
    Replaced,
    /// Some of its hearers get it in place of the garbled one.
    Split,
    SentBefore,
    SentAfter,
}

impl<'a> Garbler<'a> {
    /// `None` for the scenarios that garble nothing, which still find what they would without.
    pub(super) fn draw(exempt: &'a [String], rng: &mut ChaCha8Rng) -> Option<Self> {
        use Placing::{Replaced, SentAfter, SentBefore, Split};
        let choice = match rng.random_range(0..8) {
            0 | 1 => return None,
            2..=4 => Choice::Alike { seed: rng.random(), one_kind_in: pick(&[1, 2, 3], rng) },
            _ => Choice::Apart(pick(&[0.05, 0.2, 0.5, 1.0], rng)),
        };
        let placing = pick(&[Replaced, Replaced, Split, SentBefore, SentAfter], rng);
        Some(Self { exempt, choice, placing })
    }

    /// Takes a step, and perhaps garbles it if it is a lie.
    pub(super) fn take(
        &self,
        step: ScriptStep,
        play: &mut Play<'_, '_>,
        rehearsal: &Rehearsal,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), Halt> {
        let ScriptStep::Say { from, to, body, after } = &step else { return play.take(step) };
        let Some((garbled, quoted)) = self.garble(body, play, rehearsal, rng) else {
            return play.take(step);
        };
        let hearers =
            if let Placing::Split = self.placing { some_of(to, 1, rng) } else { to.clone() };
        let others = Vec::from_iter(to.iter().copied().filter(|node| !hearers.contains(node)));
        let needs = after.iter().copied().chain(quoted.filter(|it| !after.contains(it))).collect();
        let lie = ScriptStep::Say { from: *from, to: hearers, body: garbled, after: needs };
        let steps = match self.placing {
            Placing::SentBefore => vec![step, lie],
            Placing::SentAfter => vec![lie, step],
            Placing::Replaced | Placing::Split if others.is_empty() => vec![lie],
            Placing::Replaced | Placing::Split => {
                let (body, after) = (body.clone(), after.clone());
                vec![lie, ScriptStep::Say { from: *from, to: others, body, after }]
            }
        };
        steps.into_iter().try_for_each(|step| play.take(step))
    }

    /// The garbled body, if this one is chosen, and the fingerprint of a donor that a correct node
    /// must have sent first.
    fn garble(
        &self,
        body: &str,
        play: &Play<'_, '_>,
        rehearsal: &Rehearsal,
        rng: &mut ChaCha8Rng,
    ) -> Option<(ScriptBody, Option<u64>)> {
        let spelling = play.cast.spelling;
        let seed = match self.choice {
            Choice::Apart(chance) => rng.random_bool(chance).then(|| rng.random())?,
            Choice::Alike { seed, one_kind_in } => {
                let kind = fingerprint(&format!("{seed} {}", spelling.shape(body)));
                kind.is_multiple_of(one_kind_in).then_some(seed)?
            }
        };
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        // The donor has a generator of its own, since how much it draws depends on the play so far.
        let donor = donor(play, rehearsal, &mut ChaCha8Rng::seed_from_u64(rng.random()));
        let mut editor = Editor::new(spelling, self.exempt, donor.map_or(body, |it| it), rng);
        let garbled = (0..TRIES).find_map(|_| {
            editor.has_spliced = false;
            let mut garbled = body.to_string();
            for _ in 0..pick(&[1, 1, 1, 2], editor.rng) {
                garbled = match spelling {
                    Spelling::Json => json::change(&garbled, play.roles.nodes(), &mut editor),
                    Spelling::Hex => frame::change(&garbled, play.scenario, &mut editor),
                }?;
            }
            (garbled != body && !garbled.is_empty() && editor.keeps_exempt(body, &garbled))
                .then_some(garbled)
        })?;
        let quoted = donor.filter(|donor| editor.has_spliced && !rehearsal.knows(donor));
        Some((garbled.into(), quoted.map(|donor| fingerprint(donor))))
    }
}

/// A body that the Byzantine nodes have heard in this play, or one from the rehearsal.
fn donor<'a>(
    play: &'a Play<'_, '_>,
    rehearsal: &'a Rehearsal,
    rng: &mut ChaCha8Rng,
) -> Option<&'a ScriptBody> {
    let heard = play.sent.iter().filter(|((_, to), _)| play.roles.is_byzantine(*to));
    let heard = if rng.random_bool(0.5) { Vec::from_iter(heard) } else { Vec::new() };
    let sending = heard.choose(rng).copied();
    let sending =
        sending.or_else(|| rehearsal.broadcasts.choose(rng)?.kinds.choose(rng)?.choose(rng));
    sending.map(|(_, body)| body)
}

/// Those of the `exempt` names that a field has in a body of the rehearsal.
pub(crate) fn names_in_use(
    exempt: &[String],
    rehearsal: &Rehearsal,
    spelling: Spelling,
) -> Vec<String> {
    let kinds = rehearsal.broadcasts.iter().flat_map(|broadcast| &broadcast.kinds);
    let firsts = kinds.filter_map(|sendings| sendings.first()).chain(&rehearsal.greetings);
    let is_used = |name: &&String| {
        firsts
            .clone()
            .any(|(_, body)| fields::of(spelling, body).iter().any(|it| it.is_named(name)))
    };
    exempt.iter().filter(is_used).cloned().collect()
}
