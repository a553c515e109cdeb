//! Text from people: reading it as they save it, and showing it without letting it act.

use std::io::Read;
use std::path::Path;

/// The largest file that a person brings: an experiment, a roster or a latency matrix.
pub const MAX_FILE: u64 = 16 << 20;

/// Why a file could not be read as text.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// It could not be read at all.
    #[error("{0}")]
    Io(std::io::Error),
    /// It is larger than [`MAX_FILE`].
    #[error("the file is larger than the limit of {} MiB", MAX_FILE >> 20)]
    TooLarge,
    /// This line is in no encoding that can be told for certain.
    #[error("line {0} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    Encoding(usize),
}

/// Reads a file and [`decode`]s it.
pub fn read(path: &Path) -> Result<String, TextError> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).map_err(TextError::Io)?;
    file.take(MAX_FILE + 1).read_to_end(&mut bytes).map_err(TextError::Io)?;
    if bytes.len() as u64 > MAX_FILE { Err(TextError::TooLarge) } else { decode(&bytes) }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Line ends become `\n`, and no-break
/// spaces become spaces. A legacy code page cannot be told from another, and is refused.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    let guess = match bytes {
        [1..=127, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=127, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    let (text, _, damaged) = guess.decode(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{a0}', '\u{202f}'], " ");
    match text.find(|c| c == '\0' || damaged && c == char::REPLACEMENT_CHARACTER) {
        Some(at) => Err(TextError::Encoding(text[..at].matches('\n').count() + 1)),
        None => Ok(text),
    }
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

/// Text as one word of a POSIX shell, for a command that the user may paste.
pub fn shell_word(text: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "/._-=,:+%@".contains(c);
    if !text.is_empty() && text.chars().all(plain) {
        return text.into();
    }
    format!("'{}'", text.replace('\'', "'\\''"))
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
    fn a_code_page_is_refused_by_line() {
        assert!(matches!(decode(b"a\nS\xe3o\n"), Err(TextError::Encoding(2))));
    }

    #[test]
    fn a_shell_word_stays_one_word() {
        assert_eq!(shell_word("results/a-1.toml"), "results/a-1.toml");
        assert_eq!(shell_word("it's $HOME"), r"'it'\''s $HOME'");
    }

    #[test]
    fn escapes_are_spelled_out() {
        assert_eq!(printable("é\x1b[2J\u{202e}"), "é\\u{1b}[2J\\u{202e}");
    }
}
