//! The processes of a run. None outlives this table, and only those in it are ever signalled.

use super::launcher::{Death, Launcher};
use crate::control::{Peer, TICKET, Ticket};
use crate::sys::Spawner;
use anyhow::Context;
use rustix::process::{Pid, Signal, WaitOptions, WaitStatus, kill_process, wait, waitpid};
use sbr_format::Folder;
use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

pub(super) struct Children {
    folder: Folder,
    /// A pid stays here until it is reaped, so it cannot have passed to another process.
    pids: BTreeMap<Peer, Pid>,
    peers: HashMap<Pid, Peer>,
    nodes: u32,
    /// The thread that starts the children. It is made with the first child.
    spawner: Option<Spawner>,
}

fn start(peer: Peer, ticket: &str, stderr: &Path) -> anyhow::Result<Child> {
    let stderr =
        File::create(stderr).with_context(|| format!("cannot write {}", stderr.display()))?;
    let mut command = crate::sys::this_program()?;
    match peer {
        Peer::Node(node) => command.arg("node").arg(node.to_string()),
        _ => command.arg("proxy"),
    };
    // In a group of its own, a child misses the terminal's Ctrl-C and is stopped in good order.
    command.env(TICKET, ticket).process_group(0);
    let child = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(stderr).spawn();
    child.with_context(|| format!("cannot start {peer}"))
}

impl Children {
    pub(super) fn new(folder: Folder, nodes: u32) -> Self {
        Self { folder, pids: BTreeMap::new(), peers: HashMap::new(), nodes, spawner: None }
    }

    fn stderr_path(&self, peer: Peer) -> PathBuf {
        match peer {
            Peer::Node(node) => self.folder.node_log(node).with_extension("stderr"),
            _ => self.folder.root().join("proxy.stderr"),
        }
    }

    /// Says how a child ended, and where its stderr is.
    fn describe_death(&self, peer: Peer, status: WaitStatus) -> String {
        let how = match (status.exit_status(), status.terminating_signal()) {
            (Some(code), _) => format!("exit status {code}"),
            (_, signal) => format!("signal {}", signal.unwrap_or_default()),
        };
        let (path, mut start) = (self.stderr_path(peer), Vec::new());
        let _ = File::open(&path).and_then(|file| file.take(200).read_to_end(&mut start));
        let words =
            String::from_utf8_lossy(&start).split_whitespace().collect::<Vec<_>>().join(" ");
        let words = if words.is_empty() { words } else { format!(": {words}") };
        let place = path.strip_prefix(self.folder.root()).unwrap_or(&path).display();
        format!("{peer} died unasked ({how}){words}; its stderr is in {place}")
    }
}

impl Launcher for Children {
    #[expect(unsafe_code, reason = "the spawner has descriptors of its own")]
    fn spawn(&mut self, peer: Peer, ticket: &Ticket) -> anyhow::Result<()> {
        let (ticket, stderr) = (ticket.to_string(), self.stderr_path(peer));
        let spawner = match &mut self.spawner {
            Some(spawner) => spawner,
            none => none.insert(Spawner::start()?),
        };
        // SAFETY: the job holds no descriptor, and closes those that it opens.
        let pid = unsafe { spawner.spawn(move || start(peer, &ticket, &stderr)) }?;
        self.pids.insert(peer, pid);
        self.peers.insert(pid, peer);
        Ok(())
    }

    fn signal(&self, peer: Peer, signal: Signal) {
        if let Some(&pid) = self.pids.get(&peer) {
            let _ = kill_process(pid, signal);
        }
    }

    fn pid(&self, peer: Peer) -> Option<Pid> {
        self.pids.get(&peer).copied()
    }

    fn reap(&mut self) -> Option<Death> {
        // A run of programs has no children here, and `wait` would steal their statuses from the switch.
        if self.pids.is_empty() {
            return None;
        }
        loop {
            let (pid, status) = wait(WaitOptions::NOHANG).ok()??;
            if let Some(peer) = self.peers.remove(&pid) {
                self.pids.remove(&peer);
                let description = self.describe_death(peer, status);
                return Some(Death {
                    peer,
                    description,
                    is_orderly: status.exit_status() == Some(0),
                });
            }
        }
    }

    /// Removes the stderr file of a child that ended as asked, if it is empty.
    fn tidy(&self, peer: Peer) {
        let path = self.stderr_path(peer);
        if fs::metadata(&path).is_ok_and(|file| file.len() == 0) {
            let _ = fs::remove_file(path);
        }
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        self.pids.keys().for_each(|&peer| self.signal(peer, Signal::KILL));
        for (&peer, &pid) in &self.pids {
            while waitpid(Some(pid), WaitOptions::empty())
                .is_err_and(|e| e == rustix::io::Errno::INTR)
            {}
            self.tidy(peer);
        }
        for node in sbr_protocol::NodeId::all(self.nodes) {
            let _ = fs::remove_file(self.folder.node_store(node));
        }
    }
}
