//! In words: what a node has done with a broadcast, or what it is waiting for.

use super::{letter, offset};
use crate::model::{LiveBroadcast, Model, NodeProgress, Phase, Poll, Vote, VoteKind};
use sbr_protocol::{NodeId, erasure};

/// The threshold that a node has to reach next.
pub(super) fn obstacle<'a>(polls: &'a [Poll], own: &NodeProgress) -> Option<&'a Poll> {
    // A node outside a committee counts no echoes, and needs only its readies.
    let has = |layer| polls.iter().any(|poll| poll.layer == layer);
    let only_listens = has(VoteKind::Delivery) && !has(VoteKind::Echo);
    let layer = match own.phase {
        Phase::Waiting | Phase::Gossip if only_listens => VoteKind::Delivery,
        Phase::Waiting => VoteKind::Gossip,
        Phase::Gossip | Phase::Echoed => VoteKind::Echo,
        Phase::Ready => VoteKind::Delivery,
        Phase::Delivered => return None,
    };
    polls.iter().find(|poll| poll.layer == layer)
}

pub(super) fn sentences(
    model: &Model,
    node: NodeId,
    broadcast: Option<&LiveBroadcast>,
    polls: &[Poll],
) -> Vec<String> {
    let state = &model.nodes[node.index()];
    if state.byzantine {
        return vec!["Byzantine: the proxy speaks for it, so its own log proves nothing.".into()];
    }
    let Some(broadcast) = broadcast else { return vec!["Waits for the first broadcast.".into()] };
    let own = &broadcast.progress[node.index()];
    if let Some(time) = own.delivered_at() {
        let digest = broadcast.digests.get(usize::from(own.message));
        let digest = digest.map_or(String::new(), |digest| format!(" (digest {digest:.8})"));
        let (letter, at) = (letter(broadcast, own.message), offset(broadcast, time));
        return vec![format!("Delivered{letter} at {at}{digest}.")];
    }
    if state.restarts > 0 && !state.dead {
        return vec!["Down for a restart: it catches up when the fault ends.".into()];
    }
    if state.dead {
        return vec!["Dead, and had logged no delivery.".into()];
    }
    if model.manifest.combined_log {
        let why = "Not delivered. This run logged no samples or votes; --node-logs true does.";
        return vec![why.into()];
    }
    if own.abandoned {
        return vec!["Gave this broadcast up: the store had no room for it.".into()];
    }
    let mut sentences = Vec::new();
    if state.pauses > 0 {
        sentences.push("Paused: it handles nothing until the fault ends.".into());
    }
    if let Some(time) = own.fetched_at {
        let at = offset(broadcast, time);
        sentences
            .push(format!("At {at} it had votes but no payload, and asked the voters for it."));
    }
    let Some(poll) = obstacle(polls, own) else { return sentences };
    let spec = model.manifest.protocol.built_in().map(|protocol| protocol.spec());
    let hears_all = spec.is_some_and(|spec| spec.quorums().is_some());
    let all = if spec.is_some_and(|spec| spec.has_committee()) { "members" } else { "nodes" };
    let (needed, ready) = (poll.needed, polls.iter().find(|poll| poll.layer == VoteKind::Ready));
    let or = ready.map_or(String::new(), |ready| format!(", or for {} readies", ready.needed));
    let (goal, voters) = match poll.layer {
        VoteKind::Gossip if hears_all => (format!("the sender's message{or}"), "sender"),
        VoteKind::Gossip => (format!("gossip from any peer{or}"), "gossip peers"),
        VoteKind::Echo => {
            (format!("{needed} echoes{or}"), if hears_all { all } else { "echo slots" })
        }
        _ => (format!("{needed} readies"), if hears_all { all } else { "delivery slots" }),
    };
    sentences.push(format!("Waits for {goal}."));
    if poll.size() > 0 {
        let missing = poll.members.iter().filter(|(vote, _)| **vote != Vote::Cast);
        let parts = missing.map(|(vote, slots)| format!(", {} {}", slots.len(), vote.name()));
        let (size, cast, parts) = (poll.size(), poll.slots(Vote::Cast), String::from_iter(parts));
        let verb = if poll.layer == VoteKind::Gossip { "sent it" } else { "voted" };
        sentences.push(format!("Of {size} {voters}: {cast} {verb}{parts}."));
        if cast >= needed as usize && state.pauses == 0 && !poll.reached {
            sentences
                .push("That is enough once it arrives: it may be in flight, held or lost.".into());
            if model.manifest.protocol.built_in().is_some_and(erasure::is_used_by) {
                sentences
                    .push("The node also needs enough shards, which must be a codeword.".into());
            }
        }
    }
    sentences
}
