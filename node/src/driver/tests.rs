//! Members whose disks lose power in the middle of a write, beside a sender that equivocates.

use crate::mesh::puppet::Puppet;
use crate::store::test_disk::TestDisk;
use crate::{Deliveries, Key, LagCause, Member, Node, NodeId, Options, Protocol, Roster};
use bytes::Bytes;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use sbr_protocol::{Digest, Interest, Message, Sampling};
use std::collections::BTreeMap;
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tempfile::TempDir;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

const CORRECT: usize = 3;

/// Each member fills about 500 slots. So three make an echo or a delivery, and one makes a ready.
const PARAMS: &str = "G=100,E=2000/1200,R=2000/300,D=2000/1200";

/// The sender, the number and the payload at each index.
type Stream = BTreeMap<u64, (u32, u64, Bytes)>;

/// What lasts through a member's restarts.
struct Seat {
    listener: TcpListener,
    disk: TestDisk,
    stream: Arc<Mutex<Stream>>,
    /// What the member has echoed in each of the equivocator's broadcasts.
    echoes: Arc<Mutex<BTreeMap<u64, Digest>>>,
}

struct Life {
    node: Node,
    /// Gives the failure that ended the stream.
    reader: JoinHandle<Option<String>>,
    /// What the equivocator says to this member.
    lies: mpsc::UnboundedSender<Message>,
    witness: JoinHandle<()>,
}

async fn read(mut deliveries: Deliveries, stream: Arc<Mutex<Stream>>) -> Option<String> {
    loop {
        match deliveries.recv().await?.map_err(|lagged| lagged.cause) {
            Ok(it) => {
                let entry = (it.sender.get(), it.seq, it.payload);
                assert_eq!(*stream.lock().unwrap().entry(it.index).or_insert(entry.clone()), entry);
            }
            Err(LagCause::Failed(why)) => return Some(why),
            Err(other) => panic!("{other:?}"),
        }
    }
}

impl Seat {
    async fn start(&self, id: usize, roster: &Roster, folder: &TempDir) -> Life {
        let key = |id: usize| Key::load(folder.path().join(id.to_string())).unwrap();
        let listener = tokio::net::TcpListener::from_std(self.listener.try_clone().unwrap());
        let mut options = Options::default().listener(listener.unwrap());
        options.test_disk = Some(self.disk.clone());
        let (node, deliveries) = Node::join_with(roster, key(id), options).await.unwrap();
        let (mut puppet, echoes) =
            (Puppet::call(roster, &key(CORRECT), id).await, self.echoes.clone());
        let (lies, mut to_tell) = mpsc::unbounded_channel();
        let witness = tokio::spawn(async move {
            loop {
                let heard = tokio::select! {
                    Some(lie) = to_tell.recv() => { puppet.say(lie); continue }
                    heard = puppet.hear() => heard,
                };
                let Some(messages) = heard else { return };
                for message in messages {
                    assert!(
                        !matches!(message, Message::CatchUp(_)),
                        "release 0.1.0 cannot read it"
                    );
                    if let Message::Echo(it) = message
                        && it.id.sender.index() == CORRECT
                    {
                        let first = *echoes.lock().unwrap().entry(it.id.seq).or_insert(it.digest);
                        assert_eq!(first, it.digest, "member {id} voted twice in {}", it.id);
                    }
                }
            }
        });
        Life { node, reader: tokio::spawn(read(deliveries, self.stream.clone())), lies, witness }
    }
}

async fn play(seed: u64, protocol: Protocol) {
    let (rng, folder) = (&mut ChaCha8Rng::seed_from_u64(seed), TempDir::new().unwrap());
    let (mut seats, mut members, mut keys) = (Vec::new(), Vec::new(), Vec::new());
    for id in 0..=CORRECT {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        keys.push(Key::create(folder.path().join(id.to_string())).unwrap());
        members.push(
            Member::new(&listener.local_addr().unwrap().to_string(), keys[id].public()).unwrap(),
        );
        let (disk, stream, echoes) = Default::default();
        seats.push(Seat { listener, disk, stream, echoes });
    }
    let roster = Roster::new(protocol, PARAMS.parse().unwrap(), members).unwrap();
    let roster = roster.with_sampling(Sampling::Fresh);
    let liar = keys[CORRECT].signer(roster.fingerprint(), NodeId::new(CORRECT as u32));
    let mut lives = Vec::new();
    for (id, seat) in seats[..CORRECT].iter().enumerate() {
        lives.push(seat.start(id, &roster, &folder).await);
    }

    let (mut accepted, mut torn) = (Vec::new(), 0);
    for round in 0..12 {
        // Each member is told one of two payloads at random, in new broadcasts and in all old ones.
        for (life, seq) in lives.iter().flat_map(|life| (0..3 * round).map(move |seq| (life, seq)))
        {
            let payload = Bytes::from(format!("{seq} {}", rng.next_u32().is_multiple_of(4)));
            let header = liar.sign(seq, Digest::of(&payload));
            let _ = life.lies.send(Message::Gossip(header, payload));
            let _ = life.lies.send(Message::Echo(header));
            if roster.sampling() == Sampling::Fresh {
                let _ = life.lies.send(Message::Listen(header, Interest::Echoes));
            }
        }
        let victim = rng.next_u32() as usize % CORRECT;
        seats[victim].disk.fail_after(rng.next_u32() % 80);
        let failure = loop {
            let payload = Bytes::from(format!("{round} {}", accepted.len()));
            match lives[victim].node.broadcast(payload.clone()).await {
                Ok(seq) => accepted.push((victim as u32, seq, payload)),
                Err(error) => break error.to_string(),
            }
        };
        let life = lives.remove(victim);
        life.node.leave().await;
        assert!(failure.contains("no storage space"), "{failure}");
        assert_eq!(life.reader.await.unwrap(), Some(failure));
        life.witness.await.unwrap();
        torn += seats[victim].disk.lose_power(rng);
        lives.insert(victim, seats[victim].start(victim, &roster, &folder).await);
    }

    let sorted = |seat: &Seat| {
        let mut all = Vec::from_iter(seat.stream.lock().unwrap().values().cloned());
        all.sort();
        all
    };
    let mut ticks = tokio::time::interval(Duration::from_millis(10));
    let all = loop {
        let all = sorted(&seats[0]);
        if accepted.iter().all(|it| all.contains(it))
            && seats[..CORRECT].iter().all(|it| sorted(it) == all)
        {
            break all;
        }
        ticks.tick().await;
    };
    assert!(all.windows(2).all(|pair| (pair[0].0, pair[0].1) != (pair[1].0, pair[1].1)));
    assert!(torn > 0 && all.iter().any(|it| it.0 == CORRECT as u32), "the test was too easy");
    for (life, seat) in lives.into_iter().zip(&seats) {
        life.node.leave().await;
        assert_eq!(life.reader.await.unwrap(), None);
        life.witness.await.unwrap();
        assert!(!seat.echoes.lock().unwrap().is_empty(), "no vote was witnessed");
        let stream = seat.stream.lock().unwrap();
        assert!(stream.keys().copied().eq(0..stream.len() as u64));
    }
}

#[tokio::test]
async fn torn_writes_cost_no_delivery_and_cause_no_second_vote() {
    for (seed, protocol) in [(0, Protocol::Bracha), (1, Protocol::Bracha), (2, Protocol::Contagion)]
    {
        let played = tokio::time::timeout(Duration::from_secs(90), play(seed, protocol)).await;
        played.unwrap_or_else(|_| panic!("the streams of seed {seed} never agreed"));
    }
}
