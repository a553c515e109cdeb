//! Decodes users' text in whatever form they saved it, and makes it safe to display.
//!
//! It is here because `sbr-node` reads rosters by the same rules as the `sbr` command reads its files,
//! and this is the only crate that they share. It may change in any release.

use std::io::Read;

/// The largest file that a person brings: an experiment, a roster or a latency matrix.
const MAX_FILE: u64 = 16 << 20;

/// Why a file could not be read as text.
#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error("{0}")]
    Io(std::io::Error),
    #[error("the file is larger than the limit of {} MiB", MAX_FILE >> 20)]
    TooLarge,
    /// This line is in no encoding that can be told for certain.
    #[error("line {0} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    Encoding(usize),
}

/// Reads what the caller has tried to open, unless it is too large.
pub fn bytes_of(source: std::io::Result<impl Read>) -> Result<Vec<u8>, TextError> {
    let mut bytes = Vec::new();
    source.and_then(|it| it.take(MAX_FILE + 1).read_to_end(&mut bytes)).map_err(TextError::Io)?;
    if bytes.len() as u64 > MAX_FILE { Err(TextError::TooLarge) } else { Ok(bytes) }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Line ends become `\n`, and no-break
/// spaces become spaces. A legacy code page cannot be told from another, and is refused.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    decode_with(bytes, |text| text.find(char::REPLACEMENT_CHARACTER))
}

/// As [`decode`], but comments may be in any code page, since nothing reads them, and the fence of
/// a Markdown block may still stand around the text. Lines keep their numbers.
pub fn decode_toml(bytes: &[u8]) -> Result<String, TextError> {
    let text = decode_with(bytes, damage_outside_comments)?;
    let fenced = text.trim().strip_prefix("```").and_then(|text| text.strip_suffix("```"));
    Ok(match fenced.and_then(|text| text.split_once('\n')) {
        Some((language, inside)) if language.trim().chars().all(char::is_alphabetic) => {
            format!("{}\n{inside}", &text[..text.len() - text.trim_start().len()])
        }
        _ => text,
    })
}

fn decode_with(bytes: &[u8], find_damage: fn(&str) -> Option<usize>) -> Result<String, TextError> {
    let (text, damaged) = match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => from_utf16(bytes, u16::from_be_bytes),
        _ => (String::from_utf8_lossy(bytes).into(), str::from_utf8(bytes).is_err()),
    };
    // A tool that adds a byte-order mark to a file which has one leaves two.
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let text = text.replace(['\u{a0}', '\u{202f}'], " ");
    let damage = damaged.then(|| find_damage(&text)).flatten();
    match damage.into_iter().chain(text.find('\0')).min() {
        Some(at) => Err(TextError::Encoding(text[..at].matches('\n').count() + 1)),
        None => Ok(text),
    }
}

/// The text, with a replacement character for whatever is invalid, and whether anything was.
fn from_utf16(bytes: &[u8], order: fn([u8; 2]) -> u16) -> (String, bool) {
    let (pairs, odd) = bytes.as_chunks();
    // A last byte without a partner is read as a lone surrogate, which is invalid too.
    let units = Vec::from_iter(pairs.iter().copied().map(order).chain(odd.first().map(|_| 0xd800)));
    (String::from_utf16_lossy(&units), String::from_utf16(&units).is_err())
}

fn damage_outside_comments(toml: &str) -> Option<usize> {
    let (mut rest, mut quote) = (toml, None::<&str>);
    while let Some(next) = rest.chars().next() {
        let length = match (next, quote) {
            (char::REPLACEMENT_CHARACTER, _) => return Some(toml.len() - rest.len()),
            ('#', None) => rest.find('\n')?,
            ('"' | '\'', None) => {
                quote = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|it| rest.starts_with(it));
                quote.map_or(1, str::len)
            }
            ('\\', Some("\"" | "\"\"\"")) if rest[1..].starts_with(['"', '\\']) => 2,
            (_, Some(open)) if rest.starts_with(open) => {
                quote = None;
                // A triple-quoted string may end in extra quotes, which belong to its text.
                if open.len() == 1 { 1 } else { rest.len() - rest.trim_start_matches(next).len() }
            }
            _ => next.len_utf8(),
        };
        rest = &rest[length..];
    }
    None
}

/// Whether `mark` could separate thousands in the number that `text` starts with, as in `1,234`.
pub fn may_group(text: &str, mark: char) -> bool {
    text.trim_start_matches('+').split_once(mark).is_some_and(|(head, tail)| {
        (1..=3).contains(&head.len())
            && !head.starts_with('0')
            && head.bytes().all(|byte| byte.is_ascii_digit())
            && tail.bytes().take_while(u8::is_ascii_digit).count() == 3
    })
}

/// Turns a decimal comma into a point. One that [may group](may_group) thousands stays, and fails
/// to parse.
pub fn with_point(number: &str) -> String {
    if may_group(number, ',') { number.into() } else { number.replacen(',', ".", 1) }
}

/// Reads `5%` or `0.05` as a number from 0 to 1.
pub fn share(text: &str) -> Option<f64> {
    // Moving the point in the text keeps 0.7% equal to 0.007, which dividing by 100 would not.
    let number = match text.trim().strip_suffix('%') {
        Some(percent) => format!("{}e-2", percent.trim()),
        None => text.trim().into(),
    };
    with_point(&number).parse().ok().filter(|share| (0.0..=1.0).contains(share))
}

/// Spells out control characters and direction overrides, so that a terminal only shows them.
pub fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_reads_alike() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            "\u{feff}a = São\r\nb\r".into(),
            utf16("\u{feff}a =\u{a0}São\nb\n", u16::to_le_bytes),
            utf16("a = São\r\nb\n", u16::to_be_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "a = São\nb\n");
        }
    }

    #[test]
    fn a_code_page_or_damage_is_refused_by_line() {
        assert!(matches!(decode(b"a\nS\xe3o\n"), Err(TextError::Encoding(2))));
        for broken_utf16 in [&b"a\0\n\0b"[..], b"\xfe\xff\0\n\xdc\0"] {
            assert!(matches!(decode(broken_utf16), Err(TextError::Encoding(2))));
        }
    }

    #[test]
    fn a_second_mark_is_no_text() {
        assert_eq!(decode("\u{feff}\u{feff}a".as_bytes()).unwrap(), "a");
    }

    #[test]
    fn only_the_comments_of_toml_may_be_in_a_code_page() {
        for read in [&b"# S\xe3o's\na = 1"[..], b"a = '\\' # \xe3", b"a = '''b'''' # \xe3\n"] {
            assert!(decode_toml(read).is_ok(), "{}", read.escape_ascii());
        }
        for refused in [&b"# \xe3\na = '\xe3'"[..], b"\na = \"\\\" # \xe3\"", b"a = '''\n# \xe3'''"]
        {
            let result = decode_toml(refused);
            assert!(matches!(result, Err(TextError::Encoding(2))), "{}", refused.escape_ascii());
        }
    }

    #[test]
    fn a_fence_leaves_lines_their_numbers() {
        assert_eq!(decode_toml(b"\n```toml\r\na = 1\n```\n").unwrap(), "\n\na = 1\n");
    }

    #[test]
    fn a_comma_is_a_point_only_where_it_cannot_group() {
        let read = ["0,125", "2,5ms", "1234,567", "1,234", "1,000ms"].map(with_point);
        assert_eq!(read, ["0.125", "2.5ms", "1234.567", "1,234", "1,000ms"]);
    }

    #[test]
    fn escapes_are_spelled_out() {
        assert_eq!(printable("é\x1b[2J\u{202e}"), "é\\u{1b}[2J\\u{202e}");
    }
}
