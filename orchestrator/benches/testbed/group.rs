//! Groups of four `sbr join` under Bracha, with their stores in the build's folder: the system's
//! temporary folder may be in memory, where a sync costs nothing.

use crate::run::{SBR, memory_mib};
use anyhow::{Context, Result, ensure};
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use tempfile::TempDir;

const PAYLOAD: usize = 256;

struct Group(TempDir);

struct Member(Child);

impl Drop for Member {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Group {
    fn new() -> Result<Self> {
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        let mut init = Command::new(SBR);
        init.args(["init", ".", "--protocol", "bracha"]).current_dir(&folder);
        for listener in [(); 4].map(|()| TcpListener::bind("127.0.0.1:0")) {
            init.arg("--address").arg(listener?.local_addr()?.to_string());
        }
        ensure!(init.output()?.status.success(), "sbr init failed");
        Ok(Self(folder))
    }

    /// Starts member `id` with this many lines to broadcast.
    fn join(&self, id: usize, lines: usize) -> Result<Member> {
        let input = self.0.path().join(format!("{id}.lines"));
        fs::write(&input, ("x".repeat(PAYLOAD) + "\n").repeat(lines))?;
        let mut join = Command::new(SBR);
        join.args(["join", "--roster", "roster.toml", "--key", &format!("{id}.key")]);
        join.current_dir(&self.0).stdin(File::open(input)?);
        Ok(Member(join.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?))
    }

    /// Starts these members, of whom member 0 broadcasts. Gives them, and the seconds until all have
    /// delivered all.
    fn make(&self, members: usize, count: usize) -> Result<(Vec<Member>, f64)> {
        let start = Instant::now();
        let join = |id| self.join(id, if id == 0 { count } else { 0 });
        let mut members = (0..members).rev().map(join).collect::<Result<Vec<_>>>()?;
        std::thread::scope(|scope| {
            let readers = members.iter_mut().map(|it| scope.spawn(move || it.read(count)));
            Vec::from_iter(readers)
                .into_iter()
                .try_for_each(|it| it.join().ok().context("a reader failed")?.map(drop))
        })?;
        Ok((members, start.elapsed().as_secs_f64()))
    }

    /// What one small write and its sync take here, in milliseconds.
    fn sync_ms(&self) -> Result<f64> {
        let (mut file, start) = (File::create(self.0.path().join("probe"))?, Instant::now());
        (0..100).try_for_each(|_| file.write_all(&[0; 4096]).and_then(|()| file.sync_data()))?;
        Ok(start.elapsed().as_secs_f64() * 10.0)
    }

    fn largest_file_mib(&self) -> Result<u64> {
        let blocks =
            fs::read_dir(&self.0)?.flatten().flat_map(|it| it.metadata()).map(|it| it.blocks());
        Ok(blocks.max().unwrap_or(0) / 2048)
    }
}

impl Member {
    /// Waits for `count` deliveries, and gives the most memory that it saw the member use, in MiB.
    fn read(&mut self, count: usize) -> Result<f64> {
        let (pid, mut peak) = (self.0.id(), f64::NAN);
        let mut lines = BufReader::new(self.0.stdout.as_mut().context("no output")?).lines();
        for seen in 1..=count {
            lines.next().context("a member has stopped")??;
            if seen % 2000 == 0 {
                peak = peak.max(memory_mib(pid).unwrap_or(f64::NAN));
            }
        }
        Ok(peak)
    }
}

pub(crate) fn durable() -> Result<String> {
    let (group, count) = (Group::new()?, 30_000);
    let sync = group.sync_ms()?;
    let rate = count as f64 / group.make(4, count)?.1;
    Ok(format!(
        "{rate:.0} broadcasts a second; a sync takes {sync:.2} ms  [4 × sbr join, {count} lines]"
    ))
}

pub(crate) fn catch_up() -> Result<String> {
    let (group, count) = (Group::new()?, 100_000);
    let (_members, made) = group.make(3, count)?;
    let start = Instant::now();
    let peak = group.join(3, 0)?.read(count)?;
    let (late, store) = (start.elapsed().as_secs_f64(), group.largest_file_mib()?);
    Ok(format!(
        "made in {made:.1} s, caught up in {late:.1} s with at most {peak:.0} MiB; a store takes \
         {store} MiB  [4 × sbr join, {count} lines]"
    ))
}
