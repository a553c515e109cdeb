//! A sweep's plots: what each shows, its lines, and its SVG.

mod draw;
mod lines;
mod spec;

pub use spec::Plot;
pub(crate) use spec::varied;

use crate::row::Row;
use anyhow::Result;

impl Plot {
    /// The SVG, unless no row has anything to show.
    pub fn draw(&self, rows: &[Row]) -> Result<Option<String>> {
        lines::Figure::of(self, rows).map(|figure| draw::svg(&figure)).transpose()
    }
}
