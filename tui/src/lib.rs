//! The dashboard of a run. It knows no processes or sockets: [`Update`]s go in, [`Command`]s come out.
//!
//! `model` folds updates into what is known about the run, in bounded memory. `view` draws the
//! model, one file a panel. `keys` gives keys their meaning, `screen` takes and restores the
//! terminal, and `dashboard` runs the threads that join them.
//!
//! ```no_run
//! use sbr_tui::{Dashboard, Stage, Update};
//!
//! # let manifest = sbr_format::Manifest::default();
//! let (commands, inbox) = std::sync::mpsc::channel();
//! let dashboard = Dashboard::open(&manifest, move |command| drop(commands.send(command)))?;
//! dashboard.update(Update::Stage(Stage::Running));
//! let _quit = inbox.recv();
//! drop(dashboard);
//! # Ok::<(), std::io::Error>(())
//! ```

mod dashboard;
mod keys;
mod model;
mod screen;
#[cfg(test)]
mod tests;
mod update;
mod view;

pub use dashboard::Dashboard;
pub use update::{Command, Stage, Update};
