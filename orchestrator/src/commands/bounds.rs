//! `sbr bounds`.

use super::assessment::Assessment;
use crate::console;
use crate::status::Status;
use sbr_settings::SizingFlags;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: SizingFlags,
    /// Print the bounds as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Status> {
    let sizing = args.flags.settings()?.sizing(None)?;
    Assessment::of(&sizing)?.print(args.json)?;
    sizing.unused().iter().chain(&sizing.shortfall()).for_each(console::warn);
    Ok(Status::Success)
}
