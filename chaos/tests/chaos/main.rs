//! Faults in virtual time, and the proxy on loopback.

mod composition;
mod effects;
mod fixtures;
mod grammar;
mod holding;
mod lines;
mod lossy;
mod matrix;
mod proxy;
mod receivers;
mod selectors;
