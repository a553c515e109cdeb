//! `sbr check`.

use crate::results;
use crate::status::Exit;
use sbr_format::Folder;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A results folder
    #[arg(value_name = "DIR", default_value = results::LATEST)]
    folder: PathBuf,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let folder = Folder::new(&args.folder);
    let summary = sbr_analysis::check(&folder)?;
    results::announce(&folder, &summary, None, args.json)?;
    Ok(summary.verdict.into())
}
