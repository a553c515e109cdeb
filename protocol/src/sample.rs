//! Drawing samples, and the sets of peers that the layers keep.

use crate::{BroadcastId, Config, NodeId, Sampling, Threshold};
use rand::{Rng, RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

/// One node's samples, each sorted. A peer drawn k times appears k times. A quorum protocol draws none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Samples {
    /// The gossip peers that this node picked, without those that picked it.
    pub gossip: Vec<NodeId>,
    /// The echo sample.
    pub echo: Vec<NodeId>,
    /// The ready sample.
    pub ready: Vec<NodeId>,
    /// The delivery sample.
    pub delivery: Vec<NodeId>,
}

impl Samples {
    /// Draws what [`Process::new`](crate::Process::new) would draw from the same generator. With
    /// fresh samples that is only the gossip sample.
    pub fn draw(config: &Config, rng: &mut impl Rng) -> Self {
        let (nodes, expected) = (config.nodes(), config.params().gossip);
        let gossip = expected.map_or_else(Vec::new, |g| independently(nodes, g, rng));
        match config.sampling() {
            Sampling::Reused => Self { gossip, ..Self::voters(config, rng) },
            Sampling::Fresh => Self { gossip, ..Self::default() },
        }
    }

    /// All samples that a process made from the same generator uses in one broadcast.
    pub fn draw_for(config: &Config, rng: &mut impl Rng, id: BroadcastId) -> Self {
        let standing = Self::draw(config, rng);
        match Drawer::new(config, rng) {
            Some(drawer) => Self { gossip: standing.gossip, ..drawer.draw(id) },
            None => standing,
        }
    }

    fn voters(config: &Config, rng: &mut impl Rng) -> Self {
        let (nodes, params) = (config.nodes(), config.params());
        Self {
            gossip: Vec::new(),
            echo: with_replacement(nodes, params.echo, rng),
            ready: with_replacement(nodes, params.ready, rng),
            delivery: with_replacement(nodes, params.delivery, rng),
        }
    }
}

/// Draws each broadcast's fresh samples, as a keyed function of its id. So they are independent of
/// all others to anyone without the key, and the same again after a restart.
pub(crate) struct Drawer {
    config: Config,
    key: [u8; 32],
}

impl Drawer {
    /// `None` if samples are reused.
    pub(crate) fn new(config: &Config, rng: &mut impl Rng) -> Option<Self> {
        (config.sampling() == Sampling::Fresh).then(|| Self { config: *config, key: rng.random() })
    }

    pub(crate) fn draw(&self, id: BroadcastId) -> Samples {
        let name = [&id.sender.get().to_be_bytes()[..], &id.seq.to_be_bytes()].concat();
        let seed = blake3::keyed_hash(&self.key, &name).into();
        Samples::voters(&self.config, &mut rand_chacha::ChaCha12Rng::from_seed(seed))
    }
}

/// Picks each peer independently with probability G/N, as Murmur's theorem assumes; the paper's
/// Poisson-sized sample only tends to that. The gaps between picks are geometric, so this takes
/// O(G) steps. `libm` gives the same logarithms on every machine.
fn independently(nodes: u32, expected: u32, rng: &mut impl Rng) -> Vec<NodeId> {
    if expected >= nodes {
        return NodeId::all(nodes).collect();
    }
    let ln_miss = libm::log1p(-f64::from(expected) / f64::from(nodes));
    let (mut picks, mut next) = (Vec::new(), 0.0);
    loop {
        next += (libm::log1p(-rng.random::<f64>()) / ln_miss).floor();
        if next >= f64::from(nodes) {
            return picks;
        }
        picks.push(NodeId::new(next as u32));
        next += 1.0;
    }
}

/// The paper's `sample` procedure: every slot is drawn from all N, oneself included.
fn with_replacement(nodes: u32, sample: Option<Threshold>, rng: &mut impl Rng) -> Vec<NodeId> {
    let size = sample.map_or(0, Threshold::size);
    let mut slots: Vec<_> = (0..size).map(|_| NodeId::new(rng.random_range(0..nodes))).collect();
    slots.sort_unstable();
    slots
}

/// About how many peers share a range of an [`Electorate`], at most.
const PEERS_PER_RANGE: usize = 8;

/// The distinct peers of `K` samples that count the same votes. Each peer has a *seat*, which is
/// its index here, and fills a number of slots in each sample.
pub(crate) struct Electorate<const K: usize> {
    peers: Vec<NodeId>,
    /// For each seat, its slots in each sample, as one byte. Few seats ever have more than fits.
    slots: Vec<[u8; K]>,
    /// The seats whose slots do not fit in a byte, sorted, with their full counts.
    heavy: Vec<(usize, [u32; K])>,
    /// Where the peers of each range of 2^`shift` ids begin. Samples are uniform, so a range has
    /// only a few, and a voter's seat is found at once.
    starts: Vec<u32>,
    shift: u32,
}

impl<const K: usize> Electorate<K> {
    pub(crate) const EMPTY: Self = Self {
        peers: Vec::new(),
        slots: Vec::new(),
        heavy: Vec::new(),
        starts: Vec::new(),
        shift: 0,
    };

    /// Builds it from samples, each of which must be sorted.
    pub(crate) fn new(mut samples: [&[NodeId]; K]) -> Self {
        let most = samples.iter().map(|sample| sample.len()).sum();
        let (mut peers, mut slots) = (Vec::with_capacity(most), Vec::with_capacity(most));
        let mut heavy = Vec::new();
        while let Some(&peer) = samples.iter().filter_map(|sample| sample.first()).min() {
            let filled = samples.each_mut().map(|sample| {
                let count = sample.iter().take_while(|&&other| other == peer).count();
                *sample = &sample[count..];
                count as u32
            });
            if filled.iter().any(|&count| count > u8::MAX.into()) {
                heavy.push((peers.len(), filled));
            }
            peers.push(peer);
            slots.push(filled.map(|count| count as u8));
        }
        // Shrinking by only a little would leave the allocator a hole too small to reuse.
        if peers.len() < most - most / 8 {
            peers.shrink_to_fit();
            slots.shrink_to_fit();
        }
        let ids = peers.last().map_or(0, |last| last.index() + 1);
        let shift = (ids / peers.len().div_ceil(PEERS_PER_RANGE).max(1)).max(1).ilog2();
        let mut starts = vec![0; (ids >> shift) + 2];
        peers.iter().for_each(|peer| starts[(peer.index() >> shift) + 1] += 1);
        (1..starts.len()).for_each(|range| starts[range] += starts[range - 1]);
        Self { peers, slots, heavy, starts, shift }
    }

    pub(crate) fn peers(&self) -> &[NodeId] {
        &self.peers
    }

    /// The peer's seat, which indexes ballots, and its slots in each sample.
    #[inline]
    pub(crate) fn seat(&self, peer: NodeId) -> Option<(usize, [u32; K])> {
        let start = *self.starts.get(peer.index() >> self.shift)? as usize;
        let rest = &self.peers[start..];
        let before = match rest.first_chunk::<{ 2 * PEERS_PER_RANGE }>() {
            // Counting in a window of fixed length has no branch to mispredict.
            Some(window @ [.., last]) if peer <= *last => {
                window.iter().map(|other| u32::from(other.get() < peer.get())).sum::<u32>() as usize
            }
            _ => rest.partition_point(|&other| other < peer),
        };
        (rest.get(before) == Some(&peer)).then(|| (start + before, self.slots_of(start + before)))
    }

    fn slots_of(&self, seat: usize) -> [u32; K] {
        let heavy = self.heavy.binary_search_by_key(&seat, |&(seat, _)| seat);
        heavy.map_or_else(|_| self.slots[seat].map(u32::from), |at| self.heavy[at].1)
    }

    /// One of the samples as it was given.
    pub(crate) fn sample(&self, which: usize) -> Vec<NodeId> {
        let repeat = |(seat, &peer)| std::iter::repeat_n(peer, self.slots_of(seat)[which] as usize);
        self.peers.iter().enumerate().flat_map(repeat).collect()
    }
}

/// A sorted set of peers.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct PeerSet(Vec<NodeId>);

impl PeerSet {
    pub(crate) fn from_sorted(peers: Vec<NodeId>) -> Self {
        Self(peers)
    }

    /// Adds sorted peers.
    pub(crate) fn extend(&mut self, peers: &[NodeId]) {
        if let [peer] = *peers {
            self.insert(peer);
        } else {
            // A stable sort merges two sorted halves in one pass.
            self.0.extend(peers);
            self.0.sort();
            self.0.dedup();
        }
    }

    /// Adds a peer, and says whether it is new.
    pub(crate) fn insert(&mut self, peer: NodeId) -> bool {
        // A fast path: in a simulation, peers subscribe in the order of their ids.
        if self.0.last().is_none_or(|&last| last < peer) {
            self.0.push(peer);
            return true;
        }
        self.0.binary_search(&peer).map_err(|at| self.0.insert(at, peer)).is_err()
    }

    /// As [`insert`](Self::insert), for a set that will have about `expected` peers. Doubling its
    /// room, as a `Vec` does, would waste a third.
    pub(crate) fn insert_expecting(&mut self, peer: NodeId, expected: usize) -> bool {
        let len = self.0.len();
        if len == self.0.capacity() {
            let likely = expected.max(len);
            self.0.reserve_exact(likely + likely / 16 + 4 - len);
        }
        self.insert(peer)
    }

    pub(crate) fn peers(&self) -> &[NodeId] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_peer_has_its_seat_and_nobody_else_has_one() {
        let heavy = [&[1; 255][..], &[2; 256], &[5], &[9; 700]].concat();
        let crowded = Vec::from_iter((0..40).chain((40..1000).step_by(30)));
        for ids in [&[][..], &[0], &[3, 3, 4, 5], &[0, 1, 2, 63, 64, 999], &heavy, &crowded] {
            let sample = Vec::from_iter(ids.iter().copied().map(NodeId::new));
            let electorate = Electorate::new([&sample]);
            assert_eq!(electorate.sample(0), sample);
            for peer in NodeId::all(1100).chain([NodeId::new(u32::MAX)]) {
                let slots = sample.iter().filter(|&&other| other == peer).count() as u32;
                let seat = electorate.peers().binary_search(&peer).ok();
                assert_eq!(electorate.seat(peer), seat.map(|seat| (seat, [slots])), "{peer}");
            }
        }
    }
}
