//! The encoding of messages.

use crate::fixtures::*;
use sbr_protocol::limits::{MAX_MESSAGE, MAX_PAYLOAD};
use sbr_protocol::*;

pub(crate) fn encode(message: &Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.encode(&mut bytes);
    assert_eq!(bytes.len(), message.encoded_len());
    bytes
}

/// One message of each sort, in the order of their tags.
pub(crate) fn every_message(m: &Signed) -> Vec<Message> {
    let subscriptions = [Topic::Gossip, Topic::Echo, Topic::Ready].map(Message::Subscribe);
    [&subscriptions[..], &[m.gossip(), m.echo(), m.ready(), m.fetch(), m.payload()]].concat()
}

#[test]
fn every_message_comes_back_as_it_went() {
    for bytes in [0, 1, MAX_PAYLOAD] {
        for (tag, message) in every_message(&signed(3, u64::MAX, vec![5; bytes])).iter().enumerate()
        {
            let encoded = encode(message);
            assert_eq!(usize::from(encoded[0]), tag);
            assert!(Message::decode(&encoded).as_ref() == Ok(message), "tag {tag}, {bytes} bytes");
        }
    }
}

#[test]
fn the_layout_is_the_documented_one() {
    let m = signed(0x0102, 0x0304, "hi");
    let start = [3, 0, 0, 1, 2, 0, 0, 0, 0, 0, 0, 3, 4];
    let expected = [&start[..], m.header.digest.as_bytes(), &m.header.signature, b"hi"].concat();
    assert_eq!(encode(&m.gossip()), expected);
    assert_eq!(MAX_MESSAGE, 1_048_685);
}

#[test]
fn short_long_and_unknown_messages_are_refused() {
    for message in every_message(&signed(1, 0, "")) {
        let mut bytes = encode(&message);
        for end in 0..bytes.len() {
            assert_eq!(Message::decode(&bytes[..end]), Err(Reason::Malformed));
        }
        bytes.push(0);
        let has_payload = matches!(message.kind(), Kind::Gossip | Kind::Payload);
        assert_eq!(Message::decode(&bytes).is_ok(), has_payload);
        bytes[0] = 8;
        assert_eq!(Message::decode(&bytes), Err(Reason::Malformed));
    }
    let too_large = encode(&signed(1, 0, vec![0; MAX_PAYLOAD + 1]).gossip());
    assert_eq!(Message::decode(&too_large).err(), Some(Reason::Oversized));
}
