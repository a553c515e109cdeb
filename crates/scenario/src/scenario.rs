//! What to run, and all that is derived from its seed: roles, keys, samples, senders and payloads.

use crate::{Arrivals, Program, ScriptStep};
use bytes::Bytes;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha12Rng;
use sbr_chaos::{Adversary, AdversarySetup, Fault, Roles};
use sbr_format::{FORMAT, Manifest, Property};
use sbr_protocol::{Config, GroupId, NodeId, Process, Samples, Signer, Verifier};
use sbr_protocol::{Sampling, Store, StoreError, Transfer, limits::RETAINED};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The most bytes that a node keeps in its store, unless the experiment says otherwise.
pub const DEFAULT_KEEP: u64 = 1 << 30;

/// Who broadcasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Senders {
    /// Correct nodes, in turn.
    #[default]
    Correct,
    /// Byzantine nodes, in turn.
    Byzantine,
    /// All nodes, in turn.
    Any,
}

/// How fast broadcasts start.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rate {
    /// So many a second, whether or not earlier ones are done.
    PerSecond(f64),
    /// As fast as earlier ones are done, with a window of them open.
    Max,
}

/// What to run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scenario {
    /// N, the protocol and its parameters. With a program, only N counts.
    pub config: Config,
    /// The user's program, if the nodes run one.
    pub program: Option<Program>,
    /// The properties that the run is held to, if the user chose them.
    pub promises: Option<Vec<Property>>,
    /// How many nodes are Byzantine.
    pub byzantine: u32,
    /// How many faulty nodes the protocol is set up for, if the user chose that. Read it with
    /// [`tolerates`](Self::tolerates).
    pub tolerate: Option<u32>,
    /// What the Byzantine nodes do.
    pub adversary: Adversary,
    /// Who broadcasts.
    pub senders: Senders,
    /// If the user named the senders, their ids, sorted. They are never dealt a Byzantine role, so
    /// `senders` is then [`Senders::Correct`], under every seed.
    pub named_senders: Vec<NodeId>,
    /// How many broadcasts there are.
    pub broadcasts: u64,
    /// How fast they start.
    pub rate: Rate,
    /// How they are spaced at a [`Rate::PerSecond`], if the user chose that.
    pub arrivals: Option<Arrivals>,
    /// How many are open at [`Rate::Max`], if the user chose that. Read it with
    /// [`window_size`](Self::window_size).
    pub window: Option<usize>,
    /// The bytes in each.
    pub payload: usize,
    /// How large payloads travel.
    pub transfer: Transfer,
    /// The most bytes that each node keeps in its store.
    pub keep: u64,
    pub faults: Vec<Fault>,
    /// A script, which replaces the workload, the adversary and the faults. It is played on the
    /// machine that reads it, and is never sent to other hosts.
    #[serde(skip)]
    pub script: Option<Vec<ScriptStep>>,
    /// Fixes roles, keys, samples, payloads and fault decisions.
    pub seed: u64,
    /// Nodes that get substitute keys and samples, so that the search's rehearsal leaks no real
    /// ones.
    pub stand_ins: Vec<NodeId>,
}

impl Scenario {
    /// One broadcast of 256 bytes among correct nodes, with no faults.
    pub fn new(config: Config, seed: u64) -> Self {
        Self {
            config,
            program: None,
            promises: None,
            byzantine: 0,
            tolerate: None,
            adversary: Adversary::NONE,
            senders: Senders::Correct,
            named_senders: Vec::new(),
            broadcasts: 1,
            rate: Rate::PerSecond(1.0),
            arrivals: None,
            window: None,
            payload: 256,
            transfer: Transfer::Spread,
            keep: DEFAULT_KEEP,
            faults: Vec::new(),
            script: None,
            stand_ins: Vec::new(),
            seed,
        }
    }

    /// How many faulty nodes the protocol is set up for: the t of its quorums, the number that its
    /// samples are tuned for, or a program's `faulty`.
    pub fn tolerates(&self) -> u32 {
        let by_quorums = self.config.tolerated().filter(|_| self.program.is_none());
        by_quorums.or(self.tolerate).unwrap_or(self.byzantine)
    }

    /// A secret for one purpose, hashed from the seed, so that whoever is given one learns no other.
    pub(crate) fn derive(&self, purpose: &str, index: u64) -> [u8; 32] {
        let input = [&self.seed.to_be_bytes(), &index.to_be_bytes(), purpose.as_bytes()].concat();
        blake3::hash(&input).into()
    }

    fn secret_of(&self, node: NodeId, purpose: &str) -> [u8; 32] {
        let stand_in = u64::from(self.stand_ins.contains(&node)) << 32;
        self.derive(purpose, u64::from(node.get()) | stand_in)
    }

    /// The seed of trial number `trial`. The first has the scenario's own. The others' are hashed from it,
    /// so that neighbouring seeds share no trials, and cut to 48 bits, which every JSON reader keeps exact.
    pub fn seed_of_trial(&self, trial: u32) -> u64 {
        if trial == 0 {
            return self.seed;
        }
        let input = [&self.seed.to_be_bytes()[..], &trial.to_be_bytes(), b"trial"].concat();
        blake3::hash(&input).as_bytes()[..6]
            .iter()
            .fold(0, |seed, &byte| seed << 8 | u64::from(byte))
    }

    /// Whether the nodes broadcast `payload` bytes. A program does only if it offers that.
    pub fn has_payloads(&self) -> bool {
        self.program.as_ref().is_none_or(|program| program.offers.payload)
    }

    /// Whether the Byzantine nodes have a program of their own.
    pub fn has_byzantine_program(&self) -> bool {
        self.program.as_ref().is_some_and(|program| program.byzantine.is_some())
    }

    /// What the results call the adversary.
    pub fn adversary_name(&self) -> String {
        if self.script.is_some() { "script".into() } else { self.adversary.to_string() }
    }

    fn shuffled(&self, purpose: &str, mut nodes: Vec<NodeId>) -> Vec<NodeId> {
        nodes.shuffle(&mut ChaCha12Rng::from_seed(self.derive(purpose, 0)));
        nodes
    }

    /// The run's id, which signatures and MACs cover.
    pub fn group(&self) -> GroupId {
        GroupId::new(self.derive("group", 0))
    }

    pub fn roles(&self) -> Roles {
        let mut byzantine = self.shuffled("roles", NodeId::all(self.config.nodes()).collect());
        byzantine.retain(|node| self.named_senders.binary_search(node).is_err());
        byzantine.truncate(self.byzantine as usize);
        Roles::new(self.config.nodes(), &byzantine, self.derive("chaos", 0))
    }

    /// As much of a manifest as the scenario decides, which is all that a verdict depends on.
    pub fn manifest(&self) -> Manifest {
        Manifest {
            format: FORMAT,
            nodes: self.config.nodes(),
            byzantine: self.roles().byzantine().to_vec(),
            byzantine_fraction: f64::from(self.byzantine) / f64::from(self.config.nodes()),
            recorded_tolerates: Some(self.tolerates()),
            seed: self.seed,
            protocol: match self.program {
                Some(_) => sbr_format::UnderTest::Program,
                None => self.config.protocol().into(),
            },
            program: self.program.as_ref().map(Program::info),
            promises: self.promises.clone(),
            params: self.config.params(),
            samples: self.config.sampling(),
            adversary: self.adversary_name(),
            broadcasts: self.broadcasts,
            ..Manifest::default()
        }
    }

    /// Whether any Byzantine node may broadcast, in the workload, the script or on the adversary's own
    /// account.
    pub fn has_byzantine_senders(&self) -> bool {
        self.byzantine > 0
            && (self.senders != Senders::Correct
                || self.adversary.own_broadcasts > 0
                || self.scripted_by_byzantine() > 0)
    }

    /// How many broadcasts correct nodes will take part in: the workload's and the adversary's own.
    pub fn all_broadcasts(&self) -> u64 {
        let own = if self.byzantine > 0 { self.adversary.own_broadcasts } else { 0 };
        self.broadcasts.saturating_mul(1 + own).saturating_add(self.scripted_by_byzantine())
    }

    /// How many broadcasts of Byzantine senders the script's built-in messages are about.
    fn scripted_by_byzantine(&self) -> u64 {
        let Some(script) = self.script.as_ref().filter(|_| self.program.is_none()) else {
            return 0;
        };
        let roles = self.roles();
        let ids = script.iter().filter_map(ScriptStep::broadcast_said);
        BTreeSet::from_iter(ids.filter(|id| roles.is_byzantine(id.sender))).len() as u64
    }

    /// About how many bytes fresh samples add to a node's memory, and to each record in its store.
    pub fn memory_for_fresh_samples(&self) -> (u64, u64) {
        if self.config.sampling() != Sampling::Fresh {
            return (0, 0);
        }
        let peers = u64::from(self.config.params().total().min(2 * self.config.nodes()));
        // A broadcast keeps its subscribers while it is remembered, and its samples while it is open.
        let remembered = self.all_broadcasts().min(RETAINED as u64);
        let open = remembered.min(RETAINED as u64 / 4) + self.extra_open();
        (peers * (6 * remembered + 16 * open), 4 * peers)
    }

    /// A node's Ed25519 secret key.
    pub fn secret_key(&self, node: NodeId) -> [u8; 32] {
        self.secret_of(node, "signing key")
    }

    pub fn signer(&self, node: NodeId) -> Signer {
        Signer::new(self.group(), node, self.secret_key(node))
    }

    /// The seed of a node's samples, for [`Scenario::process`].
    pub fn sample_seed(&self, node: NodeId) -> [u8; 32] {
        self.secret_of(node, "samples")
    }

    /// A node's protocol state, from no more than that node is given. `store` is empty, or the one
    /// that the node had before it was restarted.
    pub fn process(
        config: &Config,
        node: NodeId,
        sample_seed: [u8; 32],
        keys: Arc<dyn Verifier>,
        store: Box<dyn Store>,
        keep: u64,
    ) -> Result<Process, StoreError> {
        let rng = &mut ChaCha12Rng::from_seed(sample_seed);
        Process::with_store(config, node, keys, rng, store, keep)
    }

    /// How a node sends large payloads. The adversary needs to see a Byzantine sender's payload on
    /// the wire to take its broadcast over, so such a node pushes its own payloads.
    pub fn transfer_of(&self, is_byzantine: bool) -> Transfer {
        let is_controlled = is_byzantine && self.adversary != Adversary::NONE;
        if is_controlled && self.transfer != Transfer::Push {
            Transfer::PushOwn
        } else {
            self.transfer
        }
    }

    /// What the adversary is given.
    pub fn adversary_setup(&self) -> AdversarySetup {
        let (key, seed) = (|node| self.secret_key(node), |node| self.sample_seed(node));
        AdversarySetup::new(self.adversary, self.config, self.group(), self.roles(), key, seed)
    }

    /// The samples that a node uses in one broadcast.
    pub fn samples_for(&self, node: NodeId, id: sbr_protocol::BroadcastId) -> Samples {
        Samples::draw_for(&self.config, &mut ChaCha12Rng::from_seed(self.sample_seed(node)), id)
    }

    /// The samples that a node draws for all broadcasts.
    pub fn samples(&self, node: NodeId) -> Samples {
        Samples::draw(&self.config, &mut ChaCha12Rng::from_seed(self.sample_seed(node)))
    }

    /// The senders, in the order in which they take turns.
    pub(crate) fn turns(&self, roles: &Roles) -> Vec<NodeId> {
        if !self.named_senders.is_empty() {
            return self.named_senders.clone();
        }
        let senders = match self.senders {
            Senders::Correct => roles.correct().to_vec(),
            Senders::Byzantine => roles.byzantine().to_vec(),
            Senders::Any => NodeId::all(roles.nodes()).collect(),
        };
        self.shuffled("senders", senders)
    }

    /// For each node, which twin of a Byzantine program it talks to from broadcast number `index` on.
    /// Half the time the correct nodes are split evenly, and otherwise anywhere.
    pub fn camps(&self, roles: &Roles, index: u64) -> Vec<u8> {
        let correct = self.shuffled(&format!("camps {index}"), roles.correct().to_vec());
        let [is_even, high, low, ..] = self.derive("first camp", index);
        let anywhere = 1 + usize::from(u16::from_be_bytes([high, low]))
            % correct.len().saturating_sub(1).max(1);
        let mut camps = vec![0; roles.nodes() as usize];
        let first = if is_even < 128 { correct.len() / 2 } else { anywhere };
        correct.iter().skip(first).for_each(|node| camps[node.index()] = 1);
        camps
    }

    /// What the second twin of a Byzantine program broadcasts as the run's number `index`.
    pub fn rival_payload(&self, index: u64) -> Bytes {
        self.payload(index + 1_000_000_000)
    }

    /// The payload of the run's broadcast number `index`. A program's is that number, as JSON.
    pub(crate) fn payload(&self, index: u64) -> Bytes {
        if self.program.is_some() {
            return index.to_string().into();
        }
        self.payload_bytes(index)
    }

    /// The bytes that a built-in protocol, or a program that offers `payload`, broadcasts as number `index`.
    pub fn payload_bytes(&self, index: u64) -> Bytes {
        let mut payload = vec![0; self.payload];
        ChaCha12Rng::from_seed(self.derive("payload", index)).fill_bytes(&mut payload);
        payload.into()
    }
}
