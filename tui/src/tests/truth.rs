//! The figures and the verdict, against runs whose truth is known.

use super::script::{Run, subject};
use crate::Update;
use sbr_analysis::Verdict;
use sbr_format::{FaultEntry, FaultEvent, Moment, NetworkStats, Record, Traffic};
use sbr_protocol::{NodeId, Protocol, Reason};
use std::time::Duration;

fn so_far(run: &mut Run) -> Option<Verdict> {
    run.0.apply(Update::Clock(Moment::from_micros(60_000_000)));
    run.0.verdict.so_far()
}

#[test]
fn a_late_broadcast_line_is_no_violation() {
    let (mut run, of) = (Run::new(Protocol::Contagion, 4), subject(0, 0, "m"));
    run.log(1, 900, Record::Deliver(of));
    assert_eq!(so_far(&mut run), None);
    run.log(0, 100, Record::Broadcast { of, bytes: 1, due: None });
    assert_eq!(so_far(&mut run), None);
}

#[test]
fn a_broadcast_line_that_never_comes_is_one() {
    let mut run = Run::new(Protocol::Contagion, 4);
    run.log(1, 900, Record::Deliver(subject(0, 0, "forged")));
    assert_eq!(so_far(&mut run), None);
    run.log(0, 1_000, Record::Counts(Traffic::default()));
    assert_eq!(so_far(&mut run), Some(Verdict::Violated));
}

#[test]
fn a_delivery_of_a_forgotten_broadcast_is_no_violation() {
    let mut run = Run::new(Protocol::Contagion, 4);
    for seq in 0..2_000 {
        run.log(0, seq, Record::Broadcast { of: subject(0, seq, "m"), bytes: 1, due: None });
    }
    run.log(1, 3_000, Record::Deliver(subject(0, 0, "m")));
    run.log(0, 4_000, Record::Counts(Traffic::default()));
    assert_eq!(so_far(&mut run), None);
}

#[test]
fn only_a_broken_promise_is_a_violation() {
    assert_eq!(so_far(&mut Run::split(Protocol::Murmur, 16)), None);
    assert_eq!(so_far(&mut Run::split(Protocol::Sieve, 16)), Some(Verdict::Violated));
}

#[test]
fn a_death_unasked_is_inconclusive_and_a_kill_is_not() {
    let mut run = Run::new(Protocol::Contagion, 4);
    run.fault(0, 1, "kill 1", &[1]);
    assert_eq!(so_far(&mut run), None);
    run.0.apply(Update::Died(NodeId::new(2)));
    assert_eq!((so_far(&mut run), run.0.correct()), (Some(Verdict::Inconclusive), 1));
}

#[test]
fn the_kill_that_leaves_the_model_is_told_at_once_in_the_checkers_words() {
    let mut run = Run::new(Protocol::Bracha, 7);
    run.fault(0, 1, "kill 1,3", &[1, 3]);
    assert!(!run.screen(80, 24).contains("outside the"));
    run.fault(0, 2, "kill 2", &[2]);
    assert!(run.screen(80, 24).contains("outside the model"));
    let told = run.0.events.newest_first().next().unwrap().text.clone();
    run.interrupt();
    let reasons = &run.0.verdict.summary().unwrap().left_model;
    assert_eq!(told, format!("outside the paper's model: {}", reasons.join(", ")));
}

#[test]
fn a_frame_lost_between_correct_nodes_is_told_once_and_not_of_a_program() {
    let alarms = |mut run: Run, losses: &[u64]| {
        for &lost in losses {
            run.0.apply(Update::Network(NetworkStats { dropped: 9, lost, ..Default::default() }));
        }
        let events = run.0.events.newest_first();
        (run.0.verdict.left_model, events.filter(|it| it.text.contains("outside")).count())
    };
    assert_eq!(alarms(Run::new(Protocol::Contagion, 4), &[0]), (false, 0));
    assert_eq!(alarms(Run::new(Protocol::Contagion, 4), &[0, 1, 2]), (true, 1));
    assert_eq!(alarms(Run::program("./node"), &[1]), (false, 0));
}

#[test]
fn abandoning_a_correct_senders_broadcast_leaves_the_model() {
    let mut run = Run::new(Protocol::Contagion, 4);
    for (sender, has_left) in [(3, false), (0, true)] {
        run.log(1, 0, Record::Abandoned(subject(sender, 0, "m").id));
        assert_eq!(run.0.verdict.left_model, has_left);
    }
}

#[test]
fn latency_counts_correct_nodes_only() {
    let (mut run, of) = (Run::new(Protocol::Contagion, 4), subject(0, 0, "m"));
    run.log(0, 1_000, Record::Broadcast { of, bytes: 1, due: None });
    for (node, time) in [(0, 1_100), (1, 1_200), (2, 1_900), (3, 99_000)] {
        run.log(node, time, Record::Deliver(of));
    }
    assert_eq!(run.0.latency.percentiles(), Some([200, 900, 900].map(Duration::from_micros)));
}

#[test]
fn without_a_proxy_the_rate_comes_from_the_nodes() {
    let mut run = Run::new(Protocol::Contagion, 4);
    for tick in 0..=20 {
        let traffic = Traffic { received: tick * 50, ..Traffic::default() };
        run.log(0, tick * 100_000, Record::Counts(traffic));
        run.0.apply(Update::Clock(Moment::from_micros(tick * 100_000)));
    }
    assert_eq!(run.0.throughput.per_second(), 500);
}

#[test]
fn a_node_is_paused_until_its_last_pause_ends() {
    let mut run = Run::new(Protocol::Contagion, 4);
    run.fault(0, 1, "pause 2", &[2]);
    run.fault(0, 2, "pause 2,99", &[2, 99]);
    for (id, paused) in [(1, true), (2, false)] {
        let end = FaultEvent::End { id, why: "expired".into() };
        run.0.apply(Update::Fault(FaultEntry::new(Moment::from_micros(5), end)));
        assert_eq!(run.0.nodes[2].pauses > 0, paused);
    }
}

#[test]
fn damaged_lines_and_unknown_nodes_are_passed_over() {
    let mut run = Run::new(Protocol::Contagion, 4);
    let lines =
        b"\xff{\n{\"t_us\":1,\"event\":\"rejected\",\"reason\":\"bad_mac\",\"count\":2,\"from\":3}\n";
    for node in [0, 99] {
        run.0.apply(Update::Log(NodeId::new(node), lines.to_vec()));
    }
    assert_eq!(run.0.rejected.values().sum::<u64>(), 2);
}

#[test]
fn a_killed_node_leaves_the_figures_as_it_leaves_the_checkers() {
    let (mut run, of) = (Run::new(Protocol::Contagion, 4), subject(0, 0, "m"));
    run.log(0, 1_000, Record::Broadcast { of, bytes: 1, due: None });
    for (node, time) in [(0, 1_100), (1, 1_200), (2, 99_000)] {
        run.log(node, time, Record::Deliver(of));
        run.log(
            node,
            time,
            Record::Rejected { reason: Reason::BadMac, count: 1, from: of.id.sender },
        );
    }
    run.fault(100_000, 1, "kill 2", &[2]);
    // Its last lines may come after the news of its death.
    let late = subject(0, 1, "m");
    run.log(2, 99_500, Record::Deliver(late));
    run.log(0, 2_000, Record::Broadcast { of: late, bytes: 1, due: None });
    assert_eq!(run.0.latency.percentiles(), Some([100, 200, 200].map(Duration::from_micros)));
    run.interrupt();
    let summary = run.0.verdict.summary().unwrap();
    assert_eq!(summary.latency.unwrap().samples as u64, run.0.latency.deliveries());
    assert_eq!(summary.rejected, run.0.rejected);
}

#[test]
fn a_node_outside_the_committee_waits_only_for_its_members() {
    let (mut run, of) = (Run::new(Protocol::Committee, 10), subject(0, 0, "m"));
    run.0.manifest.recorded_tolerates = Some(1);
    run.log(0, 10, Record::Echo(of));
    let quorums = |node| {
        let polls = run.0.polls(NodeId::new(node), run.0.broadcasts.followed().unwrap());
        Vec::from_iter(polls.iter().map(|poll| (poll.needed, poll.size())))
    };
    assert_eq!(quorums(0), [(1, 1), (3, 4), (2, 4), (3, 4)]);
    assert_eq!(quorums(9), [(1, 1), (3, 4)]);
}

#[test]
fn each_missing_vote_has_its_reason() {
    let (mut run, of) = (Run::new(Protocol::Bracha, 10), subject(0, 0, "m"));
    run.log(0, 10, Record::Echo(of));
    run.log(8, 10, Record::Echo(of));
    run.fault(20, 1, "partition 7-9", &[7, 8, 9]);
    run.fault(20, 2, "pause 1", &[1]);
    run.fault(20, 3, "kill 2", &[2]);
    run.log(9, 30, Record::Echo(of));
    run.log(4, 30, Record::Echo(subject(0, 0, "other")));
    let polls = run.0.polls(NodeId::new(0), run.0.broadcasts.followed().unwrap());
    assert_eq!(Vec::from_iter(polls.iter().map(|poll| poll.needed)), [1, 7, 4, 7]);
    let members = polls[1].members.iter().map(|(vote, ids)| {
        format!("{} {:?}", vote.name(), Vec::from_iter(ids.iter().map(|id| id.get())))
    });
    assert_eq!(
        Vec::from_iter(members).join(", "),
        "cut off [7, 9], paused [1], dead [2], for another message [4], not yet [5, 6], \
         Byzantine [3], voted [0, 8]"
    );
}

#[test]
fn a_busy_adversary_pushes_no_fault_off_the_screen() {
    let mut run = Run::new(Protocol::Contagion, 4);
    run.fault(0, 1, "kill 1", &[1]);
    for time in 1..1_000 {
        let step = FaultEvent::Attack { broadcast: None, step: format!("step {time}") };
        run.0.apply(Update::Fault(FaultEntry::new(Moment::from_micros(time), step)));
    }
    let screen = run.screen(80, 24);
    assert!(screen.contains("fault: kill 1") && screen.contains("step 999"), "{screen}");
}
