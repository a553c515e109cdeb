//! Runs the `sbr` binary, and reads what it measured.

use anyhow::{Context, Result, ensure};
use portable_pty::{CommandBuilder, PtySize, native_pty_system};
use serde_json::Value;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use tempfile::TempDir;

pub(crate) const SBR: &str = env!("CARGO_BIN_EXE_sbr");

/// The summary of a run that held.
pub(crate) struct Run(Value);

fn arguments(args: &str) -> Vec<String> {
    let adversary = if args.contains("--adversary") { "" } else { "--adversary none" };
    let words = format!("run {adversary} --seed 1 --out out {args}");
    words.split_whitespace().map(String::from).collect()
}

impl Run {
    pub(crate) fn plain(args: &str) -> Result<Self> {
        Self::watched(args, |_, _| {})
    }

    /// `on_progress` gets the process id and the number of broadcasts started, every few seconds.
    pub(crate) fn watched(args: &str, on_progress: impl FnMut(u32, u64)) -> Result<Self> {
        Self::start(args, &[], on_progress)
    }

    /// A run whose nodes are this command line.
    pub(crate) fn of_program(program: &str, args: &str) -> Result<Self> {
        Self::with_words(args, &["--program", program])
    }

    /// `more` are further arguments, which are not split at spaces.
    pub(crate) fn with_words(args: &str, more: &[&str]) -> Result<Self> {
        Self::start(args, more, |_, _| {})
    }

    fn start(args: &str, more: &[&str], mut on_progress: impl FnMut(u32, u64)) -> Result<Self> {
        let folder = TempDir::new()?;
        let mut command = Command::new(SBR);
        command.args(arguments(args)).args(more).current_dir(&folder).stdout(Stdio::null());
        let (mut child, mut last) = (command.stderr(Stdio::piped()).spawn()?, String::new());
        for line in BufReader::new(child.stderr.take().context("no stderr")?).lines() {
            last = line?;
            if let [_, "s", started, "of", ..] = Vec::from_iter(last.split_whitespace())[..] {
                on_progress(child.id(), started.parse()?);
            }
        }
        ensure!(child.wait()?.success(), "sbr run {args} failed: {last}");
        Self::read(folder.path())
    }

    /// The same with the dashboard, on a terminal of 200×50.
    pub(crate) fn on_terminal(args: &str) -> Result<Self> {
        let (folder, size) =
            (TempDir::new()?, PtySize { rows: 50, cols: 200, ..PtySize::default() });
        let (terminal, mut command) =
            (native_pty_system().openpty(size)?, CommandBuilder::new(SBR));
        command.args(arguments(args));
        command.cwd(folder.path());
        command.env("TERM", "xterm-256color");
        let mut child = terminal.slave.spawn_command(command)?;
        drop(terminal.slave);
        let (mut screen, mut keys) =
            (terminal.master.try_clone_reader()?, terminal.master.take_writer()?);
        while let Ok(1..) = screen.read(&mut [0; 1 << 14]) {
            if folder.path().join("out/summary.json").exists() {
                let _ = keys.write_all(b"q");
            }
        }
        ensure!(child.wait()?.success(), "sbr run {args} failed on a terminal");
        Self::read(folder.path())
    }

    fn read(folder: &Path) -> Result<Self> {
        Ok(Self(serde_json::from_slice(&fs::read(folder.join("out/summary.json"))?)?))
    }

    pub(crate) fn number(&self, pointer: &str) -> f64 {
        self.0.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN)
    }

    /// Each broadcast's start, and its time to the last delivery.
    fn waves(&self) -> Vec<(f64, f64)> {
        let count = self.0["broadcasts"].as_array().map_or(0, Vec::len);
        let field = |at, name| self.number(&format!("/broadcasts/{at}/{name}"));
        (0..count).map(|at| (field(at, "started_ms"), field(at, "last_delivery_ms"))).collect()
    }

    pub(crate) fn median_wave_ms(&self) -> f64 {
        median(self.waves().into_iter().map(|(_, length)| length).collect())
    }

    /// From the first broadcast's start to the last delivery of all, over the number of broadcasts.
    pub(crate) fn ms_per_broadcast(&self) -> f64 {
        let waves = self.waves();
        let first = waves.iter().map(|(start, _)| *start).fold(f64::INFINITY, f64::min);
        let last = waves.iter().map(|(start, length)| start + length).fold(0.0, f64::max);
        (last - first) / waves.len() as f64
    }
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

/// The proportional set size of a process and its children, in MiB. Only Linux tells it.
pub(crate) fn memory_mib(pid: u32) -> Option<f64> {
    let pss = |pid: &str| -> Option<f64> {
        let rollup = fs::read_to_string(format!("/proc/{pid}/smaps_rollup")).ok()?;
        rollup
            .lines()
            .find_map(|line| line.strip_prefix("Pss:"))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let threads = fs::read_dir(format!("/proc/{pid}/task")).ok()?.flatten();
    let children: String =
        threads.flat_map(|thread| fs::read_to_string(thread.path().join("children"))).collect();
    let kib = children.split_whitespace().map(pss).sum::<Option<f64>>()? + pss(&pid.to_string())?;
    Some(kib / 1024.0)
}
