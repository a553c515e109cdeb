//! Noise KK, in which each end knows the other's public key beforehand.
//!
//! The caller opens with a magic word, the start of both keys and the first Noise message. The listener
//! answers with the second. An opening can be replayed, so the caller then confirms under the new keys.

use crate::Link;
use anyhow::Context;
use snow::{Builder, HandshakeState, StatelessTransportState};
use std::io::{Read, Write};
use std::net::TcpStream;

const PATTERN: &str = "Noise_KK_25519_ChaChaPoly_BLAKE2s";
const MAGIC: &[u8] = b"sbrh";
const KEY_START: usize = 8;
const HEADING: usize = MAGIC.len() + 2 * KEY_START;

/// The length of an authentication tag, and so of the confirmation.
pub(crate) const TAG: usize = 16;

/// Each Noise message: an ephemeral key and a tag.
const MESSAGE: usize = 32 + TAG;

/// All that a caller sends before it is answered.
pub(crate) const OPENING: usize = HEADING + MESSAGE;

pub(crate) type PublicKey = [u8; 32];

/// A key pair that lives and dies with this process.
pub(crate) struct Identity {
    secret: Vec<u8>,
    pub(crate) public: PublicKey,
}

fn heading(caller: &PublicKey, listener: &PublicKey) -> Vec<u8> {
    [MAGIC, &caller[..KEY_START], &listener[..KEY_START]].concat()
}

impl Identity {
    pub(crate) fn new() -> anyhow::Result<Self> {
        let pair =
            Builder::new(PATTERN.parse()?).generate_keypair().context("cannot make a key")?;
        Ok(Self { public: pair.public[..].try_into()?, secret: pair.private })
    }

    fn start(&self, peer: &PublicKey, calls: bool) -> Result<HandshakeState, snow::Error> {
        let builder = Builder::new(PATTERN.parse()?).prologue(crate::VERSION.as_bytes())?;
        let builder = builder.local_private_key(&self.secret)?.remote_public_key(peer)?;
        if calls { builder.build_initiator() } else { builder.build_responder() }
    }

    /// The caller's whole side.
    pub(crate) fn call(&self, mut stream: TcpStream, peer: &PublicKey) -> anyhow::Result<Link> {
        let (mut state, mut message) = (self.start(peer, true)?, [0; MESSAGE]);
        state.write_message(&[], &mut message)?;
        stream.write_all(&[&heading(&self.public, peer)[..], &message].concat())?;
        stream.read_exact(&mut message).context("it did not answer")?;
        state.read_message(&message, &mut []).context("it answered with the wrong key")?;
        let (cipher, mut confirmation) = (state.into_stateless_transport_mode()?, [0; TAG]);
        cipher.write_message(0, &[], &mut confirmation)?;
        stream.write_all(&confirmation)?;
        Ok(Link::new(stream, cipher)?)
    }

    /// Which of `callers` made this opening, the answer to it, and the connection's keys. One that
    /// does not name both ends costs no arithmetic.
    pub(crate) fn answer(
        &self,
        opening: &[u8],
        callers: &[PublicKey],
    ) -> Option<(usize, [u8; MESSAGE], StatelessTransportState)> {
        let (named, first) = opening.split_at_checked(HEADING)?;
        let caller = callers.iter().position(|key| heading(key, &self.public) == named)?;
        let (mut state, mut answer) = (self.start(&callers[caller], false).ok()?, [0; MESSAGE]);
        state.read_message(first, &mut []).ok()?;
        state.write_message(&[], &mut answer).ok()?;
        Some((caller, answer, state.into_stateless_transport_mode().ok()?))
    }
}

pub(crate) fn confirms(cipher: &StatelessTransportState, confirmation: &[u8]) -> bool {
    cipher.read_message(0, confirmation, &mut []).is_ok()
}
