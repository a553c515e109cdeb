//! Runs the example `chat` as two members on loopback.

use sbr_node::{Key, Member, Protocol, Roster};
use socket2::{Domain, Socket, Type};
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fs, thread};
use tempfile::TempDir;

struct Chat {
    child: Child,
    lines: mpsc::Receiver<String>,
}

impl Chat {
    fn start(folder: &Path, id: usize) -> Self {
        // Cargo puts tests in `deps/`, and examples beside that.
        let example = env::current_exe().unwrap().parent().unwrap().with_file_name("examples");
        let mut child = Command::new(example.join("chat"))
            .args(["roster.toml", &format!("{id}.key")])
            .current_dir(folder)
            .stdout(Stdio::piped())
            .spawn()
            .expect("`cargo test` builds the example, unless `--test` picks a target");
        let (output, (sender, lines)) = (child.stdout.take().unwrap(), mpsc::channel());
        thread::spawn(move || {
            BufReader::new(output).lines().map_while(Result::ok).try_for_each(|it| sender.send(it))
        });
        Self { child, lines }
    }

    fn next_line(&self) -> String {
        self.lines.recv_timeout(Duration::from_secs(40)).expect("it printed nothing more")
    }
}

impl Drop for Chat {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn each_member_prints_both_greetings() {
    let folder = TempDir::new().unwrap();
    // The kernel gives a bound port to nobody else, but a member can still listen on it.
    let ports = [(); 2].map(|()| Socket::new(Domain::IPV4, Type::STREAM, None).unwrap());
    let members = Vec::from_iter(ports.iter().enumerate().map(|(id, port)| {
        port.set_reuse_address(true).unwrap();
        port.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
        let address = port.local_addr().unwrap().as_socket().unwrap();
        let key = Key::create(folder.path().join(format!("{id}.key"))).unwrap();
        Member::new(&address.to_string(), key.public()).unwrap()
    }));
    let params = "G=2,E=60/60,R=16/1,D=17/17".parse().unwrap();
    let roster = Roster::new(Protocol::Contagion, params, members).unwrap();
    fs::write(folder.path().join("roster.toml"), roster.to_string()).unwrap();

    for chat in &[0, 1].map(|id| Chat::start(folder.path(), id)) {
        let mut lines = [chat.next_line(), chat.next_line()];
        lines.sort();
        assert_eq!(lines, [r#"0:0 b"hello from 0""#, r#"1:0 b"hello from 1""#]);
    }
}
