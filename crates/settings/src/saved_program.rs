//! What a saved experiment records of its program, and how a repeat finds the program again.
//!
//! A repeat runs the author's own files while it can find them, so that a counterexample tests a mended
//! program. Elsewhere it runs the copies beside the experiment's file. The record does not show where the
//! author's folder is: it has that path's hash, by which the folder is known when it is found.

use crate::copies::{self, hash_of_file, hash_of_path, place_of_copy};
use sbr_format::text::printable;
use sbr_scenario::Program;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

/// The record's key, which is no setting and has no flag.
pub const SAVED_PROGRAM: &str = "saved-program";

/// The folder of copies, beside the experiment's file.
pub const PROGRAM_COPIES: &str = "program";

/// The record of a program in a saved experiment.
#[derive(Clone, Debug)]
pub struct SavedProgram {
    /// The end of the path of the program's folder: the part below the folder in which sbr started.
    folder: String,
    /// The hash of that whole path.
    folder_hash: String,
    /// Each file's hash, under the name that the command gives it.
    files: BTreeMap<String, String>,
    /// Why the copies are not enough to run the command, if they are not. This is not saved.
    pub gaps: Vec<String>,
}

impl SavedProgram {
    /// Copies the files that the program's command names into the folder `results`.
    pub fn save(program: &Program, results: &Path) -> Self {
        let copied = copies::copy_files(program, &results.join(PROGRAM_COPIES));
        let here = std::env::current_dir().unwrap_or_default();
        let folder = match program.dir.strip_prefix(&here) {
            Ok(below) => below.as_os_str(),
            Err(_) if here.starts_with(&program.dir) => "".as_ref(),
            Err(_) => program.dir.file_name().unwrap_or_default(),
        };
        Self {
            folder: folder.to_string_lossy().into(),
            folder_hash: hash_of_path(&program.dir),
            files: copied.hashes,
            gaps: copied.gaps,
        }
    }

    /// The record as a line of an experiment's file.
    pub(crate) fn to_line(&self) -> String {
        let record = Table::from_iter([
            ("files".into(), Value::from(self.files.clone())),
            ("folder".into(), self.folder.as_str().into()),
            ("folder-hash".into(), self.folder_hash.as_str().into()),
        ]);
        format!("{SAVED_PROGRAM} = {}\n", Value::Table(record))
    }

    /// Reads the record's value, as it stands in the file.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let record: Value = text.parse().ok()?;
        let text = |value: &Value| value.as_str().map(String::from);
        let files = record.get("files")?.as_table()?.iter();
        Some(Self {
            folder: text(record.get("folder")?)?,
            folder_hash: text(record.get("folder-hash")?)?,
            files: files
                .map(|(name, hash)| Some((name.clone(), text(hash)?)))
                .collect::<Option<_>>()?,
            gaps: Vec::new(),
        })
    }

    /// The author's folder, if it is at or above the experiment's file or the current folder, and still
    /// has the files.
    pub(crate) fn original_folder(&self, beside_file: &Path) -> Option<PathBuf> {
        let starts = [beside_file.canonicalize(), std::env::current_dir()];
        let above = starts.iter().flatten().flat_map(|start| start.ancestors());
        let mut candidates = above.filter_map(|dir| dir.join(&self.folder).canonicalize().ok());
        let found = candidates.find(|dir| hash_of_path(dir) == self.folder_hash);
        found.filter(|dir| self.files.keys().all(|name| dir.join(name).is_file()))
    }

    /// The folder of copies, unless the experiment's file was taken away from it.
    pub(crate) fn copies(&self, beside_file: &Path) -> Option<PathBuf> {
        let found = beside_file.join(PROGRAM_COPIES).canonicalize().ok();
        found.filter(|dir| self.files.keys().any(|name| dir.join(place_of_copy(name)).is_file()))
    }

    /// A warning if a file that the program still names is not as it was recorded.
    pub(crate) fn changes(&self, program: &Program, beside_file: &Path) -> Option<String> {
        let is_named = |name: &str| program.all_words().any(|word| word.ends_with(name));
        let differs = |name: &str, hash: &String| {
            let copy = place_of_copy(name);
            let used = [name, &copy.to_string_lossy()]
                .into_iter()
                .find(|it| is_named(it))
                .map(PathBuf::from);
            used.is_some_and(|used| hash_of_file(&program.dir.join(used)).as_ref() != Some(hash))
        };
        let changed = self.files.iter().filter(|(name, hash)| differs(name, hash));
        let changed = Vec::from_iter(changed.map(|(name, _)| name.as_str()));
        let remedy = match self.copies(beside_file) {
            Some(copies) if copies != program.dir => {
                format!("; --program-dir {} runs the saved copy", copies.display())
            }
            _ => String::new(),
        };
        (!changed.is_empty()).then(|| {
            printable(&format!(
                "the program has changed since this experiment was saved ({}), so the results may \
                 differ{remedy}",
                changed.join(", ")
            ))
        })
    }
}
