//! `sbr programs`: lists the example programs that are built in, or prints one.

use super::listing::rows;
use crate::console;
use crate::status::Exit;
use anyhow::Context;

/// The built-in programs. The folder `programs` links to `examples`, a name that Cargo reserves.
const ALL: &[(&str, &str)] = &[
    ("gossip.py", include_str!("../../programs/gossip.py")),
    ("gossip.js", include_str!("../../programs/gossip.js")),
    ("bracha.py", include_str!("../../programs/bracha.py")),
    ("bracha_payload.py", include_str!("../../programs/bracha_payload.py")),
    ("sbr_adapter.py", include_str!("../../programs/adapter/sbr_adapter.py")),
    ("mylib.py", include_str!("../../programs/adapter/mylib.py")),
    ("state_machine.rs", include_str!("../../programs/adapter/state_machine.rs")),
];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The program to print; all are listed if it is left out
    name: Option<String>,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    match &args.name {
        Some(name) => {
            let (_, text) = ALL.iter().find(|(known, _)| known == name).with_context(|| {
                format!("no program called {name} is built in; `sbr programs` lists all")
            })?;
            console::write(text.as_bytes())?;
        }
        None => console::print(format_args!(
            "Programs, for `--program`:\n{}\nTo start from one: sbr programs gossip.py > node.py\n\
             To run it:         sbr run --program 'python3 node.py'",
            rows(ALL)
        ))?,
    }
    Ok(Exit::Success)
}
