//! What the origin's signature covers, and how often it is checked.

use crate::fixtures::*;
use crate::probe::*;
use ed25519_dalek::hazmat::{ExpandedSecretKey, raw_sign};
use ed25519_dalek::{Sha512, Signature, SigningKey, Verifier as _, VerifyingKey};
use sbr_protocol::*;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The signed bytes as the manual gives them.
fn statement(header: &Header) -> Vec<u8> {
    let (sender, seq) = (header.id.sender.get().to_be_bytes(), header.id.seq.to_be_bytes());
    [&b"sbr broadcast v1"[..], GROUP.as_bytes(), &sender, &seq, header.digest.as_bytes()].concat()
}

/// Another valid signature of the same statement, made with another nonce.
fn signed_again(message: &Signed, nonce: u8) -> Signed {
    let secret = secret(message.header.id.sender.get());
    let mut key = ExpandedSecretKey::from(&secret);
    key.hash_prefix = [nonce; 32];
    let public = SigningKey::from_bytes(&secret).verifying_key();
    let signature = raw_sign::<Sha512>(&key, &statement(&message.header), &public).to_bytes();
    Signed { header: Header { signature, ..message.header }, ..message.clone() }
}

struct Counting(Arc<PublicKeys>, AtomicUsize);

impl Verifier for Counting {
    fn verify(&self, header: &Header) -> bool {
        self.1.fetch_add(1, Relaxed);
        self.0.verify(header)
    }
}

#[test]
fn a_signature_holds_for_one_group_sender_number_and_digest() {
    let header = signed(1, 5, "m").header;
    // Nodes 1 and 2 share a key, so only the statement tells them apart.
    let table = [0, 1, 1].map(|id| signer(id).public_key()).to_vec();
    let keys = PublicKeys::new(GROUP, table.clone());
    let renamed = |sender, seq| Header { id: BroadcastId { sender: node(sender), seq }, ..header };
    assert!(keys.verify(&header));
    assert!(!PublicKeys::new(GroupId::new([8; 32]), table).verify(&header));
    assert!(!keys.verify(&Header { digest: Digest::of(b"x"), ..header }));
    for (sender, seq) in [(2, 5), (1, 6), (0, 5), (3, 5)] {
        assert!(!keys.verify(&renamed(sender, seq)));
    }
}

#[test]
fn a_weak_key_holds_nothing() {
    // With the neutral point as key and as R, and S = 0, the plain equation holds for any statement.
    let (mut neutral, mut header) = ([0; 32], signed(1, 0, "m").header);
    header.signature = [0; 64];
    (neutral[0], header.signature[0]) = (1, 1);
    let lenient = VerifyingKey::from_bytes(&neutral).unwrap();
    assert!(lenient.verify(&statement(&header), &Signature::from_bytes(&header.signature)).is_ok());
    assert!(!header.is_signed_by(GROUP, &neutral));
}

#[test]
fn a_relayers_signature_is_refused_on_every_layer() {
    let real = signed(1, 0, "m");
    let mut forged = real.clone();
    forged.header.signature =
        Signer::new(GROUP, node(1), secret(2)).sign(0, real.header.digest).signature;
    for digest_is_known in [false, true] {
        let mut probe = Probe::new(Protocol::Contagion);
        if digest_is_known {
            probe.gossip(&real);
        }
        let (echoer, voter) = (probe.samples.echo[0], probe.samples.ready[0]);
        for (from, message) in [
            (node(2), forged.gossip()),
            (echoer, forged.echo()),
            (voter, forged.ready()),
            (voter, forged.payload()),
        ] {
            let out = probe.hear(from, &message);
            assert_eq!(out.0.events(), [Event::Rejected { from, reason: Reason::BadSignature }]);
            assert_eq!(out.0.sends().count(), 0);
        }
        assert_eq!(probe.votes(), digest_is_known.then(Votes::default));
        probe.finish(&real);
    }
}

#[test]
fn an_altered_payload_is_refused() {
    for protocol in uncoded_protocols() {
        let (mut probe, m) = (Probe::new(protocol), signed(1, 0, "m"));
        let altered = Message::Gossip(m.header, "x".into());
        assert_eq!(probe.hear(node(1), &altered).rejected(), [Reason::BadDigest]);
        assert_eq!(probe.gossip(&m).rejected(), []);
        assert_eq!(probe.hear(node(1), &altered).rejected(), [Reason::BadDigest]);
    }
}

#[test]
fn one_digest_signed_in_many_ways_is_one_message() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    let ways: Vec<_> = (0..=NODES as u8).map(|nonce| signed_again(&m, nonce)).collect();
    assert_eq!(BTreeSet::from_iter(ways.iter().map(|m| m.header.signature)).len(), ways.len());
    probe.gossip(&m);
    let (mut readied, mut delivered) = (Vec::new(), Vec::new());
    for (sample, vote) in [
        (probe.samples.echo.clone(), Signed::echo as fn(&Signed) -> Message),
        (probe.samples.delivery.clone(), Signed::ready),
    ] {
        for (peer, _) in seats(&sample) {
            let out = probe.hear(peer, &vote(&ways[peer.index()]));
            assert_eq!(out.rejected(), []);
            readied.extend(out.readied());
            delivered.extend(out.delivered());
            let again = probe.hear(peer, &vote(&ways[peer.index() + 1]));
            assert_eq!(again.rejected(), [Reason::Duplicate]);
        }
    }
    assert_eq!((readied, delivered), (vec![Rule::Echo], vec![m.bytes]));
}

#[test]
fn each_signature_is_verified_once_for_all_layers_and_votes() {
    let checks = Arc::new(Counting(keys(NODES), AtomicUsize::new(0)));
    let mut probe = Probe::with(config(NODES, Protocol::Contagion, PARAMS), checks.clone());
    probe.finish(&signed(1, 0, "m"));
    assert_eq!(checks.1.load(Relaxed), 1);
    let m = signed(1, 1, "m");
    probe.all_echo(&m);
    probe.gossip(&signed_again(&m, 1));
    assert_eq!(probe.all_ready(&signed_again(&m, 1)).delivered(), ["m"]);
    assert_eq!(checks.1.load(Relaxed), 3);
}
