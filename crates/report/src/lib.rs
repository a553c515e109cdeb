//! Draws the HTML reports of runs and the SVG plots of sweeps. It writes no file.
//!
//! A [`Report`] is one run as a page, and [`compare`] puts several on one. A page needs no network
//! and runs no script. A [`LineChart`] is a standalone SVG file. `chart` draws the axes and marks
//! of both.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod axis;
mod chart;
mod compare;
mod details;
mod facts;
mod fault_log;
mod figures;
mod hosts;
mod latency;
mod line_chart;
mod page;
mod run_page;
mod run_report;
mod setup;
mod space_time;
mod stats;
mod story;
mod timeline;
mod trace;
mod traffic;
mod verdict;

pub use axis::{Axis, Scale};
pub use compare::compare;
pub use details::Details;
pub use line_chart::{ChartLine, ChartPoint, Joining, LineChart};
pub use page::OPENING;
pub use run_report::Report;
