//! Restarts, slow readers, long absences and stores that cannot be used.

use crate::group::{Group, Running, all_hear, soon};
use crate::relay;
use sbr_node::{Key, LagCause, MAX_PAYLOAD, Node, Options, Protocol, Roster};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

async fn index(running: &mut Running) -> u64 {
    soon(running.deliveries.recv()).await.unwrap().unwrap().index
}

async fn refusal(group: &Group, id: usize, options: Options) -> String {
    group.start_with(id, options).await.err().expect("it started").to_string()
}

fn small() -> Options {
    Options::default().keep(Options::LEAST_KEEP)
}

#[tokio::test]
async fn an_orderly_restart_goes_on_after_the_last_delivery_that_was_read() {
    let group = Group::new(1, Protocol::Bracha).await;
    let mut running = group.start(0).await;
    assert!(!running.node.started_without_store());
    running.node.broadcast_all(["a", "b", "c", "d"]).await.unwrap();
    assert_eq!(index(&mut running).await, 0);
    let mut rest = group.stop(running).await;
    assert_eq!(rest.recv().await.unwrap().unwrap().index, 1);
    assert_eq!(rest.peek().await.unwrap().unwrap().index, 2);

    let mut running = group.start(0).await;
    assert!(!running.node.started_without_store());
    assert_eq!([index(&mut running).await, index(&mut running).await], [2, 3]);
    group.stop(running).await;
    let mut running = group.start_with(0, Options::default().resume_from(1)).await.unwrap();
    assert_eq!(running.next().await, (0, 1, "b".into()));
    group.stop(running).await;
    assert!(refusal(&group, 0, Options::default().resume_from(5)).await.contains("has index 4"));

    fs::remove_file(group.store_file(0)).unwrap();
    assert!(group.start(0).await.node.started_without_store());
}

#[tokio::test]
async fn an_accepted_broadcast_is_sent_again_after_a_restart() {
    let group = Group::new(2, Protocol::Bracha).await;
    let alone = group.start(0).await;
    let said = alone.say("to nobody").await;
    group.stop(alone).await;
    all_hear(&mut group.start_linked(2).await, &[said]).await;
}

#[tokio::test]
async fn a_slow_reader_loses_only_what_the_store_has_dropped() {
    for (options, loses) in [(Options::default(), false), (small(), true)] {
        let group = Group::new(1, Protocol::Bracha).await;
        let mut running = group.start_with(0, options).await.unwrap();
        running.node.broadcast_all(vec![vec![0; MAX_PAYLOAD]; 24]).await.unwrap();
        let (mut next, mut lost) = (0, 0);
        while next < 24 {
            match soon(running.deliveries.recv()).await.unwrap() {
                Ok(it) => {
                    assert_eq!([it.index, it.seq], [std::mem::replace(&mut next, it.seq + 1); 2])
                }
                Err(lagged) => (next, lost) = (next + lagged.missed, lost + lagged.missed),
            }
        }
        assert_eq!((next, lost > 0), (24, loses));
    }
}

#[tokio::test]
async fn a_member_that_was_away_too_long_is_told_what_it_missed() {
    let group = Group::new(4, Protocol::Bracha).await;
    let mut nodes = Vec::new();
    for id in 0..3 {
        nodes.push(group.start_with(id, small()).await.unwrap());
    }
    let mut said = vec![nodes[1].say("from a quiet sender").await];
    said.extend(nodes[0].say_all(vec![vec![1; 10_000]; 400]).await);
    all_hear(&mut nodes, &said).await;
    let (mut late, mut missed) = (group.start(3).await, 0);
    let mut due = BTreeSet::from_iter(said.iter().map(|it| (it.0, it.1)));
    while !due.is_empty() {
        match soon(late.deliveries.recv()).await.unwrap().map_err(|lagged| lagged.cause) {
            Ok(it) => drop(due.remove(&(it.sender.index(), it.seq))),
            Err(LagCause::Away { sender, first, last, .. }) => {
                assert_eq!(sender.get(), 0);
                missed += (first..=last).filter(|&seq| due.remove(&(0, seq))).count();
            }
            Err(other) => panic!("{other:?}"),
        }
    }
    assert!((100..300).contains(&missed), "{missed}");
}

#[tokio::test]
async fn a_damaged_or_foreign_store_is_refused() {
    let group = Group::new(2, Protocol::Bracha).await;
    let running = group.start(0).await;
    running.say("a vote to remember").await;
    group.stop(running).await;
    let path = group.store_file(0);
    assert!(refusal(&group, 1, Options::default().store(&path)).await.contains("another member"));

    let sound = fs::read(&path).unwrap();
    let mut altered = sound.clone();
    for at in (0..sound.len()).filter(|&at| sound[at..].starts_with(b"a vote to remember")) {
        altered[at] ^= 1;
    }
    let overwritten = [&sound[..4096], &vec![0xa5; sound.len() - 4096]].concat();
    let cut = [0, 100, 4096, sound.len() / 2].map(|length| sound[..length].to_vec());
    for (case, bytes) in [altered, overwritten, b"text".repeat(999)].iter().chain(&cut).enumerate()
    {
        fs::write(&path, bytes).unwrap();
        let why = refusal(&group, 0, Options::default()).await;
        assert!(why.contains(".store: the store is damaged"), "case {case}: {why}");
    }
}

#[tokio::test]
async fn a_store_of_format_1_still_opens() {
    let (kept, folder) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/store-1"), tempfile::tempdir().unwrap());
    for entry in fs::read_dir(&kept).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
    }
    let (roster, key) =
        (Roster::load(kept.join("roster.toml")), Key::load(folder.path().join("0.key")));
    let options = Options::default().listener(relay::listener().await).resume_from(0);
    let (node, deliveries) =
        Node::join_with(&roster.unwrap(), key.unwrap(), options).await.unwrap();
    let mut running = Running { node, deliveries };
    running.say("three").await;
    for (seq, payload) in (0..).zip(["one", "two", "three"]) {
        assert_eq!(running.next().await, (0, seq, payload.into()));
    }
}
