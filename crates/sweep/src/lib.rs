//! A grid of experiments, as one table and its plots.
//!
//! A [`Sweep`] is read into [`Point`]s, and each is resolved like any experiment into a [`Plan`].
//! The caller measures the plan, and adds its [`Row`] to the [`SweepStore`]. A [`Plot`] is drawn
//! from the stored rows alone, so a sweep that was resumed gives the same files as one that was
//! not.
//!
//! This crate starts no process, and knows the machine only through the caller's [`Preflight`].

mod copy;
mod file;
mod grid;
mod id;
mod plan;
mod plot;
mod point;
mod row;
mod runs;
mod source;
mod store;
mod stored;
mod table;
mod trial_table;

pub use file::Sweep;
pub use plan::{Backend, Plan};
pub use plot::{Drawing, Plot};
pub use point::{Point, Preflight};
pub use row::Row;
pub use store::{Earlier, SweepStore};
