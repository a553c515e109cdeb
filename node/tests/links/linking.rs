//! Making, losing and remaking links.

use crate::group::{Group, all_hear, all_talk, soon, until};
use crate::relay::{Fate, OPENING};
use bytes::Bytes;
use sbr_node::{MAX_PAYLOAD, Protocol};
use std::sync::atomic::Ordering::SeqCst;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

#[tokio::test]
async fn nodes_that_dial_at_once_keep_one_connection_a_pair_and_lose_nothing() {
    let group = Group::new(8, Protocol::Bracha).await;
    let mut nodes = Vec::new();
    group.board().is_holding.send_replace(true);
    for id in 0..8 {
        nodes.push(group.start(id).await);
    }
    until(|| group.board().is_holding.receiver_count() >= 8 * 7).await;
    group.board().is_holding.send_replace(false);
    all_talk(&mut nodes).await;
    group.settle(&nodes).await;
    assert!(group.board().calls.len() > 28, "no pair dialled twice");
    all_talk(&mut nodes).await;
    assert!(nodes.iter().all(|running| running.node.links().missing == 0));
}

#[tokio::test]
async fn a_node_dials_only_its_samples_and_keeps_them_as_long_as_its_store() {
    let group = Group::with_params(64, Protocol::Murmur, "G=24").await;
    let (roster, mut samples) = (&group.roster, Vec::new());
    for life in 0..3 {
        if life == 2 {
            std::fs::remove_file(group.store_file(0)).unwrap();
        }
        let running = group.start(0).await;
        let needed = running.node.links().missing;
        assert!((1..63).contains(&needed), "{needed} of {}", roster.members().len());
        until(|| group.board().dialled.len() >= needed).await;
        group.stop(running).await;
        samples.push(group.board().dialled.clone());
        assert_eq!(samples.last().unwrap().len(), needed);
        // Once the relay has hung up on these, it has seen the node's last dials too.
        for member in roster.members() {
            let mut stream = TcpStream::connect(member.address()).await.unwrap();
            stream.write_all(&[0; OPENING]).await.unwrap();
            let _ = soon(stream.read(&mut [0])).await;
        }
        group.board().dialled.clear();
    }
    assert_eq!(samples[0], samples[1]);
    assert_ne!(samples[1], samples[2]);
}

#[tokio::test]
async fn nodes_start_in_any_order_under_every_protocol() {
    let orders = [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1], [1, 3, 0, 2]];
    for &protocol in Protocol::ALL {
        for order in orders {
            let (group, mut nodes, mut said) =
                (Group::new(4, protocol).await, Vec::new(), Vec::new());
            for id in order {
                let running = group.start(id).await;
                said.push(running.say(format!("{id} is here")).await);
                nodes.push(running);
                group.settle(&nodes).await;
            }
            all_hear(&mut nodes, &said).await;
        }
    }
}

#[tokio::test]
async fn a_node_that_was_cut_off_catches_up_on_more_than_memory_holds() {
    for group in sparing_one_of_four().await {
        let (mut nodes, mut said) = (group.start_linked(4).await, Vec::new());
        group.treat(3, Fate::Cut);
        for node in &nodes[..3] {
            said.extend(node.say_all((0..100).map(|turn| turn.to_string())).await);
        }
        all_hear(&mut nodes[..3], &said).await;
        until(|| nodes[3].node.links().missing == 3).await;
        let own = nodes[3].say("said while away").await;
        group.treat(3, Fate::Pass);
        said.push(own.clone());
        nodes[3].hears(&said).await;
        all_hear(&mut nodes[..3], &[own]).await;
    }
}

#[tokio::test]
async fn links_cut_in_mid_broadcast_lose_nothing() {
    for group in [Group::new(4, Protocol::Contagion).await, Group::fresh(4).await] {
        let (mut nodes, mut said) = (group.start_linked(4).await, Vec::new());
        for turn in 0..60 {
            said.push(nodes[turn % 4].say(vec![turn as u8; 70_000]).await);
            if turn % 7 == 0 {
                group.treat(turn % 4, Fate::Cut);
                group.treat(turn % 4, Fate::Pass);
            }
        }
        all_hear(&mut nodes, &said).await;
    }
}

/// Gossip goes to all, so pushing would bring each node six copies.
#[tokio::test]
async fn the_largest_payload_is_pulled_and_reaches_a_late_member_too() {
    for group in [Group::new(8, Protocol::Contagion).await, Group::fresh(8).await] {
        let (mut nodes, mut payload) = (group.start_linked(7).await, vec![0; MAX_PAYLOAD]);
        blake3::Hasher::new().finalize_xof().fill(&mut payload);
        let said = [nodes[0].say(payload).await];
        all_hear(&mut nodes, &said).await;
        nodes.push(group.start(7).await);
        nodes[7].hears(&said).await;
        let carried: usize = group.board().calls.iter().map(|it| it.carried.load(SeqCst)).sum();
        let copies = carried as f64 / (7 * MAX_PAYLOAD) as f64;
        assert!((1.0..3.0).contains(&copies), "{copies}");
    }
}

#[tokio::test]
async fn a_restarted_node_is_linked_and_caught_up() {
    for group in sparing_one_of_four().await {
        let mut nodes = group.start_linked(4).await;
        let mut said = all_talk(&mut nodes).await;
        // As when a host loses power: its peers do not see its connections end.
        group.treat(3, Fate::Stall);
        group.board().targets.remove(&3);
        drop(nodes.pop());
        said.push(nodes[0].say("while it was down").await);
        all_hear(&mut nodes, &said[4..]).await;
        group.board().barred.clear();
        let key = sbr_node::Key::load(group.key_file(3)).unwrap();
        let key = key.with_counter(group.folder.path().join("second life"));
        nodes.push(group.start_as(3, &group.roster, key).await.unwrap());
        nodes[3].hears(&said).await;
        all_talk(&mut nodes).await;
    }
}

#[tokio::test]
async fn a_half_open_link_gives_way_to_the_higher_nodes_dial() {
    let group = Group::new(2, Protocol::Bracha).await;
    group.board().barred.insert((1, 0));
    let mut nodes = group.start_linked(2).await;
    all_talk(&mut nodes).await;
    group.calls(0, 1)[0].fate.send_replace(Fate::HalfOpen);
    group.board().barred.clear();
    all_talk(&mut nodes).await;
}

#[tokio::test]
#[ignore = "slow"]
async fn slow_a_peer_that_stops_reading_stalls_nobody_and_is_dropped_at_the_queues_limit() {
    let group = Group::new(4, Protocol::Bracha).await;
    let mut nodes = group.start_linked(4).await;
    group.treat(3, Fate::Stall);
    let (payload, mut said) = (Bytes::from(vec![7; MAX_PAYLOAD]), Vec::new());
    while nodes[0].node.links().linked == 3 {
        said.push(nodes[0].say(payload.clone()).await);
        all_hear(&mut nodes[..3], &said[said.len() - 1..]).await;
        assert!(said.len() < 128, "the queue holds 64 MiB, and the kernel's buffers less");
    }
    assert!(said.len() >= 64);
    group.treat(3, Fate::Pass);
    said.push(nodes[0].say("welcome back").await);
    nodes[3].hears(&said).await;
}

/// One link runs far ahead of the others, and what it opens must wait in the store.
#[tokio::test]
#[ignore = "slow"]
async fn slow_a_node_that_was_paused_reads_a_backlog_of_many_windows() {
    for group in sparing_one_of_four().await {
        let mut nodes = group.start_linked(4).await;
        group.treat(3, Fate::Stall);
        let said = nodes[0].say_all(vec![vec![5; 500]; 1000]).await;
        all_hear(&mut nodes[..3], &said).await;
        group.treat(3, Fate::Pass);
        nodes[3].hears(&said).await;
    }
}

/// A group of four of each kind that goes on while one member is away.
async fn sparing_one_of_four() -> Vec<Group> {
    let mut groups = vec![Group::fresh(4).await];
    for &protocol in Protocol::ALL.iter().filter(|it| it.spec().most_tolerated(4) != Some(0)) {
        groups.push(Group::new(4, protocol).await);
    }
    groups
}
