//! Arbitrary input: nothing panics, and a node's own promises hold whatever it is told.

use crate::codec::{encode, every_message};
use crate::fixtures::*;
use crate::probe::Probe;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sbr_protocol::limits::MAX_PAYLOAD;
use sbr_protocol::*;
use std::collections::BTreeSet;
use std::sync::LazyLock;

/// Every sort of message, for three rival payloads in each of two broadcasts.
static GENUINE: LazyLock<Vec<Message>> = LazyLock::new(|| {
    let rivals = |(sender, seq)| ["", "a", "b"].map(|payload| signed(sender, seq, payload));
    [(1, 0), (3, u64::MAX)].into_iter().flat_map(rivals).flat_map(|m| every_message(&m)).collect()
});

/// A genuine message's bytes, sometimes with one of them changed.
fn nearly_genuine() -> impl Strategy<Value = Vec<u8>> {
    let damage = prop::option::weighted(0.2, any::<(usize, u8)>());
    (0..GENUINE.len(), damage).prop_map(|(which, damage)| {
        let mut bytes = encode(&GENUINE[which]);
        if let Some((at, byte)) = damage.map(|(at, byte)| (at % bytes.len(), byte)) {
            bytes[at] = byte;
        }
        bytes
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn bytes_that_decode_encode_to_themselves(
        inputs in vec(prop_oneof![vec(any::<u8>(), 0..200), nearly_genuine()], 20),
    ) {
        for bytes in inputs {
            match Message::decode(&bytes) {
                Ok(message) => prop_assert_eq!(encode(&message), bytes),
                Err(reason) => prop_assert_eq!(reason, Reason::Malformed),
            }
        }
    }

    #[test]
    fn parameters_that_parse_print_as_themselves(
        parts in vec(prop::sample::select(
            &["G=", "E=", "R=", "D=", "7", "7/3", "9/8", "0", "/", ",", "=", "é", "4294967296"][..],
        ), 0..6),
    ) {
        match parts.concat().parse::<Params>() {
            Ok(params) => prop_assert_eq!(params.to_string().parse(), Ok(params)),
            Err(error) => prop_assert!(error.to_string().starts_with('"'), "it quotes the part"),
        }
    }

    #[test]
    fn a_node_among_liars_keeps_its_promises(
        protocol in prop::sample::select(Protocol::ALL),
        seed: u64,
        inputs in vec((0..5_u32, nearly_genuine(), prop::bool::weighted(0.03)), 0..300),
    ) {
        let (config, keys) = (config(4, protocol, "G=2,E=6/3,R=6/2,D=6/3"), keys(4));
        let mut process = Process::new(&config, node(0), keys.clone(), &mut rng(seed));
        let mut step = Step::default();
        process.start(&mut step);
        for (from, bytes, relink) in inputs {
            if let Ok(message) = Message::decode(&bytes) {
                process.handle(node(from), &message, &mut step);
            }
            if relink {
                process.relink(&[node(from)], &mut step);
                process.poll_progress(|_, _, votes| assert!(votes.echo <= 6 && votes.ready <= 6));
            }
        }
        let mut once = BTreeSet::new();
        for event in step.events() {
            prop_assert!(match event {
                // Imbs and Raynal's node may witness a second message, but none twice.
                Event::Echo { id, digest } if protocol == Protocol::ImbsRaynal => {
                    once.insert(("echo", id, Some(digest)))
                }
                Event::Echo { id, .. } => once.insert(("echo", id, None)),
                Event::Ready { id, digest, .. } => once.insert(("ready", id, Some(digest))),
                Event::Deliver { id, digest, payload } => {
                    once.insert(("deliver", id, None))
                        && Digest::of(payload) == *digest
                        && ["", "a", "b"].iter().any(|genuine| payload == genuine)
                }
                _ => true,
            }, "{:?}", event);
        }
        for (message, recipients) in step.sends() {
            prop_assert!(GENUINE.contains(message), "it passed on {:?}", message);
            prop_assert!(recipients.iter().all(|to| (1..4).contains(&to.get())));
        }
        prop_assert!(process.remembered() <= 2);
    }
}

#[test]
fn strangers_and_oversized_payloads_are_refused() {
    let too_large = signed(1, 0, vec![0; MAX_PAYLOAD + 1]);
    for &protocol in Protocol::ALL {
        let mut probe = Probe::new(protocol);
        assert_eq!(probe.gossip(&too_large).rejected(), [Reason::Oversized]);
        for message in GENUINE.iter() {
            assert_eq!(probe.hear(node(u32::MAX), message).rejected(), [Reason::Unexpected]);
        }
        let is_taken = probe.gossip(&signed(1, 0, "m")).rejected().is_empty();
        assert_eq!(is_taken, !erasure::is_used_by(protocol));
    }
}
