//! The command line.

use crate::status::Status;
use crate::{commands, console, examples, run, sys};
use clap::{CommandFactory, Parser, Subcommand};
use sbr_settings::Flags;
use std::process::ExitCode;

/// Run, attack and measure Byzantine reliable broadcast
#[derive(Parser)]
#[command(name = "sbr", version, after_help = examples::SBR)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run an experiment on real processes
    #[command(mut_arg("trials", |arg| arg.hide(true)), mut_arg("node-logs", |arg| arg.hide(true)))]
    #[command(after_help = examples::RUN)]
    Run(Flags),
    /// Run an experiment in virtual time, once or as many trials
    #[command(after_help = examples::SIM)]
    Sim(Flags),
    /// Search for an attack that breaks a promise, shrink it, and draw it
    #[command(after_help = examples::SEARCH)]
    Search(crate::search::Args),
    /// Run a grid of experiments, and write one table and its plots
    #[command(after_help = examples::SWEEP)]
    Sweep(crate::sweep::Args),
    /// Add, list or clear the faults of a live run
    #[command(after_help = examples::FAULT)]
    Fault(commands::fault::Args),
    /// Judge a results folder from its logs
    #[command(after_help = examples::CHECK)]
    Check(commands::check::Args),
    /// Write a run's report.html, or one page that compares several runs
    #[command(after_help = examples::REPORT)]
    Report(commands::report::Args),
    /// Play a finished run in the dashboard, with pause, step and slow motion
    #[command(after_help = examples::REPLAY)]
    Replay(commands::replay::Args),
    /// Compute the ε of each property, and the cost in messages, for given or tuned samples
    #[command(after_help = examples::BOUNDS)]
    Bounds(commands::bounds::Args),
    /// Find the smallest samples for an ε, or the smallest ε for a budget
    #[command(after_help = examples::TUNE)]
    Tune(commands::tune::Args),
    /// Write the roster and the keys of a standalone group
    #[command(after_help = examples::INIT)]
    Init(commands::init::Args),
    /// Be one member of such a group: broadcast lines of input, and print deliveries as JSON lines
    #[command(after_help = examples::JOIN)]
    Join(commands::join::Args),
    /// List the experiments and sweeps that run by name, or print one to edit
    #[command(after_help = examples::EXPERIMENTS)]
    Experiments(commands::experiments::Args),
    /// List the example programs for `--program`, or print one to start from
    #[command(after_help = examples::PROGRAMS)]
    Programs(commands::programs::Args),
    /// Print the script that completes sbr's commands and flags in a shell
    #[command(after_help = examples::COMPLETIONS)]
    Completions(commands::completions::Args),
}

pub(crate) fn main() -> ExitCode {
    sys::survive_file_size_limit();
    sbr_settings::on_slow_tuning(|note| console::note(note));
    let result = match Cli::parse().command {
        Command::Run(flags) => run::main(&flags),
        Command::Sim(flags) => crate::sim::main(&flags),
        Command::Search(args) => crate::search::main(&args),
        Command::Sweep(args) => crate::sweep::main(&args),
        Command::Fault(args) => commands::fault::main(&args),
        Command::Check(args) => commands::check::main(&args),
        Command::Report(args) => commands::report::main(&args),
        Command::Replay(args) => commands::replay::main(&args),
        Command::Bounds(args) => commands::bounds::main(&args),
        Command::Tune(args) => commands::tune::main(&args),
        Command::Init(args) => commands::init::main(&args),
        Command::Join(args) => commands::join::main(&args),
        Command::Experiments(args) => commands::experiments::main(&args),
        Command::Programs(args) => commands::programs::main(&args),
        Command::Completions(args) => commands::completions::main(&args, Cli::command()),
    };
    result.inspect_err(console::error).unwrap_or(Status::BadInput).into()
}
