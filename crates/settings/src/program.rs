//! A user's program in place of a built-in protocol, and the keys that only one of the two has.

use crate::keys::{KEYS, KeyScope};
use crate::search::ONLY_FOR_SEARCH;
use crate::settings::Origin;
use crate::{Experiment, Net, Settings, copies, values};
use anyhow::Result;
use sbr_chaos::{Adversary, OnProgram};
use sbr_format::Offers;
use sbr_format::text::shown;
use sbr_scenario::{ByzantineProgram, Program, Scenario};
use std::path::{Path, PathBuf};

impl Settings {
    /// Whether the nodes run a user's program. The flag `--protocol` overrides a file's.
    pub fn runs_program(&self) -> bool {
        self.origin("program").is_some() && !self.overrides("protocol", "program")
    }

    /// Whether `flag` was given on the command line, and `key` in the file.
    fn overrides(&self, flag: &str, key: &str) -> bool {
        self.origin(flag) == Some(Origin::Flag) && matches!(self.origin(key), Some(Origin::Line(_)))
    }

    /// Whether keys of this scope have an effect on this experiment.
    pub(crate) fn is_in(&self, scope: KeyScope) -> bool {
        scope.includes(self.runs_program())
    }

    /// The program, if the nodes run one. Nothing is started, so its offers are not known yet.
    pub fn program(&self) -> Result<Option<Program>> {
        let read = |text: &str| split(text).map(|words| (text.to_owned(), words));
        let Some((command, words)) = self.optional("program", read)? else { return Ok(None) };
        if self.origin("protocol").is_some() && !self.overrides("program", "protocol") {
            let why = "the nodes run a program or a built-in protocol, not both; leave one out";
            return Err(self.refuse("protocol", why));
        }
        let byzantine = self
            .optional("byzantine-program", read)?
            .map(|(command, words)| ByzantineProgram { command, words, offers: Offers::default() });
        let mut program = Program {
            command,
            words,
            dir: self.program_dir()?,
            topology: self.get("topology", str::parse)?,
            settle: self.get("settle", values::timeout)?,
            start_timeout: self.get("start-timeout", values::timeout)?,
            offers: Offers::default(),
            bare_init: false,
            byzantine,
        };
        if self.copies.is_some() || self.saved_copies().is_some_and(|dir| dir == program.dir) {
            copies::name_the_copies(&mut program);
        }
        Ok(Some(program))
    }

    /// The folder of the settings' file.
    fn beside_file(&self) -> &Path {
        self.file.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// The copies of a saved experiment's program, if they are beside its file.
    fn saved_copies(&self) -> Option<PathBuf> {
        self.saved_program.as_ref()?.copies(self.beside_file())
    }

    /// Where the copy of the program's folder lies in a sweep's folder of `copies`.
    pub(crate) fn program_dir_among(&self, copies: &Path) -> PathBuf {
        let written = self.list("program-dir").first().map_or("", |stated| stated.text.trim());
        copies.join(copies::place_of_copy(written))
    }

    /// A warning if the file was saved with another version of this program.
    pub(crate) fn program_changes(&self, program: &Program) -> Option<String> {
        self.saved_program.as_ref()?.changes(program, self.beside_file())
    }

    /// The program's folder, as an absolute path.
    fn program_dir(&self) -> Result<PathBuf> {
        let stated = self.optional("program-dir", values::folder)?;
        let key = if stated.is_some() { "program-dir" } else { "program" };
        let origin = self.origin(key).unwrap_or(Origin::Flag);
        let base = if origin == Origin::Flag { Path::new(".") } else { self.beside_file() };
        let stated = stated.map(|stated| base.join(stated));
        let saved = self.saved_program.as_ref();
        let original = || saved?.original_folder(self.beside_file());
        let dir = match (&self.copies, stated) {
            (Some(copies), _) => self.program_dir_among(copies),
            (None, Some(stated)) if origin == Origin::Flag || stated.exists() => stated,
            (None, Some(missing)) => self.saved_copies().unwrap_or(missing),
            // The copies are of no use to another command.
            (None, None) if origin == Origin::Flag => original().unwrap_or(base.into()),
            (None, None) => original().or_else(|| self.saved_copies()).unwrap_or(base.into()),
        };
        let why = match dir.canonicalize() {
            Ok(found) if !found.is_dir() => "it is not a folder".into(),
            Ok(found) if found.to_str().is_none() => "its full path is not UTF-8".into(),
            Ok(found) => return Ok(found),
            Err(error) => error.to_string(),
        };
        Err(self.refuse(key, format!("the program cannot run in {}: {why}", shown(&dir))))
    }

    /// The network of a run with a program, where the user has stated `net`.
    pub(crate) fn net_for_program(&self, net: Net) -> Result<Net> {
        if net == Net::Mesh && !self.overrides("program", "net") {
            let why = "sbr carries a program's lines itself, so there is no mesh; use --net proxy";
            return Err(self.refuse("net", why));
        }
        Ok(Net::Proxy)
    }

    /// A warning for each key that is stated and does not count.
    pub(crate) fn keys_without_effect(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (flag, key) in [("program", "protocol"), ("protocol", "program")] {
            if self.overrides(flag, key) {
                warnings.push(format!("--{flag} replaces the file's {key}"));
            }
        }
        let net = self.optional("net", str::parse::<Net>);
        if self.runs_program() && matches!(net, Ok(Some(Net::Mesh))) {
            warnings
                .push("--program replaces the file's mesh: sbr carries a program's lines".into());
        }
        let idle = KEYS.iter().filter(|key| !self.is_in(key.scope)).map(|key| key.name);
        let idle =
            idle.filter(|&key| self.origin(key).is_some() && key != "program" && key != "protocol");
        let idle = Vec::from_iter(idle);
        if !idle.is_empty() {
            let verb = if idle.len() == 1 { "has" } else { "have" };
            let when = if self.runs_program() { "with" } else { "without" };
            warnings.push(format!("{} {verb} no effect {when} a program", idle.join(", ")));
        }
        let of_search = ONLY_FOR_SEARCH.iter().filter(|key| self.origin(key).is_some());
        warnings.extend(of_search.map(|key| format!("{key} has no effect outside `sbr search`")));
        warnings
    }
}

impl Experiment {
    /// Takes the program once its offers are known, and warns of what they leave without effect.
    pub fn set_offering_program(&mut self, program: Program) {
        let Scenario { payload, adversary, .. } = self.scenario;
        if !program.offers.payload && self.program_is_given_payload {
            self.warnings.push(
                "payload has no effect: the program does not offer \"payload\" in its `init_ok`, so \
                 it broadcasts integers"
                    .into(),
            );
        }
        if program.offers.payload && payload == 0 && adversary.on_program == OnProgram::Twins {
            self.warnings.push("all payloads of 0 bytes are equal, so twins tell no lie".into());
        }
        self.scenario.program = Some(program);
    }
}

fn split(command: &str) -> Result<Vec<String>, String> {
    let shown = values::excerpt(command);
    let words =
        shell_words::split(command).map_err(|_| format!("`{shown}` lacks a closing quote"))?;
    if words.first().is_none_or(String::is_empty) {
        return Err("the command is empty; write one such as 'python3 node.py'".into());
    }
    if command.contains('\0') {
        return Err(format!("`{shown}` holds a NUL character, which no command can"));
    }
    Ok(words)
}

pub(crate) fn admit_adversary(adversary: Adversary) -> Result<(), String> {
    if adversary.on_program != OnProgram::Refused {
        return Ok(());
    }
    let names = Adversary::names(|row| row.on_program != OnProgram::Refused).join(", ");
    Err(format!(
        "{adversary} knows only the built-in protocols; with a program, --adversary is one of {names}"
    ))
}

/// Warnings of a command that seems to count on a shell, or that will have no effect.
pub(crate) fn doubts(scenario: &Scenario) -> Vec<String> {
    let Some(program) = &scenario.program else { return Vec::new() };
    let mut doubts = Vec::from_iter(doubt(&program.words));
    if let Some(own) = &program.byzantine {
        doubts.extend(doubt(&own.words));
        if scenario.byzantine == 0 {
            doubts.push(
                "no node is Byzantine, so none runs the Byzantine program; add --byzantine".into(),
            );
        } else if scenario.adversary == Adversary::SILENT {
            doubts.push("the adversary is silent, so nobody hears the Byzantine program".into());
        }
    }
    doubts
}

/// A warning if the command seems to count on a shell.
fn doubt(words: &[String]) -> Option<String> {
    let is_name = |name: &str| {
        name.starts_with(|c: char| !c.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if words[0].split_once('=').is_some_and(|(name, _)| is_name(name)) {
        return Some(format!(
            "the program runs without a shell, so `{}` is taken for its name; to set a variable, \
             put `env` before it",
            values::excerpt(&words[0])
        ));
    }
    let is_for_a_shell = |word: &&String| {
        let redirects = word.trim_start_matches(['1', '2', '&']).starts_with(['<', '>']);
        let is_operator = ["|", "||", "|&", "&", "&&", ";"].contains(&word.as_str());
        let expands = word.starts_with('$') || word.starts_with("~/");
        // A word with a space was quoted, as the script of `sh -c` is.
        (redirects || is_operator || expands) && !word.contains(char::is_whitespace)
    };
    words.iter().find(is_for_a_shell).map(|word| {
        format!(
            "the program runs without a shell, so `{}` is passed on as it stands; for a shell, \
             write sh -c \"…\"",
            values::excerpt(word)
        )
    })
}
