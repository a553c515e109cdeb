//! `equivocate`: the sender gives two camps different messages, and its accomplices back each side.

use super::signed::SignedPayload;
use super::strategy::{Strategy, honest};
use super::takeover::{self, Attack};
use super::view::View;
use rand::seq::{IndexedRandom, SliceRandom};

/// The first camp's share. An even split starves both messages; an uneven one lets the first be
/// delivered, even by the nodes that were given the second.
const SPLITS: [f64; 3] = [0.5, 0.7, 0.9];

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(honest, attack)
}

pub(super) fn attack(messages: [SignedPayload; 2], view: &mut View) -> Option<Box<dyn Attack>> {
    let id = messages[0].header.id;
    let (mut rng, mut nodes) = (view.rng("equivocate", id), view.correct().to_vec());
    nodes.shuffle(&mut rng);
    let share = SPLITS.choose(&mut rng).unwrap_or(&0.5);
    let camps = nodes.split_at(((nodes.len() as f64 * share) as usize).max(1).min(nodes.len()));
    for (message, camp) in messages.iter().zip([camps.0, camps.1]) {
        view.feed_and_back(message, camp);
        view.log(message, format!("equivocate: gave {message} to {} nodes", camp.len()));
    }
    None
}
