//! Who is in a group.

use crate::PublicKey;
use sbr_protocol::{Config, GroupId, NodeId};

/// One member of a group.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    address: String,
    key: PublicKey,
}

/// The members of a group, and the protocol that they run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Roster {
    group: GroupId,
    config: Config,
    members: Vec<Member>,
}

impl Member {
    /// Where it listens, as `host:port`.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Its public key.
    pub fn key(&self) -> &PublicKey {
        &self.key
    }
}

impl Roster {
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

    /// What signatures and handshakes cover: all but the addresses, which may differ by viewpoint.
    /// Members whose rosters disagree on anything else never link.
    pub(crate) fn fingerprint(&self) -> GroupId {
        let mut hasher = blake3::Hasher::new_derive_key("sbr 1 roster");
        let rules = format!("{} {}\n", self.config.protocol(), self.config.params());
        hasher.update(self.group.as_bytes()).update(rules.as_bytes());
        for Member { key, .. } in &self.members {
            hasher.update(&key.signing).update(&key.link);
        }
        GroupId::new(hasher.finalize().into())
    }
}
