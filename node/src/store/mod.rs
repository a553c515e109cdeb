//! What a member keeps across restarts.

mod disk;

pub use disk::DiskStore;
