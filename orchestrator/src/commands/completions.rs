//! `sbr completions`.

use crate::console;
use crate::status::Exit;
use clap_complete::Shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The shell that will read the script
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub(crate) fn main(args: &Args, mut command: clap::Command) -> anyhow::Result<Exit> {
    // The generator panics if its writer fails.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "sbr", &mut script);
    console::write(&script).map(|()| Exit::Success)
}
