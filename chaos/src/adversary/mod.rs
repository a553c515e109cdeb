//! What the Byzantine nodes do. Each is a real node that runs the honest code, and the adversary
//! withholds, replaces and adds to its traffic.
//!
//! An attack is a [`Strategy`](strategy::Strategy) in a file of its own, and a row in `table.rs`.
//! It knows and can do only what a [`View`](view::View) allows.

mod attacker;
mod blackjack;
mod equivocate;
mod false_shards;
mod flood;
mod forced_ready;
mod forge;
mod mixed;
mod omniscient;
mod probe;
mod signed;
mod split;
mod strategy;
mod subscribers;
mod table;
mod takeover;
mod two_phase;
mod view;
mod withhold;

pub use attacker::AdversarySetup;
pub(crate) use attacker::Attacker;
pub use table::{Adversary, OnMesh, OnProgram, SenderNeed};
pub use view::Insight;
pub(crate) use view::{AttackBody, Holds};
