//! The processes of a run, as /proc shows them.

use crate::harness::eventually;
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process, prlimit};
use std::fs;

/// A process. Its start time tells it from a later one with the same id.
#[derive(Debug, PartialEq)]
pub(crate) struct Process {
    pid: u32,
    started: String,
}

impl Process {
    /// The process with this id, if it lives. A zombie does not.
    pub(crate) fn find(pid: u32) -> Option<Self> {
        let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
        let fields = Vec::from_iter(stat.rsplit_once(')')?.1.split_whitespace());
        let (state, started) = (fields[0], fields[19].into());
        (!matches!(state, "Z" | "X")).then_some(Self { pid, started })
    }

    pub(crate) fn is_alive(&self) -> bool {
        Self::find(self.pid).as_ref() == Some(self)
    }

    pub(crate) fn is_stopped(&self) -> bool {
        fs::read_to_string(format!("/proc/{}/stat", self.pid)).unwrap().contains(") T ")
    }

    pub(crate) fn signal(&self, signal: Signal) {
        assert!(self.is_alive(), "{self:?} has ended");
        kill_process(Pid::from_raw(self.pid as i32).unwrap(), signal).unwrap();
    }

    /// One of its files in /proc.
    pub(crate) fn file(&self, name: &str) -> String {
        let bytes = fs::read(format!("/proc/{}/{name}", self.pid)).unwrap();
        String::from_utf8_lossy(&bytes).into()
    }

    /// Leaves it room for about this many more descriptors.
    pub(crate) fn limit_files(&self, more: u64) {
        let open = fs::read_dir(format!("/proc/{}/fd", self.pid)).unwrap().count() as u64;
        let limit = Rlimit { current: Some(open + more), ..getrlimit(Resource::Nofile) };
        prlimit(Pid::from_raw(self.pid as i32), Resource::Nofile, limit).unwrap();
    }

    /// The one port on which it listens, which must be on loopback.
    pub(crate) fn port(&self) -> u16 {
        let files = fs::read_dir(format!("/proc/{}/fd", self.pid)).unwrap().flatten();
        let open = Vec::from_iter(files.filter_map(|file| fs::read_link(file.path()).ok()));
        let is_own = |inode| open.contains(&format!("socket:[{inode}]").into());
        // The table is not read at one instant, so a row can be missed while others come and go.
        let address = eventually(|| {
            let table = self.file("net/tcp");
            let mut rows = table.lines().map(|row| Vec::from_iter(row.split_whitespace()));
            rows.find(|row| row[3] == "0A" && is_own(row[9].to_owned()))
                .map(|row| row[1].to_owned())
        });
        let (host, port) = address.as_ref().and_then(|it| it.split_once(':')).expect("no listener");
        assert_eq!(u32::from_str_radix(host, 16).unwrap().to_ne_bytes(), [127, 0, 0, 1]);
        u16::from_str_radix(port, 16).unwrap()
    }

    pub(crate) fn children(&self) -> Vec<Self> {
        let threads = fs::read_dir(format!("/proc/{}/task", self.pid)).unwrap().flatten();
        let list: String =
            threads.flat_map(|thread| fs::read_to_string(thread.path().join("children"))).collect();
        list.split_whitespace().filter_map(|pid| Self::find(pid.parse().unwrap())).collect()
    }

    /// The child with exactly these arguments, such as `node 3`.
    pub(crate) fn child(&self, args: &str) -> Self {
        let found = self.children().into_iter().find(|child| {
            let line = fs::read_to_string(format!("/proc/{}/cmdline", child.pid)).unwrap();
            line.split_terminator('\0').skip(1).eq(args.split(' '))
        });
        found.unwrap_or_else(|| panic!("no child is `sbr {args}`"))
    }
}

/// Asserts that all of `processes` end. Survivors are killed, so that a failure leaks nothing.
#[track_caller]
pub(crate) fn assert_all_end(processes: &[Process]) {
    eventually(|| (!processes.iter().any(Process::is_alive)).then_some(()));
    let survivors = Vec::from_iter(processes.iter().filter(|process| process.is_alive()));
    survivors.iter().for_each(|process| process.signal(Signal::KILL));
    assert!(survivors.is_empty(), "these outlived the run: {survivors:?}");
}
