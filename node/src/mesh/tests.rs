//! A member that misbehaves, which takes its keys and so cannot be played from outside the crate.

use super::*;
use crate::{Deliveries, Key, Member, Node, Protocol, Roster};
use sbr_protocol::limits::{MAX_MESSAGE, OPEN_PER_SENDER};
use sbr_protocol::{Digest, Signer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const ROGUE: NodeId = NodeId::new(3);

async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(40), future).await.expect("it never happened")
}

async fn until(condition: impl Fn() -> bool) {
    let mut ticks = tokio::time::interval(Duration::from_millis(5));
    while !condition() {
        ticks.tick().await;
    }
}

/// Three correct nodes under Bracha, and the means to act as the fourth.
struct Scene {
    nodes: Vec<(Node, Deliveries)>,
    rogue: Context,
    signer: Signer,
    /// Node 0's, to sign as an earlier life of it.
    earlier_life: Signer,
    listener: TcpListener,
}

impl Scene {
    async fn new() -> Self {
        let (mut seats, mut members, mut nodes) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..4 {
            let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
            let (address, key) = (listener.local_addr().unwrap(), Key::generate().unwrap());
            members.push(Member::new(&address.to_string(), key.public()).unwrap());
            seats.push((listener, key));
        }
        let roster = Roster::new(Protocol::Bracha, Default::default(), members).unwrap();
        let (group, (listener, key)) = (roster.fingerprint(), seats.pop().unwrap());
        let earlier_life = seats[0].1.signer(group, NodeId::new(0));
        for (listener, key) in seats {
            nodes.push(Node::join_on(listener, &roster, key).await.unwrap());
        }
        let members = roster.members().iter().map(|m| (m.address().into(), m.key().link)).collect();
        let (secret, patience) = (key.link_secret(), Duration::MAX);
        let directory = Directory { me: ROGUE, group, secret, members, patience, abrupt: false };
        let rogue = Context::new(directory, Greeting::default(), mpsc::channel(1).0);
        Self { nodes, rogue, signer: key.signer(group, ROGUE), earlier_life, listener }
    }

    async fn call(&self) -> Option<Box<Session>> {
        let stream = TcpStream::connect(&self.rogue.directory.members[0].0).await.unwrap();
        soon(handshake::call(stream, NodeId::new(0), &self.rogue)).await
    }

    /// Sends node 0 an echo of each of these broadcasts.
    async fn echo(&self, broadcasts: impl Iterator<Item = (&Signer, u64)>) -> Box<Session> {
        let (mut session, mut plain) = (self.call().await.unwrap(), Vec::new());
        for (signer, seq) in broadcasts {
            let echo = Message::Echo(signer.sign(seq, Digest::of(b"never sent")));
            plain.extend((echo.encoded_len() as u32).to_be_bytes());
            echo.encode(&mut plain);
        }
        let bytes = record(&mut session, &plain);
        session.stream.write_all(&bytes).await.unwrap();
        session
    }

    async fn still_delivers(&mut self) {
        let seq = self.nodes[0].0.broadcast("still here").await.unwrap();
        for (_, deliveries) in &mut self.nodes {
            let delivery = soon(deliveries.recv()).await.unwrap().unwrap();
            assert_eq!((delivery.sender, delivery.seq), (NodeId::new(0), seq));
        }
    }
}

fn record(session: &mut Session, plain: &[u8]) -> Vec<u8> {
    session.cipher.seal(plain).unwrap()
}

#[tokio::test]
async fn a_member_that_breaks_the_framing_is_dropped() {
    let mut scene = Scene::new().await;
    let offences: [fn(&mut Session) -> Vec<u8>; 8] = [
        |session| record(session, &u32::MAX.to_be_bytes()),
        |session| record(session, &(MAX_MESSAGE as u32 + 1).to_be_bytes()),
        |session| record(session, &[0, 0, 0, 0]),
        |session| record(session, &[0, 0, 0, 2, 4, 0]),
        |session| record(session, &[]).repeat(2),
        // The second record, without the first.
        |session| session.cipher.seal(&[]).map(|_| record(session, &[])).unwrap(),
        |_| vec![0, 0],
        |_| vec![0, 3, 1, 2, 3],
    ];
    for offence in offences {
        let mut session = scene.call().await.unwrap();
        let bytes = offence(&mut session);
        session.stream.write_all(&bytes).await.unwrap();
        let _ = soon(session.stream.read_to_end(&mut Vec::new())).await;
        scene.still_delivers().await;
    }
}

#[tokio::test]
async fn a_wrong_key_can_neither_call_nor_answer() {
    let mut scene = Scene::new().await;
    scene.rogue.directory.secret = [7; 32];
    assert!(scene.call().await.is_none());
    let (mut stream, _) = soon(scene.listener.accept()).await.unwrap();
    stream.read_exact(&mut [0; 16 + 56]).await.unwrap();
    stream.write_all(&[9; 56]).await.unwrap();
    assert!(!matches!(soon(stream.read(&mut [0])).await, Ok(1..)), "the caller confirmed");
    scene.still_delivers().await;
    soon(until(|| scene.nodes[0].0.links().refused == 1)).await;
    assert!(scene.nodes.iter().all(|(node, _)| node.links().missing >= 1));
}

#[tokio::test]
async fn a_member_that_calls_again_and_again_holds_one_link() {
    let mut scene = Scene::new().await;
    let mut earlier = scene.call().await.unwrap();
    for _ in 0..20 {
        let later = scene.call().await.unwrap();
        let _ = soon(earlier.stream.read_to_end(&mut Vec::new())).await;
        earlier = later;
    }
    scene.still_delivers().await;
    soon(until(|| scene.nodes[0].0.links().linked == 3)).await;
}

#[tokio::test]
async fn more_open_broadcasts_than_memory_holds_are_not_given_up() {
    let mut scene = Scene::new().await;
    let numbers = 0..OPEN_PER_SENDER as u64 + 5;
    let mut link = scene.echo(numbers.map(|seq| (&scene.signer, seq))).await;
    link.stream.shutdown().await.unwrap();
    let _ = soon(link.stream.read_to_end(&mut Vec::new())).await;
    scene.still_delivers().await;
    assert_eq!(scene.nodes[0].0.abandoned(), 0);
}

#[tokio::test]
async fn a_number_that_only_a_vote_shows_to_be_used_is_passed_over() {
    let scene = Scene::new().await;
    let mut link = scene.echo((0..2).map(|seq| (&scene.earlier_life, seq))).await;
    link.stream.shutdown().await.unwrap();
    let _ = soon(link.stream.read_to_end(&mut Vec::new())).await;
    // Reports are handled in order, so the echoes have been once a later link is given up.
    let (mut first, _second) = (scene.call().await.unwrap(), scene.call().await.unwrap());
    let _ = soon(first.stream.read_to_end(&mut Vec::new())).await;
    assert_eq!(scene.nodes[0].0.broadcast("new").await.unwrap(), 2);
}
