//! The results folders of trials on real processes, which follow their row when it moves.

use crate::row::Row;
use anyhow::{Context, Result};
use std::fs;
use std::path::{Path, PathBuf};

/// The `runs` folder of a sweep.
pub(crate) struct RunsFolder(pub(crate) PathBuf);

impl RunsFolder {
    pub(crate) fn of_point(&self, point: usize) -> PathBuf {
        self.0.join(format!("{point:04}"))
    }

    /// The folders for a row's runs while no point has the row. Equal rows take one each.
    fn places_aside(&self, row: &Row) -> impl Iterator<Item = PathBuf> {
        let digest = row.digest();
        (1_u32..).map(move |copy| self.0.join(format!("superseded/{digest}-{copy}")))
    }

    /// Moves a row's runs aside, which frees its point number for another row.
    pub(crate) fn set_aside(&self, row: &Row) -> Result<()> {
        let from = self.of_point(row.point());
        if row.text("engine") != "run" || !from.exists() {
            return Ok(());
        }
        self.places_aside(row).find(|to| !to.exists()).map_or(Ok(()), |to| rename(&from, &to))
    }

    /// Removes what an interrupted attempt left under a number that no row has.
    pub(crate) fn clear(&self, point: usize) -> Result<()> {
        let folder = self.of_point(point);
        if !folder.exists() {
            return Ok(());
        }
        fs::remove_dir_all(&folder).with_context(|| format!("cannot remove {}", folder.display()))
    }

    /// Puts runs that were set aside under the row's point number.
    pub(crate) fn bring_back(&self, row: &Row) -> Result<()> {
        let to = self.of_point(row.point());
        if row.text("engine") != "run" || to.exists() {
            return Ok(());
        }
        let from = self.places_aside(row).take_while(|from| from.exists()).last();
        from.map_or(Ok(()), |from| rename(&from, &to))
    }
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    let made = to.parent().map_or(Ok(()), fs::create_dir_all);
    made.and_then(|()| fs::rename(from, to))
        .with_context(|| format!("cannot move {} to {}", from.display(), to.display()))
}
