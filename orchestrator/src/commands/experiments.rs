//! `sbr experiments`: lists the experiments and sweeps that are built in, or prints one.

use super::listing::rows;
use crate::console;
use crate::status::Exit;
use anyhow::Context;
use sbr_experiments::{EXPERIMENTS, SWEEPS};
use std::path::Path;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The experiment, sweep or latency matrix to print; all are listed if it is left out
    name: Option<String>,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let Some(name) = &args.name else { return console::print(list()).map(|()| Exit::Success) };
    let stem = name.trim_end_matches(".toml");
    let file = EXPERIMENTS.find(stem).or_else(|| SWEEPS.find(stem));
    let text = file.map(|(_, text)| text).or_else(|| sbr_experiments::matrix(Path::new(name)));
    let text = text.with_context(|| {
        format!("nothing called {name} is built in; `sbr experiments` lists all")
    })?;
    console::write(text.as_bytes())?;
    let mut words = text.split(['"', ' ']);
    if let Some(matrix) = words.find(|w| sbr_experiments::matrix(w.as_ref()).is_some()) {
        console::note(format_args!(
            "a copy needs its matrix beside it: sbr experiments {matrix} > {matrix}"
        ));
    }
    Ok(Exit::Success)
}

fn list() -> String {
    format!(
        "Experiments, for `sbr run NAME` and `sbr sim NAME`:\n{}\nSweeps, for `sbr sweep NAME`:\n{}\n\
         To edit one: sbr experiments NAME > mine.toml",
        rows(EXPERIMENTS.files),
        rows(SWEEPS.files)
    )
}
