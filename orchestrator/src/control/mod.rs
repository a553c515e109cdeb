//! The control channel between a run and its processes.
//!
//! A caller opens with who it is and a token that proves it. Length-prefixed messages follow.

pub(crate) mod operator;

use anyhow::Context;
use sbr_protocol::NodeId;
use sbr_testbed::channel::{Inbox, Outbox};
use std::{fmt, net::SocketAddr, str::FromStr};

/// The environment variable that holds a child's [`Ticket`].
pub(crate) const TICKET: &str = "SBR_TICKET";

pub(crate) const HELLO_LEN: usize = 4 + 32;

/// The limit on a message. The longest is the proxy's set-up, with all the Byzantine nodes' link keys.
const LONGEST: usize = u32::MAX as usize;

/// The first message to an agent: what its host is for.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) enum Job {
    /// Its share of a run of real processes.
    Run,
    /// To play the trials that a [`Farm`](crate::farm::Farm) deals out.
    Trials,
}

/// Who is at the other end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Peer {
    Node(NodeId),
    Proxy,
    /// The switch on this host, in a run on several. It speaks through the host's agent.
    Switch(u32),
    /// A user, through `sbr fault`. Several may call at once.
    Operator,
}

impl Peer {
    fn code(self) -> [u8; 4] {
        match self {
            Self::Node(node) => node.get().to_be_bytes(),
            Self::Proxy | Self::Switch(_) => *b"prox",
            Self::Operator => *b"oper",
        }
    }

    fn of_code(code: [u8; 4]) -> Self {
        match &code {
            b"prox" => Self::Proxy,
            b"oper" => Self::Operator,
            _ => Self::Node(NodeId::new(u32::from_be_bytes(code))),
        }
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(node) => write!(f, "node {node}"),
            Self::Proxy => f.write_str("the proxy"),
            Self::Switch(host) => write!(f, "the switch of host number {host}"),
            Self::Operator => f.write_str("an operator"),
        }
    }
}

/// A run's secret, from the operating system. It never leaves the orchestrator.
#[derive(Clone, Copy)]
pub(crate) struct Secret([u8; 32]);

impl Secret {
    pub(crate) fn new() -> anyhow::Result<Self> {
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).map_err(|error| anyhow::anyhow!("no randomness: {error}"))?;
        Ok(Self(secret))
    }

    pub(crate) fn derive(&self, purpose: &[u8]) -> [u8; 32] {
        blake3::keyed_hash(&self.0, purpose).into()
    }

    pub(crate) fn ticket(&self, address: SocketAddr, peer: Peer) -> Ticket {
        let mut hello = [0; HELLO_LEN];
        hello[..4].copy_from_slice(&peer.code());
        hello[4..].copy_from_slice(&self.derive(&peer.code()));
        Ticket { address, hello }
    }

    /// Who sent this hello, if its token holds. `Hash` compares in constant time.
    pub(crate) fn admit(&self, &[a, b, c, d, ref token @ ..]: &[u8; HELLO_LEN]) -> Option<Peer> {
        (blake3::Hash::from(self.derive(&[a, b, c, d])) == *token)
            .then(|| Peer::of_code([a, b, c, d]))
    }
}

/// Where a run listens, and the hello that admits one peer.
pub(crate) struct Ticket {
    address: SocketAddr,
    hello: [u8; HELLO_LEN],
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.address, hex::encode(self.hello))
    }
}

impl FromStr for Ticket {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let (address, token) = text.trim().split_once(' ').context("the ticket is damaged")?;
        let mut hello = [0; HELLO_LEN];
        hex::decode_to_slice(token, &mut hello).context("the ticket is damaged")?;
        Ok(Self { address: address.parse().context("the ticket is damaged")?, hello })
    }
}

/// Calls a run.
pub(crate) async fn connect(ticket: &Ticket) -> std::io::Result<(Inbox, Outbox)> {
    let (read, write) = sbr_testbed::dial(ticket.address, &ticket.hello).await?.into_split();
    Ok((Inbox::new(read, LONGEST), Outbox(write)))
}

/// A runtime on the calling thread. Hundreds of processes share few cores, so one thread each is best.
pub(crate) fn runtime() -> anyhow::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start a runtime")
}
