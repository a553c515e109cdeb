//! The cluster's [Noise handshake](sbr_node::noise). The caller opens with a magic word, the start of
//! both public keys and the first Noise message.

use crate::HostLink;
use anyhow::Context;
use sbr_node::noise::{self, Cipher, HANDSHAKE};
use std::io::{Read, Write};
use std::net::TcpStream;

const MAGIC: &[u8] = b"sbrh";
const PROLOGUE: &[u8] = crate::VERSION.as_bytes();
const KEY_START: usize = 8;
const HEADING: usize = MAGIC.len() + 2 * KEY_START;

/// All that a caller sends before it is answered.
pub(crate) const OPENING: usize = HEADING + HANDSHAKE;

pub(crate) type HostKey = [u8; 32];

/// A key pair that lives and dies with this process.
pub(crate) struct HostIdentity {
    secret: [u8; 32],
    pub(crate) public: HostKey,
}

fn heading(caller: &HostKey, listener: &HostKey) -> Vec<u8> {
    [MAGIC, &caller[..KEY_START], &listener[..KEY_START]].concat()
}

impl HostIdentity {
    pub(crate) fn new() -> anyhow::Result<Self> {
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).map_err(anyhow::Error::msg).context("cannot make a key")?;
        Ok(Self { public: noise::public_key(&secret), secret })
    }

    /// Does the caller's side of the handshake.
    pub(crate) fn call(&self, mut stream: TcpStream, peer: &HostKey) -> anyhow::Result<HostLink> {
        let mut state = noise::start(PROLOGUE, &self.secret, peer, true)?;
        let mut message = [0; HANDSHAKE];
        state.write_message(&[], &mut message)?;
        stream.write_all(&[&heading(&self.public, peer)[..], &message].concat())?;
        stream.read_exact(&mut message).context("it did not answer")?;
        state.read_message(&message, &mut []).context("it answered with the wrong key")?;
        let cipher = Cipher::new(state)?;
        stream.write_all(&cipher.confirmation()?)?;
        Ok(HostLink::new(stream, cipher)?)
    }

    /// Which of `callers` made this opening, the answer to it, and the connection's keys. An opening
    /// that does not name both ends is refused before any cryptography.
    pub(crate) fn answer(
        &self,
        opening: &[u8],
        callers: &[HostKey],
    ) -> Option<(usize, [u8; HANDSHAKE], Cipher)> {
        let (named, first) = opening.split_at_checked(HEADING)?;
        let caller = callers.iter().position(|key| heading(key, &self.public) == named)?;
        let mut state = noise::start(PROLOGUE, &self.secret, &callers[caller], false).ok()?;
        let mut answer = [0; HANDSHAKE];
        state.read_message(first, &mut []).ok()?;
        state.write_message(&[], &mut answer).ok()?;
        Some((caller, answer, Cipher::new(state).ok()?))
    }
}
