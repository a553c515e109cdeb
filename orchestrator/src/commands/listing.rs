//! Lists built-in files, each beside its opening comment.

use crate::console;

const NAME_COLUMNS: usize = 22;

/// One row for each name and text.
pub(super) fn rows(files: &[(&str, &str)]) -> String {
    let room = console::columns().saturating_sub(NAME_COLUMNS);
    String::from_iter(files.iter().map(|(name, text)| {
        let about = wrap(opening_comment(text), room).join(&format!("\n{:NAME_COLUMNS$}", ""));
        format!("{:NAME_COLUMNS$}{about}\n", format!("  {name}"))
    }))
}

/// The words of a file's first paragraph.
fn opening_comment(text: &str) -> impl Iterator<Item = &str> {
    text.lines()
        .skip_while(|line| line.starts_with("#!"))
        .map_while(|line| line.strip_prefix("# ").or_else(|| line.strip_prefix("// ")))
        .flat_map(str::split_whitespace)
}

fn wrap<'a>(words: impl Iterator<Item = &'a str>, room: usize) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < room => {
                line.extend([" ", word]);
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}
