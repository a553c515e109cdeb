//! Alters bytes, also those that a string encodes. The string stays valid in its encoding, so the
//! change gets past a program's decoder.

use crate::scenarios::pick;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// Changes one byte a little, or makes the bytes fewer or more.
pub(super) fn alter_bytes(mut bytes: Vec<u8>, rng: &mut ChaCha8Rng) -> Vec<u8> {
    if bytes.is_empty() {
        return vec![0];
    }
    // Tags, lengths and indices tend to stand at the ends.
    let (length, near) = (bytes.len(), rng.random_range(0..bytes.len().min(8)));
    let anywhere = rng.random_range(0..length);
    let at = pick(&[near, length - 1 - near, anywhere, anywhere], rng);
    match rng.random_range(0..8) {
        0 | 1 => bytes[at] ^= 1 << rng.random_range(0..8),
        2 | 3 => bytes[at] = bytes[at].wrapping_add_signed(pick(&[-2, -1, 1, 2], rng)),
        4 => bytes[at] = pick(&[0, 0xff], rng),
        5 => bytes.truncate(length - 1),
        6 => bytes.truncate(at),
        _ => bytes.push(0),
    }
    bytes
}

/// Alters a string as what it seems to be: a node's name, hex, base64 or text.
pub(super) fn alter(text: &str, nodes: u32, rng: &mut ChaCha8Rng) -> String {
    if text.strip_prefix('n').is_some_and(|number| number.parse::<u32>().is_ok()) {
        // The last of these names is nobody's.
        return format!("n{}", rng.random_range(0..=nodes));
    }
    if let Ok(bytes) = hex::decode(text) {
        let altered = hex::encode(alter_bytes(bytes, rng));
        let is_upper = text.contains(|it: char| it.is_ascii_uppercase());
        return if is_upper { altered.to_uppercase() } else { altered };
    }
    for engine in [STANDARD, URL_SAFE, STANDARD_NO_PAD, URL_SAFE_NO_PAD] {
        if let Ok(bytes) = engine.decode(text) {
            return engine.encode(alter_bytes(bytes, rng));
        }
    }
    // Its own characters keep to any other encoding's alphabet.
    let mut characters = Vec::from_iter(text.chars());
    let [at, other] = [(); 2].map(|()| rng.random_range(0..characters.len()));
    if characters[at] == characters[other] {
        characters.truncate(at);
    } else {
        characters[at] = characters[other];
    }
    String::from_iter(characters)
}
