//! The broadcast protocols of "Scalable Byzantine Reliable Broadcast" (Guerraoui, Kuznetsov, Monti,
//! Pavlovic, Seredinschi and Vonlanthen), and quorum protocols as baselines, as state machines without IO.
//!
//! A [`Process`] is one node. Its driver brings the randomness, hands it each message that arrives on
//! an authenticated link, and carries out the [`Step`] that it fills: messages to send, and events.
//! A caller's mistake is an error; a peer's misbehaviour is an [`Event::Rejected`].
//!
//! [`Process::new`] remembers only recent broadcasts. [`Process::with_store`] keeps them in a
//! [`Store`], from which peers catch up, and with which the node can start again.
//!
//! ```
//! use rand::SeedableRng;
//! use sbr_protocol::*;
//! use std::sync::Arc;
//!
//! let (group, me) = (GroupId::new([7; 32]), NodeId::new(0));
//! let signer = Signer::new(group, me, [1; 32]);
//! let keys = Arc::new(PublicKeys::new(group, vec![signer.public_key()]));
//! let config = Config::new(1, Protocol::Contagion, "G=1,E=4/3,R=4/2,D=4/3".parse()?)?;
//! let mut process = Process::new(&config, me, keys, &mut rand_chacha::ChaCha20Rng::seed_from_u64(1));
//!
//! let mut step = Step::default();
//! process.start(&mut step);
//! process.broadcast(&signer, 0, "hello".into(), &mut step)?;
//! assert!(step.events().iter().any(|event| matches!(event, Event::Deliver { .. })));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod abilities;
mod archive;
mod catch_up;
mod engine;
#[doc(hidden)]
pub mod erasure;
mod ids;
mod instances;
mod keys;
mod layer;
pub mod limits;
mod message;
mod panel;
mod params;
mod process;
mod protocols;
mod reason;
mod record;
mod runs;
mod sample;
mod scope;
#[doc(hidden)]
pub mod spec;
mod step;
mod store;
#[doc(hidden)]
pub mod text;
mod transfer;
mod votes;

pub use abilities::Abilities;
pub use catch_up::{CatchUp, Listing};
pub use erasure::{Shard, SignedRoot};
pub use ids::{BroadcastId, Digest, GroupId, NodeId};
pub use keys::{PublicKeys, Signer, Verifier};
pub use message::{Header, Interest, Kind, Message, Topic};
pub use params::{Config, Params, ParamsError, Sampling, Threshold};
pub use process::{BroadcastError, Process};
pub use protocols::Protocol;
pub use reason::Reason;
pub use sample::Samples;
pub use step::{Event, Limit, Rule, Step};
pub use store::{MemoryStore, Store, StoreError, StoreKey};
pub use transfer::{Announcement, Chunk, ChunkSet, Part, Transfer};
pub use votes::Votes;
