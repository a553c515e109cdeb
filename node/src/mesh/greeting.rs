//! The eight bytes that each end puts into the handshake, which authenticates them.
//!
//! Release 0.1 sends random bytes that name one start of the node, and only compares those that it
//! gets. Later releases send [`MARK`], their abilities, and two random bytes.

use sbr_protocol::{Abilities, Message};
use std::io;

/// Random bytes start like this once in 2^40 starts.
const MARK: [u8; 5] = *b"sbr+1";

/// It differs between starts, so that a peer can tell a restart from a second dial. If two starts draw
/// the same, a dial within a second of the last link may have to be made again.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Greeting(pub(super) [u8; 8]);

impl Greeting {
    pub(super) fn new(abilities: Abilities) -> io::Result<Self> {
        let mut bytes = getrandom::u64().map_err(io::Error::other)?.to_be_bytes();
        bytes[..MARK.len()].copy_from_slice(&MARK);
        bytes[MARK.len()] = abilities.bits();
        Ok(Self(bytes))
    }

    /// A `Listen` needs no ability: only a group with fresh samples sends it, and release 0.1 cannot
    /// join one.
    pub(super) fn understands(self, message: &Message) -> bool {
        !matches!(message, Message::CatchUp(_)) || self.abilities().has(Abilities::CATCH_UP)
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
