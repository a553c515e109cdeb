//! From deliveries to lines of standard output.

use crate::console;
use anyhow::{Context, Result, bail};
use sbr_node::{Deliveries, Delivery, LagCause, Lagged};
use serde_json::json;
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;
use tokio::io::Interest;
use tokio::net::unix::pipe;
use tokio::runtime::Handle;

/// Prints deliveries until the node leaves or standard output closes. A delivery is consumed only
/// once it is printed, so one that could not be comes again at the next start.
pub(super) fn print(mut deliveries: Deliveries, runtime: &Handle) -> Result<()> {
    let mut out = io::stdout().lock();
    while let Some(delivery) = runtime.block_on(deliveries.peek()) {
        match delivery.map(|it| out.write_all(line(&it).as_bytes()).and_then(|()| out.flush())) {
            Ok(Err(error)) if error.kind() == ErrorKind::BrokenPipe => break,
            Ok(written) => written.context("cannot write to standard output")?,
            Err(Lagged { cause: LagCause::Failed(why), .. }) => bail!(why),
            Err(lagged) => console::warn(lagged),
        }
        runtime.block_on(deliveries.recv());
    }
    Ok(())
}

/// Ends when standard output is a pipe that has lost its reader, though nothing is being written.
pub(super) async fn closed() {
    // The checked constructor would make the pipe non-blocking, for `print` too.
    let copy = io::stdout().as_fd().try_clone_to_owned();
    if let Ok(out) = copy.and_then(pipe::Sender::from_owned_fd_unchecked)
        && out.ready(Interest::ERROR).await.is_ok()
    {
        return;
    }
    std::future::pending().await
}

/// Whether a terminal may act on `c`. JSON escapes only the first 32 control characters.
fn acts(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn line(Delivery { sender, seq, payload, index, .. }: &Delivery) -> String {
    let value = match std::str::from_utf8(payload) {
        Ok(text) => json!({"sender": sender, "seq": seq, "payload": text, "index": index}),
        Err(_) => {
            json!({"sender": sender, "seq": seq, "payload_hex": hex::encode(payload), "index": index})
        }
    };
    let mut line = String::new();
    for c in value.to_string().chars() {
        if acts(c) {
            line += &format!("\\u{:04x}", u32::from(c));
        } else {
            line.push(c);
        }
    }
    line + "\n"
}
