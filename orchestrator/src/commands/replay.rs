//! `sbr replay`.

use crate::signals::StopFlag;
use crate::status::Exit;
use crate::{console, results};
use anyhow::{Context, ensure};
use sbr_format::Folder;
use sbr_tui::Replay;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A results folder
    #[arg(value_name = "DIR", default_value = results::LATEST)]
    folder: PathBuf,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let folder = Folder::new(&args.folder);
    let nodes = sbr_analysis::read::manifest(&folder)?.nodes;
    ensure!(
        sbr_tui::has_terminal(),
        "a replay needs a terminal on standard output, and a TERM other than dumb; \
         `sbr check` prints a run's summary without one"
    );
    console::note(format_args!("reading the logs of {nodes} nodes"));
    let replay = Replay::open(&folder)?;
    let stop = StopFlag::catch()?;
    let shown = replay.show(stop.flag());
    if stop.is_asked() {
        return Ok(Exit::Interrupted);
    }
    shown.context("cannot show the replay").map(|()| Exit::Success)
}
