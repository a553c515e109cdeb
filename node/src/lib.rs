//! One live node of a Byzantine reliable broadcast group.

mod counter;
mod deliveries;
mod error;
mod key;
mod member;
mod mesh;
mod roster;
#[doc(hidden)]
pub mod testbed;
mod window;

pub use deliveries::{Deliveries, Delivery, Lagged};
pub use error::Error;
pub use key::{Key, PublicKey};
pub use member::Node;
pub use mesh::Links;
pub use roster::{Member, Roster};
pub use sbr_protocol::limits::MAX_PAYLOAD;
pub use sbr_protocol::{NodeId, Params, Protocol};

fn random() -> Result<[u8; 32], Error> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| Error::Randomness(error.to_string()))?;
    Ok(bytes)
}
