//! Who is in a group.

mod address;
mod file;

use crate::{Error, PublicKey};
use sbr_protocol::text::{bytes_of, decode_toml};
use sbr_protocol::{Config, GroupId, NodeId, Params, Protocol, Sampling};
use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

/// One member of a group.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    address: String,
    key: PublicKey,
}

/// The members of a group, and the protocol that they run. It displays and parses as TOML.
#[derive(Clone, Debug, PartialEq)]
pub struct Roster {
    group: GroupId,
    config: Config,
    byzantine: Option<f64>,
    epsilon: Option<f64>,
    members: Vec<Member>,
}

impl Member {
    /// A member that peers reach at `address`: `name:port`, `1.2.3.4:port` or `[::1]:port`.
    pub fn new(address: &str, key: PublicKey) -> Result<Self, Error> {
        let refuse = |why| Error::Invalid(format!("{address:?}: {why}"));
        Ok(Self { address: address::normalise(address).map_err(refuse)?, key })
    }

    /// Where it listens, as `host:port`.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Its public key.
    pub fn key(&self) -> &PublicKey {
        &self.key
    }
}

/// Two members that have the same key or address.
struct Clash {
    earlier: usize,
    later: usize,
    what: &'static str,
}

impl fmt::Display for Clash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "members {} and {} have the same {}", self.earlier, self.later, self.what)
    }
}

/// The first two members that clash. Half a key is enough to pose as a member, so each half counts.
fn first_clash(members: &[Member]) -> Option<Clash> {
    let mut seen = BTreeMap::new();
    members.iter().enumerate().find_map(|(later, Member { address, key })| {
        let parts =
            [("key", &key.signing[..]), ("key", &key.link), ("address", address.as_bytes())];
        parts.into_iter().find_map(|part| {
            let earlier = seen.insert(part, later).filter(|&earlier| earlier != later)?;
            Some(Clash { earlier, later, what: part.0 })
        })
    })
}

impl Roster {
    /// The most members that a group may have.
    pub const MAX_MEMBERS: usize = 10_000;

    /// A new group, under a random id. A member's id is its place in `members`. A key that no
    /// secret key has, such as one of zeros, is refused.
    ///
    /// `sbr tune` finds `params`. [`Protocol::Bracha`] needs none, and takes the default.
    ///
    /// The group reuses its samples, which bounds nothing if a Byzantine member broadcasts. See
    /// [`with_sampling`](Self::with_sampling).
    pub fn new(protocol: Protocol, params: Params, members: Vec<Member>) -> Result<Self, Error> {
        let (nodes, most) = (members.len(), Self::MAX_MEMBERS);
        if nodes > most {
            return Err(Error::Invalid(format!("a group has at most {most} members, not {nodes}")));
        }
        for (id, Member { key, .. }) in members.iter().enumerate() {
            key.check().map_err(|why| Error::Invalid(format!("the key of member {id}: {why}")))?;
        }
        if let Some(clash) = first_clash(&members) {
            return Err(Error::Invalid(clash.to_string()));
        }
        let config = Config::new(nodes as u32, protocol, params);
        let config = config.map_err(|why| Error::Invalid(why.to_string()))?;
        let group = GroupId::new(crate::random()?);
        Ok(Self { group, config, byzantine: None, epsilon: None, members })
    }

    /// Reads a roster's file, in UTF-8 or UTF-16.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = bytes_of(std::fs::File::open(path)).and_then(|bytes| decode_toml(&bytes));
        let text = text.map_err(|error| Error::file(path, error))?;
        text.parse().map_err(|error| Error::file(path, error))
    }

    /// The same members with fresh or reused samples. Members whose rosters differ in this never
    /// link, and release 0.1.0 refuses a roster with fresh samples.
    ///
    /// Only Sieve and Contagion have samples to renew. Any other protocol stays as it is.
    #[must_use]
    pub fn with_sampling(self, sampling: Sampling) -> Self {
        Self { config: self.config.with_sampling(sampling), ..self }
    }

    /// The same members with quorums for `faulty` of them, in place of the most that their number
    /// allows. This decides the size of a [`Protocol::Committee`], which is the first 3·`faulty` + 1
    /// members. Members whose rosters differ in this never link.
    ///
    /// A protocol with samples stays as it is, since its parameters decide what it tolerates.
    pub fn tolerating(self, faulty: u32) -> Result<Self, Error> {
        let config =
            self.config.tolerating(faulty).map_err(|why| Error::Invalid(why.to_string()))?;
        Ok(Self { config, ..self })
    }

    /// How many faulty members the quorums are set up for. `None` for a protocol with samples.
    pub fn tolerated(&self) -> Option<u32> {
        self.config.tolerated()
    }

    /// The same, if it is less than the most that the members' number allows.
    fn lowered_tolerance(&self) -> Option<u32> {
        let most = self.protocol().spec().most_tolerated(self.config.nodes());
        self.tolerated().filter(|&tolerated| Some(tolerated) != most)
    }

    /// Records, for those who read the file, that a broadcast fails with a probability of at most
    /// `epsilon` while a share of `byzantine` of the members is faulty. No node acts on it.
    pub fn tuned_for(self, byzantine: f64, epsilon: f64) -> Result<Self, Error> {
        if ![byzantine, epsilon].iter().all(|value| (0.0..=1.0).contains(value)) {
            let why = format!("f and ε must be from 0 to 1, not {byzantine} and {epsilon}");
            return Err(Error::Invalid(why));
        }
        Ok(Self { byzantine: Some(byzantine), epsilon: Some(epsilon), ..self })
    }

    /// The share of faulty members that the samples were tuned for, if it is recorded.
    pub fn byzantine(&self) -> Option<f64> {
        self.byzantine
    }

    /// The ε that the samples have at that share, if it is recorded.
    pub fn epsilon(&self) -> Option<f64> {
        self.epsilon
    }

    /// The protocol that the members run.
    pub fn protocol(&self) -> Protocol {
        self.config.protocol()
    }

    /// Its samples and thresholds.
    pub fn params(&self) -> Params {
        self.config.params()
    }

    /// Whether members draw their echo, ready and delivery samples once, or for every broadcast.
    pub fn sampling(&self) -> Sampling {
        self.config.sampling()
    }

    /// The members, in the order of their ids.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// The member that has this key.
    pub fn id_of(&self, key: &PublicKey) -> Option<NodeId> {
        self.members.iter().position(|member| member.key == *key).map(|at| NodeId::new(at as u32))
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    /// The id that signatures and handshakes cover: a hash of all but the addresses, which may
    /// differ between members' copies. Members whose rosters disagree on anything else never link.
    pub(crate) fn fingerprint(&self) -> GroupId {
        let mut hasher = blake3::Hasher::new_derive_key("sbr 1 roster");
        let rules = match self.sampling() {
            // Release 0.1.0 hashes just this, and its groups and their stores must keep their names.
            Sampling::Reused => format!("{} {}\n", self.protocol(), self.params()),
            sampling => format!("{} {} {sampling}\n", self.protocol(), self.params()),
        };
        hasher.update(self.group.as_bytes()).update(rules.as_bytes());
        if let Some(tolerated) = self.lowered_tolerance() {
            hasher.update(format!("tolerate {tolerated}\n").as_bytes());
        }
        for Member { key, .. } in &self.members {
            hasher.update(&key.signing).update(&key.link);
        }
        GroupId::new(hasher.finalize().into())
    }
}
