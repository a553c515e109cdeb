//! What all attacks by a Byzantine sender share. When such a sender starts a broadcast, the
//! adversary takes it over: it signs a second message, withholds all that the Byzantine nodes'
//! processes say about that broadcast, and answers fetches for both messages.

use super::signed::SignedPayload;
use super::strategy::{Sent, Strategy};
use super::view::View;
use sbr_protocol::erasure::{Code, Shards};
use sbr_protocol::{BroadcastId, Kind, Message};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// For how many broadcasts the adversary still answers fetches, once it is done with them.
const REMEMBERED: usize = 64;

/// An attack on one broadcast that waits to see what each of its steps does.
pub(super) trait Attack {
    /// Takes the next step, at the start and then whenever the network is quiet. When it returns
    /// false there was none, and all that it held is released.
    fn step(&mut self, view: &mut View) -> bool;
}

/// Calls `start` with the two messages of each broadcast by a Byzantine sender. It returns the
/// attack, unless it is done at once. `otherwise` decides on the Byzantine nodes' other traffic.
pub(super) fn strategy(
    otherwise: fn(&Sent<'_>, &mut View) -> bool,
    start: impl Fn([SignedPayload; 2], &mut View) -> Option<Box<dyn Attack>> + 'static,
) -> Box<dyn Strategy> {
    let (taken_over, gathered, attacks, signed) = Default::default();
    Box::new(Takeover { otherwise, start, taken_over, gathered, attacks, signed })
}

struct Takeover<F> {
    otherwise: fn(&Sent<'_>, &mut View) -> bool,
    start: F,
    taken_over: BTreeSet<BroadcastId>,
    /// With an erasure code: the shards so far of the broadcasts whose payload is not yet known.
    gathered: BTreeMap<BroadcastId, Shards>,
    attacks: BTreeMap<BroadcastId, Box<dyn Attack>>,
    signed: VecDeque<SignedPayload>,
}

impl<F: Fn([SignedPayload; 2], &mut View) -> Option<Box<dyn Attack>>> Takeover<F> {
    /// Collects the shards that an origin sends, and gives its payload once they are enough.
    fn gather(&mut self, sent: &Sent<'_>, view: &View) -> Option<SignedPayload> {
        let (header, shard, holder) = match sent.body.ok()? {
            Message::Shard(header, shard) => (header, shard, *sent.to.first()?),
            Message::ShardEcho(header, shard) => (header, shard, sent.from),
            _ => return None,
        };
        let (id, code) = (header.id, Code::of(view.config())?);
        if id.sender != sent.from || self.taken_over.contains(&id) {
            return None;
        }
        let shards = self.gathered.entry(id).or_default();
        shards.insert(code.index(holder, id.sender), shard.data.clone());
        if shards.len() < code.needed() {
            return None;
        }
        view.sign(id, code.rebuild(&self.gathered.remove(&id)?, &shard.root, header.digest)?)
    }

    fn take_over(&mut self, first: SignedPayload, view: &mut View) {
        let (id, mut rival) = (first.header.id, first.payload.to_vec());
        match rival.first_mut() {
            Some(byte) => *byte = !*byte,
            None => rival.push(0),
        }
        let Some(second) = view.sign(id, rival.into()) else { return };
        while self.signed.len() > 2 * REMEMBERED
            && !self.attacks.contains_key(&self.signed[0].header.id)
        {
            self.signed.pop_front().inspect(|old| view.forget_subscribers(old.header.id));
        }
        view.track_subscribers(id);
        self.signed.extend([first.clone(), second.clone()]);
        if let Some(mut attack) = (self.start)([first, second], view) {
            view.watch(id);
            attack.step(view);
            self.attacks.insert(id, attack);
        }
    }
}

impl<F: Fn([SignedPayload; 2], &mut View) -> Option<Box<dyn Attack>>> Strategy for Takeover<F> {
    fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool {
        if let Some(first) = sent.own_broadcast().or_else(|| self.gather(sent, view))
            && self.taken_over.insert(first.header.id)
        {
            self.take_over(first, view);
        }
        let header = sent.body.ok().and_then(Message::header);
        let is_ours = |id| self.taken_over.contains(id) || self.gathered.contains_key(id);
        header.is_none_or(|header| !is_ours(&header.id)) && (self.otherwise)(sent, view)
    }

    fn listens_for(&self, kind: Option<Kind>) -> bool {
        kind == Some(Kind::Fetch)
    }

    fn on_receive(&mut self, sent: &Sent<'_>, view: &mut View) {
        let wanted = sent.body.ok().and_then(Message::header);
        let Some(signed) = self.signed.iter().find(|it| Some(&it.header) == wanted) else { return };
        let answer = Message::Payload(signed.header, signed.payload.clone());
        sent.to.iter().for_each(|&accomplice| view.send(accomplice, answer.clone(), &[sent.from]));
    }

    fn awaits_quiet(&self) -> bool {
        !self.attacks.is_empty()
    }

    fn on_quiet(&mut self, view: &mut View) {
        self.attacks.retain(|&id, attack| {
            let goes_on = attack.step(view);
            if !goes_on {
                view.forget(id);
            }
            goes_on
        });
    }
}
