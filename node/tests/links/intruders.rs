//! What someone without a member's key can do to a link: nothing.

use crate::group::{Group, Running, all_talk, soon, until};
use crate::relay::OPENING;
use sbr_node::{Key, Protocol, Roster, Sampling};
use std::sync::atomic::Ordering::SeqCst;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// The length of each Noise handshake message, and of the caller's confirmation.
const HANDSHAKE: usize = 56;
const CONFIRMATION: usize = 16;

/// Four nodes that have talked, and all that one of them sent in a call to node 0.
async fn overheard() -> (Group, Vec<Running>, Vec<u8>) {
    let group = Group::new(4, Protocol::Contagion).await;
    group.board().barred.extend([(0, 1), (0, 2), (0, 3)]);
    let mut nodes = group.start_linked(4).await;
    all_talk(&mut nodes).await;
    let tape = group.calls(1, 0)[0].tapes[0].lock().unwrap().clone();
    (group, nodes, tape)
}

async fn knock(group: &Group, words: &[u8]) -> TcpStream {
    let address = group.board().targets[&0];
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(words).await.unwrap();
    stream
}

/// Waits for the node to hang up, and gives how many bytes it sent.
async fn dropped(mut stream: TcpStream) -> usize {
    let mut answer = Vec::new();
    let _ = soon(stream.read_to_end(&mut answer)).await;
    answer.len()
}

#[tokio::test]
async fn nothing_is_readable_on_the_wire() {
    let group = Group::new(2, Protocol::Contagion).await;
    let mut nodes = group.start_linked(2).await;
    let said = nodes[0].say(b"attack at dawn, ".repeat(1000)).await;
    nodes[1].hears(std::slice::from_ref(&said)).await;
    let calls = group.board().calls.clone();
    let tapes = calls.iter().flat_map(|call| &call.tapes);
    let wire = Vec::from_iter(tapes.flat_map(|tape| tape.lock().unwrap().clone()));
    assert!(wire.len() > said.2.len());
    let digest = blake3::hash(&said.2);
    for secret in [&said.2[..8], &digest.as_bytes()[..8]] {
        assert!(!wire.windows(8).any(|bytes| bytes == secret));
    }
}

#[tokio::test]
async fn an_altered_record_ends_the_link_and_its_messages_come_again() {
    // Of two nodes, each needs every vote of the other.
    let group = Group::new(2, Protocol::Bracha).await;
    let mut nodes = group.start_linked(2).await;
    all_talk(&mut nodes).await;
    let call = group.calls(0, 1).remove(0);
    call.alter.store(true, SeqCst);
    all_talk(&mut nodes).await;
    until(|| !call.is_open()).await;
}

#[tokio::test]
async fn a_replayed_call_is_dropped_and_displaces_no_link() {
    let (group, mut nodes, tape) = overheard().await;
    let genuine = group.calls(1, 0).remove(0);
    assert!(tape.len() > OPENING + HANDSHAKE + CONFIRMATION);
    assert!(dropped(knock(&group, &tape).await).await <= HANDSHAKE);
    until(|| nodes[0].node.links().refused == 1).await;
    all_talk(&mut nodes).await;
    assert!(genuine.is_open());
}

#[tokio::test]
async fn strangers_are_dropped_without_an_answer() {
    let (group, mut nodes, tape) = overheard().await;
    let in_the_name_of = |id: u32| [&tape[..12], &id.to_be_bytes(), &tape[OPENING..]].concat();
    let words = [
        b"GET / HTTP/1.1\r\n\r\n".to_vec(),
        u32::MAX.to_be_bytes().to_vec(),
        [&tape[..4], &[0; 8]].concat(),
        [&tape[..OPENING], &[0; HANDSHAKE]].concat(),
        in_the_name_of(0),
        in_the_name_of(2),
        in_the_name_of(4),
        in_the_name_of(u32::MAX),
    ];
    for words in &words {
        assert_eq!(dropped(knock(&group, words).await).await, 0);
    }
    until(|| nodes[0].node.links().refused == words.len() as u64).await;
    all_talk(&mut nodes).await;
}

#[tokio::test]
async fn a_member_with_another_roster_never_links() {
    let group = Group::new(4, Protocol::Bracha).await;
    let mut nodes = group.start_linked(3).await;
    let members = group.roster.members().to_vec();
    let roster = Roster::new(Protocol::Murmur, "G=4".parse().unwrap(), members).unwrap();
    let outsider = group.start_as(3, &roster, Key::load(group.key_file(3)).unwrap()).await.unwrap();
    outsider.say("let me in").await;
    until(|| nodes.iter().chain([&outsider]).all(|one| one.node.links().refused > 0)).await;
    all_talk(&mut nodes).await;
    assert_eq!((outsider.node.links().linked, nodes[0].node.links().linked), (0, 2));
}

#[tokio::test]
async fn a_handshake_that_stalls_at_any_point_is_dropped() {
    let (group, mut nodes, tape) = overheard().await;
    let mut callers = Vec::new();
    for said in [0, 2, OPENING, OPENING + HANDSHAKE, OPENING + HANDSHAKE + CONFIRMATION - 1] {
        callers.push(knock(&group, &tape[..said]).await);
    }
    all_talk(&mut nodes).await;
    for caller in callers {
        dropped(caller).await;
    }
    until(|| nodes[0].node.links().refused == 5).await;
}

#[tokio::test]
async fn a_full_lobby_drops_its_oldest_and_still_admits_members() {
    let group = Group::new(2, Protocol::Bracha).await;
    group.board().barred.insert((0, 1));
    let (mut nodes, mut idlers) = (vec![group.start(0).await], Vec::new());
    for _ in 0..128 + 20 {
        idlers.push(knock(&group, b"").await);
    }
    // The lobby holds 128, and the member displaces one more.
    let later = idlers.split_off(21);
    nodes.push(group.start(1).await);
    all_talk(&mut nodes).await;
    until(|| nodes[0].node.links().refused >= 21).await;
    for idler in idlers {
        assert_eq!(dropped(idler).await, 0);
    }
    let waits = |idler: &TcpStream| idler.try_read(&mut [0]).is_err();
    assert!(later.last().is_some_and(waits));
}

#[tokio::test]
async fn members_that_differ_only_in_their_sampling_never_link() {
    let group = Group::fresh(2).await;
    let reused = group.roster.clone().with_sampling(Sampling::Reused);
    let key = Key::load(group.key_file(1)).unwrap();
    let nodes = [group.start(0).await, group.start_as(1, &reused, key).await.unwrap()];
    until(|| nodes.iter().all(|running| running.node.links().refused > 0)).await;
    assert!(nodes.iter().all(|running| running.node.links().linked == 0));
}

#[tokio::test]
async fn members_that_differ_only_in_what_they_tolerate_never_link() {
    let group = Group::new(4, Protocol::Committee).await;
    let smaller = group.roster.clone().tolerating(0).unwrap();
    let key = Key::load(group.key_file(1)).unwrap();
    let nodes = [group.start(0).await, group.start_as(1, &smaller, key).await.unwrap()];
    until(|| nodes.iter().all(|running| running.node.links().refused > 0)).await;
    assert!(nodes.iter().all(|running| running.node.links().linked == 0));
}
