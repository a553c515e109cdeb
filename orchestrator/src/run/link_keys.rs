//! Which link keys each node is dealt.
//!
//! Two nodes can talk if either was dealt a key for the other. Subscriptions, votes, gossip and
//! payloads pass only between a node and its samples, so keys for those are enough. The exceptions
//! are dealt keys for all.

use super::live_run::LiveRun;
use sbr_protocol::{NodeId, Samples, Sampling};
use sbr_scenario::Scenario;
use sbr_wire::LinkKeys;

/// The bytes of a key.
const KEY: u64 = 16;

/// The secret behind all link keys. It comes from the run's secret: the seed is printed and shared.
fn secret(run: &LiveRun) -> [u8; 16] {
    let secret = run.secret.derive(b"link keys");
    std::array::from_fn(|at| secret[at])
}

/// Whether any node may be in some broadcast's sample or quorum.
fn all_talk_to_all(scenario: &Scenario) -> bool {
    let config = &scenario.config;
    config.sampling() == Sampling::Fresh || config.protocol().spec().quorums().is_some()
}

/// The keys with which a node starts. The proxy gets those of the Byzantine nodes.
pub(super) fn at_start(run: &LiveRun, node: NodeId) -> LinkKeys {
    let scenario = &run.experiment.scenario;
    // The adversary may speak to anyone in this node's name, and the answers come to the node.
    let is_spoken_for = scenario.adversary.speaks() && run.roles.is_byzantine(node);
    if is_spoken_for || all_talk_to_all(scenario) {
        return for_all(run, node);
    }
    let Samples { gossip, echo, ready, delivery, .. } = scenario.samples(node);
    let peers = [gossip, echo, ready, delivery].concat();
    LinkKeys::for_peers(&secret(run), node, run.roles.nodes(), &peers)
}

/// Keys for every peer. A node asks for them after a reset or a restart, to offer its store to all.
pub(super) fn for_all(run: &LiveRun, node: NodeId) -> LinkKeys {
    LinkKeys::for_all(&secret(run), node, run.roles.nodes())
}

/// About how many bytes the keys take in a node, on average.
pub(super) fn memory_of_node(scenario: &Scenario) -> u64 {
    let nodes = u64::from(scenario.config.nodes());
    let table = LinkKeys::table_size(scenario.config.nodes()) as u64;
    if all_talk_to_all(scenario) {
        return table + KEY * nodes;
    }
    let peers = nodes.min(scenario.config.params().total().into());
    table + (KEY + size_of::<NodeId>() as u64) * peers + memory_of_adversary(scenario) / nodes
}

/// The bytes of keys that let the adversary speak to any node in any Byzantine node's name.
pub(super) fn memory_of_adversary(scenario: &Scenario) -> u64 {
    let has_all = scenario.adversary.speaks() || all_talk_to_all(scenario);
    let names = if has_all { scenario.byzantine } else { 0 };
    KEY * u64::from(names) * u64::from(scenario.config.nodes())
}
