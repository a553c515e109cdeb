//! Broadcasting, reading and leaving.

use crate::group::{Group, Running, Said, all_hear, all_talk, soon, until};
use crate::relay::{self, Fate};
use bytes::Bytes;
use sbr_node::{Error, Key, MAX_PAYLOAD, Node, Protocol};
use std::time::Duration;

/// Broadcasts `payload` until a call has to wait, and cancels that call. `room` calls must not wait.
async fn fill(running: &Running, payload: &Bytes, room: usize) -> Vec<Said> {
    let mut said = Vec::new();
    for _ in 0..room {
        said.push(running.say(payload.clone()).await);
    }
    let one_more = running.node.broadcast("cancelled");
    assert!(tokio::time::timeout(Duration::from_millis(100), one_more).await.is_err());
    said
}

#[tokio::test]
async fn payloads_from_empty_to_the_limit_arrive_under_every_protocol() {
    for &protocol in Protocol::ALL {
        let group = Group::new(3, protocol).await;
        let (mut nodes, mut said) = (group.start_linked(3).await, Vec::new());
        // 65,406 bytes fill one record exactly.
        for size in [0, 1, 65_405, 65_406, 65_407, MAX_PAYLOAD] {
            said.push(nodes[0].say(Vec::from_iter((0..size).map(|at| (at % 251) as u8))).await);
        }
        let refused = nodes[0].node.broadcast(vec![0; MAX_PAYLOAD + 1]).await;
        assert!(matches!(refused, Err(Error::TooLarge(size)) if size == MAX_PAYLOAD + 1));
        all_hear(&mut nodes, &said).await;
    }
}

/// Murmur delivers a node's own broadcast at once, so there deliveries alone would hold nothing back.
#[tokio::test]
async fn a_lone_sender_waits_and_a_cancelled_call_broadcasts_nothing() {
    for &protocol in Protocol::ALL {
        for (size, room) in [(1, 64), (MAX_PAYLOAD, 4)] {
            let group = Group::new(2, protocol).await;
            let mut nodes = vec![group.start(0).await];
            let mut said = fill(&nodes[0], &vec![1; size].into(), room).await;
            nodes.push(group.start(1).await);
            said.push(nodes[0].say("next").await);
            assert_eq!(said[room].1, room as u64);
            all_hear(&mut nodes, &said).await;
        }
    }
}

#[tokio::test]
async fn a_murmur_sender_waits_for_its_only_peer_rather_than_overrun_it() {
    let group = Group::new(2, Protocol::Murmur).await;
    let mut nodes = group.start_linked(2).await;
    group.treat(1, Fate::Stall);
    let (payload, mut said) = (Bytes::from(vec![7; MAX_PAYLOAD]), Vec::new());
    let patience = Duration::from_millis(300);
    while let Ok(one) = tokio::time::timeout(patience, nodes[0].say(payload.clone())).await {
        said.push(one);
        assert!(said.len() < 64, "nothing holds the sender back");
    }
    group.treat(1, Fate::Pass);
    let last = nodes[0].say("last").await;
    for seq in 0..last.1 {
        assert_eq!(nodes[1].next().await.1, seq);
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn slow_a_sender_that_never_pauses_loses_nothing() {
    for &protocol in Protocol::ALL {
        let group = Group::new(4, protocol).await;
        let mut nodes = group.start_linked(4).await;
        let said = nodes[0].say_all((0..600).map(|turn| turn.to_string())).await;
        all_hear(&mut nodes, &said).await;
    }
}

#[tokio::test]
async fn a_node_without_a_reader_goes_on_voting() {
    let group = Group::new(2, Protocol::Bracha).await;
    let mut nodes = group.start_linked(2).await;
    let Running { node: _voter, deliveries } = nodes.pop().unwrap();
    drop(deliveries);
    all_talk(&mut nodes).await;
}

#[tokio::test]
async fn leaving_flushes_what_is_queued() {
    for (group, count) in [(Group::new(2, Protocol::Murmur).await, 4), (Group::fresh(4).await, 1)] {
        let mut nodes = group.start_linked(group.roster.members().len()).await;
        let said = nodes[0].say_all(vec![vec![3; MAX_PAYLOAD]; count]).await;
        group.stop(nodes.remove(0)).await;
        all_hear(&mut nodes, &said).await;
    }
}

#[tokio::test]
async fn a_node_that_leaves_on_delivery_has_sent_its_last_vote() {
    // Each of the two needs the other's Ready.
    let group =
        Group::with_params(2, Protocol::Contagion, "G=2,E=999/900,R=999/800,D=999/900").await;
    let mut nodes = group.start_linked(2).await;
    let said = [nodes[0].say("goodbye").await];
    let [first, second] = &mut nodes[..] else { unreachable!() };
    let leave = async |running: &mut Running| {
        running.hears(&said).await;
        soon(running.node.clone().leave()).await;
        assert!(matches!(running.node.broadcast("more").await, Err(Error::Left)));
        assert_eq!(soon(running.deliveries.recv()).await, None);
    };
    tokio::join!(leave(first), leave(second));
}

#[tokio::test]
async fn leaving_does_not_wait_for_ever_for_a_stalled_peer() {
    let group = Group::new(2, Protocol::Bracha).await;
    let mut nodes = group.start_linked(2).await;
    group.treat(1, Fate::Stall);
    assert_eq!(soon(group.stop(nodes.remove(0)).await.recv()).await, None);
}

#[tokio::test]
async fn dropping_the_last_handle_leaves() {
    let group = Group::new(2, Protocol::Bracha).await;
    let mut nodes = group.start_linked(2).await;
    let Running { node, mut deliveries } = nodes.pop().unwrap();
    group.board().targets.remove(&1);
    drop(node);
    assert_eq!(soon(deliveries.recv()).await, None);
    until(|| nodes[0].node.links().missing == 1).await;
}

#[tokio::test]
async fn every_future_can_be_spawned() {
    let group = Group::new(1, Protocol::Contagion).await;
    let (roster, key) = (group.roster.clone(), Key::load(group.key_file(0)).unwrap());
    let task = tokio::spawn(async move {
        let stranger = Node::join(&roster, Key::generate()?).await;
        assert!(matches!(stranger, Err(Error::NotAMember)));
        let (node, mut deliveries) = Node::join_on(relay::listener().await, &roster, key).await?;
        node.broadcast("sent").await?;
        let delivery = deliveries.recv().await;
        node.leave().await;
        Ok::<_, Error>(delivery)
    });
    assert_eq!(soon(task).await.unwrap().unwrap().unwrap().unwrap().payload, "sent");
}
