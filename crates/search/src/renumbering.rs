//! Takes a broadcast out of a script. The later ones then get other values and sequence numbers, so
//! the lies about them must change too. The rehearsal shows how, whatever their encoding.

use crate::bodies::{ScriptBody, Spelling};
use crate::likeness::{changes, closest};
use crate::rehearsal::{Rehearsal, Rehearsed};
use sbr_scenario::ScriptStep::{self, Broadcast, Say};
use serde_json::Value;

/// For each broadcast, two scripts that lack it. In one, the lies about correct senders keep their
/// values. In the other, they swap the values 0 and 1.
pub(crate) fn without_a_broadcast<'a>(
    script: &'a [ScriptStep],
    rehearsal: &'a Rehearsal,
    spelling: Spelling,
) -> impl Iterator<Item = Vec<ScriptStep>> + 'a {
    let choices = (0..script.len()).flat_map(|at| [(at, false), (at, true)]);
    choices.filter_map(move |(at, swaps)| {
        let Broadcast(sender) = script[at] else { return None };
        let dropped_seq = script[..at].iter().filter(|&step| *step == script[at]).count() as u64;
        let new_numbers = |old: &Rehearsed| {
            let moves_up = old.sender == sender && old.seq > dropped_seq;
            let swaps = swaps && rehearsal.correct_senders.contains(&old.sender);
            (old.seq - u64::from(moves_up), old.value ^ u64::from(swaps))
        };
        let mut shorter = [&script[..at], &script[at + 1..]].concat();
        for step in &mut shorter {
            let Say { body, after, .. } = step else { continue };
            let Some(new) = renumbered(body, rehearsal, spelling, &new_numbers) else { continue };
            // A body of the rehearsal quotes no correct node.
            after.retain(|_| !rehearsal.knows(&new));
            *body = new;
        }
        Some(shorter)
    })
}

/// The same lie about the broadcast with the `new_numbers`, which are a sequence number and a value.
/// Its new parts all come from the rehearsal, so it forges nothing.
fn renumbered(
    lie: &str,
    rehearsal: &Rehearsal,
    spelling: Spelling,
    new_numbers: &dyn Fn(&Rehearsed) -> (u64, u64),
) -> Option<ScriptBody> {
    let mut sendings = Vec::new();
    for broadcast in &rehearsal.broadcasts {
        for (kind, of_kind) in broadcast.kinds.iter().enumerate() {
            sendings.extend(of_kind.iter().map(|(link, body)| (broadcast, kind, link, &**body)));
        }
    }
    let bodies = Vec::from_iter(sendings.iter().map(|sending| sending.3));
    let (broadcast, kind, link, old) = sendings[closest(spelling, lie, &bodies)?];
    let wanted = (broadcast.sender, new_numbers(broadcast));
    let other = rehearsal.broadcasts.iter().find(|it| (it.sender, (it.seq, it.value)) == wanted)?;
    let (_, new) = other.kinds.get(kind)?.iter().find(|sending| sending.0 == *link)?;
    if old == lie {
        return Some(new.clone());
    }
    // The lie is an altered body. It keeps its alterations, and the rest follows the rehearsal.
    let parse = |body: &str| serde_json::from_str::<Value>(body).ok();
    let (old, new, mut lie) = (parse(old)?, parse(new)?, parse(lie)?);
    let mut has_changed = false;
    for change in changes(&old, &new) {
        let part = lie.pointer_mut(&change.pointer).filter(|part| Some(&**part) == change.old);
        if let Some((part, new)) = part.zip(change.new) {
            (*part, has_changed) = (new.clone(), true);
        }
    }
    has_changed.then(|| lie.to_string().into())
}
