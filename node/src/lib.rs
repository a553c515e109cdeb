//! One live node of a Byzantine reliable broadcast group, for tokio programs.
//!
//! A [`Roster`] names the members and the protocol, and a [`Key`] makes a process one of them.
//! [`Node::join`] links it to its peers over authenticated, encrypted TCP, in whatever order they
//! start. What one member gives to [`Node::broadcast`] then comes out of every correct member's
//! [`Deliveries`], and no two of them deliver different payloads for one sender and sequence number.
//! While no more members are faulty than the group tolerates, Bracha never fails in that, and
//! Contagion with a probability of at most ε for each broadcast. That takes [`Sampling::Fresh`] if a
//! Byzantine member may broadcast. Sieve and Murmur promise less.
//!
//! This group lives in one process:
//!
//! ```
//! use sbr_node::{Key, Member, Node, Params, Protocol, Roster};
//! use tokio::net::TcpListener;
//!
//! #[tokio::main(flavor = "current_thread")]
//! async fn main() -> Result<(), Box<dyn std::error::Error>> {
//!     let (mut members, mut seats, mut nodes) = (Vec::new(), Vec::new(), Vec::new());
//!     for _ in 0..4 {
//!         let (listener, key) = (TcpListener::bind("127.0.0.1:0").await?, Key::generate()?);
//!         members.push(Member::new(&listener.local_addr()?.to_string(), key.public())?);
//!         seats.push((listener, key));
//!     }
//!     let roster = Roster::new(Protocol::Bracha, Params::default(), members)?;
//!     for (listener, key) in seats {
//!         nodes.push(Node::join_on(listener, &roster, key).await?);
//!     }
//!     let seq = nodes[0].0.broadcast("hello").await?;
//!     for (_, deliveries) in &mut nodes {
//!         let delivery = deliveries.recv().await.ok_or("the node has left")??;
//!         assert_eq!((delivery.sender.get(), delivery.seq), (0, seq));
//!         assert_eq!(delivery.payload, "hello");
//!     }
//!     Ok(())
//! }
//! ```
//!
//! For a group of processes, `sbr init` writes a roster with tuned, fresh samples, and the keys:
//!
//! ```no_run
//! # use sbr_node::{Key, Node, Roster};
//! # async fn join() -> Result<(), sbr_node::Error> {
//! let roster = Roster::load("group/roster.toml")?;
//! let (node, deliveries) = Node::join(&roster, Key::load("group/0.key")?).await?;
//! # Ok(()) }
//! ```
//!
//! A member keeps its votes and deliveries in a store beside its key. Killed at any instant, it comes
//! back as a correct member, and catches up from its peers' stores. Members deliver in different
//! orders. `docs/library.md` in the repository has the formats and the limits.

#![warn(missing_docs)]

mod counter;
mod deliveries;
mod driver;
mod error;
mod feed;
mod key;
mod member;
mod mesh;
#[doc(hidden)]
pub mod noise;
mod options;
mod roster;
mod store;
mod sys;
mod window;

/// The mesh and the store, for the testbed's nodes. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::mesh::{Census, Directory, Mesh};
    pub use crate::noise::public_key;
    pub use crate::store::DiskStore;
}

pub use deliveries::{Deliveries, Delivery, LagCause, Lagged};
pub use error::Error;
pub use key::{Key, PublicKey};
pub use member::Node;
pub use mesh::Links;
pub use options::Options;
pub use roster::{Member, Roster};
pub use sbr_protocol::limits::MAX_PAYLOAD;
pub use sbr_protocol::{NodeId, Params, Protocol, Sampling};

fn random() -> Result<[u8; 32], Error> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| Error::Randomness(error.to_string()))?;
    Ok(bytes)
}
