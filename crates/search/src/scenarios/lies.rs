//! Chooses which bodies of the rehearsal the Byzantine nodes send, to whom, and how often.

use super::{pick, some_of};
use crate::bodies::ScriptBody;
use crate::rehearsal::{Rehearsal, Sendings};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use sbr_chaos::Roles;
use sbr_protocol::NodeId;
use sbr_scenario::ScriptStep;

/// The most lies in one scenario.
const MOST: usize = 400;

/// Which correct nodes get the lies of one kind about one value. The nodes are shuffled into a row,
/// and the two values are told from its opposite ends.
#[derive(Clone, Copy)]
enum Hearers {
    /// The row is cut once, into two camps.
    Camps,
    /// Each kind reaches its own number of nodes from its end. That puts a few nodes just over a
    /// threshold, and leaves the others just under it.
    Nested,
    Anyone,
}

/// Whose bodies of the rehearsal a Byzantine node sends as its own.
#[derive(Clone, Copy)]
enum Voice {
    Own,
    /// Its own, and also those of a kind that only other nodes sent, such as the sender's.
    AnyRole,
    /// As `AnyRole`, but one occurrence of the author's name in the body is replaced by the
    /// Byzantine node's. The number chooses which occurrence.
    Renamed(u8),
    /// Every node's, in case a body names its author.
    Everyone,
}

/// The steps that lie about `targets`, each a sender and a sequence number.
pub(super) fn draw(
    roles: &Roles,
    rehearsal: &Rehearsal,
    targets: &[(NodeId, u64)],
    rng: &mut ChaCha8Rng,
) -> Vec<ScriptStep> {
    let mut row = roles.correct().to_vec();
    row.shuffle(rng);
    let cut = if rng.random_bool(0.5) { row.len() / 2 } else { rng.random_range(0..=row.len()) };
    let audience = pick(&[Hearers::Camps, Hearers::Nested, Hearers::Nested, Hearers::Anyone], rng);
    let in_any_role = pick(&[Voice::AnyRole, Voice::Renamed(rng.random())], rng);
    let voice = pick(&[Voice::Own, Voice::Own, in_any_role, Voice::Everyone], rng);
    let repeats = pick(&[1, 1, 1, 1, 2, 3, roles.nodes()], rng);
    let in_concert = rng.random_bool(0.7);
    let draw_hearers = |value: u64, rng: &mut ChaCha8Rng| {
        let count = match audience {
            Hearers::Camps if rng.random_bool(0.9) => {
                if value == 0 {
                    cut
                } else {
                    row.len() - cut
                }
            }
            Hearers::Camps | Hearers::Nested => rng.random_range(0..=row.len()),
            Hearers::Anyone => return some_of(&row, 0, rng),
        };
        let mut hearers =
            if value == 0 { &row[..count] } else { &row[row.len() - count..] }.to_vec();
        hearers.sort_unstable();
        hearers
    };

    // Each lie, paired with the position of its kind in the protocol.
    let mut lies = Vec::new();
    if rng.random_bool(0.5) {
        for &from in roles.byzantine() {
            lies.extend(
                says(from, roles.correct(), &rehearsal.greetings, Voice::Own).map(|step| (0, step)),
            );
        }
    }
    for &target in targets {
        let values = pick(&[&[0][..], &[1], &[0, 1], &[0, 1]], rng);
        let rehearsed = rehearsal
            .broadcasts
            .iter()
            .filter(|it| (it.sender, it.seq) == target && values.contains(&it.value));
        for broadcast in rehearsed {
            for (phase, sendings) in (1..).zip(&broadcast.kinds) {
                let (shared, times) =
                    (draw_hearers(broadcast.value, rng), pick(&[1, repeats, repeats], rng));
                for &from in roles.byzantine() {
                    let hearers = if in_concert {
                        shared.clone()
                    } else {
                        draw_hearers(broadcast.value, rng)
                    };
                    for step in says(from, &hearers, sendings, voice) {
                        lies.extend(std::iter::repeat_n((phase, step), times as usize));
                    }
                }
            }
        }
    }
    match rng.random_range(0..6) {
        0 | 1 => lies.sort_by_key(|lie| lie.0),
        2 => lies.sort_by_key(|lie| std::cmp::Reverse(lie.0)),
        3 | 4 => lies.shuffle(rng),
        // One value's lies all come before the other's.
        _ => {}
    }
    lies.into_iter().map(|(_, step)| step).take(MOST).collect()
}

/// The steps in which `from` gives each hearer its part of `sendings`.
fn says(
    from: NodeId,
    hearers: &[NodeId],
    sendings: &Sendings,
    voice: Voice,
) -> impl Iterator<Item = ScriptStep> {
    let mut authors = Vec::from_iter(sendings.iter().map(|((author, _), _)| *author));
    authors.sort_unstable();
    authors.dedup();
    match voice {
        Voice::Everyone => {}
        Voice::AnyRole | Voice::Renamed(_) if !authors.contains(&from) => authors.truncate(1),
        _ => authors.retain(|&author| author == from),
    }
    let mut bodies: Vec<(ScriptBody, Vec<NodeId>)> = Vec::new();
    for (author, &hearer) in
        authors.into_iter().flat_map(|author| hearers.iter().map(move |hearer| (author, hearer)))
    {
        // A body may be made for its recipient, as a share of an erasure code is.
        let mut own = sendings.iter().filter(|((other, _), _)| *other == author);
        let Some((_, body)) = own.clone().find(|((_, to), _)| *to == hearer).or(own.next()) else {
            continue;
        };
        let body = match voice {
            Voice::Renamed(choice) => renamed(body, author, from, choice),
            _ => body.clone(),
        };
        match bodies.iter_mut().find(|known| known.0 == body) {
            Some((_, to)) => to.extend((!to.contains(&hearer)).then_some(hearer)),
            None => bodies.push((body, vec![hearer])),
        }
    }
    bodies.into_iter().map(move |(body, to)| ScriptStep::Say { from, to, body, after: Vec::new() })
}

/// Replaces one occurrence of `old`'s name in a body. That needs no secret, so it is no forgery.
fn renamed(body: &str, old: NodeId, new: NodeId, choice: u8) -> ScriptBody {
    let [old, new] = [old, new].map(|node| format!("\"n{node}\""));
    let places = Vec::from_iter(body.match_indices(&old).map(|(at, _)| at));
    let mut body = body.to_string();
    if let Some(&at) = places.iter().cycle().nth(choice.into()) {
        body.replace_range(at..at + old.len(), &new);
    }
    body.into()
}
