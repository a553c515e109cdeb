//! `withhold`: the attack on pulled payloads.
//!
//! As soon as any of them hears of a broadcast, all Byzantine nodes tell every correct node that they
//! have the whole payload. A third then answer no request, a third send only some chunks, and a third
//! send false ones. All of them ask each announcer for everything, at each of its announcements.
//!
//! With an erasure code they do the same with the shards in their echoes, and ask for every shard that
//! they are not sent.

use super::strategy::{Sent, Strategy};
use super::view::View;
use bytes::Bytes;
use sbr_protocol::erasure::Code;
use sbr_protocol::limits::{CHUNK, MAX_PAYLOAD};
use sbr_protocol::{
    Announcement, BroadcastId, Chunk, ChunkSet, Header, Kind, Message, NodeId, Part, Shard,
};
use std::collections::BTreeSet;

/// A node that trickles sends one chunk out of this many.
const TRICKLE: u64 = 4;

#[derive(Clone, Copy, PartialEq)]
enum Habit {
    Stalls,
    Trickles,
    Lies,
}

fn habit(node: NodeId, view: &View) -> Habit {
    let rank = view.byzantine().partition_point(|&other| other < node);
    [Habit::Stalls, Habit::Trickles, Habit::Lies][rank % 3]
}

#[derive(Default)]
struct Withhold {
    announced: BTreeSet<BroadcastId>,
    chunks_seen: u64,
}

pub(super) fn strategy(view: &mut View) -> Box<dyn Strategy> {
    match Code::of(view.config()) {
        None => Box::new(Withhold::default()),
        Some(_) => Box::new(WithholdShards),
    }
}

struct WithholdShards;

impl Strategy for WithholdShards {
    fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool {
        let Ok(genuine @ &Message::ShardEcho(header, ref shard)) = sent.body else { return true };
        let (from, habit) = (sent.from, habit(sent.from, view));
        if habit == Habit::Lies {
            let data = shard.data.iter().map(|byte| !byte).collect();
            let false_shard = Box::new(Shard { data, ..(**shard).clone() });
            view.send(from, Message::ShardEcho(header, false_shard), sent.to);
        }
        let (served, others): (Vec<NodeId>, Vec<NodeId>) = sent.to.iter().partition(|peer| {
            habit == Habit::Trickles && u64::from(peer.get()).is_multiple_of(TRICKLE)
        });
        view.send(from, genuine.clone(), &served);
        view.send(from, Message::RootEcho(header, shard.root.into()), &others);
        view.log_against(header.id, format!("withhold: node {from} echoed without its shard"));
        false
    }

    fn listens_for(&self, kind: Option<Kind>) -> bool {
        kind == Some(Kind::Echo)
    }

    fn on_receive(&mut self, sent: &Sent<'_>, view: &mut View) {
        if let Ok(&Message::RootEcho(header, _)) = sent.body {
            sent.to.iter().for_each(|&node| view.send(node, Message::Fetch(header), &[sent.from]));
        }
    }
}

impl Withhold {
    fn announce_first(&mut self, header: Header, view: &mut View) {
        if self.announced.insert(header.id) {
            let claim =
                Message::Transfer(header, Part::Announce(Announcement::whole(MAX_PAYLOAD, true)));
            let everyone = view.correct().to_vec();
            view.byzantine()
                .to_vec()
                .into_iter()
                .for_each(|node| view.send(node, claim.clone(), &everyone));
            view.log_against(
                header.id,
                "withhold: all Byzantine nodes announced the payload".into(),
            );
        }
    }
}

impl Strategy for Withhold {
    fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool {
        match sent.body {
            Ok(Message::Transfer(_, Part::Chunk(_))) => {
                self.chunks_seen += 1;
                habit(sent.from, view) == Habit::Trickles
                    && self.chunks_seen.is_multiple_of(TRICKLE)
            }
            _ => true,
        }
    }

    fn listens_for(&self, kind: Option<Kind>) -> bool {
        matches!(kind, Some(Kind::Gossip | Kind::Fetch))
    }

    fn on_receive(&mut self, sent: &Sent<'_>, view: &mut View) {
        let Ok(&Message::Transfer(header, ref part)) = sent.body else { return };
        for &node in sent.to {
            let answer = match *part {
                Part::Announce(_) => {
                    self.announce_first(header, view);
                    Part::Want(ChunkSet::MAX)
                }
                Part::Want(chunks) if habit(node, view) == Habit::Lies => {
                    let (index, data) =
                        (chunks.trailing_zeros() as u8, Bytes::from_static(&[0; CHUNK]));
                    Part::Chunk(Box::new(Chunk { index, last: 63, proof: vec![[0; 32]; 6], data }))
                }
                _ => continue,
            };
            view.send(node, Message::Transfer(header, answer), &[sent.from]);
        }
    }
}
