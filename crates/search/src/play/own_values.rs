//! Gives the Byzantine nodes the credit for values that may be their own.
//!
//! A Byzantine node may broadcast any value, and a `read` does not say whose value it shows. So once
//! such a node has spoken, a value that no correct node broadcast breaks no promise, and nor does a
//! second copy of one. Each counts as a Byzantine broadcast, which all correct nodes or none must have.

use sbr_format::{Entry, Record, Subject};
use sbr_protocol::{BroadcastId, Digest, NodeId};
use std::collections::{BTreeMap, BTreeSet};

/// Rewrites the log of a program without `deliver`, so that such values are broadcasts of `liar`. In
/// `log`, a value that nobody had broadcast has the sender id `nodes`, which is outside the group.
pub(super) fn credit(log: &[Entry], liar: NodeId, nodes: u32) -> Vec<Entry> {
    let (mut broadcast, mut refused) = (BTreeSet::new(), BTreeSet::new());
    for entry in log {
        match entry.record {
            Record::Broadcast { of, .. } => _ = broadcast.insert(of.digest),
            Record::Refused { id, .. } => _ = refused.insert(id),
            _ => {}
        }
    }
    let (mut held, mut numbers, mut texts) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
    let mut as_own = |digest: Digest| {
        let next = numbers.len() as u64;
        Subject {
            id: BroadcastId { sender: liar, seq: *numbers.entry(digest).or_insert(next) },
            digest,
        }
    };
    let mut credited = Vec::with_capacity(log.len());
    for entry in log {
        if let Record::Value { digest, text } = &entry.record {
            texts.insert(*digest, text);
        }
        let record = match entry.record {
            // A correct node broadcast this value later, and the next read logged it under that sender.
            Record::Deliver(of)
                if of.id.sender.get() == nodes && broadcast.contains(&of.digest) =>
            {
                continue;
            }
            Record::Deliver(of) => {
                let copy = *held
                    .entry((entry.node, of.id))
                    .and_modify(|it: &mut u8| *it = it.saturating_add(1))
                    .or_insert(1);
                let is_own = of.id.sender.get() == nodes || refused.contains(&of.id);
                Record::Deliver(if copy > 1 {
                    // Each further copy is a value of its own, and findings call it so.
                    let text =
                        format!("{} (copy {copy})", texts.get(&of.digest).map_or("", |it| it));
                    let digest = Digest::of(&[&of.digest.as_bytes()[..], &[copy]].concat());
                    credited
                        .push(Entry { record: Record::Value { digest, text }, ..entry.clone() });
                    as_own(digest)
                } else if is_own {
                    as_own(of.digest)
                } else {
                    of
                })
            }
            Record::Lost(of) => {
                held.remove(&(entry.node, of.id));
                Record::Lost(if refused.contains(&of.id) { as_own(of.digest) } else { of })
            }
            ref other => other.clone(),
        };
        credited.push(Entry { record, ..entry.clone() });
    }
    credited
}

/// The note in the results that explains this crediting.
pub(super) fn note(liar: NodeId) -> String {
    format!(
        "a `read` does not say whose value it shows, so a second copy of a value, or one that no \
         correct node had broadcast, counts as a broadcast of Byzantine node {liar}"
    )
}
