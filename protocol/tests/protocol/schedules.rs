//! Whole groups, every protocol, messages in random order.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use sbr_protocol::limits::MAX_PAYLOAD;
use sbr_protocol::*;
use std::collections::BTreeSet;

#[test]
fn many_senders_reach_everyone_while_subscriptions_race_them() {
    for &protocol in Protocol::ALL {
        for (nodes, silent) in [(1, 0), (2, 0), (4, 0), (24, 0), (24, 2)] {
            for seed in 0..4 {
                let mut net = Net::new(config(nodes, protocol, ROOMY), silent, seed);
                let senders = 0..(nodes - silent).min(6);
                let all = [0, 1, u64::MAX].map(|seq| senders.clone().map(move |s| (s, seq)));
                let all: Vec<_> = all.into_iter().flatten().collect();
                for &(sender, seq) in &all {
                    net.broadcast(sender, seq, format!("{sender}:{seq}"));
                    net.advance(10 * nodes as usize);
                }
                net.settle();
                for &(sender, seq) in &all {
                    net.assert_all_delivered(sender, seq, format!("{sender}:{seq}"));
                }
                assert!(net.delivered.iter().all(|delivered| delivered.len() == all.len()));
            }
        }
    }
}

#[test]
fn the_smallest_and_the_largest_payload_arrive() {
    for &protocol in Protocol::ALL {
        let mut net = Net::new(config(4, protocol, ROOMY), 0, 1);
        net.broadcast(0, 0, "");
        net.broadcast(1, 0, vec![9; MAX_PAYLOAD]);
        net.settle();
        net.assert_all_delivered(0, 0, "");
        net.assert_all_delivered(1, 0, vec![9; 1 << 20]);
    }
}

#[test]
fn a_callers_mistake_is_an_error_and_sends_nothing() {
    for &protocol in Protocol::ALL {
        let mut net = Net::new(config(4, protocol, ROOMY), 0, 1);
        net.broadcast(0, 5, "first");
        let mut step = Step::default();
        let mut refuse = |key, seq, bytes| {
            let payload = vec![0; bytes].into();
            net.processes[0].broadcast(&signer(key), seq, payload, &mut step).unwrap_err()
        };
        assert_eq!(refuse(0, 6, MAX_PAYLOAD + 1), BroadcastError::TooLarge(MAX_PAYLOAD + 1));
        assert_eq!(refuse(0, 5, 1), BroadcastError::SequenceUsed(5));
        assert_eq!(refuse(1, 6, 1), BroadcastError::WrongSigner(node(1)));
        assert!(step.events().is_empty() && step.sends().next().is_none());
    }
}

#[test]
fn a_seed_repeats_its_run() {
    let run = |seed| {
        let mut net = Net::new(config(16, Protocol::Contagion, ROOMY), 0, seed);
        net.broadcast(0, 0, "m");
        net.settle();
        net.events
    };
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

/// Nodes 30 and 31 show the first `split` correct nodes one message and the rest another, and back
/// each side. Gives the number of deliveries, and of different messages among them.
fn equivocate(protocol: Protocol, split: u32, seed: u64) -> (usize, usize) {
    let mut net = Net::new(config(32, protocol, ROOMY), 2, seed);
    let sides = [signed(31, 0, "left"), signed(31, 0, "right")];
    // Murmur has no links yet, so each node keeps the side that it is shown.
    for to in net.correct() {
        let side = &sides[usize::from(to.get() >= split)];
        net.act(to, |process, step| process.handle(node(31), &side.gossip(), step));
        for from in [30, 31] {
            net.inject(from, to, side.echo());
            net.inject(from, to, side.ready());
        }
    }
    net.settle();
    let deliveries = net.deliveries(31, 0);
    (deliveries.len(), deliveries.iter().collect::<BTreeSet<_>>().len())
}

#[test]
fn equivocation_splits_murmur_and_nothing_above_it() {
    assert_eq!(equivocate(Protocol::Murmur, 15, 0), (30, 2));
    for protocol in [Protocol::Sieve, Protocol::Contagion, Protocol::Bracha] {
        let outcomes: BTreeSet<_> =
            (15..30).map(|split| equivocate(protocol, split, split.into())).collect();
        let all_or_none = BTreeSet::from([(0, 0), (30, 1)]);
        if protocol == Protocol::Sieve {
            assert!(outcomes.iter().all(|&(_, different)| different <= 1));
            assert!(!outcomes.is_subset(&all_or_none), "Sieve promises no totality");
        } else {
            assert_eq!(outcomes, all_or_none, "{protocol}");
        }
    }
}
