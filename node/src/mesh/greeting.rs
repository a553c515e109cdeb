//! The eight bytes that each end puts into the handshake, which authenticates them.
//!
//! Release 0.1.0 sends random bytes that name one start of the node, and only compares those that it
//! gets. Later releases send [`MARK`], their abilities, and two random bytes.

use sbr_protocol::{Abilities, Message};
use std::io;

/// Marks a later release's greeting. Release 0.1.0's random bytes begin like this once in 2^40.
const MARK: [u8; 5] = *b"sbr+1";

/// Its random bytes differ between starts of a node, so that a peer can tell a restart from a second
/// dial. If two starts draw the same bytes, a dial within a second of the last link may have to be repeated.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Greeting(pub(super) [u8; 8]);

impl Greeting {
    pub(super) fn new(abilities: Abilities) -> io::Result<Self> {
        let mut bytes = getrandom::u64().map_err(io::Error::other)?.to_be_bytes();
        bytes[..MARK.len()].copy_from_slice(&MARK);
        bytes[MARK.len()] = abilities.bits();
        Ok(Self(bytes))
    }

    pub(super) fn understands(self, message: &Message) -> bool {
        self.abilities().has(message.needs())
    }

    pub(super) fn abilities(self) -> Abilities {
        match self.0.strip_prefix(&MARK) {
            Some(&[bits, ..]) => Abilities::from_bits(bits),
            _ => Abilities::NONE,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sbr_protocol::{Announcement, CatchUp, Digest, GroupId, Interest, NodeId, Part, Signer};

    #[test]
    fn a_message_needs_its_ability_and_waits_only_if_its_answer_can_be_large() {
        let signer = Signer::new(GroupId::new([1; 32]), NodeId::new(0), [2; 32]);
        let header = signer.sign(0, Digest::of(b""));
        let announce = Part::Announce(Announcement::whole(1 << 20, false));
        for (message, needs, waits) in [
            (Message::Echo(header), Abilities::NONE, false),
            (Message::Listen(header, Interest::Both), Abilities::NONE, false),
            (Message::Fetch(header), Abilities::NONE, true),
            (Message::CatchUp(CatchUp::Offer), Abilities::CATCH_UP, false),
            (Message::CatchUp(CatchUp::Ask(header.id)), Abilities::CATCH_UP, true),
            (Message::CatchUp(CatchUp::ListenAgain(header.id)), Abilities::LISTEN_AGAIN, false),
            (Message::Transfer(header, announce), Abilities::PULL, false),
            (Message::Transfer(header, Part::Want(1)), Abilities::PULL, true),
        ] {
            let [able, unable] = [needs, Abilities::from_bits(!needs.bits())]
                .map(|abilities| Greeting::new(abilities).unwrap());
            assert!(able.understands(&message), "{message:?}");
            for greeting in [unable, Greeting::default()] {
                assert_eq!(greeting.understands(&message), needs == Abilities::NONE, "{message:?}");
            }
            assert_eq!(message.has_large_answer(), waits, "{message:?}");
        }
    }

    #[test]
    fn only_the_whole_mark_announces_abilities() {
        let greeting = Greeting::new(Abilities::ALL).unwrap();
        assert_eq!(greeting.abilities(), Abilities::ALL);
        for at in 0..MARK.len() {
            let mut other = greeting;
            other.0[at] ^= 1;
            assert_eq!(other.abilities(), Abilities::NONE);
        }
    }
}
