//! The signals that a run answers.

use anyhow::Context;
use tokio::signal::unix::{Signal, SignalKind, signal};

pub(super) struct Interrupts([Signal; 3]);

impl Interrupts {
    /// From here on, Ctrl-C, SIGTERM and a closed terminal end the run in good order.
    pub(super) fn catch() -> anyhow::Result<Self> {
        let [a, b, c] =
            [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()].map(listen);
        Ok(Self([a?, b?, c?]))
    }

    /// Waits for one, and names it.
    pub(super) async fn next(&mut self) -> &'static str {
        let [interrupt, terminate, hangup] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => "Ctrl-C",
            _ = terminate.recv() => "SIGTERM",
            _ = hangup.recv() => "SIGHUP",
        }
    }
}

pub(super) fn listen(kind: SignalKind) -> anyhow::Result<Signal> {
    signal(kind).context("cannot listen for signals")
}
