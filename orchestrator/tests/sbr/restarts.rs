//! Members of `sbr join` that are killed, or whose store fails.

use crate::group::{Group, Member};
use crate::harness::{Broadcast, broadcast_of, eventually, read};
use rustix::process::Signal;
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;

/// All that one member has printed in its lives, by index.
#[derive(Default)]
struct Stream(BTreeMap<u64, Value>);

impl Stream {
    fn add(&mut self, life: &Member) -> &Self {
        for line in read(&life.stdout).split_inclusive('\n').filter(|line| line.ends_with('\n')) {
            let line: Value = serde_json::from_str(line).unwrap();
            assert_eq!(
                *self.0.entry(line["index"].as_u64().unwrap()).or_insert(line.clone()),
                line
            );
        }
        self
    }

    fn payloads(&self) -> BTreeMap<Broadcast, Value> {
        let all = BTreeMap::from_iter(
            self.0.values().map(|it| (broadcast_of(it), it["payload"].clone())),
        );
        assert!(self.0.keys().copied().eq(0..all.len() as u64), "a gap, or a second delivery");
        all
    }
}

#[test]
fn members_killed_at_random_agree_on_everything_beside_an_equivocator() {
    kill_at_random("--protocol bracha");
}

/// Each member fills about 500 slots. So three make an echo or a delivery, and one makes a ready.
#[test]
#[ignore = "slow"]
fn slow_members_with_fresh_samples_killed_at_random_agree_too() {
    kill_at_random("--samples fresh --params G=100,E=2000/1200,R=2000/300,D=2000/1200");
}

fn kill_at_random(flags: &str) {
    const SEED: u8 = 1;
    let group = Group::new(flags, &["127.0.0.1"; 4]);
    let mut members = [0, 1, 2].map(|id| group.join(id));
    let (mut streams, mut liars) = (<[Stream; 3]>::default(), Vec::new());
    for round in 0..8 {
        let dice = *blake3::hash(&[SEED, round]).as_bytes();
        // Two processes sign different lines under the same numbers of member 3.
        liars.clear();
        for twin in ["a", "b"] {
            let counter = format!("{twin}{round}");
            fs::write(group.sandbox.path(&format!("g/{counter}")), format!("{:020}", 5 * round))
                .unwrap();
            liars.push(group.join_with(
                3,
                &["--listen", "127.0.0.1:0", "--counter", &counter],
                None,
            ));
            liars.last_mut().unwrap().say([counter.as_str(); 10].join("\n"));
        }
        let (victim, before) = (usize::from(dice[0] % 3), streams[0].add(&members[0]).0.len());
        for member in &mut members {
            member.say(vec![format!("round {round}"); 150].join("\n"));
        }
        let (stream, moment) = (&mut streams[victim], before + usize::from(dice[1]));
        eventually(|| (stream.add(&members[victim]).0.len() >= moment).then_some(())).unwrap();
        members[victim].end(Some(Signal::KILL));
        stream.add(&members[victim]);
        members[victim] = group.join(victim);

        // The victim may have been killed before it had read all its lines. The others' must all come.
        let is_due =
            |line: &&Value| line["payload"] == format!("round {round}") && line["sender"] != victim;
        for (stream, member) in streams.iter_mut().zip(&members) {
            let is_complete =
                || (stream.add(member).0.values().filter(is_due).count() == 300).then_some(());
            assert!(eventually(is_complete).is_some(), "round {round}: {}", read(&member.stderr));
        }
    }
    let agreed = eventually(|| {
        let [a, b, c] = [0, 1, 2].map(|id| streams[id].add(&members[id]).payloads());
        (a == b && b == c).then_some(a)
    });
    assert!(agreed.expect("the streams differ").keys().any(|&(sender, _)| sender == 3));
}

#[test]
fn a_full_disk_stops_the_member_and_loses_nothing_that_it_printed() {
    let group = Group::new("", &["127.0.0.1"]);
    fs::write(group.sandbox.path("lines"), ("x".repeat(999) + "\n").repeat(9000)).unwrap();
    let join = "join --roster g/roster.toml --key g/0.key < lines > out";
    // The unit is 512 or 1,024 bytes, depending on the shell.
    let output = group.sandbox.start_after("ulimit -f 6000", join).finish(2);
    assert!(output.stderr.contains(".store: the store cannot be read or written"), "{output}");
    let (printed, member) =
        (read(group.sandbox.path("out")), group.join_with(0, &["--from", "0"], None));
    assert!(!printed.is_empty());
    assert!(eventually(|| read(&member.stdout).starts_with(&printed).then_some(())).is_some());
}

#[test]
fn a_key_that_has_run_without_a_store_is_told_so_once() {
    let group = Group::new("", &["127.0.0.1"]);
    // As release 0.1.0 leaves the counter of a member that has only voted.
    fs::write(group.sandbox.path("g/0.key.seq"), format!("{:020}\n\n", 0)).unwrap();
    for is_told in [true, false] {
        let mut member = group.join_with(0, &["--store", "mine", "--keep", "8MiB"], None);
        assert_eq!(
            read(&member.stderr).contains("counts as faulty for earlier broadcasts"),
            is_told
        );
        member.end(Some(Signal::TERM));
    }
    assert!(group.sandbox.path("g/mine").exists());
}
