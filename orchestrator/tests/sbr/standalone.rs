//! `sbr init` and `sbr join`: groups of real processes, with no orchestrator.

use crate::group::{Group, Member, reserve};
use crate::harness::{Sandbox, read};
use rustix::process::Signal;
use sbr_node::{Roster, Sampling};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

#[test]
fn members_start_in_any_order_and_one_survives_a_crash() {
    for seed in [1_u8, 2] {
        let group = Group::new("-f 0.125", &["127.0.0.1"; 8]);
        let mut order = Vec::from_iter(0..8);
        order.sort_by_key(|&id| *blake3::hash(&[seed, id as u8]).as_bytes());
        let (mut members, mut said) = (BTreeMap::new(), BTreeSet::new());
        let mut say = |member: &mut Member, id: usize, when: &str| {
            for line in (0..3).map(|k| format!("{id} {when} {k}")) {
                member.say(&line);
                said.insert((id as u64, line));
            }
        };
        // The first speak to an empty room, and the last hear of it only by catching up.
        for (place, &id) in order.iter().enumerate() {
            let member = members.entry(id).or_insert(group.join(id));
            if place % 2 == 0 {
                say(member, id, "at the start");
            }
        }
        members.values().for_each(|member| drop(member.delivered(12)));

        let (victim, other) = (order[0], order[1]);
        assert_eq!(members.remove(&victim).unwrap().end(Some(Signal::KILL)), None);
        say(members.get_mut(&other).unwrap(), other, "meanwhile");
        members.values().for_each(|member| drop(member.delivered(15)));
        let restarted = group.join_with(victim, &["--from", "0"], None);
        say(members.entry(victim).or_insert(restarted), victim, "after the crash");

        // A number that was used twice would leave one of its payloads undelivered.
        let all = members[&other].delivered(18);
        let text = |line: &Value| line["payload"].as_str().unwrap().to_owned();
        assert_eq!(BTreeSet::from_iter(all.iter().map(|(id, line)| (id.0, text(line)))), said);
        for (id, member) in &mut members {
            assert_eq!(member.delivered(18), all, "member {id}, order {order:?}");
        }
        for member in members.values_mut() {
            assert_eq!(member.end(Some(Signal::TERM)), Some(130));
            assert_eq!(member.delivered(18), all);
        }
    }
}

#[test]
fn a_sender_with_no_peer_to_remind_it_repeats_and_skips_no_number() {
    let group = Group::new("", &["127.0.0.1"]);
    for (seq, signal) in (0..).zip([Signal::INT, Signal::KILL, Signal::KILL, Signal::TERM]) {
        let mut member = group.join_with(0, &["--from", &seq.to_string()], None);
        member.say("again");
        assert_eq!(Vec::from_iter(member.delivered(1).into_keys()), [(0, seq)]);
        assert!(!read(&member.stderr).contains("without its store"));
        member.end(Some(signal));
    }
}

#[test]
fn names_and_ipv6_link_and_a_newcomer_learns_what_is_missing() {
    let has_ipv6 = reserve("[::1]:0").inspect_err(|why| eprintln!("IPv6 is not tested: {why}"));
    let group =
        Group::new("", &["localhost", if has_ipv6.is_ok() { "[::1]" } else { "localhost" }]);
    let mut first = group.join(0);
    first.say("hello");
    first.child.stdin = None;
    first.wait_for_note("0 linked, 1 missing; to count on delivery, all 2 members must be up");
    first.wait_for_note("the input has ended");
    let second = group.join(1);
    first.wait_for_note("1 linked, none missing");
    for member in [first, second] {
        member.delivered(1);
        assert_eq!(
            read(&member.stdout),
            "{\"sender\":0,\"seq\":0,\"payload\":\"hello\",\"index\":0}\n"
        );
    }
}

#[test]
fn any_line_arrives_whole_or_is_reported() {
    let group = Group::new("", &["127.0.0.1"]);
    let mut member = group.join_with(0, &["--listen", "127.0.0.1:0", "--counter", "0.other"], None);
    let (longest, tricky) = ("x".repeat(sbr_node::MAX_PAYLOAD), "é\"\x1b[2J\x7f\u{9b}\u{202e}");
    for end in ["\r", "x", "xx", &longest] {
        member.say(longest.clone() + end);
    }
    [tricky.as_bytes(), b"", b"\xff\x00"].into_iter().for_each(|line| member.say(line));
    member.child.stdin.take().unwrap().write_all(b"no line end").unwrap();
    let lines = Vec::from_iter(member.delivered(5).into_values());
    let texts = Vec::from_iter(lines.iter().map(|line| line["payload"].as_str()));
    assert!(texts == [Some(&*longest), Some(tricky), Some(""), None, Some("no line end")]);
    assert_eq!(lines[3]["payload_hex"], "ff00");
    assert!(!read(&member.stdout).contains(['\x1b', '\x7f', '\u{9b}', '\u{202e}']));
    (2..=4).for_each(|line| member.wait_for_note(&format!("line {line} was not broadcast")));
    assert_eq!(read(group.sandbox.path("g/0.key.seq")).trim().parse(), Ok(0));
    assert!(group.sandbox.path("g/0.other").exists());
}

#[test]
fn a_member_leaves_when_its_output_is_closed_or_full() {
    let group = Group::new("", &["127.0.0.1"]);
    let mut member = group.join_with(0, &[], Some(Stdio::piped()));
    member.child.stdout = None;
    assert_eq!(member.end(None), Some(0));
    let full = File::options().write(true).open("/dev/full").unwrap();
    let mut member = group.join_with(0, &[], Some(full.into()));
    member.say("lost");
    assert_eq!(member.end(None), Some(2));
    member.wait_for_note("cannot write to standard output");
    assert_eq!(group.join(0).delivered(1)[&(0, 0)]["payload"], "lost");
}

#[test]
fn init_says_what_the_group_tolerates_and_keeps_keys_private() {
    let sandbox = Sandbox::new();
    let out = sandbox.sbr("init -n 8 'my group'", 0).stdout;
    assert!(out.contains("tolerates no faulty or absent member"), "{out}");
    assert!(out.contains("all 8 members must be up"), "{out}");
    assert!(out.contains("--roster 'my group/roster.toml' --key 'my group/7.key'"), "{out}");
    let roster = Roster::load(sandbox.path("my group/roster.toml")).unwrap();
    assert_eq!(roster.members()[7].address(), "127.0.0.1:7407");
    let mode = sandbox.path("my group/7.key").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
    let out = sandbox.sbr("init -n 7 --protocol bracha other", 0).stdout;
    assert!(out.contains("5 of the 7 members must be up"), "{out}");
    let out = sandbox.sbr("init -n 4 -f 0.5 --params G=4,E=2/2,R=2/1,D=2/2 weak", 0);
    assert!(out.stderr.contains("no guarantee") && !out.stdout.contains("tolerates"), "{out}");
}

#[test]
fn init_tunes_fresh_samples_by_the_runs_bound_and_says_what_it_gives() {
    let sandbox = Sandbox::new();
    let init = |name: &str, flags: &str| {
        let out = sandbox.sbr(&format!("init {name} -n 20 {flags}"), 0).stdout;
        (out, Roster::load(sandbox.path(&format!("{name}/roster.toml"))).unwrap())
    };
    let tune = |flags: &str| -> Value {
        serde_json::from_str(&sandbox.sbr(&format!("tune -n 20 --json {flags}"), 0).stdout).unwrap()
    };
    let (out, one) = init("one", "");
    assert_eq!(one.sampling(), Sampling::Fresh);
    assert!(one.epsilon() >= tune("--broadcasts 1")["proved_run"]["epsilon"].as_f64());
    assert!(out.contains("The paper's figure for one broadcast is"), "{out}");
    assert_eq!(tune("--broadcasts 1")["params"], one.params().to_string());
    assert!(out.contains("for each broadcast") && out.contains("adds up"), "{out}");
    assert!(out.contains("--protocol bracha is cheaper here: 39 messages"), "{out}");

    let (out, many) = init("many", "--broadcasts 1000");
    let tuned = tune("--broadcasts 1000");
    assert_eq!(tuned["params"], many.params().to_string());
    let whole = sbr_format::rounded_up(tuned["proved_run"]["epsilon"].as_f64().unwrap());
    assert!(out.contains(&format!("ε ≤ {whole} for 1000 broadcasts")), "{out}");
    assert!(many.epsilon().unwrap() >= tuned["proved_run"]["epsilon"].as_f64().unwrap() / 1000.0);

    let (out, reused) = init("reused", "--samples reused");
    assert_eq!(reused.sampling(), Sampling::Reused);
    assert!(out.contains("no bound if a Byzantine member broadcasts"), "{out}");
    let (out, bracha) = init("bracha", "--protocol bracha");
    assert!(bracha.to_string().contains("format = 1"));
    assert!(out.contains("ε = 0") && !out.contains("cheaper") && !out.contains("samples"), "{out}");
}

#[test]
fn join_says_what_reused_samples_do_not_guarantee() {
    for (flags, is_told) in [("--samples reused", true), ("", false), ("--protocol bracha", false)]
    {
        let group = Group::new(flags, &["127.0.0.1"]);
        let notes = read(&group.join(0).stderr);
        assert_eq!(notes.contains("no bound if a Byzantine member broadcasts"), is_told, "{notes}");
    }
}

#[test]
fn init_overwrites_nothing_and_leaves_nothing_half_made() {
    let sandbox = Sandbox::new();
    for (flags, cause) in [
        ("", "--nodes"),
        ("-n 10001", "at most 10000"),
        ("-n 3 --samples new", "not one of fresh, reused"),
        ("-n 3 --port 65534", "past 65535"),
        ("-n 3 --address a:1,b:1", "--address names 2"),
        ("--address a:1,b:0", "from 1 to 65535"),
        ("--address a:1 --address A:1", "same address"),
    ] {
        sandbox.sbr(&format!("init new/g {flags}"), 2).assert_refusal(cause);
        assert!(!sandbox.path("new").exists(), "{flags}");
    }
    for name in ["roster.toml", "2.key", "2.key.seq"] {
        fs::write(sandbox.path(name), "mine").unwrap();
        sandbox.sbr("init -n 4 .", 2).assert_refusal(&format!("{name} exists"));
        assert_eq!(read(sandbox.path(name)), "mine");
        fs::remove_file(sandbox.path(name)).unwrap();
        assert_eq!(fs::read_dir(sandbox.path(".")).unwrap().count(), 0);
    }
}

#[test]
fn join_names_what_is_wrong() {
    let group = Group::new("", &["127.0.0.1"]);
    group.sandbox.sbr("init -n 1 other", 0);
    let _running = group.join(0);
    for (roster, key, cause) in [
        ("none.toml", "g/0.key", "none.toml: No such file"),
        ("g/0.key", "g/roster.toml", "a secret key, not a roster"),
        ("g/roster.toml", "g/roster.toml", "no secret key"),
        ("g/roster.toml", "other/0.key", "other/0.key belongs to no member of g/roster.toml"),
        ("g/roster.toml", "g/0.key", "another node is running with this key"),
        ("g/roster.toml", "g/0.key --counter spare", "cannot listen on 127.0.0.1"),
    ] {
        group.sandbox.sbr(&format!("join --roster {roster} --key {key}"), 2).assert_refusal(cause);
    }
}
