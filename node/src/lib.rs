//! One live node of a Byzantine reliable broadcast group.

pub mod testbed;
