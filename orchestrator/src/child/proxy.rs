//! `sbr proxy`: the switch on a thread of its own, and its control channel on this one.

use crate::control::proxy::{FromProxy, ToProxy};
use anyhow::{Context, bail};
use sbr_chaos::proxy::{Proxy, Setup};
use sbr_lockstep::Stepper;
use sbr_program::HostNews;
use sbr_testbed::channel::{Inbox, Outbox};
use tokio::sync::mpsc;

pub(super) async fn serve(mut inbox: Inbox, outbox: Outbox) -> anyhow::Result<()> {
    match inbox.receive().await? {
        ToProxy::Setup(setup) => on_wall_clock(setup, inbox, outbox).await,
        ToProxy::SetUpLockstep(setup) => on_virtual_clock(*setup, inbox, outbox).await,
        _ => Ok(()),
    }
}

async fn on_virtual_clock(
    setup: Setup,
    mut inbox: Inbox,
    mut outbox: Outbox,
) -> anyhow::Result<()> {
    let (sender, mut news) = mpsc::unbounded_channel();
    let (stepper, address) = Stepper::of_nodes(setup, move |news| drop(sender.send(news)))?;
    outbox.send(&FromProxy::Listening(address)).await?;
    loop {
        tokio::select! {
            order = inbox.receive() => match order? {
                ToProxy::Turn(command) => stepper.send(command),
                _ => bail!("the proxy got an order for the wall clock"),
            },
            news = news.recv() => outbox.send(&match news.context("the stepper panicked")? {
                HostNews::Turn(turn) => FromProxy::Turn(turn),
                HostNews::Stats(stats) => FromProxy::Stats(stats),
                HostNews::Fault(entry) => FromProxy::Log(serde_json::to_string(&entry)?),
                HostNews::Failed(failure) => FromProxy::Failed(failure.to_string()),
                HostNews::Stopped { touched, .. } => return outbox.send(&FromProxy::Touched(touched)).await,
                _ => FromProxy::Alive,
            }).await?,
        }
    }
}

async fn on_wall_clock(
    setup: Box<Setup>,
    mut inbox: Inbox,
    mut outbox: Outbox,
) -> anyhow::Result<()> {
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
                    _ => bail!("the proxy was set up twice"),
                },
                report = reported.recv() => match report {
                    Some(output) => outbox.send(&FromProxy::of(output)).await?,
                    None => break,
                },
            }
        }
    }
    switch.join().ok().context("the switch panicked")?.context("the switch failed")
}
