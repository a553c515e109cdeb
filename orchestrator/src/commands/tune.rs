//! `sbr tune`.

use super::assessment::{Assessment, RunFlag};
use crate::console;
use crate::status::Exit;
use sbr_settings::{SizingFlags, budget};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: SizingFlags,
    #[command(flatten)]
    run: RunFlag,
    /// Find the smallest ε for this average sample size, in place of meeting --epsilon
    #[arg(long, value_name = "SIZE", value_parser = budget)]
    #[arg(conflicts_with = "epsilon", overrides_with = "budget", allow_hyphen_values = true)]
    budget: Option<f64>,
    /// Print the samples and their bounds as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let mut settings = args.flags.settings()?;
    settings.byzantine_as_tolerated_unless_stated()?;
    let sizing = settings.sizing_for(args.budget, args.run.run())?;
    Assessment::of(&sizing)?.print(args.json)?;
    sizing.unused().iter().for_each(console::warn);
    sizing.shortfall().iter().for_each(console::note);
    Ok(if sizing.met { Exit::Success } else { Exit::Failure })
}
