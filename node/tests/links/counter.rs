//! No sequence number is used twice.

use crate::group::{Group, all_talk, until};
use crate::relay;
use sbr_node::{Key, Member, Node, Protocol, Roster};
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};
use std::{env, fs};

/// Starts node 0, broadcasts once and leaves.
async fn one_life(group: &Group) -> u64 {
    let running = group.start(0).await;
    let (_, seq, _) = running.say("once").await;
    group.stop(running).await;
    seq
}

async fn refusal(group: &Group) -> String {
    group.try_start(0).await.err().expect("it started").to_string()
}

#[tokio::test]
async fn an_orderly_restart_counts_on_without_a_gap() {
    let group = Group::new(1, Protocol::Bracha).await;
    for seq in 0..3 {
        assert_eq!(one_life(&group).await, seq);
    }
}

#[tokio::test]
async fn a_key_runs_in_one_process_and_a_crash_repeats_no_number() {
    const KEY: &str = "SBR_TEST_KEY";
    if let Some(path) = env::var_os(KEY) {
        let (key, listener) = (Key::load(path).unwrap(), relay::listener().await);
        let me = Member::new(&listener.local_addr().unwrap().to_string(), key.public()).unwrap();
        let roster = Roster::new(Protocol::Bracha, Default::default(), vec![me]).unwrap();
        let (node, _) = Node::join_on(listener, &roster, key).await.unwrap();
        // More than one block of reserved numbers.
        for seq in 0..300 {
            assert_eq!(node.broadcast("first life").await.unwrap(), seq);
        }
        println!("signed");
        return drop(std::io::stdin().read(&mut [0]));
    }
    let group = Group::new(1, Protocol::Bracha).await;
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["a_key_runs_in_one_process", "--nocapture"]).env(KEY, group.key_file(0));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().ends_with("signed")));
    assert!(refusal(&group).await.contains("another node is running"));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(one_life(&group).await >= 300);
}

#[tokio::test]
async fn a_link_to_a_key_shares_its_counter() {
    let group = Group::new(1, Protocol::Bracha).await;
    let (_running, alias) = (group.start(0).await, group.folder.path().join("alias"));
    std::os::unix::fs::symlink(group.key_file(0), &alias).unwrap();
    let second = group.start_as(0, &group.roster, Key::load(alias).unwrap()).await;
    assert!(second.err().unwrap().to_string().contains("another node is running"));
}

#[tokio::test]
async fn a_damaged_counter_is_refused_and_left_alone() {
    let group = Group::new(1, Protocol::Bracha).await;
    let path = group.key_file(0).with_added_extension("seq");
    for bytes in [&b"0000000000"[..], b"\n", &[0; 21], &[0xff; 21], &[b'9'; 20], &[b'0'; 99]] {
        fs::write(&path, bytes).unwrap();
        assert!(refusal(&group).await.contains("damaged"));
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
    fs::write(&path, u64::MAX.to_string()).unwrap();
    let used_up = group.start(0).await.node.broadcast("one too many").await;
    assert!(used_up.unwrap_err().to_string().contains("used up"));
}

#[tokio::test]
async fn a_missing_or_emptied_counter_starts_above_every_earlier_life() {
    let group = Group::new(1, Protocol::Bracha).await;
    let path = group.key_file(0).with_added_extension("seq");
    let first = one_life(&group).await;
    fs::remove_file(&path).unwrap();
    let second = one_life(&group).await;
    fs::write(&path, "").unwrap();
    assert!(first < second && second < one_life(&group).await);
}

#[tokio::test]
async fn a_counter_from_a_backup_skips_what_peers_show() {
    let group = Group::new(4, Protocol::Contagion).await;
    let path = group.key_file(3).with_added_extension("seq");
    let backup = fs::read(&path).unwrap();
    let mut nodes = group.start_linked(4).await;
    let said = all_talk(&mut nodes).await;
    group.stop(nodes.pop().unwrap()).await;
    until(|| nodes[0].node.links().linked == 2).await;
    fs::write(&path, backup).unwrap();
    fs::remove_file(group.store_file(3)).unwrap();
    let mut restored = group.start(3).await;
    restored.hears(&said).await;
    assert_eq!(restored.say("again").await.1, 1);
}
