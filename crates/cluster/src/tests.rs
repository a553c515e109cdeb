//! Links, strangers and announcements, on loopback and without Slurm.

use crate::handshake::{HostIdentity, OPENING};
use crate::member::AgentHello;
use crate::{ClusterMember, HostLink, VERSION, door};
use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread::{self, JoinHandle};

fn listen(identity: &HostIdentity) -> (TcpListener, ClusterMember) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    (listener, ClusterMember { name: "localhost".into(), address, key: identity.public })
}

/// A member that waits for `caller`.
fn expecting(caller: &HostIdentity) -> (ClusterMember, JoinHandle<HostLink>) {
    let (identity, callers) = (HostIdentity::new().unwrap(), [caller.public]);
    let (listener, member) = listen(&identity);
    let admit = move || door::admit(&listener, &identity, &callers, &|| false).unwrap().remove(0);
    (member, thread::spawn(move || admit().unwrap()))
}

fn pair() -> (HostLink, HostLink) {
    let caller = HostIdentity::new().unwrap();
    let (member, admitted) = expecting(&caller);
    (member.call(&caller, &|| false).unwrap(), admitted.join().unwrap())
}

/// The opening with which `caller` would call `member`.
fn overheard(caller: &HostIdentity, member: &ClusterMember) -> [u8; OPENING] {
    let (tap, at) = listen(caller);
    let mut opening = [0; OPENING];
    thread::scope(|scope| {
        scope.spawn(|| caller.call(TcpStream::connect(at.address).unwrap(), &member.key).is_ok());
        tap.accept().unwrap().0.read_exact(&mut opening).unwrap();
    });
    opening
}

fn is_dropped(mut stream: TcpStream) -> bool {
    !matches!(stream.read(&mut [0]), Ok(1))
}

#[test]
fn messages_of_any_length_arrive_whole_and_then_the_end() {
    let (near, mut far) = pair();
    let message = |length: usize| Vec::from_iter((0..length).map(|at| (at % 251) as u8));
    let lengths = [0, 1, 65_514, 65_515, 65_516, 65_515 + 65_519, 300_000];
    let (_reader, mut writer) = near.split();
    thread::spawn(move || lengths.map(|length| writer.send(&message(length)).unwrap()));
    for length in lengths {
        assert!(far.receive().unwrap() == message(length), "{length}");
    }
    assert_eq!(far.receive().unwrap_err().kind(), ErrorKind::UnexpectedEof);
}

#[test]
fn a_record_is_unreadable_on_its_way_and_is_refused_if_altered_or_repeated() {
    let text = b"a node's secret key";
    for alter in [false, true] {
        let (mut near, mut far) = pair();
        near.send(text).unwrap();
        let mut record = [0; 2 + 4 + 19 + 16];
        far.socket().unwrap().read_exact(&mut record).unwrap();
        assert!(!record.windows(6).any(|bytes| bytes == b"secret"));
        record[9] ^= u8::from(alter);
        near.socket().unwrap().write_all(&record.repeat(2)).unwrap();
        if !alter {
            assert_eq!(far.receive().unwrap(), text);
        }
        assert_eq!(far.receive().unwrap_err().kind(), ErrorKind::InvalidData);
    }
}

#[test]
fn strangers_are_dropped_and_do_not_keep_the_caller_out() {
    let caller = HostIdentity::new().unwrap();
    let (member, admitted) = expecting(&caller);
    let say = |bytes: &[u8]| {
        let mut stream = TcpStream::connect(member.address).unwrap();
        stream.write_all(bytes).unwrap();
        stream
    };
    assert!(is_dropped(say(&[7; 1000])));
    let mut impostor = HostIdentity::new().unwrap();
    assert!(impostor.call(say(b""), &member.key).is_err());
    impostor.public = caller.public;
    assert!(impostor.call(say(b""), &member.key).is_err());

    let opening = overheard(&caller, &member);
    let mut replayer = say(&opening);
    replayer.read_exact(&mut [0; 48]).unwrap();
    assert!(is_dropped(say(&opening)), "an opening is answered once");
    replayer.write_all(&[0; 16]).unwrap();
    assert!(is_dropped(replayer));

    let mut stalled = Vec::from_iter((0..200).map(|_| say(b"sbrh")));
    assert!(is_dropped(stalled.remove(0)), "the oldest makes room");
    member.call(&caller, &|| true).unwrap().send(b"hello").unwrap();
    assert_eq!(admitted.join().unwrap().receive().unwrap(), b"hello");
}

#[test]
fn an_announcement_reads_back_unless_it_is_damaged_or_of_another_version() {
    let (_, member) = listen(&HostIdentity::new().unwrap());
    let announcement = AgentHello { task: 2, step: (77, 0), member };
    let line = announcement.line();
    assert_eq!(AgentHello::read(&format!("2: {line}")).unwrap(), Some(announcement));
    assert_eq!(AgentHello::read("welcome to the cluster").unwrap(), None);
    let refusal = |line: &str| AgentHello::read(line).unwrap_err().to_string();
    assert!(refusal(&line.replacen(VERSION, "9.9.9", 1)).starts_with("an agent is sbr 9.9.9"));
    assert!(refusal(&line[..line.len() - 2]).contains("damaged"));
}
