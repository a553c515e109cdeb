//! Noise KK without IO, for a group's mesh and for a cluster's hosts. Each end knows the other's
//! public key beforehand. It is public only for sbr's other crates, and may change in any release.
//!
//! The caller writes the first handshake message, and the listener the second. The first can be
//! replayed, so the caller then sends a confirmation under the new keys. All that follows is records:
//! a 2-byte big-endian length and a Noise transport message.

#[cfg(target_arch = "x86_64")]
mod x25519;

use bytes::BytesMut;
use snow::params::DHChoice;
use snow::resolvers::CryptoResolver;
#[cfg(not(target_arch = "x86_64"))]
use snow::resolvers::DefaultResolver as Resolver;
use snow::{Builder, HandshakeState, StatelessTransportState};
use std::sync::Arc;
#[cfg(target_arch = "x86_64")]
use x25519::Resolver;

/// The length of an authentication tag, and so of the confirmation.
pub const TAG: usize = 16;

/// The length of a handshake message, beyond its greeting: an ephemeral key and a tag.
pub const HANDSHAKE: usize = 32 + TAG;

/// The most plain bytes in one record.
pub const RECORD: usize = u16::MAX as usize - TAG;

/// The X25519 public key of `secret`.
pub fn public_key(secret: &[u8; 32]) -> [u8; 32] {
    let mut curve = Resolver.resolve_dh(&DHChoice::Curve25519).expect("X25519 is compiled in");
    curve.set(secret);
    std::array::from_fn(|at| curve.pubkey()[at])
}

/// Starts one end of a handshake. It succeeds only if both ends give the same `prologue`.
pub fn start(
    prologue: &[u8],
    secret: &[u8; 32],
    peer: &[u8; 32],
    is_caller: bool,
) -> Result<HandshakeState, snow::Error> {
    let pattern = "Noise_KK_25519_ChaChaPoly_BLAKE2s".parse()?;
    let builder = Builder::with_resolver(pattern, Box::new(Resolver)).prologue(prologue)?;
    let builder = builder.local_private_key(secret)?.remote_public_key(peer)?;
    if is_caller { builder.build_initiator() } else { builder.build_responder() }
}

/// The keys of a connection, and a count of the records in one direction. A clone made before the
/// first record serves the other direction.
#[derive(Clone)]
pub struct Cipher {
    keys: Arc<StatelessTransportState>,
    /// The nonce of the last record. The handshake's confirmation uses nonce 0.
    nonce: u64,
}

impl Cipher {
    /// Ends a handshake whose two messages have passed.
    pub fn new(handshake: HandshakeState) -> Result<Self, snow::Error> {
        Ok(Self { keys: handshake.into_stateless_transport_mode()?.into(), nonce: 0 })
    }

    /// What the caller sends to end the handshake.
    pub fn confirmation(&self) -> Result<[u8; TAG], snow::Error> {
        let mut confirmation = [0; TAG];
        self.keys.write_message(0, &[], &mut confirmation).map(|_| confirmation)
    }

    /// Whether this is the caller's confirmation.
    pub fn is_confirmed_by(&self, confirmation: &[u8]) -> bool {
        self.keys.read_message(0, confirmation, &mut []).is_ok()
    }

    /// The next record, with its length in front. It holds up to [`RECORD`] plain bytes.
    pub fn seal(&mut self, plain: &[u8]) -> Result<Vec<u8>, snow::Error> {
        let mut record = vec![0; 2 + plain.len() + TAG];
        record[..2].copy_from_slice(&((plain.len() + TAG) as u16).to_be_bytes());
        self.nonce += 1;
        self.keys.write_message(self.nonce, plain, &mut record[2..]).map(|_| record)
    }

    /// Decrypts the next record, given without its length, onto the end of `plain`.
    pub fn open(&mut self, record: &[u8], plain: &mut BytesMut) -> Result<(), snow::Error> {
        let start = plain.len();
        plain.resize(start + record.len(), 0);
        self.nonce += 1;
        let length = self.keys.read_message(self.nonce, record, &mut plain[start..])?;
        plain.truncate(start + length);
        Ok(())
    }
}
