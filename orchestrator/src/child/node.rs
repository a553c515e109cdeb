//! `sbr node`: one process of the protocol, between its link, its log and the control channel.

use super::link::{Link, Prepared};
use crate::control::{FromNode, Inbox, NodeSetup, Outbox, ToNode};
use anyhow::{Context, bail};
use sbr_format::Record;
use sbr_node::testbed::{Clock, Journal};
use sbr_protocol::{Event, Process, PublicKeys, Signer, Step};
use sbr_scenario::Scenario;
use std::{fs::File, sync::Arc, time::Duration};
use tokio::time::Instant;

const UNWRITABLE: &str = "cannot write its log";

struct Node {
    process: Process,
    signer: Signer,
    journal: Journal<File>,
    step: Step,
    flush_after: Duration,
    paces_workload: bool,
}

pub(super) async fn serve(mut inbox: Inbox, mut outbox: Outbox) -> anyhow::Result<()> {
    let result = live(&mut inbox, &mut outbox).await;
    if let Err(error) = &result {
        let _ = outbox.send(&FromNode::Failed(format!("{error:#}"))).await;
    }
    result
}

async fn live(inbox: &mut Inbox, outbox: &mut Outbox) -> anyhow::Result<()> {
    let ToNode::Setup(setup) = inbox.receive().await? else { return Ok(()) };
    let mut node = Node::new(&setup)?;
    let (link, card) = Prepared::new(setup.access, setup.node, setup.group).await?;
    drop(setup.public_keys);
    outbox.send(&FromNode::Joined(card)).await?;
    let (clock, link) = loop {
        match inbox.receive().await? {
            ToNode::Go(clock, cards) => {
                break (clock, link.start(&cards, &mut node.process, &mut node.step)?);
            }
            ToNode::Ping => outbox.send(&FromNode::Pong).await?,
            _ => return node.journal.close(0, &mut node.process).context(UNWRITABLE),
        }
    };
    let result = node.run(clock, link, inbox, outbox).await;
    // Whatever ended the node, what it has logged is kept.
    result.and(node.journal.flush().context(UNWRITABLE))
}

impl Node {
    fn new(setup: &NodeSetup) -> anyhow::Result<Self> {
        let NodeSetup { node, group, .. } = *setup;
        let keys = Arc::new(PublicKeys::new(group, setup.public_keys.as_chunks().0.to_vec()));
        let process = Scenario::process(&setup.config, node, setup.sample_seed, keys);
        let mut journal =
            Journal::new(node, File::create_new(&setup.log).context(UNWRITABLE)?, setup.watched);
        journal.log(0, Record::Start { samples: Box::new(process.samples()) });
        journal.flush().context(UNWRITABLE)?;
        Ok(Self {
            process,
            signer: Signer::new(group, node, setup.secret_key),
            journal,
            step: Step::default(),
            flush_after: setup.flush_after,
            paces_workload: setup.paces_workload,
        })
    }

    async fn run(
        &mut self,
        clock: Clock,
        mut link: Link,
        inbox: &mut Inbox,
        outbox: &mut Outbox,
    ) -> anyhow::Result<()> {
        let mut timer = std::pin::pin!(tokio::time::sleep(self.flush_after));
        let mut unflushed = true;
        loop {
            self.carry_out(clock.now_us(), &mut link, outbox).await?;
            tokio::select! {
                biased;
                order = inbox.receive() => match order? {
                    ToNode::Broadcast { seq, payload, due_us } => {
                        self.journal.expect_broadcast(due_us);
                        self.process.broadcast(&self.signer, seq, payload, &mut self.step)?;
                    }
                    ToNode::Ping => {
                        outbox.send(&FromNode::Pong).await?;
                        continue;
                    }
                    ToNode::Census { round, paused, killed } => {
                        outbox.send(&FromNode::Census(round, link.census(&paused, &killed))).await?;
                        continue;
                    }
                    ToNode::Stop => {
                        self.journal.close(clock.now_us(), &mut self.process).context(UNWRITABLE)?;
                        self.tell(outbox).await?;
                        return outbox.send(&FromNode::Stopped(self.journal.traffic().received)).await;
                    }
                    ToNode::Setup(_) | ToNode::Go(..) => bail!("the node was started twice"),
                },
                () = &mut timer, if unflushed => {
                    unflushed = false;
                    self.journal.log_state(clock.now_us(), &mut self.process);
                    self.journal.flush().context(UNWRITABLE)?;
                    self.tell(outbox).await?;
                    continue;
                }
                () = link.receive(&mut self.process, &mut self.step, self.journal.traffic()) => {}
            }
            if !std::mem::replace(&mut unflushed, true) {
                timer.as_mut().reset(Instant::now() + self.flush_after);
            }
        }
    }

    /// Logs and sends what the process has just done.
    async fn carry_out(
        &mut self,
        now: u64,
        link: &mut Link,
        outbox: &mut Outbox,
    ) -> anyhow::Result<()> {
        self.journal.log_step(now, &self.step);
        let events = self.step.events();
        let broadcast = events.iter().any(|event| matches!(event, Event::Broadcast { .. }));
        let delivered = events.iter().any(|event| matches!(event, Event::Deliver { .. }));
        if broadcast {
            // Else a kill could leave deliveries of a message that no log shows was sent.
            self.journal.flush().context(UNWRITABLE)?;
        }
        link.send(&self.step).await;
        self.step.clear();
        if broadcast || delivered && self.paces_workload { self.tell(outbox).await } else { Ok(()) }
    }

    async fn tell(&mut self, outbox: &mut Outbox) -> anyhow::Result<()> {
        let news = self.journal.take_news();
        if news.is_empty() { Ok(()) } else { outbox.send(&FromNode::News(news.into())).await }
    }
}
