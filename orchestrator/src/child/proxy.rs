//! `sbr proxy`: the switch on a thread of its own, and its control channel on this one.

use crate::control::proxy::{FromProxy, ToProxy};
use anyhow::{Context, bail};
use sbr_chaos::proxy::{Output, Proxy};
use sbr_testbed::channel::{Inbox, Outbox};
use tokio::sync::mpsc;

pub(super) async fn serve(mut inbox: Inbox, mut outbox: Outbox) -> anyhow::Result<()> {
    let ToProxy::Setup(setup) = inbox.receive().await? else { return Ok(()) };
    let (reports, mut reported) = mpsc::channel(1024);
    let (bound, binding) = tokio::sync::oneshot::channel();
    let switch = std::thread::Builder::new().name("switch".into()).spawn(move || {
        let (proxy, remote) = Proxy::bind(*setup)?;
        let _ = bound.send((proxy.address()?, remote));
        proxy.run(|report| drop(reports.blocking_send(report)))
    })?;
    if let Ok((address, remote)) = binding.await {
        outbox.send(&FromProxy::Listening(address)).await?;
        loop {
            tokio::select! {
                order = inbox.receive() => match order? {
                    ToProxy::Command(command) => remote.send(command),
                    ToProxy::Setup(_) => bail!("the proxy was set up twice"),
                },
                report = reported.recv() => outbox.send(&match report {
                    Some(Output::Stats(stats)) => FromProxy::Stats(stats),
                    Some(Output::Touched(frames)) => FromProxy::Touched(frames),
                    Some(Output::Log(entry)) => FromProxy::Log(serde_json::to_string(&entry)?),
                    Some(Output::Settled(ticket)) => FromProxy::Settled(ticket),
                    None => break,
                }).await?,
            }
        }
    }
    switch.join().ok().context("the switch panicked")?.context("the switch failed")
}
