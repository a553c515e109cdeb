//! A sweep's folder: the table, which grows by a row a point, and the rows that no longer fit.

use crate::row::Row;
use crate::runs::RunsFolder;
use crate::stored::{Stored, StoredRow};
use crate::{Plan, Point};
use crate::{table, trial_table};
use anyhow::{Context, Result, bail, ensure};
use sbr_analysis::Trial;
use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

const TABLE: &str = "results.csv";
const SUPERSEDED: &str = "superseded.csv";
/// Marks a folder as a sweep's, and is locked while one runs there.
const ID: &str = "sweep.id";

/// The folder of a sweep that was started before. Nothing in it changes until [`Self::resume`].
pub struct Earlier {
    store: SweepStore,
    stored: Stored,
}

/// A sweep's folder, which no other sweep can use while this lives.
pub struct SweepStore {
    folder: PathBuf,
    _lock: File,
    runs: RunsFolder,
    /// In the order of the points.
    rows: Vec<Row>,
}

pub(crate) fn holds_sweep(folder: &Path) -> bool {
    folder.join(ID).is_file()
}

fn lock(file: &File, folder: &Path) -> Result<()> {
    // A file system without locks is no reason to refuse.
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        bail!("another sweep is running in {}", folder.display());
    }
    Ok(())
}

impl Earlier {
    /// Reads `folder`, and finds the rows of the `points` that are written as before. `None` if it
    /// is empty or missing.
    pub fn open(folder: &Path, points: &[Point]) -> Result<Option<Self>> {
        let shown = folder.display();
        ensure!(!folder.as_os_str().is_empty(), "out needs a folder's path");
        let is_empty = match fs::read_dir(folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => true,
            listing => listing.with_context(|| format!("cannot read {shown}"))?.next().is_none(),
        };
        if is_empty {
            return Ok(None);
        }
        let marker = folder.join(ID);
        let Ok(sweep_id) = sbr_format::text::read(&marker) else {
            bail!("{shown} is not empty and holds no sweep; choose another folder with --out");
        };
        let file = File::options().append(true).open(&marker);
        let store =
            SweepStore::locked(folder, file.with_context(|| format!("cannot use {shown}"))?)?;
        // An older sbr locks the table instead.
        File::open(store.table()).map_or(Ok(()), |table| lock(&table, folder))?;
        let (table, superseded) = (table::read(&store.table())?, table::read(&store.superseded())?);
        let stored = Stored::new(table, superseded.rows, sweep_id.trim(), points)?;
        Ok(Some(Self { store, stored }))
    }

    /// Whether a row was found for `point`.
    pub fn has(&self, point: &Point) -> bool {
        self.stored.done.contains(&point.number)
    }

    /// Looks for a row of the same resolved experiment, even if its keys were written differently.
    pub fn match_plan(&mut self, point: &Point, plan: &Plan) -> Result<()> {
        self.stored.match_plan(point, plan)
    }

    /// Numbers the rows that were found as their points now are, and moves the others to
    /// superseded.csv. Also says how many it moved there.
    pub fn resume(self) -> Result<(SweepStore, usize)> {
        let Self { mut store, stored: Stored { entries, is_related, labels, .. } } = self;
        ensure!(
            is_related || entries.is_empty(),
            "{} holds the results of other points; choose another folder \
             with --out, or delete that one",
            store.folder.display()
        );
        let number = |entry: &StoredRow| entry.point.as_ref().map(|(number, _)| *number);
        let stays =
            |entry: &StoredRow| entry.was_in_table && number(entry) == Some(entry.row.point());
        let moving = Vec::from_iter(entries.iter().filter(|entry| !stays(entry)));

        // In this order, a crash at any step leaves every row and every run where it is found again.
        for entry in moving.iter().filter(|entry| entry.was_in_table) {
            store.runs.set_aside(&entry.row)?;
        }
        moving.iter().filter_map(|entry| number(entry)).try_for_each(|to| store.runs.clear(to))?;
        let outside = moving.iter().filter(|entry| entry.point.is_none() || !entry.was_in_table);
        store.save_superseded(outside.map(|entry| &entry.row).collect())?;
        for StoredRow { row, point, .. } in &entries {
            let Some((number, id)) = point else { continue };
            let mut row = row.clone();
            row.set_text("point", number);
            row.set_text("point_id", id);
            row.set_text("label", labels.get(number).map_or("", String::as_str));
            store.rows.push(row);
        }
        store.rows.sort_by_cached_key(Row::point);
        store.sort_table()?;
        let unmatched = Vec::from_iter(entries.iter().filter(|entry| entry.point.is_none()));
        store.save_superseded(unmatched.iter().map(|entry| &entry.row).collect())?;
        store.rows.iter().try_for_each(|row| store.runs.bring_back(row))?;
        Ok((store, unmatched.iter().filter(|entry| entry.was_in_table).count()))
    }
}

impl SweepStore {
    /// Claims an empty or missing folder.
    pub fn create(folder: &Path) -> Result<Self> {
        let claimed = fs::create_dir_all(folder)
            .and_then(|()| File::create_new(folder.join(ID)))
            .and_then(|mut file| file.write_all(b"sbr sweep\n").map(|()| file));
        if claimed.as_ref().is_err_and(|error| error.kind() == ErrorKind::AlreadyExists) {
            bail!("another sweep has started in {}", folder.display());
        }
        let file = claimed.with_context(|| format!("cannot start a sweep in {}", folder.display()));
        let store = Self::locked(folder, file?)?;
        store.sort_table().map(|()| store)
    }

    fn locked(folder: &Path, marker: File) -> Result<Self> {
        lock(&marker, folder)?;
        let runs = RunsFolder(folder.join("runs"));
        Ok(Self { folder: folder.into(), _lock: marker, runs, rows: Vec::new() })
    }

    /// The rows that there are, in the order of their points.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    pub fn has(&self, point: &Point) -> bool {
        self.rows.binary_search_by_key(&point.number, Row::point).is_ok()
    }

    pub fn table(&self) -> PathBuf {
        self.folder.join(TABLE)
    }

    /// The path of the table of rows that fit no point of the sweep as it is now.
    pub fn superseded(&self) -> PathBuf {
        self.folder.join(SUPERSEDED)
    }

    /// Where a point's runs on real processes go.
    pub fn runs(&self, point: usize) -> PathBuf {
        self.runs.of_point(point)
    }

    /// Writes trials.csv. Gives its path, and how many points it lacks.
    pub fn write_trials(&self) -> Result<(PathBuf, usize)> {
        trial_table::assemble(&self.folder, &self.rows)
    }

    /// Keeps a row's trials, and then adds the row at the end of the file.
    pub fn append(&mut self, row: Row, trials: &[Trial]) -> Result<()> {
        trial_table::save(&self.folder, &row, trials)?;
        table::append(&self.table(), &row)?;
        self.rows.insert(self.rows.partition_point(|other| other.point() < row.point()), row);
        Ok(())
    }

    /// Writes the file again, unless it already has the rows in the order of their points.
    pub fn sort_table(&self) -> Result<()> {
        table::replace(&self.table(), &self.rows)
    }

    fn save_superseded(&self, rows: Vec<&Row>) -> Result<()> {
        let path = self.superseded();
        match (rows.is_empty(), path.exists()) {
            (false, _) => table::replace(&path, rows),
            (true, true) => {
                fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))
            }
            (true, false) => Ok(()),
        }
    }
}
