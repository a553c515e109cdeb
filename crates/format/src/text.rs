//! Decodes users' text in whatever form they saved it, and makes it safe to display.

pub use sbr_protocol::text::{
    TextError, decode, decode_toml, may_group, printable, share, with_point,
};

use sbr_protocol::text::bytes_of;
use std::fs::File;
use std::path::{Path, PathBuf};

/// A path that no shell has seen, with a leading `~/` turned into the home folder.
pub fn expand_home(path: impl AsRef<Path>) -> PathBuf {
    let path = path.as_ref();
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// Reads a file and [`decode`]s it.
pub fn read(path: &Path) -> Result<String, TextError> {
    decode(&bytes_of(File::open(path))?)
}

/// Reads a file with [`decode_toml`].
pub fn read_toml(path: &Path) -> Result<String, TextError> {
    decode_toml(&bytes_of(File::open(path))?)
}

/// A path, safe for a terminal.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// The first `most` characters, and an ellipsis if there are more.
pub fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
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
    fn a_shell_word_stays_one_word() {
        assert_eq!(shell_word("results/a-1.toml"), "results/a-1.toml");
        assert_eq!(shell_word("it's $HOME"), r"'it'\''s $HOME'");
    }
}
