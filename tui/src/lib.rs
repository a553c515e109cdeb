//! The dashboard of a run. It knows no processes or sockets: [`Update`]s go in, [`Command`]s come out.
//!
//! `model` folds updates into what is known about the run, in bounded memory. `view` draws the
//! model, one file a panel. `ui` gives keys their meaning, `screen` takes and restores the
//! terminal, and `dashboard` runs the threads that join them. A [`Replay`] feeds the same model
//! from a results folder.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.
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
mod input;
mod model;
mod replay;
mod screen;
#[cfg(test)]
mod tests;
mod ui;
mod update;
mod view;

pub use dashboard::Dashboard;
pub use replay::Replay;
pub use screen::has_terminal;
pub use update::{Command, Stage, Update};
