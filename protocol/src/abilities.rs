//! What a peer understands, so that members of different releases can share a group.

/// The messages that a peer understands beyond those of release 0.1.0, as a set of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Abilities(u8);

impl Abilities {
    /// No further abilities, as in release 0.1.0.
    pub const NONE: Self = Self(0);

    /// It can catch up from a peer's store.
    pub const CATCH_UP: Self = Self(1);

    /// It can pull a large payload in chunks.
    pub const PULL: Self = Self(2);

    /// It can be asked to repeat only its Listen.
    pub const LISTEN_AGAIN: Self = Self(4);

    /// All the abilities of this release.
    pub const ALL: Self = Self(Self::CATCH_UP.0 | Self::PULL.0 | Self::LISTEN_AGAIN.0);

    /// The set that a peer has announced. Bits of later releases are kept, and mean nothing here.
    pub const fn from_bits(bits: u8) -> Self {
        Self(bits)
    }

    /// The set as a link announces it.
    pub const fn bits(self) -> u8 {
        self.0
    }

    /// Whether it includes all of `others`.
    pub const fn has(self, others: Self) -> bool {
        self.0 & others.0 == others.0
    }
}
