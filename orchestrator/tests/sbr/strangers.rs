//! Without a run's secret, a caller on one of its ports changes nothing and learns nothing.

use crate::harness::{QUICK, Sandbox};
use crate::processes::Process;
use std::fs;
use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};
use std::time::Duration;

/// More than any lobby holds.
const SILENT: usize = 140;

#[track_caller]
fn assert_dropped_in_silence(mut stream: TcpStream) {
    stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    match stream.read(&mut [0]) {
        Ok(count) => assert_eq!(count, 0, "a stranger was answered"),
        Err(error) => assert_eq!(error.kind(), ErrorKind::ConnectionReset),
    }
}

/// Tries each opening, and gives the connections that are left open.
fn pester(port: u16) -> Vec<TcpStream> {
    let call = |opening: &[u8]| {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
        // It may be dropped before it has said everything.
        let _ = stream.write_all(opening);
        stream
    };
    let noise = Vec::from_iter((0..1_u32 << 17).map(|i| (i.wrapping_mul(0x9e37_79b1) >> 24) as u8));
    let guess = |name: &[u8]| [name, &noise[..256]].concat();
    let (operator, proxy, node) = (guess(b"oper"), guess(b"prox"), guess(&[0; 4]));
    let web = b"GET / HTTP/1.1\r\n\r\n";
    for opening in [&noise[..], &[0xff; 256], &[0; 256], &operator, &proxy, &node, web] {
        let stream = call(opening);
        let _ = stream.shutdown(Shutdown::Write);
        assert_dropped_in_silence(stream);
    }
    // Every other one says half of an absurd length.
    (0..SILENT).map(|index| call(&[0xff; 2][..index % 2 * 2])).collect()
}

/// The token that admits a child, which is the longest word of its ticket.
fn token(child: &Process) -> String {
    let environment = child.file("environ");
    let ticket = environment.split('\0').find_map(|pair| pair.strip_prefix("SBR_TICKET="));
    let words = ticket.unwrap().split(|c: char| !c.is_ascii_hexdigit());
    let hello = words.max_by_key(|word| word.len()).unwrap();
    hello[hello.len() - 64..].into()
}

fn assert_unmoved(net: &str, listener: &str) {
    let sandbox = Sandbox::new();
    // The pause keeps the run, and so its ports, until it is cleared.
    let args = format!("run -n 4 --net {net} {QUICK} --fault 'pause 3 for=100s' --out out");
    let mut run = sandbox.start(&args);
    run.wait_for_workload();
    let children = run.process().children();
    let tokens = Vec::from_iter(children.iter().map(token));
    let is_secret = |text: &str| tokens.iter().any(|token| text.contains(token));
    assert!(!children.iter().any(|child| is_secret(&child.file("cmdline"))));

    let ports = [run.process(), run.process().child(listener)].map(|process| process.port());
    let silent = Vec::from_iter(ports.into_iter().flat_map(pester));
    sandbox.sbr("fault clear --run out", 0);
    let (output, results) = (run.finish(0), sandbox.results("out"));
    silent.into_iter().for_each(assert_dropped_in_silence);

    results.assert_all_delivered(4, 3);
    // A link that is made late is caught up, which may repeat a message.
    let rejected = results.summary()["rejected"].clone();
    assert!(rejected.as_object().unwrap().keys().all(|why| why == "duplicate"), "{rejected}");
    assert_eq!(results.lines("faults.jsonl", "start").len(), 1);
    assert!(!is_secret(&output.to_string()) && !results.0.join(".operator").exists());
    for folder in [results.0.clone(), results.0.join("nodes")] {
        for path in fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()) {
            assert!(path.is_dir() || !is_secret(&fs::read_to_string(&path).unwrap()), "{path:?}");
        }
    }
}

#[test]
fn on_the_control_port_and_the_proxys() {
    assert_unmoved("proxy", "proxy");
}

#[test]
fn on_the_control_port_and_a_mesh_nodes() {
    assert_unmoved("mesh", "node 0");
}

#[test]
fn a_listener_that_runs_out_of_descriptors_keeps_accepting() {
    for (net, listener) in [("proxy", "proxy"), ("mesh", "node 0")] {
        let sandbox = Sandbox::new();
        let args = format!("run -n 4 --net {net} {QUICK} --fault 'pause 3 for=100s' --out out");
        let mut run = sandbox.start(&args);
        run.wait_for_workload();
        for process in [run.process(), run.process().child(listener)] {
            let port = process.port();
            let call = || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
            process.limit_files(3);
            // Too few to fill a lobby, and too many for the descriptors.
            let _silent = [(); 12].map(|()| call());
            let last = call();
            last.shutdown(Shutdown::Write).unwrap();
            assert_dropped_in_silence(last);
            process.limit_files(100);
        }
        sandbox.sbr("fault clear --run out", 0);
        run.finish(0);
    }
}
