//! Many hosts: one `srun` starts an agent on each, and Noise links them.
//!
//! No secret leaves the process that made it. The coordinator's public key goes out in the agents'
//! arguments, and each agent's comes back on its standard output, with its address. The coordinator
//! then calls each agent, and all else travels on those [`HostLink`]s.
//!
//! [`Cluster`] is the coordinator's side, and [`Agent`] a host's. Neither knows what the messages mean.

mod agent;
mod cluster;
mod door;
mod grant;
mod handshake;
mod link;
mod member;
mod request;
mod srun;
#[cfg(test)]
mod tests;

pub use agent::Agent;
pub use cluster::Cluster;
pub use grant::Grant;
pub use link::{HostLink, LinkReader, LinkWriter};
pub use member::ClusterMember;

const VERSION: &str = env!("CARGO_PKG_VERSION");
