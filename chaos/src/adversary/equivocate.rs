//! `equivocate`: the sender gives two camps different messages, and its accomplices back each side.

use super::view::{Signed, View};
use rand::seq::{IndexedRandom, SliceRandom};
use sbr_protocol::Topic;

/// The first camp's share. An even split starves both messages; an uneven one lets the first be
/// delivered, even by the nodes that were given the second.
const SPLITS: [f64; 3] = [0.5, 0.7, 0.9];

pub(super) fn attack(messages: &[Signed; 2], view: &mut View) {
    let id = messages[0].header.id;
    let (mut rng, mut nodes) = (view.rng("equivocate", id), view.correct().to_vec());
    nodes.shuffle(&mut rng);
    let share = SPLITS.choose(&mut rng).unwrap_or(&0.5);
    let camps = nodes.split_at(((nodes.len() as f64 * share) as usize).max(1).min(nodes.len()));
    for (message, camp) in messages.iter().zip([camps.0, camps.1]) {
        view.feed(message, camp);
        view.vote(Topic::Echo, message, camp);
        view.vote(Topic::Ready, message, camp);
        view.log(message, format!("equivocate: gave {message} to {} nodes", camp.len()));
    }
}
