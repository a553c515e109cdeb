//! The command line.

use crate::status::Exit;
use crate::{commands, console, examples, run, sys};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use sbr_settings::Flags;
use std::process::ExitCode;

/// Run, attack and measure Byzantine reliable broadcast
#[derive(Parser)]
#[command(name = "sbr", version, after_help = examples::SBR)]
struct Cli {
    #[command(subcommand)]
    command: CliCommand,
}

#[derive(Subcommand)]
enum CliCommand {
    /// Run an experiment on real processes
    #[command(mut_arg("trials", |arg| arg.hide(true)), mut_arg("node-logs", |arg| arg.hide(true)))]
    #[command(after_help = examples::RUN)]
    Run(Flags),
    /// Run an experiment in virtual time, once or as many trials
    #[command(after_help = examples::SIM)]
    Sim(Flags),
    /// Find an attack that breaks a promise, shrink it, and draw it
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
    /// Write a run's report.html, or a page that compares several
    #[command(after_help = examples::REPORT)]
    Report(commands::report::Args),
    /// Play a finished run again in the dashboard
    #[command(after_help = examples::REPLAY)]
    Replay(commands::replay::Args),
    /// Compute the ε and the cost of given or tuned samples
    #[command(after_help = examples::BOUNDS)]
    Bounds(commands::bounds::Args),
    /// Find the smallest samples for an ε, or the reverse
    #[command(after_help = examples::TUNE)]
    Tune(commands::tune::Args),
    /// Write the roster and the keys of a standalone group
    #[command(after_help = examples::INIT)]
    Init(commands::init::Args),
    /// Be one member: broadcast lines of input, and print deliveries
    #[command(after_help = examples::JOIN)]
    Join(commands::join::Args),
    /// List the built-in experiments and sweeps, or print one to edit
    #[command(after_help = examples::EXPERIMENTS)]
    Experiments(commands::experiments::Args),
    /// List the example programs, or print one to start from
    #[command(after_help = examples::PROGRAMS)]
    Programs(commands::programs::Args),
    /// Print a shell's script for completing commands and flags
    #[command(after_help = examples::COMPLETIONS)]
    Completions(commands::completions::Args),
}

/// The commands as `sbr --help` lists them.
const GROUPS: &[(&str, &[&str])] = &[
    ("Start here", &["run", "sim", "experiments"]),
    ("Attack and measure", &["fault", "search", "programs", "sweep"]),
    ("Read results", &["report", "replay", "check"]),
    ("Choose samples", &["tune", "bounds"]),
    ("Run a real group", &["init", "join"]),
    ("Set up", &["completions"]),
];

/// Lists the commands under headings in `--help`, which clap can do only for flags.
fn with_grouped_commands(sbr: clap::Command) -> clap::Command {
    let (header, literal) = (sbr.get_styles().get_header(), sbr.get_styles().get_literal());
    let mut groups = String::new();
    for (heading, names) in GROUPS {
        groups += &format!("{header}{heading}:{header:#}\n");
        for command in names.iter().filter_map(|name| sbr.find_subcommand(name)) {
            let about = command.get_about().cloned().unwrap_or_default();
            groups += &format!("  {literal}{:13}{literal:#}{about}\n", command.get_name());
        }
        groups += "\n";
    }
    let options = format!("{header}Options:{header:#}\n{{options}}");
    sbr.help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{groups}{options}{{after-help}}"
    ))
}

pub(crate) fn main() -> ExitCode {
    sys::survive_file_size_limit();
    sbr_settings::on_slow_tuning(|note| console::note(note));
    let cli = Cli::from_arg_matches(&with_grouped_commands(Cli::command()).get_matches());
    let result = match cli.unwrap_or_else(|error| error.exit()).command {
        CliCommand::Run(flags) => run::main(&flags),
        CliCommand::Sim(flags) => crate::sim::main(&flags),
        CliCommand::Search(args) => crate::search::main(&args),
        CliCommand::Sweep(args) => crate::sweep::main(&args),
        CliCommand::Fault(args) => commands::fault::main(&args),
        CliCommand::Check(args) => commands::check::main(&args),
        CliCommand::Report(args) => commands::report::main(&args),
        CliCommand::Replay(args) => commands::replay::main(&args),
        CliCommand::Bounds(args) => commands::bounds::main(&args),
        CliCommand::Tune(args) => commands::tune::main(&args),
        CliCommand::Init(args) => commands::init::main(&args),
        CliCommand::Join(args) => commands::join::main(&args),
        CliCommand::Experiments(args) => commands::experiments::main(&args),
        CliCommand::Programs(args) => commands::programs::main(&args),
        CliCommand::Completions(args) => commands::completions::main(&args, Cli::command()),
    };
    result.inspect_err(console::error).unwrap_or(Exit::BadInput).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_help_lists_every_command_on_one_line() {
        let help = with_grouped_commands(Cli::command()).render_help().to_string();
        for command in Cli::command().get_subcommands() {
            let row =
                help.lines().find(|line| line.starts_with(&format!("  {} ", command.get_name())));
            assert!(
                row.is_some_and(|row| row.chars().count() <= 80),
                "{}:\n{help}",
                command.get_name()
            );
        }
    }
}
