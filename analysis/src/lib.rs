//! Judges runs by the five properties of reliable broadcast.

mod finding;
mod judge;
mod node_set;
mod property;

pub use finding::{Finding, Nodes, Version};
pub use judge::Judge;
pub use property::Property;
