//! A group of `sbr join` processes.

use crate::harness::{Broadcast, SBR, Sandbox, broadcast_of, eventually, read};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use socket2::{Domain, Socket, Type};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use tempfile::NamedTempFile;

/// A port that is bound and not listened on. The kernel gives it to nobody else, but a member can
/// listen on it, again and again.
pub(crate) fn reserve(address: &str) -> std::io::Result<(Socket, u16)> {
    let address: SocketAddr = address.parse().unwrap();
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    let port = socket.local_addr()?.as_socket().unwrap().port();
    Ok((socket, port))
}

pub(crate) struct Group {
    pub(crate) sandbox: Sandbox,
    _ports: Vec<Socket>,
}

impl Group {
    pub(crate) fn new(flags: &str, hosts: &[&str]) -> Self {
        let place = |host: &&str| {
            let ip = if *host == "localhost" { "127.0.0.1" } else { host };
            let (socket, port) = reserve(&format!("{ip}:0")).unwrap();
            (socket, format!("{host}:{port}"))
        };
        let (_ports, addresses): (_, Vec<_>) = hosts.iter().map(place).unzip();
        let sandbox = Sandbox::new();
        sandbox.sbr(&format!("init g {flags} --address '{}'", addresses.join(",")), 0);
        Self { sandbox, _ports }
    }

    pub(crate) fn join(&self, id: usize) -> Member {
        self.join_with(id, &[], None)
    }

    pub(crate) fn join_with(&self, id: usize, flags: &[&str], output: Option<Stdio>) -> Member {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let child = Command::new(SBR)
            .args(["join", "--roster", "roster.toml", "--key", &format!("{id}.key")])
            .args(flags)
            .current_dir(self.sandbox.path("g"))
            .stdin(Stdio::piped())
            .stdout(output.unwrap_or_else(|| File::create(&stdout).unwrap().into()))
            .stderr(File::create(&stderr).unwrap())
            .spawn()
            .unwrap();
        let member = Member { child, stdout, stderr };
        member.wait_for_note("listening on");
        member
    }
}

pub(crate) struct Member {
    pub(crate) child: Child,
    pub(crate) stdout: NamedTempFile,
    pub(crate) stderr: NamedTempFile,
}

impl Member {
    pub(crate) fn say(&mut self, line: impl AsRef<[u8]>) {
        self.child.stdin.as_mut().unwrap().write_all(&[line.as_ref(), b"\n"].concat()).unwrap();
    }

    #[track_caller]
    pub(crate) fn wait_for_note(&self, text: &str) {
        let found = eventually(|| read(&self.stderr).contains(text).then_some(()));
        assert!(found.is_some(), "no {text:?} in\n{}", read(&self.stderr));
    }

    /// Waits for `count` deliveries, of which no two may have one sender and number.
    #[track_caller]
    pub(crate) fn delivered(&self, count: usize) -> BTreeMap<Broadcast, Value> {
        let lines = || fs::read(&self.stdout).unwrap().iter().filter(|&&b| b == b'\n').count();
        eventually(|| (lines() >= count).then_some(()));
        let text = read(&self.stdout);
        let lines = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        // Each member has its own order.
        let all = BTreeMap::from_iter(lines.map(|mut line| {
            line["index"].take();
            (broadcast_of(&line), line)
        }));
        assert_eq!([all.len(), text.lines().count()], [count; 2], "{}", read(&self.stderr));
        all
    }

    pub(crate) fn end(&mut self, signal: Option<Signal>) -> Option<i32> {
        signal.into_iter().for_each(|it| kill_process(Pid::from_child(&self.child), it).unwrap());
        eventually(|| self.child.try_wait().unwrap()).expect("sbr join goes on").code()
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
