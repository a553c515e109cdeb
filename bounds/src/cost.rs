//! What a broadcast costs in messages.

use crate::binomial::any_of;
use sbr_protocol::{Config, Sampling, Threshold};

/// How many messages a node is expected to send for one broadcast, when all nodes behave.
///
/// A vote goes once to each subscriber, however many slots it fills there, and a node's messages to
/// itself are not counted. Subscriptions count only with fresh samples: reused ones send them once for
/// all broadcasts.
pub fn messages_per_node(config: &Config) -> f64 {
    let (nodes, params) = (f64::from(config.nodes()), config.params());
    let others = nodes - 1.0;
    let spec = config.protocol().spec();
    if spec.quorums().is_some() {
        // One node sends the payload to all. The voters' last vote goes to all, and their earlier ones
        // to each other.
        let voters = f64::from(config.voters());
        let of_voter = (spec.stages.len() - 2) as f64 * (voters - 1.0) + others;
        return voters / nodes * of_voter + others / nodes;
    }
    let slots = |sample: Option<Threshold>| sample.map_or(0, Threshold::size);
    let subscribers = |slots: u32| others * any_of(slots, 1.0 / nodes);
    let gossip = others * any_of(2, f64::from(params.gossip.unwrap_or(0)) / nodes);
    let (echo, ready) = (slots(params.echo), slots(params.ready) + slots(params.delivery));
    let is_fresh = config.sampling() == Sampling::Fresh;
    let subscriptions = if is_fresh { subscribers(echo + ready) } else { 0.0 };
    gossip + subscribers(echo) + subscribers(ready) + subscriptions
}
