//! Whom a node listens to in a broadcast, and what has become of each one's vote.

use super::{LiveBroadcast, Model, NodeProgress, Phase};
use sbr_format::Moment;
use sbr_protocol::spec::{Stage, Voters};
use sbr_protocol::{Kind, NodeId, Rule, Sampling};
use sbr_scenario::Scenario;
use std::collections::BTreeMap;

/// One of a node's thresholds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VoteKind {
    Gossip,
    Echo,
    Ready,
    Delivery,
}

impl VoteKind {
    pub(crate) fn name(self) -> &'static str {
        ["gossip", "echo", "ready", "delivery"][self as usize]
    }

    /// The phase in which a member casts the vote, and the message that carries it.
    fn vote(self) -> (Phase, Kind) {
        match self {
            Self::Gossip => (Phase::Gossip, Kind::Gossip),
            Self::Echo => (Phase::Echoed, Kind::Echo),
            Self::Ready | Self::Delivery => (Phase::Ready, Kind::Ready),
        }
    }
}

/// A member's vote, by the member's own log. The reasons for a missing one come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Vote {
    /// A partition cuts the link, and began before the member voted, if it has.
    CutOff,
    Paused,
    Dead,
    Other,
    NotYet,
    /// The member is Byzantine. The proxy speaks for it, so its log does not show its vote.
    Byzantine,
    /// The member has voted. The vote may still be on its way, or be lost.
    Cast,
}

impl Vote {
    pub(crate) fn name(self) -> &'static str {
        ["cut off", "paused", "dead", "for another message", "not yet", "Byzantine", "voted"]
            [self as usize]
    }
}

/// A node's standing against one threshold.
pub(crate) struct Poll {
    pub(crate) layer: VoteKind,
    pub(crate) needed: u32,
    /// The node's log shows that the threshold was reached.
    pub(crate) reached: bool,
    /// The slots that it last said it had counted, and when.
    pub(crate) counted: Option<(u32, Moment)>,
    /// The sample's members by the state of their vote, once for each slot. Empty if the sample is
    /// unknown.
    pub(crate) members: BTreeMap<Vote, Vec<NodeId>>,
}

impl Poll {
    pub(crate) fn size(&self) -> usize {
        self.members.values().map(Vec::len).sum()
    }

    pub(crate) fn slots(&self, vote: Vote) -> usize {
        self.members.get(&vote).map_or(0, Vec::len)
    }
}

impl Model {
    /// The message whose votes decide what a node does next.
    pub(crate) fn leading(progress: &NodeProgress) -> u8 {
        let tally = progress.tally.filter(|_| progress.phase != Phase::Delivered);
        tally.map_or(progress.message, |tally| tally.message)
    }

    /// A node's thresholds, from the lowest layer up.
    pub(crate) fn polls(&self, node: NodeId, broadcast: &LiveBroadcast) -> Vec<Poll> {
        let (manifest, own) = (&self.manifest, &broadcast.progress[node.index()]);
        let Some(protocol) = manifest.protocol.built_in() else { return Vec::new() };
        let config = manifest.config();
        let [echo, ready, delivery] = config.map_or([None; 3], |config| config.thresholds());
        // A node outside a committee only waits for its readies.
        let is_voter = config.is_none_or(|config| node.get() < config.voters());
        let [echo, ready] = [echo, ready].map(|threshold| threshold.filter(|_| is_voter));
        let message = Self::leading(own);
        let delivered = own.has_reached(Phase::Delivered);
        let sieved = delivered && !protocol.spec().has(Stage::Ready);
        let layers = [
            (VoteKind::Gossip, None, own.has_reached(Phase::Gossip)),
            (VoteKind::Echo, echo, sieved || own.rule == Some(Rule::Echo)),
            (VoteKind::Ready, ready, own.rule == Some(Rule::Feedback)),
            (VoteKind::Delivery, delivery, delivered),
        ];
        let poll = |(layer, threshold, reached): (VoteKind, Option<sbr_protocol::Threshold>, _)| {
            let needed = if layer == VoteKind::Gossip { 1 } else { threshold?.needed() };
            let counted = own.tally.filter(|tally| tally.message == message).and_then(|tally| {
                let votes = tally.votes;
                let slots = [None, Some(votes.echo), Some(votes.ready), Some(votes.delivery)];
                Some((slots[layer as usize]?, tally.time))
            });
            let mut members = BTreeMap::<_, Vec<_>>::new();
            for member in self.members(protocol.spec().listens_to, node, layer, broadcast) {
                let vote = self.vote(member, node, layer, broadcast, message);
                vote.inspect(|&vote| members.entry(vote).or_default().push(member));
            }
            let reached = reached || counted.is_some_and(|(slots, _)| slots >= needed);
            Some(Poll { layer, needed, reached, counted, members })
        };
        layers.into_iter().filter_map(poll).collect()
    }

    fn members(
        &self,
        voters: Voters,
        node: NodeId,
        layer: VoteKind,
        broadcast: &LiveBroadcast,
    ) -> Vec<NodeId> {
        let all = NodeId::all(self.manifest.nodes);
        let samples = |node: NodeId| self.nodes[node.index()].samples.as_deref();
        // Fresh samples are not logged. They follow from the seed.
        let fresh = self.manifest.config().filter(|config| config.sampling() == Sampling::Fresh);
        let fresh =
            fresh.map(|it| Scenario::new(it, self.manifest.seed).samples_for(node, broadcast.id));
        match (voters, layer, fresh.as_ref().or(samples(node))) {
            (Voters::All(_) | Voters::Committee(_), VoteKind::Gossip, _) => {
                vec![broadcast.id.sender]
            }
            (Voters::All(_), ..) => all.collect(),
            (Voters::Committee(_), ..) => {
                NodeId::all(self.manifest.config().map_or(0, |config| config.voters())).collect()
            }
            (.., None) => Vec::new(),
            // A gossip link goes both ways.
            (_, VoteKind::Gossip, _) => {
                let drew = |a, b| samples(a).is_some_and(|s| s.gossip.binary_search(&b).is_ok());
                all.filter(|&peer| peer != node && (drew(node, peer) || drew(peer, node))).collect()
            }
            (_, VoteKind::Echo, Some(samples)) => samples.echo.clone(),
            (_, VoteKind::Ready, Some(samples)) => samples.ready.clone(),
            (_, VoteKind::Delivery, Some(samples)) => samples.delivery.clone(),
        }
    }

    /// `None` for an id outside the group.
    fn vote(
        &self,
        member: NodeId,
        node: NodeId,
        layer: VoteKind,
        broadcast: &LiveBroadcast,
        message: u8,
    ) -> Option<Vote> {
        let (state, (phase, kind)) = (self.nodes.get(member.index())?, layer.vote());
        let progress = &broadcast.progress[member.index()];
        let cast_at = progress.reached_at(phase);
        let agrees = layer == VoteKind::Gossip || progress.messages(phase).any(|m| m == message);
        let cut_at = self.faults.cut_since(member, node, Some(kind));
        Some(match cast_at {
            _ if state.byzantine => Vote::Byzantine,
            Some(_) if !agrees => Vote::Other,
            Some(at) if cut_at.is_none_or(|cut| at < cut) => Vote::Cast,
            None if state.dead || state.restarts > 0 => Vote::Dead,
            None if state.pauses > 0 => Vote::Paused,
            _ if cut_at.is_some() => Vote::CutOff,
            _ => Vote::NotYet,
        })
    }
}
