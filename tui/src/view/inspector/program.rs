//! In words: what a program's node has done with a value, and how its neighbours stand.

use super::{letter, offset};
use crate::model::{LiveBroadcast, Model};
use crate::view::units;
use sbr_format::ProgramInfo;
use sbr_protocol::NodeId;
use std::collections::BTreeMap;

/// How many neighbours of one kind are named.
const NAMED: usize = 12;

pub(super) fn sentences(
    model: &Model,
    program: &ProgramInfo,
    node: NodeId,
    broadcast: Option<&LiveBroadcast>,
) -> Vec<String> {
    let state = &model.nodes[node.index()];
    if state.byzantine {
        return vec!["Byzantine: what it delivers is not judged.".into()];
    }
    let conditions = [
        (state.dead, "Dead."),
        (state.restarts > 0 && !state.dead, "Down for a restart."),
        (state.forgot, "A restarted program has forgotten all, and counts as faulty."),
        (state.pauses > 0, "Paused: it handles nothing until the fault ends."),
    ];
    let conditions = conditions.into_iter().filter(|(is_so, _)| *is_so);
    let mut sentences = Vec::from_iter(conditions.map(|(_, sentence)| sentence.to_owned()));
    match broadcast {
        Some(broadcast) => {
            sentences.push(delivery(model, program, node, broadcast));
            sentences.extend(neighbours(model, program, node, broadcast));
        }
        None => sentences.push("Waits for the first broadcast.".into()),
    }
    let [sent, received] = [state.sent.total(), state.received].map(units::count);
    sentences.push(format!("Messages by its last count: {sent} sent, {received} received."));
    sentences
}

fn delivery(
    model: &Model,
    program: &ProgramInfo,
    node: NodeId,
    broadcast: &LiveBroadcast,
) -> String {
    let own = &broadcast.progress[node.index()];
    let named =
        |digest: Option<_>| digest.and_then(|d| model.value(d)).unwrap_or("the value".into());
    let Some(time) = own.delivered_at() else {
        let value = named(broadcast.sent);
        return match program.offers.deliver {
            true => format!("Has not delivered {value}."),
            false => format!("No read has shown {value}."),
        };
    };
    let value = named(broadcast.digests.get(usize::from(own.message)).copied());
    let (letter, at) = (letter(broadcast, own.message), offset(broadcast, time));
    match own.lost_at {
        Some(lost) => {
            format!(
                "Lost {value}: a read had it at {at}, and one at {} did not.",
                offset(broadcast, lost)
            )
        }
        None if program.offers.deliver => format!("Delivered{letter} at {at}: {value}."),
        None => format!("A read first showed {value} at {at}."),
    }
}

fn neighbours(
    model: &Model,
    program: &ProgramInfo,
    node: NodeId,
    broadcast: &LiveBroadcast,
) -> Option<String> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for peer in program.topology.neighbours(node, model.manifest.nodes) {
        let (state, progress) = (&model.nodes[peer.index()], &broadcast.progress[peer.index()]);
        let standing = match progress.delivered_at() {
            _ if state.byzantine => "Byzantine",
            _ if state.dead || state.restarts > 0 => "dead",
            _ if model.faults.cut_since(peer, node, None).is_some() => "cut off",
            _ if state.pauses > 0 => "paused",
            _ if state.forgot => "restarted",
            _ if progress.lost_at.is_some() => "lost it",
            Some(_) => "delivered",
            None => "waiting",
        };
        groups.entry(standing).or_default().push(peer.to_string());
    }
    let groups = Vec::from_iter(groups.iter().map(|(standing, ids)| {
        let more = if ids.len() > NAMED { ", …" } else { "" };
        format!("{} {standing} ({}{more})", ids.len(), ids[..ids.len().min(NAMED)].join(", "))
    }));
    (!groups.is_empty())
        .then(|| format!("Neighbours in topology {}: {}.", program.topology, groups.join(", ")))
}
