//! The signals that commands answer.

use anyhow::Context;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tokio::signal::unix::{Signal, SignalKind, signal};

pub(crate) struct Interrupts([Signal; 3]);

impl Interrupts {
    /// From here on, Ctrl-C, SIGTERM and a closed terminal end the run in good order.
    pub(crate) fn catch() -> anyhow::Result<Self> {
        let [a, b, c] =
            [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()].map(listen);
        Ok(Self([a?, b?, c?]))
    }

    /// Waits for one, and names it.
    pub(crate) async fn next(&mut self) -> &'static str {
        let [interrupt, terminate, hangup] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => "Ctrl-C",
            _ = terminate.recv() => "SIGTERM",
            _ = hangup.recv() => "SIGHUP",
        }
    }
}

pub(crate) fn listen(kind: SignalKind) -> anyhow::Result<Signal> {
    signal(kind).context("cannot listen for signals")
}

/// The same signals, for work that computes and never awaits.
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    /// The first signal asks the work to stop in good order, and a second ends the process.
    pub(crate) fn catch() -> anyhow::Result<Self> {
        let runtime = crate::control::runtime()?;
        let mut interrupts = runtime.block_on(async { Interrupts::catch() })?;
        let asked = Arc::new(AtomicBool::new(false));
        let flag = asked.clone();
        let watch = move || {
            runtime.block_on(interrupts.next());
            flag.store(true, Relaxed);
            runtime.block_on(interrupts.next());
            std::process::exit(crate::status::Status::Interrupted as i32)
        };
        std::thread::Builder::new().spawn(watch).context("cannot listen for signals")?;
        Ok(Self(asked))
    }

    pub(crate) fn is_asked(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub(crate) fn flag(&self) -> &AtomicBool {
        &self.0
    }
}
