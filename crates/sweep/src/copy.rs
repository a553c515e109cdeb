//! The copy of a sweep's file in its folder, from which the sweep repeats after the folder has moved.
//!
//! The copy has the keys as they were written, so its points have the same ids. Its first line marks it
//! as a copy, whose matrices and programs are then taken from the folder beside it.

use crate::Sweep;
use anyhow::{Context, Result};
use sbr_format::atomic;
use sbr_format::text::{self, printable, shown};
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

const FILE: &str = "sweep.toml";
const COPIES: &str = "files";
/// What the copies were when they were made: a hash and a path on each line.
const HASHES: &str = "files.blake3";
const MOST_HASHED_FILES: usize = 10_000;

/// The start of a copy. The rest of that line is the name of the original.
const MARK: &str = "# The files that this copy names are in files/. sbr saved it from the sweep: ";

/// The file that a sweep was read from.
pub(crate) struct SweepFile {
    pub(crate) path: PathBuf,
    /// The name of its experiments, unless a key states one.
    pub(crate) name: String,
    /// Set if it is a copy, with this folder of copied files beside it.
    pub(crate) copies: Option<PathBuf>,
}

impl SweepFile {
    pub(crate) fn new(text: &str, path: &Path) -> Self {
        let copies = path.with_file_name(COPIES);
        let original = text.lines().next().and_then(|line| line.strip_prefix(MARK));
        let original = original.filter(|_| copies.is_dir());
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let name = original.unwrap_or(&stem).into();
        Self { path: path.into(), name, copies: original.map(|_| copies) }
    }

    /// The sweep's folder, if this is the copy in it.
    pub(crate) fn own_folder(&self) -> Option<PathBuf> {
        let folder = self.path.parent().filter(|_| self.copies.is_some())?;
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        crate::store::holds_sweep(folder).then(|| folder.into())
    }

    /// The text of the copy. `left_out` is where `out` stands, since the copy's folder is its own.
    pub(crate) fn text_of_copy(&self, text: &str, left_out: &[Range<usize>]) -> String {
        let kept = text.char_indices().filter(|(at, _)| !left_out.iter().any(|it| it.contains(at)));
        let kept = String::from_iter(kept.map(|(_, c)| c));
        let old_mark = kept.split_once('\n').filter(|_| kept.starts_with(MARK));
        format!("{MARK}{}\n{}", printable(&self.name), old_mark.map_or(&*kept, |(_, rest)| rest))
    }
}

/// A line of [`HASHES`] for each regular file below `copies`.
fn hashes(copies: &Path) -> BTreeSet<String> {
    let (mut lines, mut folders) = (BTreeSet::new(), vec![copies.to_owned()]);
    while let Some(folder) = folders.pop().filter(|_| lines.len() < MOST_HASHED_FILES) {
        for entry in folder.read_dir().into_iter().flatten().flatten().take(MOST_HASHED_FILES) {
            let path = entry.path();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                // Python writes this folder anew whenever it runs.
                folders.extend(Some(path).filter(|path| !path.ends_with("__pycache__")));
            } else if let Some(hash) = sbr_settings::hash_of_file(&path) {
                let name = path.strip_prefix(copies).unwrap_or(&path).to_string_lossy();
                lines.insert(format!("{hash}  {COPIES}/{}", printable(&name)));
            }
        }
    }
    lines
}

impl Sweep {
    /// If this is a sweep's copy: a warning for each of its files that has changed since it was saved.
    pub fn changed_copies(&self) -> Vec<String> {
        let Some(copies) = &self.file.copies else { return Vec::new() };
        let (saved, now) = (text::read(&copies.with_file_name(HASHES)), hashes(copies));
        let saved = saved.unwrap_or_default();
        let changed = saved.lines().take(MOST_HASHED_FILES).filter(|line| !now.contains(*line));
        let names = changed.filter_map(|line| Some(printable(line.split_once("  ")?.1)));
        let warning =
            |name| format!("{name} has changed since the sweep was saved, so results may differ");
        names.map(warning).collect()
    }

    /// Saves its file, its matrices and its programs' files in `folder`. Says what that leaves missing.
    pub fn save_copy(&self, folder: &Path) -> Result<BTreeSet<String>> {
        let (path, copies) = (folder.join(FILE), folder.join(COPIES));
        if path.exists() && !text::read_toml(&path).is_ok_and(|text| text.starts_with(MARK)) {
            let why = format!("{} is not sbr's own copy, and is left as it is", shown(&path));
            return Ok([why].into());
        }
        let is_source = |source: &PathBuf| source.canonicalize().ok() == copies.canonicalize().ok();
        if self.file.copies.as_ref().is_some_and(is_source) {
            return Ok(BTreeSet::new());
        }
        let unwritable = || format!("cannot copy the sweep's files to {}", shown(&copies));
        std::fs::create_dir_all(&copies).with_context(unwritable)?;
        let (mut seen, mut gaps) = (BTreeSet::new(), BTreeSet::new());
        for point in &self.points {
            let values = |key| point.choice(key).map(|choice| &choice.values);
            if seen.insert(["fault", "program", "program-dir"].map(values)) {
                gaps.extend(point.settings()?.copy_files(&copies).with_context(unwritable)?);
            }
        }
        let lines = hashes(&copies).into_iter().map(|line| line + "\n");
        atomic::write(&folder.join(HASHES), String::from_iter(lines))?;
        atomic::write(&path, &self.text_of_copy)?;
        Ok(gaps)
    }
}
