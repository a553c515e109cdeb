//! What a node sends to Byzantine nodes does not depend on which correct peers listen to it or have
//! voted, until it crosses a threshold. Otherwise the adversary could learn its samples.
//!
//! One seeded adversary plays twice. In one play the correct nodes' Listens and votes arrive, and in
//! the other they are held. It must get the same frames in both.

use crate::fixtures::*;
use bytes::Bytes;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use sbr_protocol::limits::{CHUNK, OPEN_PER_SENDER};
use sbr_protocol::*;
use std::collections::VecDeque;
use std::sync::Arc;

/// Nodes 0 to 2 are correct, and 3 to 5 Byzantine.
const CORRECT: u32 = 3;
const NODES: u32 = 6;

/// Ê and D̂ are out of reach, since node 5 never votes. R̂ takes two nodes' readies.
const PARAMS: &str = "G=6,E=60/60,R=600/150,D=60/60";

/// The messages that the sender signs under each number. Byzantine nodes are ready for the first
/// three, and one correct node for the rest, so the held readies cross no threshold.
const VERSIONS: usize = 6;
const BYZANTINE_VERSIONS: usize = 3;

/// A Byzantine sender can sign one message in many ways. Here every signature is one of them.
struct AnySignature;

impl Verifier for AnySignature {
    fn verify(&self, _: &Header) -> bool {
        true
    }
}

struct Version {
    payload: Bytes,
    digest: Digest,
    /// Empty if the payload is too small to be pulled.
    chunks: Vec<Part>,
}

impl Version {
    fn new(index: usize, largest: usize) -> Self {
        let payload = Bytes::from(vec![index as u8; [1, largest, 2][index % 3]]);
        let config = config(NODES, Protocol::Murmur, "G=1");
        let mut origin = Process::new(&config, node(0), Arc::new(AnySignature), &mut rng(0));
        let (header, mut step) = (signed(0, 0, payload.clone()).header, Step::default());
        origin.broadcast(&signer(0), 0, payload.clone(), &mut step).unwrap();
        origin.handle(node(1), &Message::Transfer(header, Part::Want(7)), &mut step);
        let chunks = step.sends().filter_map(|(message, _)| match message {
            Message::Transfer(_, chunk) => Some(chunk.clone()),
            _ => None,
        });
        Self { chunks: chunks.collect(), digest: header.digest, payload }
    }
}

#[derive(Clone, Copy, Debug)]
struct Setting {
    sampling: Sampling,
    /// How many numbers the sender uses.
    numbers: u64,
    /// The bytes of its largest payload.
    largest: usize,
    keep: u64,
    moves: usize,
    seed: u64,
}

struct Play {
    setting: Setting,
    /// Whether the correct nodes' Listens and votes arrive.
    secrets_arrive: bool,
    nodes: Vec<Process>,
    versions: Vec<Version>,
    rng: ChaCha8Rng,
    in_flight: VecDeque<(NodeId, NodeId, Message)>,
    /// The frames to Byzantine nodes, with their source and destination.
    seen: Vec<(NodeId, NodeId, Message)>,
}

impl Play {
    fn run(setting: Setting, secrets_arrive: bool) -> Vec<(NodeId, NodeId, Message)> {
        let mut play = Self {
            setting,
            secrets_arrive,
            nodes: Vec::new(),
            versions: (0..VERSIONS).map(|index| Version::new(index, setting.largest)).collect(),
            rng: rng(setting.seed),
            in_flight: VecDeque::new(),
            seen: Vec::new(),
        };
        play.nodes = NodeId::all(CORRECT)
            .map(|id| play.on_store(id, Box::<MemoryStore>::default()))
            .collect();
        NodeId::all(CORRECT).for_each(|id| play.act(id, Process::start));
        // With many numbers, a correct peer is so far ahead that its Listens overflow.
        for seq in (0..setting.numbers).filter(|_| secrets_arrive) {
            let id = BroadcastId { sender: node(5), seq };
            let header = Header { id, digest: play.versions[0].digest, signature: [0; 64] };
            play.hear(node(1), node(0), &Message::Listen(header, Interest::Readies));
        }
        for _ in 0..setting.moves {
            play.make_move();
            while let Some((from, to, message)) = play.in_flight.pop_front() {
                play.hear(from, to, &message);
            }
        }
        play.seen
    }

    fn on_store(&self, id: NodeId, store: Box<dyn Store>) -> Process {
        let Setting { sampling, keep, seed, .. } = self.setting;
        let config = config(NODES, Protocol::Contagion, PARAMS).with_sampling(sampling);
        let samples = &mut rng(seed << 8 | u64::from(id.get()));
        Process::with_store(&config, id, Arc::new(AnySignature), samples, store, keep).unwrap()
    }

    fn hear(&mut self, from: NodeId, to: NodeId, message: &Message) {
        self.act(to, |process, step| process.handle(from, message, step));
    }

    fn act(&mut self, id: NodeId, action: impl FnOnce(&mut Process, &mut Step)) {
        let (process, mut step) = (&mut self.nodes[id.index()], Step::default());
        action(process, &mut step);
        process.save(&mut step).unwrap();
        for (message, recipients) in step.sends() {
            let arrives = match message {
                // Real readies could cross R̂ in only one of the plays. `make_move` makes up others.
                Message::Ready(_) => false,
                Message::Echo(_) | Message::Listen(..) => self.secrets_arrive,
                Message::Subscribe(topic) => self.secrets_arrive || *topic == Topic::Gossip,
                _ => true,
            };
            for &to in recipients {
                if to.get() >= CORRECT {
                    self.seen.push((id, to, message.clone()));
                } else if arrives {
                    self.in_flight.push_back((id, to, message.clone()));
                }
            }
        }
    }

    /// Every choice is drawn before any is used, so both plays draw the same.
    fn make_move(&mut self) {
        let rng = &mut self.rng;
        let victim = node(rng.random_range(0..CORRECT));
        let peer = node((victim.get() + 1) % CORRECT);
        let byzantine = node(rng.random_range(CORRECT..NODES - 1));
        // A few numbers come up often, so that their broadcasts get far.
        let among = if rng.random() { self.setting.numbers } else { self.setting.numbers.min(12) };
        let id = BroadcastId { sender: node(5), seq: rng.random_range(0..among) };
        let index = rng.random_range(0..VERSIONS);
        let Version { payload, digest, chunks } = &self.versions[index];
        let header = Header { id, digest: *digest, signature: [rng.random(); 64] };
        let topic = [Topic::Gossip, Topic::Echo, Topic::Ready][rng.random_range(0..3)];
        let chunk = chunks.get(rng.random_range(0..3)).cloned();
        let announcement = Announcement::whole(payload.len(), rng.random_ratio(3, 4));
        let message = match rng.random_range(0..1000) {
            0..100 => Message::Gossip(header, payload.clone()),
            100..250 => Message::Transfer(header, Part::Announce(announcement)),
            250..330 => Message::Transfer(header, chunk.unwrap_or(Part::Want(1))),
            330..400 => Message::Transfer(header, Part::Want(7)),
            400..500 => Message::Fetch(header),
            500..520 => Message::Payload(header, payload.clone()),
            520..560 => Message::Echo(header),
            560..640 if index < BYZANTINE_VERSIONS => Message::Ready(header),
            560..680 => Message::Listen(header, Interest::Both),
            680..740 => Message::CatchUp(CatchUp::Ask(id)),
            740..760 => Message::CatchUp(CatchUp::ListenAgain(id)),
            760..770 => Message::CatchUp(CatchUp::List { request: 0, from: id }),
            770..775 => Message::CatchUp(CatchUp::Offer),
            775..777 => Message::Subscribe(topic),
            777..781 => {
                return self.act(victim, |process, step| process.relink(&[byzantine], step));
            }
            781 => return self.restart(victim),
            782..800 => return self.answer_list(id),
            roll => {
                // A correct peer has other messages under this number, and other broadcasts.
                let unheard = BroadcastId { seq: id.seq + 1000 * (roll % 2), ..id };
                let secret = match roll % 3 {
                    0 => Message::Echo(header),
                    1 if index >= BYZANTINE_VERSIONS => Message::Ready(header),
                    _ => Message::Listen(Header { id: unheard, ..header }, Interest::Both),
                };
                if self.secrets_arrive {
                    self.hear(peer, victim, &secret);
                }
                return;
            }
        };
        self.hear(byzantine, victim, &message);
    }

    /// Answers the latest request for a page with one that holds only `id`, and says that there is more.
    fn answer_list(&mut self, id: BroadcastId) {
        let latest = self.seen.iter().rev().find_map(|&(from, to, ref message)| match message {
            Message::CatchUp(CatchUp::List { request, .. }) => Some((from, to, *request)),
            _ => None,
        });
        let Some((asker, asked, request)) = latest else { return };
        let (sender, seq) = (id.sender.get().to_be_bytes(), id.seq.to_be_bytes());
        let page = [&[10][..], &request.to_be_bytes(), &[1, 0, 1], &sender, &seq].concat();
        self.hear(asked, asker, &Message::decode(&page).unwrap());
    }

    fn restart(&mut self, id: NodeId) {
        let store = self.nodes.remove(id.index()).into_store().unwrap();
        self.nodes.insert(id.index(), self.on_store(id, store));
        self.act(id, Process::start);
        self.act(id, |process, step| process.relink(&Vec::from_iter(NodeId::all(NODES)), step));
        for peer in NodeId::all(CORRECT) {
            self.act(peer, |process, step| process.relink(&[id], step));
        }
    }
}

#[track_caller]
fn assert_nothing_shows(setting: Setting) {
    let [arrived, held] = [true, false].map(|secrets_arrive| Play::run(setting, secrets_arrive));
    assert!(held.len() > setting.moves / 10, "{setting:?}: the adversary saw next to nothing");
    let describe = |frame: Option<&(NodeId, NodeId, Message)>| {
        format!("{frame:?}").chars().take(500).collect::<String>()
    };
    if let Some(at) = (0..arrived.len().max(held.len())).find(|&at| arrived.get(at) != held.get(at))
    {
        let [arrived, held] = [arrived.get(at), held.get(at)].map(describe);
        panic!(
            "{setting:?}: frame {at} is\n{arrived}\nif the secrets arrive, and otherwise\n{held}"
        );
    }
}

/// More broadcasts than memory holds, some of them pulled, in a store that has room for all.
const BACKLOG: Setting = Setting {
    sampling: Sampling::Fresh,
    numbers: 2 * OPEN_PER_SENDER as u64,
    largest: 2 * CHUNK + 1,
    keep: 1 << 30,
    moves: 6000,
    seed: 0,
};

#[test]
fn one_broadcast_shows_nothing_with_either_kind_of_samples() {
    for seed in 0..60 {
        for sampling in [Sampling::Reused, Sampling::Fresh] {
            assert_nothing_shows(Setting { sampling, numbers: 1, moves: 100, seed, ..BACKLOG });
        }
    }
}

#[test]
fn fresh_samples_show_nothing_when_broadcasts_move_to_the_store() {
    (0..2).for_each(|seed| assert_nothing_shows(Setting { seed, ..BACKLOG }));
}

#[test]
fn fresh_samples_show_nothing_when_the_store_is_full() {
    assert_nothing_shows(Setting { keep: 2 << 20, ..BACKLOG });
    // With small payloads, a few bytes more or less decide what the store drops.
    for (seed, keep) in [(1, 60 << 10), (2, 120 << 10)] {
        assert_nothing_shows(Setting { largest: 3, keep, seed, ..BACKLOG });
    }
}
