//! Which of a folder's rows belong to which points of a sweep that may have changed.

use crate::id::{self, SweepHash};
use crate::row::Row;
use crate::table::SweepTable;
use crate::{Plan, Point};
use anyhow::{Context, Result};
use sbr_analysis::TrialResults;
use std::collections::{BTreeMap, BTreeSet};

/// A row from an earlier start of the sweep.
pub(crate) struct StoredRow {
    /// As it was read.
    pub(crate) row: Row,
    /// False for a row of superseded.csv.
    pub(crate) was_in_table: bool,
    /// The number and the id of the point that it fits.
    pub(crate) point: Option<(usize, String)>,
}

#[derive(Default)]
pub(crate) struct Stored {
    pub(crate) entries: Vec<StoredRow>,
    /// Indices into `entries`, under each row's id and under its resolved experiment.
    index: BTreeMap<String, Vec<usize>>,
    /// The numbers of the points that have a row.
    pub(crate) done: BTreeSet<usize>,
    /// The points' labels, by their numbers. A label can change without a new measurement.
    pub(crate) labels: BTreeMap<usize, String>,
    /// Whether any row belongs to a point of this sweep, even with another number of trials.
    pub(crate) is_related: bool,
}

impl Stored {
    /// Matches the rows whose points are written as before. `sweep_id` is the text of sweep.id.
    pub(crate) fn new(
        mut table: SweepTable,
        mut superseded: Vec<Row>,
        sweep_id: &str,
        points: &[Point],
    ) -> Result<Self> {
        let (mut ids, mut hash) = (Vec::new(), SweepHash::new());
        for point in points {
            let identity = point.identity().with_context(|| point.to_string())?;
            ids.push(identity.id());
            if table.lacks_ids && hash.add(&identity) == sweep_id {
                table.rows.iter_mut().zip(&ids).for_each(|(row, id)| row.set_text("point_id", id));
            }
        }
        if !superseded.is_empty() {
            // A crash between the writes of the two files leaves a row in both.
            let in_table = BTreeSet::from_iter(table.rows.iter().map(Row::digest));
            superseded.retain(|row| !in_table.contains(&row.digest()));
        }

        let label = |point: &Point| Some((point.number, point.value("label")?.into()));
        let mut stored =
            Self { labels: points.iter().filter_map(label).collect(), ..Self::default() };
        for (rows, was_in_table) in [(table.rows, true), (superseded, false)] {
            for row in rows {
                for key in [row.text("point_id"), row.experiment()] {
                    stored.index.entry(key).or_default().push(stored.entries.len());
                }
                stored.entries.push(StoredRow { row, was_in_table, point: None });
            }
        }
        // Editing a program changes all of its points at once, and is no sign of another sweep.
        let written = BTreeSet::from_iter(ids.iter().map(|id| id::keys(id)));
        stored.is_related = stored.entries.iter().any(|StoredRow { row, .. }| {
            !row.text("program").is_empty() && written.contains(id::keys(&row.text("point_id")))
        });
        for (point, id) in points.iter().zip(&ids) {
            stored.take(id, point, id)?;
        }
        Ok(stored)
    }

    /// Matches a row that has the same resolved experiment as `plan`.
    pub(crate) fn match_plan(&mut self, point: &Point, plan: &Plan) -> Result<()> {
        self.take(
            &Row::of(point.number, plan, &TrialResults::default()).experiment(),
            point,
            &plan.id,
        )
    }

    /// Gives `point` the first free row under `key` that has as many trials as it asks for.
    fn take(&mut self, key: &str, point: &Point, id: &str) -> Result<()> {
        let Some(candidates) = self.index.get(key) else { return Ok(()) };
        self.is_related = true;
        let trials = point.trials().with_context(|| point.to_string())?;
        let fits = |entry: &StoredRow| entry.point.is_none() && entry.row.trials() == trials;
        if let Some(&at) = candidates.iter().find(|&&at| fits(&self.entries[at]))
            && self.done.insert(point.number)
        {
            self.entries[at].point = Some((point.number, id.into()));
        }
        Ok(())
    }
}
