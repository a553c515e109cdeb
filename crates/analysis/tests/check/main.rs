//! The checker, on small folders whose lines are spelled out as JSON.

mod clock;
mod contradictions;
mod figures;
mod files;
mod fixture;
mod inconclusive;
mod model;
mod programs;
mod promises;
mod properties;
