//! The library as a program uses it: nodes in one process, on loopback, behind a relay.

mod counter;
mod group;
mod intruders;
mod library;
mod linking;
mod relay;
mod store;
