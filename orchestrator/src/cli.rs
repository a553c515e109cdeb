//! The command line.

use crate::experiment::Flags;
use crate::status::Status;
use crate::{commands, console, run};
use clap::{Parser, Subcommand};
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  sbr run default -n 512 -f 0.1      watch 512 processes deliver 20 broadcasts
  sbr run -n 64 --sender byzantine --adversary equivocate
  sbr fault add partition 0-255      split the newest run, until `sbr fault clear`
  sbr sim two-phase-weak --trials 1000   measure how often an attack succeeds
  sbr check results/latest           judge a run again, from its logs
  sbr report results/a results/b     compare two runs on one page
  sbr replay results/latest          watch it again, in slow motion
  sbr tune -n 1024 --epsilon 1e-12   find the smallest samples for that ε
  sbr init -n 4 group                make a standalone group, for `sbr join`

Exit status: 0 the properties hold, 1 one is violated (or tune misses its target), 2 bad usage or
input, 3 inconclusive, 130 interrupted.";

/// Run, attack and measure Byzantine reliable broadcast
#[derive(Parser)]
#[command(name = "sbr", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run an experiment on real processes
    #[command(mut_arg("trials", |arg| arg.hide(true)), mut_arg("node-logs", |arg| arg.hide(true)))]
    Run(Flags),
    /// Run an experiment in virtual time, once or as many trials
    Sim(Flags),
    /// Run a grid of experiments, and write one table and its plots
    Sweep(crate::sweep::Args),
    /// Add, list or clear the faults of a live run
    Fault(commands::fault::Args),
    /// Judge a results folder from its logs
    Check(commands::check::Args),
    /// Write a run's report.html, or one page that compares several runs
    Report(commands::report::Args),
    /// Play a finished run in the dashboard, with pause, step and slow motion
    Replay(commands::replay::Args),
    /// Compute the ε of each property, and the cost in messages, for given or tuned samples
    Bounds(commands::bounds::Args),
    /// Find the smallest samples for an ε, or the smallest ε for a budget
    Tune(commands::tune::Args),
    /// Write the roster and the keys of a standalone group
    Init(commands::init::Args),
    /// Be one member of such a group: broadcast lines of input, and print deliveries as JSON lines
    Join(commands::join::Args),
}

pub(crate) fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Run(flags) => run::main(&flags),
        Command::Sim(flags) => crate::sim::main(&flags),
        Command::Sweep(args) => crate::sweep::main(&args),
        Command::Fault(args) => commands::fault::main(&args),
        Command::Check(args) => commands::check::main(&args),
        Command::Report(args) => commands::report::main(&args),
        Command::Replay(args) => commands::replay::main(&args),
        Command::Bounds(args) => commands::bounds::main(&args),
        Command::Tune(args) => commands::tune::main(&args),
        Command::Init(args) => commands::init::main(&args),
        Command::Join(args) => commands::join::main(&args),
    };
    result.inspect_err(console::error).unwrap_or(Status::BadInput).into()
}
