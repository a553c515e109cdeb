//! Searches for a scenario in which a protocol breaks a promise, and shrinks it to a short script.
//!
//! Only the correct nodes run. What the Byzantine nodes say, and the order in which messages arrive,
//! are the steps of a script. [`Search`] makes scripts up as it plays them, and [`replay`] plays one.
//! docs/search.md says why no script leaves the model.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod bodies;
mod cast;
mod crash_site;
mod likeness;
mod narrator;
mod play;
mod played;
mod rehearsal;
mod renumbering;
mod scenarios;
mod search;
mod shrink;
mod wording;

pub use cast::Stop;
pub use play::replay;
pub use played::{Doubt, Flaw, Played};
pub use search::{Counterexample, Example, Search, Searched, Unjudged};
pub use shrink::shrink;
