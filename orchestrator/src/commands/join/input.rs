//! From lines of standard input to broadcasts.

use crate::console;
use anyhow::{Context, Result};
use sbr_node::{Error, MAX_PAYLOAD, Node};
use std::io::{self, BufRead, BufReader, Read};
use tokio::runtime::Handle;

/// The size of the input buffer. Lines that are read together are broadcast with one sync of the disk.
const READ_AHEAD: usize = 64 << 10;

enum InputLine {
    Payload(Vec<u8>),
    TooLong,
}

/// Reads one line. Memory is bounded by the largest payload, however long the line is.
fn next_line(input: &mut impl BufRead) -> io::Result<Option<InputLine>> {
    let (mut line, most) = (Vec::new(), MAX_PAYLOAD + "\r\n".len());
    if input.by_ref().take(most as u64).read_until(b'\n', &mut line)? == 0 {
        return Ok(None);
    }
    if line.pop_if(|last| *last == b'\n').is_some() {
        line.pop_if(|last| *last == b'\r');
    } else if line.len() == most {
        input.skip_until(b'\n')?;
    }
    Ok(Some(if line.len() > MAX_PAYLOAD { InputLine::TooLong } else { InputLine::Payload(line) }))
}

/// Broadcasts each line until the input ends. It reads on only once the node has taken earlier lines.
pub(super) fn broadcast(node: &Node, runtime: &Handle) -> Result<()> {
    let mut input = BufReader::with_capacity(READ_AHEAD, io::stdin().lock());
    let (mut lines, mut first) = (Vec::new(), 1);
    for number in 1_u64.. {
        if !input.buffer().contains(&b'\n') {
            match runtime.block_on(node.broadcast_all(lines.drain(..))) {
                Err(Error::Left) => return Ok(()),
                sent => drop(
                    sent.with_context(|| format!("cannot broadcast all lines from {first} on"))?,
                ),
            }
            first = number;
        }
        match next_line(&mut input) {
            Ok(Some(InputLine::Payload(payload))) => lines.push(payload),
            Ok(Some(InputLine::TooLong)) => console::warn(format_args!(
                "line {number} was not broadcast: it is longer than {MAX_PAYLOAD} bytes"
            )),
            Ok(None) => break,
            Err(error) => {
                console::warn(format_args!("cannot read line {number} of the input: {error}"));
                break;
            }
        }
    }
    console::note("the input has ended; this member votes and prints until it is interrupted");
    Ok(())
}
