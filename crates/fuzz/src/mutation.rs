//! Edits that keep most of a text's shape. Random bytes seldom leave JSON or TOML readable, and
//! almost never spell the largest number of a type.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[rustfmt::skip]
const NUMBERS: &[&str] = &[
    "0", "1", "3", "-1", "0.5", "1,234", "1.234", "65536", "4294967295", "4294967296",
    "9223372036854775807", "18446744073709551615", "1e308", "-1e308", "5e-324", "null", "nan",
];

#[rustfmt::skip]
const WORDS: &[&str] = &[
    "\"", "'", "#", "=", ",", ";", "\t", " ", "\n", "\r", "\0", "\u{1b}", "\\u001b", "\u{202e}",
    "\u{feff}", "\u{a0}", "ß", "e\u{301}", "<blink>",
];

/// `input` with one edit, which `seed` chooses.
pub fn mutate(input: &[u8], seed: u64) -> Vec<u8> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let at = rng.random_range(0..=input.len());
    let until = |from: usize, ends: fn(&u8) -> bool| {
        input[from..].iter().position(ends).map_or(input.len(), |length| from + length)
    };
    let next_line = |from| (until(from, |&byte| byte == b'\n') + 1).min(input.len());
    let (line, byte) = (next_line(at), [rng.random()]);
    let (cut, new) = match rng.random_range(0..8) {
        0 => (at..input.len(), &[][..]),
        1 => (at..input.len().min(at + 1), &byte[..]),
        2 => (at..at, WORDS.choose(rng).unwrap().as_bytes()),
        3 => (line..next_line(line), &[][..]),
        4 => {
            let other = next_line(rng.random_range(0..=input.len()));
            (line..line, &input[other..next_line(other)])
        }
        _ => {
            let start = until(until(at, |byte| !byte.is_ascii_alphanumeric()), u8::is_ascii_digit);
            let end = until(start, |&byte| !byte.is_ascii_digit() && byte != b'.');
            (start..end, NUMBERS.choose(rng).unwrap().as_bytes())
        }
    };
    [&input[..cut.start], new, &input[cut.end..]].concat()
}
