//! Fault lines and latency matrices, read and then put in force.

use crate::assert_printable;
use sbr_chaos::{Adversary, AdversarySetup, Fault, Kinds, Network, Roles};
use sbr_format::Moment;
use sbr_protocol::{GroupId, Message, NodeId, Protocol, Topic};
use std::time::Duration;

/// Sends a frame on each link, and waits for them all.
fn enforce(fault: Fault) {
    let config = crate::messages::config(Protocol::Contagion);
    let nodes = Vec::from_iter(NodeId::all(config.nodes()));
    let (group, roles) = (GroupId::new([0; 32]), Roles::new(config.nodes(), &[], [0; 32]));
    let adversary_setup =
        AdversarySetup::new(Adversary::NONE, config, group, roles, |_| [1; 32], |_| [0; 32]);
    let mut network = Network::<()>::new(adversary_setup, Duration::ZERO, usize::MAX);
    network.start_fault(Moment::ZERO, 0, fault);
    for &from in &nodes {
        network.send(Moment::ZERO, from, &Message::Subscribe(Topic::Echo), &nodes);
        let line =
            sbr_chaos::Line { text: &"{}".into(), kind: Some("Vote"), size: 2, is_shared: false };
        network.send_line(Moment::ZERO, from, nodes[0], line, 0);
    }
    while let Some(now) = network.next_due() {
        network.poll_frames(now, &mut Vec::new());
    }
}

/// A fault prints as a line that means the same, since that line is what repeats a run.
pub(crate) fn check_line(input: &[u8]) -> bool {
    let Ok(line) = str::from_utf8(input) else { return false };
    let is_read = |kinds| {
        let parse = |line: &str| Fault::parse_with(line, 4, kinds);
        let Ok(fault) = parse(line).inspect_err(|error| assert_printable(error)) else {
            return false;
        };
        assert_eq!(parse(&fault.to_string()).as_ref(), Ok(&fault));
        enforce(fault);
        true
    };
    let (for_built_in, for_program) = (is_read(Kinds::BuiltIn), is_read(Kinds::Program));
    // `sbr fault add` and the dashboard read any run's lines as a program's.
    assert!(for_program || !for_built_in);
    for_program
}

pub(crate) fn lines() -> Vec<Vec<u8>> {
    let lines = [
        "delay 80ms jitter=20ms dist=pareto from=0-1 to=correct kind=echo,subscribe at=2s for=1.5s",
        "delay 1s jitter=2s dist=normal",
        "reorder 50ms at=29days",
        "bandwidth 10mbit from=25%",
        "bandwidth 1kbit downlink to=1",
        "cpu 1.5us per-kib=20ns kind=subscribe",
        "latency-matrix 'round trips.csv' for=1m",
        "drop 5%",
        "duplicate 0.5",
        "corrupt 100% to=byzantine,all",
        "partition 0-1 oneway",
        "partition from=1 to=2",
        "partition 1 lossy kind=Vote,(none)",
        "pause 2,3 for=250us",
        "kill 3 at=1h",
        "reset 1-2",
    ];
    lines.map(Vec::from).into()
}

/// A refusal names its line. The copy in a results folder reads as the matrix that it was made of.
pub(crate) fn check_matrix(input: &[u8]) -> bool {
    let load = |bytes: &[u8]| {
        let text = sbr_format::text::decode(bytes).map_err(|why| why.to_string())?;
        let mut fault = Fault::parse("latency-matrix rtt.csv", 4).unwrap();
        fault.load_matrix(&text).map(|()| fault)
    };
    let named = |why: &String| assert!(why.starts_with("line "), "{why}");
    let Ok(mut fault) = load(input).inspect_err(named) else { return false };
    let copy = fault.move_matrix("rtt.csv").unwrap();
    assert_eq!(load(copy.as_bytes()).as_ref(), Ok(&fault), "{copy}");
    enforce(fault);
    true
}

pub(crate) fn matrices() -> Vec<Vec<u8>> {
    let matrices = [
        "# Round trips\nregion,a,b,c\na,2,24,80.5\nb,24,,96 ms\nc,80,96,-\n",
        "sep=;\r\nTitle;;\r\n\r\n;São Paulo;'=b\r\n'=B;1,5;0\r\nsão paulo;n/a;1234,5\r\nA note\r\n",
        "\"x, y\"\t\"z\"\n\"x, y\"\t0\t7\n\"z\"\t7\t0\n",
        ",ms,a,b\n,a,0,1\n,b,1,0\n",
    ];
    matrices.map(Vec::from).into()
}
