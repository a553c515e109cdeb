//! Which nodes are correct.

use sbr_format::Manifest;
use sbr_protocol::NodeId;
use serde::Serialize;
use std::collections::BTreeSet;

/// What a node was in a run. The properties speak only of correct nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// None of the others.
    Correct,
    /// The adversary's, whether or not it was also killed.
    Byzantine,
    /// Correct until a `kill` fault ended it.
    Killed,
    /// A program without `save` that a `restart` fault started anew, with nothing that it knew before.
    Restarted,
}

/// Every node's role.
#[derive(Clone, Default)]
pub(crate) struct RoleTable {
    roles: Vec<Role>,
    /// Whom a `kill` hit, Byzantine nodes included.
    killed: BTreeSet<NodeId>,
    /// Whether a restart makes a node faulty.
    restarts_forget: bool,
}

impl RoleTable {
    pub(crate) fn new(manifest: &Manifest) -> Self {
        let mut roles = vec![Role::Correct; manifest.nodes as usize];
        for node in manifest.byzantine.iter().filter(|node| node.get() < manifest.nodes) {
            roles[node.index()] = Role::Byzantine;
        }
        Self { roles, killed: BTreeSet::new(), restarts_forget: manifest.restarts_forget() }
    }

    pub(crate) fn kill(&mut self, node: NodeId) {
        let Some(role) = self.roles.get_mut(node.index()) else { return };
        self.killed.insert(node);
        if *role != Role::Byzantine {
            *role = Role::Killed;
        }
    }

    pub(crate) fn restart(&mut self, node: NodeId) {
        if self.restarts_forget && self.is_correct(node) {
            self.roles[node.index()] = Role::Restarted;
        }
    }

    pub(crate) fn was_killed(&self, node: NodeId) -> bool {
        self.killed.contains(&node)
    }

    pub(crate) fn any_killed(&self) -> bool {
        !self.killed.is_empty()
    }

    /// `None` for an id outside the group.
    pub(crate) fn of(&self, node: NodeId) -> Option<Role> {
        self.roles.get(node.index()).copied()
    }

    pub(crate) fn is_correct(&self, node: NodeId) -> bool {
        self.of(node) == Some(Role::Correct)
    }

    pub(crate) fn count(&self, role: Role) -> u32 {
        self.roles.iter().filter(|other| **other == role).count() as u32
    }

    pub(crate) fn faulty(&self) -> Vec<NodeId> {
        NodeId::all(self.roles.len() as u32).filter(|&node| !self.is_correct(node)).collect()
    }
}
