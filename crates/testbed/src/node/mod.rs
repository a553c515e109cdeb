//! The node's event loop: it takes orders from the run and frames from its link, and logs both.

mod lockstep;

use crate::channel::{Inbox, Outbox};
use crate::link::NodeLink;
use crate::log_file::LogFile;
use crate::mesh_listener::MeshListener;
use crate::proxy_link::ProxyLink;
use crate::public_keys::FileVerifier;
use crate::store::ScratchStore;
use crate::{Access, FromNode, MeshAddress, NodeNews, NodeSetup, ProxyAccess, ToNode};
use anyhow::{Context, bail};
use sbr_format::{Moment, Record, StepLog};
use sbr_protocol::{Process, Signer, Step};
use sbr_scenario::Scenario;
use sbr_wire::Clock;
use std::{sync::Arc, time::Duration};
use tokio::time::Instant;

/// While the link always has input, tokio looks at other sockets only after 128 reads. A busy node
/// makes it look this often, or it would miss the run's pings and be taken to have hung.
const YIELD_EVERY: Duration = Duration::from_millis(100);

/// Runs one node, from its set-up until the run tells it to stop.
pub async fn serve(mut inbox: Inbox, mut outbox: Outbox) -> anyhow::Result<()> {
    let result = set_up_and_run(&mut inbox, &mut outbox).await;
    if let Err(error) = &result {
        let _ = outbox.send(&FromNode::Failed(format!("{error:#}"))).await;
    }
    result
}

async fn set_up_and_run(inbox: &mut Inbox, outbox: &mut Outbox) -> anyhow::Result<()> {
    let ToNode::Setup(setup) = inbox.receive().await? else { return Ok(()) };
    let NodeSetup { node, group, .. } = *setup;
    let verifier =
        Arc::new(FileVerifier::open(setup.public_keys.as_ref(), group, setup.config.nodes())?);
    let restarted = setup.earlier.is_some();
    let store = ScratchStore::open(setup.store.clone().into(), restarted)
        .context("cannot open its store")?;
    let mut driver = TestbedNode {
        process: Scenario::process(
            &setup.config,
            node,
            setup.sample_seed,
            verifier.clone(),
            Box::new(store.clone()),
            setup.keep,
        )?,
        store,
        verifier,
        signer: Signer::new(group, node, setup.secret_key),
        step: Step::default(),
        steps: StepLog::default(),
        log: LogFile::open(setup.log.as_ref(), node, setup.watched, restarted)?,
        paces_workload: setup.paces_workload,
        inbox,
        outbox,
    };
    driver.process.set_transfer(setup.transfer);
    if let Some(traffic) = &setup.earlier {
        driver.steps.traffic = traffic.clone();
    } else {
        driver
            .log
            .push(Moment::ZERO, Record::Start { samples: Box::new(driver.process.samples()) });
        driver.log.flush()?;
    }
    let flush_after = setup.flush_after;
    let result = match driver.join(*setup).await? {
        Some(Joined::Wall(clock, link)) => driver.run(clock, link, flush_after).await,
        Some(Joined::Virtual(link)) => driver.run_in_lockstep(*link, flush_after).await,
        // A restarted node has no clock yet, and its log must not go back in time.
        None if restarted => Ok(()),
        None => driver.close_log(Moment::ZERO),
    };
    // Whatever ended the node, what it has logged is kept.
    result.and(driver.log.flush())
}

/// A node's link, on either clock.
enum Joined {
    Wall(Clock, NodeLink),
    Virtual(Box<lockstep::LockstepLink>),
}

struct TestbedNode<'a> {
    process: Process,
    store: ScratchStore,
    verifier: Arc<FileVerifier>,
    signer: Signer,
    step: Step,
    steps: StepLog,
    log: LogFile,
    paces_workload: bool,
    inbox: &'a mut Inbox,
    outbox: &'a mut Outbox,
}

impl TestbedNode<'_> {
    /// Links the node and starts the process, unless the run ends before all nodes have joined.
    async fn join(&mut self, mut setup: NodeSetup) -> anyhow::Result<Option<Joined>> {
        if let Access::Proxy(access) | Access::Lockstep(access) = &mut setup.access
            && setup.earlier.is_some()
            && !self.get_all_keys(access).await?
        {
            return Ok(None);
        }
        match setup.access {
            Access::Proxy(access) => {
                let link = ProxyLink::connect(access).await.context("cannot reach the proxy")?;
                let Some((clock, _)) = self.wait_for_go(None).await? else { return Ok(None) };
                self.process.start(&mut self.step);
                Ok(Some(Joined::Wall(clock, NodeLink::Proxy(Box::new(link)))))
            }
            Access::Lockstep(access) => {
                let link = lockstep::LockstepLink::connect(access)
                    .await
                    .context("cannot reach the proxy")?;
                Ok(self.wait_for_go(None).await?.map(|_| Joined::Virtual(Box::new(link))))
            }
            Access::Mesh { muted } => {
                let (listener, own) = MeshListener::open().context("cannot listen on loopback")?;
                let Some((clock, all)) = self.wait_for_go(Some(own)).await? else {
                    return Ok(None);
                };
                // The step is dropped: each subscription is sent, and counted, when its link is made.
                self.process.start(&mut Step::default());
                let needed = if muted { Vec::new() } else { self.process.peers() };
                let mesh = listener.join(setup.node, setup.group, &all, needed);
                let mesh = Box::new(mesh.context("cannot join the mesh")?);
                Ok(Some(Joined::Wall(clock, NodeLink::Mesh { mesh, muted })))
            }
        }
    }

    /// Asks the run for link keys for all nodes, if it lacks them. `false` if the run ended first.
    async fn get_all_keys(&mut self, access: &mut ProxyAccess) -> anyhow::Result<bool> {
        if !access.keys.reach_all() {
            let ToNode::Keys(keys) = self.ask(&FromNode::WantKeys).await? else { return Ok(false) };
            access.keys = *keys;
        }
        Ok(true)
    }

    async fn wait_for_go(
        &mut self,
        address: Option<MeshAddress>,
    ) -> anyhow::Result<Option<(Clock, Vec<MeshAddress>)>> {
        Ok(match self.ask(&FromNode::Joined(address)).await? {
            ToNode::Go(clock, addresses) => Some((clock, addresses)),
            _ => None,
        })
    }

    /// Sends `question`, and waits for the run's next message that is not a ping.
    async fn ask(&mut self, question: &FromNode) -> anyhow::Result<ToNode> {
        self.outbox.send(question).await?;
        loop {
            match self.inbox.receive().await? {
                ToNode::Ping => self.outbox.send(&FromNode::Pong).await?,
                answer => return Ok(answer),
            }
        }
    }

    async fn run(
        &mut self,
        clock: Clock,
        mut link: NodeLink,
        flush_after: Duration,
    ) -> anyhow::Result<()> {
        let mut timer = std::pin::pin!(tokio::time::sleep(flush_after));
        let (mut unflushed, mut yield_at) = (true, Moment::ZERO);
        loop {
            let now = clock.now();
            self.carry_out(now, &mut link).await?;
            if now >= yield_at {
                yield_at = now + YIELD_EVERY;
                tokio::task::yield_now().await;
            }
            tokio::select! {
                biased;
                order = self.inbox.receive() => match order? {
                    ToNode::Broadcast { seq, payload, due } => {
                        self.steps.due = Some(due);
                        self.process.broadcast(&self.signer, seq, payload, &mut self.step)?;
                    }
                    ToNode::Ping => {
                        self.outbox.send(&FromNode::Pong).await?;
                        continue;
                    }
                    ToNode::Census { round, paused, killed } => {
                        let census = link.census(&paused, &killed);
                        self.outbox.send(&FromNode::Census(round, census)).await?;
                        continue;
                    }
                    ToNode::Keys(keys) => link.on_keys(*keys).await,
                    ToNode::Crash => return self.crash(clock.now(), &mut link).await,
                    ToNode::Stop => return self.stop(clock.now()).await,
                    ToNode::Setup(_) | ToNode::Go(..) => bail!("the node was started twice"),
                },
                () = &mut timer, if unflushed => {
                    unflushed = false;
                    self.flush_log(clock.now()).await?;
                    continue;
                }
                () = link.receive(&mut self.process, &mut self.step, &mut self.steps.traffic) => {}
            }
            if !std::mem::replace(&mut unflushed, true) {
                timer.as_mut().reset(Instant::now() + flush_after);
            }
        }
    }

    /// Acts on a step: logs it, then sends its messages, then reports its deliveries.
    async fn carry_out(&mut self, now: Moment, link: &mut NodeLink) -> anyhow::Result<()> {
        self.check_files()?;
        self.steps.add(&self.step, |record| self.log.push(now, record));
        let broadcast = !self.log.news.broadcasts.is_empty();
        if broadcast {
            // Flush first, or a kill could leave deliveries of a message that no log shows was sent.
            self.log.flush()?;
        }
        link.send(&self.step).await;
        self.step.clear();
        if link.take_want_of_keys() {
            self.outbox.send(&FromNode::WantKeys).await?;
        }
        if broadcast || self.paces_workload && !self.log.news.deliveries.is_empty() {
            self.send_news().await?;
        }
        Ok(())
    }

    /// A step must not be carried out if the store or the file of public keys has failed.
    fn check_files(&self) -> anyhow::Result<()> {
        self.process.check_store()?;
        self.verifier.check()
    }

    /// Leaves the store and the log as they are between two steps, and waits for SIGKILL.
    async fn crash(&mut self, now: Moment, link: &mut NodeLink) -> anyhow::Result<()> {
        self.save_store()?;
        self.carry_out(now, link).await?;
        self.await_kill(now).await
    }

    fn save_store(&mut self) -> anyhow::Result<()> {
        self.process.save(&mut self.step)?;
        self.store.commit().context("cannot save its store")
    }

    /// Logs the node's state, and writes all lines to the file and to the run.
    async fn flush_log(&mut self, now: Moment) -> anyhow::Result<()> {
        self.steps.add_state(now, &mut self.process, |record| self.log.push(now, record));
        self.log.flush()?;
        self.send_news().await
    }

    async fn stop(&mut self, now: Moment) -> anyhow::Result<()> {
        self.close_log(now)?;
        self.send_news().await?;
        self.outbox.send(&FromNode::Stopped(self.steps.traffic.received)).await
    }

    async fn await_kill(&mut self, now: Moment) -> anyhow::Result<()> {
        self.flush_log(now).await?;
        self.outbox.send(&FromNode::Saved(self.steps.traffic.clone())).await?;
        while self.inbox.frame().await.is_some() {}
        Ok(())
    }

    async fn send_news(&mut self) -> anyhow::Result<()> {
        let news = std::mem::take(&mut self.log.news);
        if news == NodeNews::default() {
            Ok(())
        } else {
            self.outbox.send(&FromNode::News(news)).await
        }
    }

    fn close_log(&mut self, now: Moment) -> anyhow::Result<()> {
        self.steps.close(Some(&mut self.process), |record| self.log.push(now, record));
        self.log.flush()
    }
}
