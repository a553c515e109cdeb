//! Who is Byzantine.

use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};

/// Which nodes of a run are Byzantine, and the seed of every choice that chaos makes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Roles {
    is_byzantine: Vec<bool>,
    correct: Vec<NodeId>,
    byzantine: Vec<NodeId>,
    seed: [u8; 32],
}

impl Roles {
    /// `seed` must tell nothing about correct nodes' keys or samples.
    pub fn new(nodes: u32, byzantine: &[NodeId], seed: [u8; 32]) -> Self {
        let mut is_byzantine = vec![false; nodes as usize];
        byzantine
            .iter()
            .filter(|node| node.get() < nodes)
            .for_each(|node| is_byzantine[node.index()] = true);
        let (byzantine, correct) = NodeId::all(nodes).partition(|node| is_byzantine[node.index()]);
        Self { is_byzantine, correct, byzantine, seed }
    }

    /// N.
    pub fn nodes(&self) -> u32 {
        self.is_byzantine.len() as u32
    }

    pub fn is_byzantine(&self, node: NodeId) -> bool {
        self.is_byzantine.get(node.index()) == Some(&true)
    }

    /// The correct nodes, sorted.
    pub fn correct(&self) -> &[NodeId] {
        &self.correct
    }

    /// The Byzantine nodes, sorted.
    pub fn byzantine(&self) -> &[NodeId] {
        &self.byzantine
    }

    /// A generator for one purpose, so that no choice depends on the order of the others.
    pub(crate) fn rng(&self, purpose: &str) -> rand_chacha::ChaCha8Rng {
        rand::SeedableRng::from_seed(blake3::keyed_hash(&self.seed, purpose.as_bytes()).into())
    }
}
