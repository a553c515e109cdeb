//! What a node and the proxy share: the packets between them, the MAC on each frame, and the clock.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod clock;
mod link_keys;
mod packet;
mod siphash;

pub use clock::Clock;
pub use link_keys::{BodyHash, LinkKeys};
pub use packet::*;
