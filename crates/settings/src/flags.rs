//! The command line of an experiment, made from the table of keys.

use crate::Settings;
use crate::keys::{KEYS, Setting, Shape, Unstated};
use crate::search::ONLY_FOR_SEARCH;
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint, value_parser};
use sbr_experiments::EXPERIMENTS;
use std::path::PathBuf;

const FILE: &str = "file";

/// Which keys a command has flags for.
const ALL: u8 = 0;
const SIZING: u8 = 1;
const SEARCH: u8 = 2;

/// The flags as `--help` lists them. Those that a newcomer needs come first, and have no heading of
/// their own.
const GROUPS: &[(Option<&str>, &[&str])] = &[
    (None, &["nodes", "byzantine", "tolerate", "protocol", "fault", "adversary", "sender", "seed"]),
    (Some("Workload"), &["broadcasts", "rate", "arrivals", "window", "payload", "transfer"]),
    (Some("The search"), &ONLY_FOR_SEARCH),
    (
        Some("Your own protocol"),
        &["program", "byzantine-program", "program-dir", "topology", "settle", "start-timeout"],
    ),
    (Some("Samples"), &["epsilon", "params", "samples", "bound"]),
    (Some("How and where it runs"), &["trials", "clock", "net", "hosts", "srun-arg"]),
    (Some("Limits"), &["timeout", "hold-limit", "keep", "trace-limit"]),
    (Some("Results"), &["promises", "out", "name", "json", "no-tui", "node-logs", "trace"]),
];

/// An experiment's file, and the flags that override it.
#[derive(Clone, Debug, Default)]
pub struct Flags<const WHICH: u8 = ALL> {
    file: Option<PathBuf>,
    given: Vec<(&'static Setting, Vec<String>)>,
}

/// Only the flags that decide the samples and their ε, without a file.
pub type SizingFlags = Flags<SIZING>;

/// The flags of a search, which makes up its own workload, adversary and faults.
pub type SearchFlags = Flags<SEARCH>;

impl<const WHICH: u8> Flags<WHICH> {
    /// Reads the file, if there is one, and lays the flags over it.
    pub fn settings(&self) -> anyhow::Result<Settings> {
        let mut settings =
            self.file.as_deref().map(Settings::open).transpose()?.unwrap_or_default();
        for (key, values) in &self.given {
            match values.as_slice() {
                [value] => settings.set(key.name, value)?,
                values => settings.set_list(key.name, values)?,
            }
        }
        Ok(settings)
    }

    /// Whether this flag was given, and not left to its default.
    pub fn states(&self, name: &str) -> bool {
        self.given.iter().any(|(key, _)| key.name == name)
    }

    fn keys() -> impl Iterator<Item = &'static Setting> {
        let sizing = ["nodes", "byzantine", "tolerate", "protocol", "epsilon", "bound", "params"];
        let search = [
            "program",
            "byzantine-program",
            "program-dir",
            "topology",
            "settle",
            "start-timeout",
            "promises",
            "samples",
            "seed",
            "trials",
            "timeout",
            "name",
            "out",
            "json",
        ];
        KEYS.iter().filter(move |key| match WHICH {
            SIZING => sizing.contains(&key.name),
            _ if ONLY_FOR_SEARCH.contains(&key.name) => WHICH == SEARCH,
            SEARCH => sizing.contains(&key.name) || search.contains(&key.name),
            _ => key.name != "script",
        })
    }
}

/// The flag for a key. Clap checks no value, so that flags and files are refused in the same words.
fn flag(key: &'static Setting, takes_programs: bool) -> Arg {
    let (Unstated::Is(default) | Unstated::Derived(default)) = key.unstated;
    let default = match key.with_program.filter(|_| takes_programs) {
        Some(other) => format!("{default}; {other} with --program"),
        None => default.into(),
    };
    let arg = Arg::new(key.name).long(key.name).short(key.short).aliases(key.alias);
    let choices = key.choices.map(|names| format!(": {}", names())).unwrap_or_default();
    let arg = arg.help(format!("{}{choices} [default: {default}]", key.help));
    let arg = match key.bare {
        Some(value) => arg.num_args(0..=1).default_missing_value(value),
        None => arg,
    };
    // The last of a repeated flag wins, so that ARGS can override what a Makefile passes.
    let single = arg.clone().action(ArgAction::Set).overrides_with(key.name);
    match key.shape {
        Shape::Quantity(name) => single.value_name(name).allow_hyphen_values(true),
        Shape::Text(name) => single.value_name(name),
        Shape::List(name) => {
            let takes_options = key.name == "srun-arg";
            arg.value_name(name).action(ArgAction::Append).allow_hyphen_values(takes_options)
        }
        Shape::Switch => single.help(key.help).action(ArgAction::SetTrue),
    }
}

impl<const WHICH: u8> clap::Args for Flags<WHICH> {
    fn augment_args(command: Command) -> Command {
        let help = format!(
            "An experiment: a TOML file whose keys are these flags, or the name of one that comes \
             with sbr ({}). A flag overrides the file",
            EXPERIMENTS.names()
        );
        let file = Arg::new(FILE).value_name("FILE").value_parser(value_parser!(PathBuf));
        let file = file.value_hint(ValueHint::FilePath).help(help);
        command.args((WHICH != SIZING).then_some(file)).args(GROUPS.iter().flat_map(
            |&(heading, names)| {
                let keys =
                    names.iter().filter_map(|name| Self::keys().find(|key| key.name == *name));
                keys.map(move |key| {
                    flag(key, WHICH != SIZING).help_heading(heading.filter(|_| WHICH != SIZING))
                })
            },
        ))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const WHICH: u8> clap::FromArgMatches for Flags<WHICH> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self::default();
        flags.update_from_arg_matches(matches).map(|()| flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        if WHICH != SIZING {
            self.file = matches.get_one(FILE).cloned().or(self.file.take());
        }
        for key in Self::keys() {
            let values = match key.shape {
                Shape::Switch => matches.get_flag(key.name).then(|| vec!["true".into()]),
                _ => matches.get_many(key.name).map(|values| values.cloned().collect()),
            };
            self.given.extend(values.map(|values| (key, values)));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flag_is_in_one_group() {
        for key in <Flags>::keys() {
            assert_eq!(
                GROUPS.iter().filter(|group| group.1.contains(&key.name)).count(),
                1,
                "{}",
                key.name
            );
        }
    }
}
