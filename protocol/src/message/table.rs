//! The table of messages. Their tags, their kinds and the kinds' names all follow from it.
//!
//! To add a message, add its variant and follow the compiler, which asks for a row here, for its
//! encoding and its decoding, and for what the engine does with it.

use super::{Interest, Message, Topic};
use crate::{Abilities, CatchUp, Part};
use serde::{Deserialize, Serialize};

macro_rules! table {
    (
        kinds { $($kind:ident $name:literal,)* }
        messages { $($byte:literal $tag:ident: $message:pat => $of:expr, $needs:ident, $waits:literal;)* }
    ) => {
        /// The sorts of message, as counts and faults name them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "each is the message of the same name")]
        pub enum Kind { $(#[serde(rename = $name)] $kind,)* }

        impl Kind {
            /// Every kind, in the order of declaration.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// The name in logs and fault lines.
            pub fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }
        }

        /// The first byte of an encoded message.
        #[derive(Clone, Copy)]
        pub(super) enum MessageTag { $($tag = $byte,)* }

        impl MessageTag {
            pub(super) fn from_byte(byte: u8) -> Option<Self> {
                match byte { $($byte => Some(Self::$tag),)* _ => None }
            }
        }

        #[allow(unused_variables, reason = "a row binds a field only to tell its kind")]
        impl Message {
            pub(super) fn tag(&self) -> MessageTag {
                match self { $($message => MessageTag::$tag,)* }
            }

            /// What sort of message this is.
            pub fn kind(&self) -> Kind {
                match self { $($message => $of,)* }
            }

            /// What a peer must have announced before it is sent this.
            #[doc(hidden)]
            pub fn needs(&self) -> Abilities {
                match self { $($message => Abilities::$needs,)* }
            }

            /// Whether the answer can be far larger, so that a node must pace such requests.
            #[doc(hidden)]
            pub fn has_large_answer(&self) -> bool {
                match self { $($message => $waits,)* }
            }
        }
    };
}

table! {
    kinds {
        Subscribe "subscribe",
        Gossip "gossip",
        Echo "echo",
        Ready "ready",
        Fetch "fetch",
        Payload "payload",
        CatchUp "catch_up",
        Listen "listen",
    }
    // Tag: message => its kind, the ability that it needs, whether its answer can be large.
    messages {
        0 SubscribeGossip: Self::Subscribe(Topic::Gossip) => Kind::Subscribe, NONE, false;
        1 SubscribeEcho: Self::Subscribe(Topic::Echo) => Kind::Subscribe, NONE, false;
        2 SubscribeReady: Self::Subscribe(Topic::Ready) => Kind::Subscribe, NONE, false;
        3 Gossip: Self::Gossip(..) => Kind::Gossip, NONE, false;
        4 Echo: Self::Echo(_) => Kind::Echo, NONE, false;
        5 Ready: Self::Ready(_) => Kind::Ready, NONE, false;
        6 Fetch: Self::Fetch(_) => Kind::Fetch, NONE, true;
        7 Payload: Self::Payload(..) => Kind::Payload, NONE, false;
        8 Offer: Self::CatchUp(CatchUp::Offer) => Kind::CatchUp, CATCH_UP, false;
        9 List: Self::CatchUp(CatchUp::List { .. }) => Kind::CatchUp, CATCH_UP, true;
        10 Listing: Self::CatchUp(CatchUp::Listing(_)) => Kind::CatchUp, CATCH_UP, false;
        11 Ask: Self::CatchUp(CatchUp::Ask(_)) => Kind::CatchUp, CATCH_UP, true;
        // Only a group with fresh samples sends these, and release 0.1.0 cannot join one.
        12 ListenEchoes: Self::Listen(_, Interest::Echoes) => Kind::Listen, NONE, false;
        13 ListenReadies: Self::Listen(_, Interest::Readies) => Kind::Listen, NONE, false;
        14 ListenBoth: Self::Listen(_, Interest::Both) => Kind::Listen, NONE, false;
        // Faults and counts treat each step of a transfer as the message that it stands for.
        15 Announce: Self::Transfer(_, Part::Announce(it)) =>
            if it.is_gossip { Kind::Gossip } else { Kind::Payload }, PULL, false;
        16 Want: Self::Transfer(_, Part::Want(_)) => Kind::Fetch, PULL, true;
        17 Chunk: Self::Transfer(_, Part::Chunk(_)) => Kind::Payload, PULL, false;
        18 ListenAgain: Self::CatchUp(CatchUp::ListenAgain(_)) => Kind::CatchUp, LISTEN_AGAIN, false;
        // Only a group with an erasure code sends these, and no older release can join one.
        19 Shard: Self::Shard(..) => Kind::Gossip, NONE, false;
        20 ShardEcho: Self::ShardEcho(..) => Kind::Echo, NONE, false;
        21 RootEcho: Self::RootEcho(..) => Kind::Echo, NONE, false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    /// It tries bodies of every short length under each tag, so a new row needs no example here.
    #[test]
    fn every_tag_decodes_to_messages_that_encode_as_they_came_and_every_kind_has_one() {
        let mut kinds = BTreeSet::new();
        for tag in 0..=u8::MAX {
            let mut is_read = false;
            for (length, base) in (0..=u8::MAX).flat_map(|it| [(it, 1), (it, 3), (it, 255)]) {
                let bytes =
                    Vec::from_iter([tag].into_iter().chain((0..length).map(|at| at % base)));
                let Ok(message) = Message::decode(&bytes) else { continue };
                let mut encoded = Vec::new();
                message.encode(&mut encoded);
                assert_eq!((message.encoded_len(), encoded), (bytes.len(), bytes), "{message:?}");
                kinds.insert(message.kind());
                is_read = true;
            }
            assert_eq!(is_read, MessageTag::from_byte(tag).is_some(), "tag {tag}");
        }
        assert_eq!(Vec::from_iter(kinds), Kind::ALL);
    }
}
