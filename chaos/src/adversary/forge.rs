//! `forge`: ahead of its honest traffic, a node sends invalid frames that a correct node must reject.

use super::strategy::Sent;
use super::view::View;
use bytes::Bytes;
use rand::seq::IndexedRandom;
use sbr_protocol::{BroadcastId, Digest, Header, Message, NodeId, Shard};

pub(super) fn send_lies(sent: &Sent<'_>, view: &mut View) -> bool {
    if let Ok(genuine) = sent.body {
        lie_about(sent.from, genuine, sent.to, view);
    }
    true
}

/// `forger` is about to send `genuine` to `peers`. Each lie goes to one of the correct ones.
fn lie_about(forger: NodeId, genuine: &Message, peers: &[NodeId], view: &mut View) {
    let Some(&header) = genuine.header() else { return };
    let mut rng = view.rng(&format!("forge {forger} {}", genuine.kind().name()), header.id);
    let victims: Vec<_> = peers.iter().copied().filter(|&peer| !view.is_byzantine(peer)).collect();
    let Some(&bystander) = view.correct().choose(&mut rng) else { return };

    let payload = Bytes::from_static(b"forged");
    let unsigned = Header { digest: Digest::of(&payload), ..header };
    let next = BroadcastId { seq: header.id.seq.wrapping_add(1), ..header.id };
    let lies = match genuine {
        Message::Gossip(_, true_payload) => vec![
            // An altered payload under the true signature, and then with a digest to match.
            (forger, Message::Gossip(header, payload.clone())),
            (forger, Message::Gossip(unsigned, payload)),
            // The signature replayed for the origin's next broadcast.
            (forger, Message::Gossip(Header { id: next, ..header }, true_payload.clone())),
            (bystander, genuine.clone()),
        ],
        Message::Shard(_, shard) | Message::ShardEcho(_, shard) => {
            let like = if matches!(genuine, Message::Shard(..)) {
                Message::Shard
            } else {
                Message::ShardEcho
            };
            let data = shard.data.iter().map(|byte| !byte).collect();
            vec![
                // An altered shard under the true root, and the true shard under other headers.
                (forger, like(header, Box::new(Shard { data, ..(**shard).clone() }))),
                (forger, like(unsigned, shard.clone())),
                (forger, like(Header { id: next, ..header }, shard.clone())),
                (bystander, genuine.clone()),
            ]
        }
        Message::RootEcho(_, root) => {
            vec![(forger, Message::RootEcho(unsigned, root.clone())), (bystander, genuine.clone())]
        }
        // A vote for what the origin never signed, a vote in a correct node's name, and a replay.
        Message::Echo(_) => {
            vec![
                (forger, Message::Echo(unsigned)),
                (bystander, genuine.clone()),
                (forger, genuine.clone()),
            ]
        }
        _ => return,
    };
    for (from, lie) in lies {
        view.send(from, lie, victims.choose(&mut rng).copied().as_slice());
    }
    view.send_bytes(forger, vec![0xff; 8], victims.choose(&mut rng).copied().as_slice());
    let kind = genuine.kind().name();
    view.log_against(header.id, format!("forge: node {forger} sent lies ahead of its {kind}"));
}
