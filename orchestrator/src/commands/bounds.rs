//! `sbr bounds`.

use super::assessment::{Assessment, RunFlag};
use crate::console;
use crate::status::Exit;
use sbr_settings::SizingFlags;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: SizingFlags,
    #[command(flatten)]
    run: RunFlag,
    /// Also give the exact odds of the two-phase and blackjack attacks
    #[arg(long)]
    attacks: bool,
    /// Print the bounds as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let mut settings = args.flags.settings()?;
    settings.byzantine_as_tolerated_unless_stated()?;
    let sizing = settings.sizing_for(None, args.run.run())?;
    let assessment = Assessment::of(&sizing)?;
    let assessment = if args.attacks { assessment.with_attacks()? } else { assessment };
    assessment.print(args.json)?;
    sizing.unused().iter().chain(&sizing.shortfall()).for_each(console::warn);
    Ok(Exit::Success)
}
