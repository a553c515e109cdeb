//! What the user stated, as text, and where.

use crate::copies::{self, place_of_copy};
use crate::keys::{self, Setting, Shape, Unstated};
use crate::release::Release;
use crate::saved_program::SavedProgram;
use anyhow::{Result, anyhow, ensure};
use sbr_format::text::{printable, shown};
use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

/// Where a value was stated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Flag,
    /// This line of the settings' file.
    Line(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Stated {
    pub(crate) text: String,
    pub(crate) origin: Origin,
}

/// Keys and their values. The values are not checked until [`resolve`](Self::resolve).
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Empty without a file.
    pub(crate) file: PathBuf,
    /// Whether the file is built in, as are then the files that it names.
    pub(crate) shipped: bool,
    /// The release that saved the file, if one is known to have.
    pub(crate) saved_by: Option<Release>,
    /// What that file records of its program, if anything.
    pub(crate) saved_program: Option<SavedProgram>,
    /// For the copy of a sweep's file: the folder with the copies of the files that it names.
    pub(crate) copies: Option<PathBuf>,
    /// Each key's values. Only a [`Shape::List`] can have none or several.
    pub(crate) stated: BTreeMap<&'static str, Vec<Stated>>,
}

impl Settings {
    /// Empty settings for `file`, which the caller parses itself, as a sweep does.
    pub fn in_file(file: &Path) -> Self {
        Self { file: file.into(), ..Self::default() }
    }

    /// Takes matrices and programs from the copies that [`copy_files`](Self::copy_files) has made.
    pub fn use_copies(&mut self, folder: &Path) {
        self.copies = Some(folder.into());
    }

    /// Copies its matrices and its program's files into `folder`. Says what that leaves missing.
    pub fn copy_files(&self, folder: &Path) -> Result<Vec<String>> {
        for mut fault in self.faults(self.nodes()?)? {
            let path = fault.matrix_path().map(|path| folder.join(place_of_copy(path)));
            if let Some((path, csv)) = path.zip(fault.move_matrix("")) {
                path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
                sbr_format::atomic::write(&path, csv)?;
            }
        }
        let Some(program) = self.program()? else { return Ok(Vec::new()) };
        let folder = self.program_dir_among(folder);
        std::fs::create_dir_all(&folder)?;
        Ok(copies::copy_files(&program, &folder).gaps)
    }

    /// The usual spelling of a key. The error suggests one.
    pub fn key(written: &str) -> Result<&'static str, String> {
        Ok(keys::find(written)?.name)
    }

    /// Replaces the values of a [`key`](Self::key), as this line of the file would.
    pub fn set_at(&mut self, key: &'static str, values: &[String], line: usize) {
        let stated = |text: &String| Stated { text: text.clone(), origin: Origin::Line(line) };
        self.stated.insert(key, values.iter().map(stated).collect());
    }

    /// Replaces a key's value, as its flag would.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.set_list(key, &[value.into()])
    }

    /// Replaces a list, as a repeated flag would.
    pub(crate) fn set_list(&mut self, key: &str, values: &[String]) -> Result<()> {
        let Setting { name, shape, .. } = keys::find(key).map_err(anyhow::Error::msg)?;
        ensure!(values.len() == 1 || matches!(shape, Shape::List(_)), "--{name} takes one value");
        let stated = values.iter().map(|text| Stated { text: text.clone(), origin: Origin::Flag });
        self.stated.insert(name, stated.collect());
        Ok(())
    }

    /// The values of a key. Empty if the key has no effect on this experiment.
    pub(crate) fn list(&self, key: &str) -> &[Stated] {
        let counts = keys::KEYS.iter().any(|row| row.name == key && self.is_in(row.scope));
        self.stated.get(key).filter(|_| counts).map_or(&[], Vec::as_slice)
    }

    /// Where a key is stated, with or without effect.
    pub(crate) fn origin(&self, key: &str) -> Option<Origin> {
        Some(self.stated.get(key)?.first()?.origin)
    }

    /// The value of a key, if it is stated.
    pub(crate) fn optional<T, E: Display>(
        &self,
        key: &str,
        read: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>> {
        let value = self.list(key).first().map(|stated| read(stated.text.trim()));
        value.transpose().map_err(|why| self.refuse(key, why))
    }

    /// The value of a key, or its default.
    pub(crate) fn get<T, E: Display>(
        &self,
        key: &str,
        read: impl Fn(&str) -> Result<T, E>,
    ) -> Result<T> {
        if let Some(value) = self.optional(key, &read)? {
            return Ok(value);
        }
        let row = keys::find(key).map_err(anyhow::Error::msg)?;
        let for_program = row.with_program.filter(|_| self.runs_program());
        match for_program.map_or(row.unstated, Unstated::Is) {
            Unstated::Is(default) => read(default).map_err(|why| self.refuse(key, why)),
            Unstated::Derived(_) => Err(self.refuse(key, "it needs a value")),
        }
    }

    /// An error that names the flag, or the file and line, where `key` is stated.
    pub(crate) fn refuse(&self, key: &str, why: impl Display) -> anyhow::Error {
        let origin = self.origin(key).unwrap_or(Origin::Flag);
        anyhow!("{}: {}", self.place(key, origin), printable(&why.to_string()))
    }

    pub(crate) fn place(&self, key: &str, origin: Origin) -> String {
        match origin {
            Origin::Flag => format!("--{key}"),
            Origin::Line(line) => format!("{}, line {line}: {key}", shown(&self.file)),
        }
    }

    /// The folder in which a value's relative paths start.
    pub(crate) fn base(&self, origin: Origin) -> &Path {
        self.file.parent().filter(|_| origin != Origin::Flag).unwrap_or(Path::new(""))
    }
}
