//! Garbles a message of a built-in protocol. Its body is its encoding, in hex.

use super::encoded::alter_bytes;
use super::fields::{Editor, Field};
use crate::scenarios::pick;
use rand::RngExt;
use sbr_protocol::{CatchUp, Digest, Message, Part};
use sbr_scenario::Scenario;

/// Stands for the length of a field that takes the rest of the message.
const REST: usize = usize::MAX;

/// The names of the fields that are numbers.
const NUMBERS: &[&str] = &["sender", "seq", "length", "index", "last", "chunks", "request"];

/// Every tag is below this, and the last few numbers below it are no tags.
const TAGS: u8 = 26;

/// The name and the length in bytes of each field after the tag.
fn layout(message: &Message) -> Vec<(&'static str, usize)> {
    let id = [("sender", 4), ("seq", 8)];
    let root = [("length", 4), ("root", 32), ("root-signature", 64)];
    let proof = |hashes: &[[u8; 32]]| [("proof", 1 + 32 * hashes.len()), ("data", REST)];
    let header = message.header().map(|_| [id, [("digest", 32), ("signature", 64)]].concat());
    let rest = match message {
        Message::Gossip(..) | Message::Payload(..) => vec![("payload", REST)],
        Message::Shard(_, shard) | Message::ShardEcho(_, shard) => {
            [&root[..], &proof(&shard.proof)].concat()
        }
        Message::RootEcho(..) => root.into(),
        Message::Transfer(_, Part::Announce(_)) => vec![("flags", 1), ("chunks", 8)],
        Message::Transfer(_, Part::Want(_)) => vec![("chunks", 8)],
        Message::Transfer(_, Part::Chunk(chunk)) => {
            [[("index", 1), ("last", 1)], proof(&chunk.proof)].concat()
        }
        Message::CatchUp(CatchUp::Ask(_) | CatchUp::ListenAgain(_)) => id.into(),
        Message::CatchUp(CatchUp::List { .. }) => [&[("request", 4)][..], &id].concat(),
        Message::CatchUp(CatchUp::Listing(_)) => vec![("request", 4), ("data", REST)],
        _ => Vec::new(),
    };
    [header.unwrap_or_default(), rest].concat()
}

fn decode(body: &str) -> Option<Message> {
    Message::decode(&hex::decode(body).ok()?).ok()
}

/// A body that is no message has no fields.
pub(super) fn fields(body: &str) -> Vec<Field> {
    let Some(message) = decode(body) else { return Vec::new() };
    let mut end = 0;
    let place = |(name, bytes): (&str, usize)| {
        let start = end;
        end = body.len().min(bytes.saturating_mul(2).saturating_add(start));
        let path = format!(".{name}");
        Field { role: path.clone(), path, value: start..end, entry: start..end }
    };
    [("type", 1)].into_iter().chain(layout(&message)).map(place).collect()
}

/// Makes one random change. `None` if the body has no field that it fits.
pub(super) fn change(body: &str, scenario: &Scenario, editor: &mut Editor<'_>) -> Option<String> {
    let mut fields = editor.open_fields(body);
    let is_number = |field: &Field| NUMBERS.iter().any(|name| field.is_named(name));
    let changed = match editor.rng.random_range(0..12) {
        0 => editor.choose(&fields)?.remove(body),
        1..=3 => {
            let tag = fields.iter().find(|field| field.is_named("type"))?;
            retyped(&tag.set(body, &hex::encode([editor.rng.random_range(0..TAGS)])), &fields)
        }
        4 | 5 => {
            let field = editor.choose(&fields)?;
            field.set(body, editor.splice(field)?)
        }
        6..=8 => {
            fields.retain(is_number);
            if editor.rng.random_bool(0.7) {
                fields = vec![editor.choose(&fields)?.clone()];
            }
            let shift = pick(&[-2, -1, 1, 1, 2, 1000, 1 << 31], editor.rng);
            fields.iter().try_fold(body.to_string(), |body, field| shifted(&body, field, shift))?
        }
        _ => {
            let field = editor.choose(&fields)?;
            let bytes = alter_bytes(hex::decode(field.text(body)).ok()?, editor.rng);
            field.set(body, &hex::encode(bytes))
        }
    };
    let signed = editor.rng.random_bool(0.6).then(|| signed_anew(&changed, scenario, editor));
    Some(signed.flatten().unwrap_or(changed))
}

/// A body with a new tag, cut at the end of one of its old `fields` if that makes it a message.
fn retyped(body: &str, fields: &[Field]) -> String {
    let mut starts = fields.iter().rev().map(|field| &body[..field.value.end]);
    starts.find(|start| decode(start).is_some()).unwrap_or(body).into()
}

/// Adds to a number, which wraps around at its width.
fn shifted(body: &str, field: &Field, shift: i64) -> Option<String> {
    let number = u64::from_str_radix(field.text(body), 16).ok()?.wrapping_add_signed(shift);
    Some(field.set(body, &format!("{number:016x}")[16 - field.value.len()..]))
}

/// A Byzantine origin signs its changed header, so that the change gets past the check of signatures.
/// Half the time it first makes the digest fit the payload. `None` for any other origin.
fn signed_anew(body: &str, scenario: &Scenario, editor: &mut Editor<'_>) -> Option<String> {
    let message = decode(body)?;
    let header =
        message.header().filter(|it| scenario.roles().byzantine().contains(&it.id.sender))?;
    let payload = message.payload().filter(|_| editor.rng.random_bool(0.5));
    let digest = payload.map_or(header.digest, |payload| Digest::of(payload));
    let signature = scenario.signer(header.id.sender).sign(header.id.seq, digest).signature;
    let fields = fields(body);
    let set = |body: String, (name, bytes): (&str, &[u8])| {
        Some(fields.iter().find(|field| field.is_named(name))?.set(&body, &hex::encode(bytes)))
    };
    [("digest", &digest.as_bytes()[..]), ("signature", &signature)]
        .into_iter()
        .try_fold(body.into(), set)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bodies::Spelling;
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use sbr_protocol::{Config, Params, Protocol};
    use std::collections::HashSet;

    /// The messages that come of garbling a gossip, and whose signatures hold.
    fn well_signed(is_origin_byzantine: bool) -> HashSet<Message> {
        let config = Config::new(4, Protocol::Bracha, Params::default()).unwrap();
        let scenario = Scenario { byzantine: 1, ..Scenario::new(config, 1) };
        let roles = scenario.roles();
        let origin = if is_origin_byzantine { roles.byzantine()[0] } else { roles.correct()[0] };
        let (signer, mut bytes) = (scenario.signer(origin), Vec::new());
        Message::Gossip(signer.sign(0, Digest::of(b"0")), "0".into()).encode(&mut bytes);
        let (body, rng) = (hex::encode(bytes), &mut ChaCha8Rng::seed_from_u64(1));
        let mut editor = Editor::new(Spelling::Hex, &[], &body, rng);
        let garbled = (0..600).filter_map(|_| decode(&change(&body, &scenario, &mut editor)?));
        let is_signed = |message: &Message| {
            message
                .header()
                .is_some_and(|it| it.is_signed_by(scenario.group(), &signer.public_key()))
        };
        garbled.filter(is_signed).collect()
    }

    #[test]
    fn only_a_byzantine_origin_signs_what_was_changed() {
        let statement = |it: &Message| it.header().map(|it| (it.id.seq, it.digest)).unwrap();
        let of_correct = well_signed(false);
        assert!(of_correct.iter().all(|it| statement(it) == (0, Digest::of(b"0"))));
        assert!(of_correct.iter().any(|it| matches!(it, Message::Ready(_))));
        assert!(of_correct.iter().any(|it| it.payload().is_some_and(|bytes| bytes != "0")));

        let of_byzantine = well_signed(true);
        assert!(of_byzantine.iter().any(|it| statement(it).0 == 1));
        let has_new_payload = |it: &Message| {
            it.payload().is_some_and(|bytes| bytes != "0" && Digest::of(bytes) == statement(it).1)
        };
        assert!(of_byzantine.iter().any(has_new_payload));
    }
}
