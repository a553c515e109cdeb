//! Whose votes a node counts, and who counts its votes.
//!
//! With reused samples a node has one panel for all broadcasts. With fresh samples each broadcast
//! has its own, drawn from the node's secret and the broadcast's id.

use crate::sample::{Electorate, PeerSet};
use crate::{NodeId, Samples, Topic};
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Panel {
    /// The echo, ready and delivery samples. A store does not keep them, since they can be drawn again.
    #[serde(skip)]
    voters: Option<Box<Electorates>>,
    pub(crate) echo_subscribers: PeerSet,
    pub(crate) ready_subscribers: PeerSet,
}

struct Electorates {
    echo: Electorate<1>,
    ready: Electorate<2>,
}

impl Panel {
    pub(crate) fn seat(&mut self, samples: &Samples) {
        let echo = Electorate::new([&samples.echo]);
        let ready = Electorate::new([&samples.ready, &samples.delivery]);
        self.voters = Some(Box::new(Electorates { echo, ready }));
    }

    pub(crate) fn is_seated(&self) -> bool {
        self.voters.is_some()
    }

    /// Frees the samples' memory.
    pub(crate) fn unseat(&mut self) {
        self.voters = None;
    }

    /// Those who count the node's echoes, or else its readies.
    pub(crate) fn subscribers(&mut self, topic: Topic) -> &mut PeerSet {
        if topic == Topic::Echo { &mut self.echo_subscribers } else { &mut self.ready_subscribers }
    }

    /// Adds a subscriber, and says whether it is new.
    pub(crate) fn subscribe(&mut self, topic: Topic, peer: NodeId) -> bool {
        // About as many nodes draw this one as it has drawn.
        let drawn = if topic == Topic::Echo { self.echo().peers() } else { self.ready().peers() };
        let expected = drawn.len();
        self.subscribers(topic).insert_expecting(peer, expected)
    }

    /// The echo sample, ℰ.
    pub(crate) fn echo(&self) -> &Electorate<1> {
        static NOBODY: Electorate<1> = Electorate::EMPTY;
        self.voters.as_ref().map_or(&NOBODY, |voters| &voters.echo)
    }

    /// The ready and delivery samples, ℛ and 𝒟.
    pub(crate) fn ready(&self) -> &Electorate<2> {
        static NOBODY: Electorate<2> = Electorate::EMPTY;
        self.voters.as_ref().map_or(&NOBODY, |voters| &voters.ready)
    }
}
