//! `flood`: tries to fill correct nodes' memory, and to crowd out correct senders.
//!
//! It sends one burst for each broadcast of the workload. So the flood lasts as long as the
//! workload does, and the run can still become quiet.

use super::signed::SignedPayload;
use super::strategy::{Sent, Strategy};
use super::view::View;
use bytes::Bytes;
use sbr_protocol::limits::{MAX_MESSAGE, OPEN_PER_SENDER, READIES_PER_PEER};
use sbr_protocol::{Announcement, BroadcastId, Kind, Message, NodeId, Part, Topic};
use sbr_wire::MAX_PACKET;
use std::collections::BTreeSet;

/// How many nodes get the flood's votes. Each vote costs a signature check, and all nodes share one
/// machine. So the same few nodes get every burst, which overruns their caps.
const VICTIMS: usize = 8;
const SEQUENCE_NUMBERS: u64 = OPEN_PER_SENDER as u64 + 64;
const DIGESTS: u64 = 8 * READIES_PER_PEER as u64;

/// The flood's sequence numbers start here, above those of any workload.
const FIRST_SEQ: u64 = 1 << 32;

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    Box::new(Flood { seen: BTreeSet::new() })
}

struct Flood {
    seen: BTreeSet<BroadcastId>,
}

impl Strategy for Flood {
    fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool {
        if sent.body.ok().and_then(Message::header).is_some_and(|it| it.id.sender == sent.from) {
            self.on_receive(sent, view);
        }
        false
    }

    fn listens_for(&self, kind: Option<Kind>) -> bool {
        kind == Some(Kind::Gossip)
    }

    fn on_receive(&mut self, sent: &Sent<'_>, view: &mut View) {
        if let Some(header) =
            sent.body.ok().filter(|it| it.kind() == Kind::Gossip).and_then(Message::header)
            && header.id.seq < FIRST_SEQ
            && self.seen.insert(header.id)
        {
            burst(self.seen.len() as u64 - 1, header.id, view);
        }
    }
}

/// Sends burst `number`, on seeing the broadcast `target`.
fn burst(number: u64, target: BroadcastId, view: &mut View) {
    let Some(&flooder) = view.byzantine().first() else { return };
    let everyone = view.correct().to_vec();
    let listeners = |topic| -> Vec<NodeId> {
        let listens = |&node: &NodeId| {
            view.has_fresh_samples() || view.heard_by(node, topic, target).contains(&flooder)
        };
        everyone.iter().copied().filter(listens).take(VICTIMS).collect()
    };
    let (echo_victims, ready_victims) = (listeners(Topic::Echo), listeners(Topic::Ready));
    let sign = |view: &View, sender, seq, content: u64| -> Option<SignedPayload> {
        view.sign(BroadcastId { sender, seq }, Bytes::copy_from_slice(&content.to_be_bytes()))
    };

    for topic in [Topic::Gossip, Topic::Echo, Topic::Ready].repeat(4) {
        view.send(flooder, Message::Subscribe(topic), &everyone);
    }
    // Skipping every other number leaves gaps in what a node has retired, and those cost memory too.
    let first = FIRST_SEQ + 2 * number * SEQUENCE_NUMBERS;
    for seq in (0..SEQUENCE_NUMBERS).map(|at| first + 2 * at) {
        if let Some(signed) = sign(view, flooder, seq, 0) {
            view.send(flooder, signed.vote(Topic::Echo, flooder), &echo_victims);
        }
    }
    for content in 0..DIGESTS {
        if let Some(signed) = sign(view, flooder, first + 2 * SEQUENCE_NUMBERS - 1, content) {
            // With fresh samples a vote opens no broadcast, but an announcement does.
            if content == 0 && view.has_fresh_samples() {
                let nothing = Announcement { is_gossip: true, is_whole: false, chunks: 0 };
                let opening = Message::Transfer(signed.header, Part::Announce(nothing));
                view.send(flooder, opening, &echo_victims);
            }
            view.send(flooder, signed.vote(Topic::Echo, flooder), &echo_victims);
            view.send(flooder, Message::Ready(signed.header), &ready_victims);
        }
    }
    // A valid broadcast costs every node the most. It has another sender, since a sender that is
    // over its share of the store forfeits the totality of its own broadcasts, which would prove nothing.
    if let Some(signed) =
        view.byzantine().get(1).and_then(|&sender| sign(view, sender, FIRST_SEQ + number, number))
    {
        view.feed(&signed, &everyone);
    }
    for garbage in [vec![], vec![0xff; 64], vec![4; 17]] {
        view.send_bytes(flooder, garbage, &everyone);
    }
    let victim = everyone.get(number as usize % everyone.len().max(1)).copied();
    for size in [MAX_MESSAGE + 1, MAX_PACKET + 1] {
        view.send_bytes(flooder, vec![3; size], victim.as_slice());
    }
    let what = format!(
        "{SEQUENCE_NUMBERS} sequence numbers, {DIGESTS} digests, subscriptions and bad frames"
    );
    view.log_against(target, format!("flood: node {flooder} sent {what}"));
}
