//! A sweep's folder: the table, which grows by a row a point, and the id of the sweep that owns it.

use crate::row::{COLUMNS, Row};
use anyhow::{Context, Result, bail, ensure};
use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

const TABLE: &str = "results.csv";
const ID: &str = "sweep.id";
const MAX_TABLE: u64 = 256 << 20;

/// A sweep's folder, which no other sweep can use while this lives.
pub struct Store {
    folder: PathBuf,
    /// Locked for as long as this lives.
    table: File,
    rows: Vec<Row>,
}

impl Store {
    /// Opens the folder of the sweep `id`. `None` if it is empty or missing.
    pub fn resume(folder: &Path, id: &str) -> Result<Option<Self>> {
        let shown = folder.display();
        ensure!(!folder.as_os_str().is_empty(), "out needs a folder's path");
        let is_empty = match fs::read_dir(folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => true,
            listing => listing.with_context(|| format!("cannot read {shown}"))?.next().is_none(),
        };
        if is_empty {
            return Ok(None);
        }
        let Ok(owner) = sbr_format::text::read(&folder.join(ID)) else {
            bail!("{shown} is not empty and holds no sweep; choose another folder with --out");
        };
        ensure!(
            owner.trim() == id,
            "{shown} holds the results of other points, or of another version of sbr; choose \
             another folder with --out, or delete that one"
        );
        Self::open(folder).map(Some)
    }

    /// Claims an empty or missing folder for the sweep `id`.
    pub fn create(folder: &Path, id: &str) -> Result<Self> {
        let claimed = fs::create_dir_all(folder)
            .and_then(|()| File::create_new(folder.join(ID)))
            .and_then(|mut file| file.write_all(format!("{id}\n").as_bytes()));
        if claimed.as_ref().is_err_and(|error| error.kind() == ErrorKind::AlreadyExists) {
            bail!("another sweep has started in {}", folder.display());
        }
        claimed.with_context(|| format!("cannot start a sweep in {}", folder.display()))?;
        Self::open(folder)
    }

    fn open(folder: &Path) -> Result<Self> {
        let path = folder.join(TABLE);
        let unusable = || format!("cannot use {}", path.display());
        let table = File::options().read(true).append(true).create(true).open(&path);
        let table = table.with_context(unusable)?;
        // A file system without locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = table.try_lock() {
            bail!("another sweep is running in {}", folder.display());
        }
        let mut bytes = Vec::new();
        (&table).take(MAX_TABLE).read_to_end(&mut bytes).with_context(unusable)?;
        ensure!((bytes.len() as u64) < MAX_TABLE, "{} is too large to resume", path.display());
        // What follows the last line's end is a row that was torn, and is measured again.
        let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
        let rows = read_rows(&bytes[..whole]).with_context(|| {
            format!(
                "{} was changed; delete it to start again, or choose another --out",
                path.display()
            )
        })?;
        table.set_len(whole as u64).with_context(unusable)?;
        let mut store = Self { folder: folder.into(), table, rows };
        if whole == 0 {
            store.write(&COLUMNS)?;
        }
        Ok(store)
    }

    /// The rows of the first points, in order.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The path of results.csv.
    pub fn table(&self) -> PathBuf {
        self.folder.join(TABLE)
    }

    /// Where a point's runs on real processes go.
    pub fn runs(&self, point: usize) -> PathBuf {
        self.folder.join(format!("runs/{point:04}"))
    }

    /// Adds the row of the next point.
    pub fn append(&mut self, row: Row) -> Result<()> {
        self.write(&row.0).map(|()| self.rows.push(row))
    }

    fn write(&mut self, cells: &[String]) -> Result<()> {
        let mut line = csv::Writer::from_writer(Vec::new());
        line.write_record(cells)?;
        let written = self.table.write_all(&line.into_inner()?);
        written.with_context(|| format!("cannot write {}", self.table().display()))
    }
}

fn read_rows(bytes: &[u8]) -> Result<Vec<Row>> {
    let mut reader = csv::Reader::from_reader(bytes);
    ensure!(bytes.is_empty() || reader.headers()?.iter().eq(COLUMNS.iter()), "its columns differ");
    let rows = reader.records().zip(1_usize..).map(|(record, number)| {
        let row = Row(record?.iter().map(String::from).collect());
        ensure!(row.text("point") == number.to_string(), "row {number} is not point {number}");
        Ok(row)
    });
    rows.collect()
}
