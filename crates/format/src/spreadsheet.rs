//! Users' text in a CSV cell, written so that a spreadsheet does not run it as a formula.
//!
//! An apostrophe goes before text that starts like a formula. In many languages a spreadsheet splits
//! lines at semicolons, whatever the quotes say, so the text after each semicolon is guarded too.

/// Whether text starts like a formula, a quote that may hide one, or a guard (so guards can be undone).
fn needs_guard(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@', '"', '\''])
}

/// The cell for `text`, which must hold no tab or line break. It still needs the CSV's own quoting.
pub fn guard(text: &str) -> String {
    let guarded = |part| if needs_guard(part) { format!("'{part}") } else { part.into() };
    Vec::from_iter(text.split(';').map(guarded)).join(";")
}

/// The text of a cell that [`guard`] wrote.
pub fn unguard(cell: &str) -> String {
    let parts = cell.split(';');
    let bare =
        parts.map(|part| part.strip_prefix('\'').filter(|it| needs_guard(it)).unwrap_or(part));
    Vec::from_iter(bare).join(";")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_part_of_a_cell_starts_a_formula_and_the_text_comes_back() {
        for (text, cell) in [
            ("x;=1+1;", "x;'=1+1;"),
            ("=1; @a;\"=b", "'=1;' @a;'\"=b"),
            ("'=1;'", "''=1;''"),
            ("drop 5%; kill 1-2", "drop 5%; kill 1-2"),
        ] {
            assert_eq!((guard(text), unguard(cell)), (cell.into(), text.into()));
        }
    }
}
