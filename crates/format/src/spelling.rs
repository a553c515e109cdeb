//! Finds the name that a user probably meant, for "did you mean".

use strsim::damerau_levenshtein;

/// The name that takes the fewest edits to reach from `word`, however many.
pub fn nearest<'a>(word: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    names.into_iter().min_by_key(|name| damerau_levenshtein(word, name))
}

/// The nearest of the names that `word` could be a typo for, the start of, or a longer form of.
pub fn likely_meant<'a>(word: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let is_close = |name: &&str| {
        damerau_levenshtein(word, name) <= name.len().div_ceil(4)
            || word.len() > 2 && (name.starts_with(word) || word.contains(name))
    };
    nearest(word, names.into_iter().filter(is_close))
}
