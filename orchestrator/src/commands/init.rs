//! `sbr init`.

use super::quorum::Quorum;
use crate::console;
use crate::signals::Stop;
use crate::status::Status;
use anyhow::{Context, Result, bail, ensure};
use sbr_format::text::shell_word;
use sbr_node::{Key, Member, Protocol, Roster};
use sbr_settings::{Goal, Sizing, SizingFlags};
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

const ROSTER: &str = "roster.toml";

/// With [`Roster::MAX_MEMBERS`] after it, still below the ports that a kernel gives to callers.
const FIRST_PORT: u16 = 7400;

#[derive(clap::Args)]
#[command(mut_arg("nodes", |arg| {
    arg.required_unless_present("address").help("How many members the group has")
}))]
#[command(mut_arg("byzantine", |arg| {
    arg.help("The share of members that may be faulty or absent, as 0.1 or 10% [default: 0.1]")
}))]
pub(crate) struct Args {
    /// The folder for roster.toml and the members' keys. No file in it is overwritten
    dir: PathBuf,
    #[command(flatten)]
    flags: SizingFlags,
    /// The port of member 0 on 127.0.0.1. The others follow it
    #[arg(long, default_value_t = FIRST_PORT, value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// Each member's address in turn, with commas or repeated. IPv6 stands in square brackets
    #[arg(long, value_name = "HOST:PORT", value_delimiter = ',', conflicts_with = "port")]
    address: Vec<String>,
}

pub(crate) fn main(args: &Args) -> Result<Status> {
    let mut settings = args.flags.settings()?;
    if !args.flags.states("nodes") {
        settings.set("nodes", &args.address.len().to_string())?;
    }
    let addresses = args.addresses(settings.nodes()? as usize)?;
    let sizing = settings.sizing(None)?;

    let (stop, mut draft) = (Stop::catch()?, Draft::default());
    let mut file = draft.begin(&args.dir)?;
    let mut members = Vec::new();
    for (id, address) in addresses.iter().enumerate() {
        if stop.is_asked() {
            return Ok(Status::Interrupted);
        }
        members.push(Member::new(address, draft.key(key_path(&args.dir, id))?.public())?);
    }
    let epsilon = match sizing.goal {
        Goal::Epsilon(target) if sizing.met => target,
        _ => sizing.bounds.epsilon.min(1.0),
    };
    let roster = Roster::new(sizing.config.protocol(), sizing.config.params(), members)?;
    let roster = roster.tuned_for(sizing.fraction, epsilon)?;
    let written = file.write_all(roster.to_string().as_bytes()).and_then(|()| file.sync_all());
    written.with_context(|| format!("cannot write {}", args.dir.join(ROSTER).display()))?;
    draft.keep();

    sizing.unused().into_iter().chain(sizing.shortfall()).for_each(console::warn);
    console::print(report(&args.dir, &sizing, Quorum::of(&roster)))?;
    Ok(Status::Success)
}

impl Args {
    fn addresses(&self, nodes: usize) -> Result<Vec<String>> {
        let (most, given) = (Roster::MAX_MEMBERS, self.address.len());
        ensure!(nodes <= most, "a group has at most {most} members, not {nodes}");
        if given > 0 {
            ensure!(given == nodes, "--nodes is {nodes}, but --address names {given}");
            return Ok(self.address.clone());
        }
        let ports = (self.port..=u16::MAX).take(nodes);
        ensure!(
            ports.len() == nodes,
            "{nodes} ports from {} go past 65535; lower --port",
            self.port
        );
        Ok(ports.map(|port| format!("127.0.0.1:{port}")).collect())
    }
}

fn key_path(dir: &Path, id: usize) -> PathBuf {
    dir.join(format!("{id}.key"))
}

/// What has been made so far. Unless it is kept, it is removed again.
#[derive(Default)]
struct Draft {
    files: Vec<PathBuf>,
    /// The deepest first.
    folders: Vec<PathBuf>,
}

impl Draft {
    /// Claims the folder by its roster's name, so that a second `sbr init` stops here.
    fn begin(&mut self, dir: &Path) -> Result<File> {
        self.folders = dir.ancestors().take_while(|dir| !exists(dir)).map(Into::into).collect();
        fs::create_dir_all(dir).with_context(|| format!("cannot make {}", dir.display()))?;
        let path = dir.join(ROSTER);
        let file = match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => bail!(taken(&path)),
            file => file.with_context(|| format!("cannot write {}", path.display()))?,
        };
        self.files.push(path);
        Ok(file)
    }

    fn key(&mut self, path: PathBuf) -> Result<Key> {
        for file in [path.clone(), path.with_added_extension("seq")] {
            ensure!(!exists(&file), taken(&file));
            self.files.push(file);
        }
        Ok(Key::create(path)?)
    }

    fn keep(&mut self) {
        self.files.clear();
        self.folders.clear();
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        self.files.iter().rev().for_each(|file| drop(fs::remove_file(file)));
        self.folders.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

/// A link that leads nowhere also takes the name.
fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

fn taken(path: &Path) -> String {
    format!("{} exists, and sbr init overwrites nothing; choose another folder", path.display())
}

fn report(dir: &Path, sizing: &Sizing, quorum: Quorum) -> String {
    let (config, f) = (sizing.config, sizing.fraction);
    let (protocol, nodes) = (config.protocol(), config.nodes());
    // A path that starts with a dash would be read as a flag.
    let dir = if dir.to_string_lossy().starts_with('-') { &Path::new(".").join(dir) } else { dir };
    let word = |path: PathBuf| shell_word(&path.to_string_lossy());
    let (roster, key) = (word(dir.join(ROSTER)), |id| word(key_path(dir, id as usize)));

    let rules = [protocol.to_string(), config.params().to_string(), sizing.guarantee().to_string()];
    let rules = Vec::from_iter(rules.into_iter().filter(|part| !part.is_empty())).join("  ");
    let mut lines = vec![format!("Wrote {roster} and a secret key for each member."), rules];
    if quorum.absent > 0 {
        lines.push(format!("The group tolerates {} faulty or absent of {nodes}.", quorum.absent));
    } else if let Some(quorums) = protocol.spec().quorums() {
        let least = quorums.nodes_per_fault + 1;
        lines.push(format!(
            "Below {least} members, {protocol} tolerates no faulty or absent member."
        ));
    } else if sizing.byzantine == 0 {
        let cause = format!("floor(f*N) is 0 for f={f} and N={nodes}");
        lines.push(format!("{cause}: the group tolerates no faulty or absent member."));
        if let Some(bracha @ 1..) = Protocol::Bracha.spec().tolerated(nodes) {
            lines.push(format!("Raise -f, or choose --protocol bracha, which tolerates {bracha}."));
        }
    }
    lines.push(format!("To count on delivery, {quorum}."));
    lines.push("\nStart each member in a terminal of its own, and type a line in any:".into());
    for id in 0..nodes {
        if nodes <= 8 || id < 2 || id == nodes - 1 {
            lines.push(format!("  sbr join --roster {roster} --key {}", key(id)));
        } else if id == 2 {
            lines.push("  ...".into());
        }
    }
    lines.join("\n")
}
