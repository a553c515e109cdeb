//! The values of a sweep's file, with errors that name their lines.

use anyhow::{Result, anyhow};
use sbr_format::text::printable;
use sbr_settings::scalar;
use std::fmt::Display;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};
use unicode_normalization::UnicodeNormalization;

pub(crate) type Value<'a> = Spanned<DeValue<'a>>;

/// A file, for errors that name a line of it.
pub(crate) struct SourceFile<'a> {
    pub(crate) path: &'a Path,
    line_ends: Vec<usize>,
}

impl<'p> SourceFile<'p> {
    pub(crate) fn new(text: &str, path: &'p Path) -> Self {
        Self { path, line_ends: text.match_indices('\n').map(|(at, _)| at).collect() }
    }

    pub(crate) fn line(&self, value: &Value<'_>) -> usize {
        self.line_ends.partition_point(|&end| end < value.span().start) + 1
    }

    pub(crate) fn refuse(&self, value: &Value<'_>, why: impl Display) -> anyhow::Error {
        anyhow!(printable(&format!("{}, line {}: {why}", self.path.display(), self.line(value))))
    }

    pub(crate) fn text(&self, key: &str, value: &Value<'_>) -> Result<String> {
        let text = scalar(value.get_ref()).map(|text| text.trim().to_owned());
        text.ok_or_else(|| self.refuse(value, format!("{key} takes one value here")))
    }

    /// One value, or a list of them.
    pub(crate) fn texts(&self, key: &str, value: &Value<'_>) -> Result<Vec<String>> {
        items(value).iter().map(|item| self.text(key, item)).collect()
    }

    pub(crate) fn table<'v, 'a>(&self, key: &str, value: &'v Value<'a>) -> Result<&'v DeTable<'a>> {
        let table = value.get_ref().as_table();
        table.ok_or_else(|| self.refuse(value, format!("{key} takes a table of keys")))
    }
}

/// The items of a list. Anything else is a list of one.
pub(crate) fn items<'v, 'a>(value: &'v Value<'a>) -> &'v [Value<'a>] {
    match value.get_ref() {
        DeValue::Array(items) => items,
        _ => std::slice::from_ref(value),
    }
}

/// Text that is safe as a file's name.
pub(crate) fn file_name(text: &str) -> String {
    text.nfc().take(50).map(|c| if c.is_alphanumeric() { c } else { '-' }).collect()
}
