//! One kind of node, whether it runs a built-in protocol or a user's program.
//!
//! A [`Replica`] is one running copy of a node. A *driver* starts replicas, gives them input through
//! [`Replicas`], and hears what they do through [`Effects`]. Replicas have no network and no clock, so
//! the driver alone decides what arrives when: the simulator by time, and the search by a script.
//!
//! [`BuiltIn`] runs the built-in protocols, and `sbr_program::Programs` a user's program.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod built_in;
mod interface;
pub mod threads;
mod timers;

pub use built_in::{BuiltIn, Detail, frames_sorted_at_once};
pub use interface::{Chore, Content, Effects, Replica, Replicas};
pub use timers::Timers;
