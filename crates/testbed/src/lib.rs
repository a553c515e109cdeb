//! The parts of an experiment on real processes that the run starts.
//!
//! [`serve`] is a node: one instance of the protocol, with its log, its link to the proxy or the mesh,
//! and its control channel to the run. A [`Switch`] carries the frames between the nodes.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

pub mod channel;
mod dial;
mod link;
mod log_file;
mod mesh_listener;
mod messages;
mod node;
mod proxy_link;
mod public_keys;
mod store;
mod switch;

pub use dial::dial;
pub use mesh_listener::MeshAddress;
pub use messages::{Access, FromNode, NodeNews, NodeSetup, ToNode};
pub use node::serve;
pub use proxy_link::ProxyAccess;
pub use public_keys::PublicKeyFile;
pub use sbr_node::internal::Census;
pub use switch::{Pace, Switch, SwitchSetup};
