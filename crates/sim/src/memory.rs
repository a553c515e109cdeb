//! How much memory a simulation takes.

use sbr_chaos::Frame;
use sbr_protocol::erasure::Code;
use sbr_protocol::{Sampling, Transfer, limits::RETAINED};
use sbr_scenario::Scenario;

/// About what a broadcast takes in a node's store, without its payload.
const STORED_RECORD: u64 = 400;

/// About what a shard's root and proof take, and its entry in a node's list of shards.
const SHARD_PROOF: u64 = 600;
const LISTED_SHARD: u64 = 64;

/// The frames of all subscriptions, or of one broadcast: the most that one wave has in flight.
fn wave(scenario: &Scenario) -> u64 {
    let (config, nodes) = (&scenario.config, u64::from(scenario.config.nodes()));
    if config.protocol().spec().quorums().is_some() {
        return nodes * u64::from(config.voters());
    }
    let gossip = config.params().gossip.map_or(0, u64::from);
    let votes = (u64::from(config.params().total()) + gossip).min(3 * nodes);
    // With fresh samples, a broadcast's subscriptions travel among its votes.
    let listens = if config.sampling() == Sampling::Fresh { votes.min(nodes) } else { 0 };
    nodes * (votes + listens)
}

/// The network's memory limit: the hold limit, plus one wave of frames that no fault holds back.
pub fn network_limit(scenario: &Scenario, hold_limit: usize) -> usize {
    let wave = usize::try_from(wave(scenario) * size_of::<Frame<()>>() as u64);
    hold_limit.saturating_add(wave.unwrap_or(usize::MAX))
}

/// An estimate, in bytes, of what a simulation needs beside its hold limit and its logs.
pub fn memory_needed(scenario: &Scenario) -> u64 {
    // Bytes for each frame. In a run of frames with one source and body, a frame and the one that it
    // causes take two each. With samples, a frame also has a seat and a subscription, and causes fewer.
    let in_runs = if scenario.config.protocol().spec().quorums().is_some() { 5 } else { 13 };
    // A frame that is held, or delayed apart from its run, has its own source and body.
    let is_disturbed = !scenario.faults.is_empty() || scenario.adversary.is_adaptive();
    let per_frame = in_runs + if is_disturbed { 2 * size_of::<Frame<()>>() as u64 } else { 0 };
    // Two sorted parts of an instant, and the steps that one of them causes.
    let sorted =
        24 * wave(scenario).min(sbr_replica::frames_sorted_at_once(wave(scenario) as usize) as u64);
    let remembered = scenario.broadcasts.min(RETAINED as u64);
    let (nodes, payload) = (u64::from(scenario.config.nodes()), scenario.payload as u64);
    let stored = scenario.broadcasts.min(scenario.keep / (payload + STORED_RECORD));
    // A record also has a bit for each peer whose vote was counted. All stores share the payloads.
    let record = STORED_RECORD + u64::from(scenario.config.params().total()).min(3 * nodes) / 8;
    let (samples, subscribers) = scenario.memory_for_fresh_samples();
    // An open broadcast also has a tally of its votes.
    let tallies = (1000 + record) * scenario.extra_open();
    let open = remembered.min(32) + scenario.extra_open();
    let kept = 800 * remembered + tallies + samples + (record + subscribers) * stored;
    let per_node = 2000 + kept + 200 * scenario.broadcasts;
    // Until a pulled payload is whole, each node has its own list of the chunks and their proofs.
    let pulled = if scenario.transfer == Transfer::Push { 0 } else { payload / 16 * open };
    // With an erasure code, each node lists the shards that it has in an open broadcast. Its own is in
    // its store, and twice in the frames that carry it.
    let shards = Code::of(&scenario.config).map_or(0, |code| {
        let own = code.shard_size(scenario.payload) as u64 + SHARD_PROOF;
        (2 * LISTED_SHARD * code.needed() as u64 + 4 * own) * open + own * stored
    });
    wave(scenario) * per_frame + sorted + nodes * (per_node + pulled + shards) + payload * stored
}
