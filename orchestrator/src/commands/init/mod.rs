//! `sbr init`.

mod report;

use super::quorum::Quorum;
use crate::console;
use crate::signals::StopFlag;
use crate::status::Exit;
use anyhow::{Context, Result, bail, ensure};
use sbr_bounds::{Broadcasters, Run, SampleUse};
use sbr_format::rounded_up;
use sbr_node::{Key, Member, Roster, Sampling};
use sbr_settings::{Goal, Sizing, SizingFlags};
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

const ROSTER: &str = "roster.toml";

/// The default port of member 0. [`Roster::MAX_MEMBERS`] ports from here stay below the ephemeral ones.
const FIRST_PORT: u16 = 7400;

#[derive(clap::Args)]
#[command(mut_arg("nodes", |arg| {
    arg.required_unless_present("address").help("How many members the group has")
}))]
#[command(mut_arg("byzantine", |arg| {
    arg.help("The share of members that may be faulty or absent, as 0.1 or 10% [default: 0.1]")
}))]
#[command(mut_arg("tolerate", |arg| {
    arg.conflicts_with("byzantine").help("The same as a count or a share, in place of --byzantine. It \
        also sets the quorums, which otherwise tolerate the most that they can")
}))]
pub(crate) struct Args {
    /// The folder for roster.toml and the members' keys. No file in it is overwritten
    dir: PathBuf,
    #[command(flatten)]
    flags: SizingFlags,
    /// When members draw their samples: fresh, for every broadcast; or reused, which release 0.1.0
    /// can join, but which has no bound if a Byzantine member broadcasts
    #[arg(long, value_name = "WHEN", default_value_t = Sampling::Fresh, overrides_with = "samples")]
    samples: Sampling,
    /// Hold this many broadcasts together to --epsilon, in place of each by itself
    #[arg(long, value_name = "COUNT", value_parser = |text: &str| sbr_settings::whole(text, 1..=u64::MAX))]
    #[arg(overrides_with = "broadcasts", allow_hyphen_values = true)]
    broadcasts: Option<u64>,
    /// The port of member 0 on 127.0.0.1. The others follow it
    #[arg(long, default_value_t = FIRST_PORT, value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// Each member's address in turn, with commas or repeated. IPv6 stands in square brackets
    #[arg(long, value_name = "HOST:PORT", value_delimiter = ',', conflicts_with = "port")]
    address: Vec<String>,
}

pub(crate) fn main(args: &Args) -> Result<Exit> {
    let mut settings = args.flags.settings()?;
    if !args.flags.states("nodes") {
        settings.set("nodes", &args.address.len().to_string())?;
    }
    settings.byzantine_as_tolerated_unless_stated()?;
    let addresses = args.addresses(settings.nodes()? as usize)?;
    let sizing = settings.sizing_for(None, Some(args.run()))?;
    let (epsilon, saving) = (recorded_epsilon(&sizing)?, sizing.joint_saving());

    let (stop, mut draft) = (StopFlag::catch()?, Draft::default());
    let mut file = draft.begin(&args.dir)?;
    let mut members = Vec::new();
    for (id, address) in addresses.iter().enumerate() {
        if stop.is_asked() {
            return Ok(Exit::Interrupted);
        }
        members.push(Member::new(address, draft.key(key_path(&args.dir, id))?.public())?);
    }
    let roster = Roster::new(sizing.config.protocol(), sizing.config.params(), members)?;
    let roster = roster.with_sampling(args.samples).tolerating(sizing.tolerates)?;
    let roster = roster.tuned_for(sizing.fraction, epsilon)?;
    let report = report::report(&args.dir, &sizing, Quorum::of(&roster), saving)?;
    let written = file.write_all(roster.to_string().as_bytes()).and_then(|()| file.sync_all());
    written.with_context(|| format!("cannot write {}", args.dir.join(ROSTER).display()))?;
    draft.keep();

    sizing.unused().into_iter().chain(sizing.shortfall()).for_each(console::warn);
    if sizing.has_joint_price() {
        console::warn(
            "whoever can watch the members' connections learns their samples, and the joint bound's \
             small echo samples are safe only while they are secret",
        );
    }
    console::print(report)?;
    Ok(Exit::Success)
}

/// The proved bound on one broadcast by any member.
fn epsilon_of_one(sizing: &Sizing) -> Result<f64> {
    let bound = sizing.run.map(|(run, _)| sizing.proved_run(run)).transpose()?;
    Ok(bound.and_then(|bound| bound.after(1).ok()).map_or(1.0, |one| one.epsilon))
}

/// The ε to write in the roster: the proved one of one broadcast, whatever the samples were tuned for.
fn recorded_epsilon(sizing: &Sizing) -> Result<f64> {
    let (one, is_for_one) =
        (epsilon_of_one(sizing)?, sizing.run.is_some_and(|(run, _)| run.broadcasts == 1));
    Ok(match sizing.goal {
        Goal::Epsilon(target) if one <= target && is_for_one => target,
        _ => rounded_up(one).parse().unwrap_or(1.0),
    })
}

impl Args {
    /// What the samples are tuned for. Nothing stops a Byzantine member from broadcasting.
    fn run(&self) -> Run {
        let is_fresh = self.samples == Sampling::Fresh;
        let samples = if is_fresh { SampleUse::Fresh } else { SampleUse::Reused };
        Run::new(samples, Broadcasters::Any, self.broadcasts.unwrap_or(1))
    }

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

/// The files and folders made so far. They are removed on drop, unless they were kept.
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

/// Whether the name is taken, even by a dangling link.
fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

fn taken(path: &Path) -> String {
    format!("{} exists, and sbr init overwrites nothing; choose another folder", path.display())
}
