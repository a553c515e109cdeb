//! The `sbr` command. A run starts it again as `sbr node` and `sbr proxy`.

mod child;
mod cli;
mod commands;
mod console;
mod control;
mod examples;
mod farm;
mod programs;
mod results;
mod run;
mod search;
mod signals;
mod sim;
mod status;
mod sweep;
mod sys;

fn main() -> std::process::ExitCode {
    sys::restore_name();
    // Children skip the command line's parser: hundreds of them start at once.
    child::main().unwrap_or_else(cli::main)
}
