//! `false-shards`: the attack that an erasure code's codeword check exists for.
//!
//! The sender signs a root over shards that are no codeword: the payload's own, and altered ones in
//! place of the rest. Every proof holds. The accomplices give their shards to only one of two camps, so
//! the camps decode from different shards, and get different payloads.

use super::equivocate;
use super::signed::SignedPayload;
use super::strategy::{Strategy, honest};
use super::takeover::{self, Attack};
use super::view::View;
use sbr_protocol::erasure::{Code, Dispersal};
use sbr_protocol::{Message, Topic};
use std::rc::Rc;

pub(super) fn strategy(view: &mut View) -> Box<dyn Strategy> {
    match Code::of(view.config()) {
        Some(code) => takeover::strategy(honest, move |[first, _], view| attack(code, first, view)),
        // Without shards, a sender can show two payloads only by signing both.
        None => equivocate::strategy(view),
    }
}

fn attack(code: Code, genuine: SignedPayload, view: &mut View) -> Option<Box<dyn Attack>> {
    let (header, mut shards) = (genuine.header, code.encode(&genuine.payload));
    for shard in &mut shards[code.needed()..] {
        *shard = shard.iter().map(|byte| !byte).collect();
    }
    let signer = view.signer(header.id.sender)?;
    let shards = Dispersal::sign(code, &signer, &header, genuine.payload.len(), shards);
    let without_shard = Message::RootEcho(header, shards.root().into());
    let message = SignedPayload { shards: Some(Rc::new(shards)), ..genuine };

    let nodes = view.shuffled(header.id);
    let (given, denied) = nodes.split_at(nodes.len() / 2);
    view.vote(Topic::Echo, &message, given);
    for accomplice in view.byzantine().to_vec() {
        view.send(accomplice, without_shard.clone(), denied);
    }
    view.feed(&message, &nodes);
    view.vote(Topic::Ready, &message, &nodes);
    let count = nodes.len();
    view.log(&message, format!("false-shards: gave false shards of {message} to {count} nodes"));
    None
}
