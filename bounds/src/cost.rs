//! What a broadcast costs in messages.

use crate::binomial::any_of;
use sbr_protocol::{Config, Protocol, Threshold};

/// How many messages a node is expected to send for one broadcast, when all nodes behave.
///
/// A vote goes once to each subscriber, however many slots it fills there, and a node's messages to
/// itself are not counted. Subscriptions are sent once for all broadcasts, and are left out.
pub fn messages_per_node(config: &Config) -> f64 {
    let (nodes, params) = (f64::from(config.nodes()), config.params());
    let others = nodes - 1.0;
    if config.protocol() == Protocol::Bracha {
        return 2.0 * others + others / nodes;
    }
    let slots = |sample: Option<Threshold>| sample.map_or(0, Threshold::size);
    let subscribers = |slots: u32| others * any_of(slots, 1.0 / nodes);
    let gossip = others * any_of(2, f64::from(params.gossip.unwrap_or(0)) / nodes);
    gossip
        + subscribers(slots(params.echo))
        + subscribers(slots(params.ready) + slots(params.delivery))
}
