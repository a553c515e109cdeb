//! Finished broadcasts leave the retention window, and never come back.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use crate::probe::*;
use bytes::Bytes;
use sbr_protocol::limits::*;
use sbr_protocol::*;

#[test]
fn a_long_run_remembers_only_the_window() {
    for &protocol in Protocol::ALL {
        let mut net = Net::new(config(4, protocol, ROOMY), 0, 0);
        for seq in 0..RETAINED as u64 {
            (0..2).for_each(|sender| net.broadcast(sender, seq, "m"));
            net.settle();
            (0..2).for_each(|sender| net.assert_all_delivered(sender, seq, "m"));
            let expected = RETAINED.min(2 * (seq as usize + 1));
            assert!(net.processes.iter().all(|process| process.remembered() == expected));
        }
        let again = net.processes[0].broadcast(&signer(0), 0, "x".into(), &mut Step::default());
        assert_eq!(again, Err(BroadcastError::SequenceUsed(0)));
    }
}

#[test]
fn a_retired_broadcast_is_never_echoed_or_delivered_again() {
    for protocol in [Protocol::Murmur, Protocol::Sieve, Protocol::Contagion] {
        let mut probe = Probe::new(protocol);
        (1..=RETAINED as u64 + 1).for_each(|seq| probe.finish(&signed(1, seq, "m")));
        for m in [signed(1, 1, "m"), signed(1, 1, "another")] {
            let outputs = [probe.gossip(&m), probe.all_echo(&m), probe.all_ready(&m)];
            assert!(outputs.iter().all(Output::is_silent));
        }
        assert_eq!(probe.process.remembered(), RETAINED);
        probe.finish(&signed(1, 0, "an earlier number that comes late"));
    }
}

#[test]
fn catch_up_covers_the_window_and_says_when_that_is_not_all() {
    let mut probe = Probe::new(Protocol::Sieve);
    let subscribe = Message::Subscribe(Topic::Echo);
    let all: Vec<_> = (0..=RETAINED as u64).map(|seq| signed(1, seq, "m")).collect();
    all[..RETAINED].iter().for_each(|m| probe.finish(m));
    assert_eq!(probe.hear(node(2), &subscribe).0.events(), []);
    probe.finish(&all[RETAINED]);
    let late = probe.hear(node(3), &subscribe);
    assert_eq!(late.0.events(), [Event::PartialCatchUp { peer: node(3) }]);
    assert_eq!(late.sent_to(node(3)), Vec::from_iter(all[1..].iter().map(Signed::echo)));
}

#[test]
fn one_senders_flood_does_not_flush_anothers_broadcast_from_the_window() {
    for (bytes, fit) in [(1, RETAINED), (MAX_PAYLOAD, RETAINED_BYTES / MAX_PAYLOAD)] {
        let (mut probe, payload) = (Probe::new(Protocol::Contagion), Bytes::from(vec![1; bytes]));
        let kept = signed(2, 0, payload.clone());
        probe.finish(&kept);
        (0..fit as u64 + 8).for_each(|seq| probe.finish(&signed(1, seq, payload.clone())));
        assert_eq!(probe.process.remembered(), fit);
        assert!(probe.hear(node(3), &kept.fetch()).sent_to(node(3)) == [kept.payload()]);
    }
}

#[test]
fn payloads_fetched_after_finishing_count_against_the_window() {
    let (mut probe, big) = (Probe::new(Protocol::Contagion), Bytes::from(vec![1; MAX_PAYLOAD]));
    let fit = RETAINED_BYTES / MAX_PAYLOAD;
    for seq in 0..fit as u64 + 4 {
        probe.finish(&signed(1, seq, ""));
        let second = signed(1, seq, big.clone());
        probe.all_ready(&second);
        assert_eq!(probe.hear(node(2), &second.payload()).readied(), [Rule::Feedback]);
    }
    assert_eq!(probe.process.remembered(), fit);
}
