//! The parts of a node that only an experiment needs: its link through the proxy, and its log.
//!
//! They are public only for sbr's other crates, and may change in any release.

mod clock;
mod journal;
mod link_keys;
mod mesh_door;
mod proxy_link;
pub mod wire;

pub use crate::mesh::{Census, Mesh};
pub use clock::Clock;
pub use journal::Journal;
pub use link_keys::{BodyHash, LinkKeys, Tag};
pub use mesh_door::{MeshCard, MeshDoor};
pub use proxy_link::{ProxyAccess, ProxyLink};
