//! The dashboard of a run. It knows no processes or sockets: [`Update`]s go in, [`Command`]s come out.
//!
//! `model` keeps what the updates say about the run, in bounded memory. `ui` turns keys into
//! actions, and `view` draws the model, with one file for each panel. `screen` takes and restores
//! the terminal, and `dashboard` runs the threads of a live run. A [`Replay`] fills the same model
//! from a results folder, and `playback` holds its speed and position for `ui` and `view`.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.
//!
//! ```no_run
//! use sbr_tui::{Dashboard, RunState, Update};
//!
//! # let manifest = sbr_format::Manifest::default();
//! let (commands, inbox) = std::sync::mpsc::channel();
//! let dashboard = Dashboard::open(&manifest, move |command| drop(commands.send(command)))?;
//! dashboard.update(Update::State(RunState::Running));
//! let _quit = inbox.recv();
//! drop(dashboard);
//! # Ok::<(), std::io::Error>(())
//! ```

mod dashboard;
mod input;
mod model;
mod playback;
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
pub use update::{Command, RunState, Update};
