//! The node's event loop on the virtual clock. The node has no clock of its own: it acts only in the
//! steps that the proxy sends, and stamps its log and its frames with each step's time.

use super::TestbedNode;
use crate::{FromNode, ProxyAccess, ToNode};
use anyhow::{Context, bail};
use bytes::{Buf, Bytes, BytesMut};
use sbr_format::Moment;
use sbr_protocol::{Message, NodeId, Reason};
use sbr_wire::{Arrival, BodyHash, Codec, Cue, MAX_PACKET, Oversized, Packet};
use std::io;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::Instant;
use tokio_util::codec::Decoder;

/// How much is read at a time.
const CHUNK: usize = 64 << 10;

pub(super) struct LockstepLink {
    access: ProxyAccess,
    /// `None` once the proxy has closed it. The run then says why.
    stream: Option<TcpStream>,
    codec: Codec,
    input: BytesMut,
    /// The reactions to the present window. They are written when it has ended.
    output: BytesMut,
    is_answering: bool,
    now: Moment,
    /// The window's bodies, each hashed and decoded once.
    bodies: Vec<(BodyHash, usize, Result<Message, Reason>)>,
    /// The broadcast that the run has ordered. It starts when the proxy sends `Cue::Broadcast`.
    ordered: Option<(u64, Bytes, Moment)>,
    awaits_order: bool,
    /// After its own connection was reset, the node takes no packet until it has keys for all.
    awaits_keys: bool,
}

impl LockstepLink {
    pub(super) async fn connect(access: ProxyAccess) -> io::Result<Self> {
        Ok(Self {
            stream: Some(access.dial().await?),
            access,
            codec: Codec::new(MAX_PACKET),
            input: BytesMut::new(),
            output: BytesMut::new(),
            is_answering: false,
            now: Moment::ZERO,
            bodies: Vec::new(),
            ordered: None,
            awaits_order: false,
            awaits_keys: false,
        })
    }

    /// Writes some of the answer, or else reads. It can be cancelled without loss.
    async fn transfer(&mut self) {
        let Some(stream) = &mut self.stream else { return std::future::pending().await };
        let moved = if self.is_answering {
            stream.write(&self.output).await.inspect(|&count| self.output.advance(count))
        } else {
            self.input.reserve(if self.input.is_empty() { CHUNK } else { CHUNK / 8 });
            stream.read_buf(&mut self.input).await
        };
        if self.is_answering && self.output.is_empty() {
            (self.is_answering, self.output) = (false, BytesMut::new());
        }
        self.stream.take_if(|_| !matches!(moved, Ok(1..)));
    }
}

impl TestbedNode<'_> {
    pub(super) async fn run_in_lockstep(
        &mut self,
        mut link: LockstepLink,
        flush_after: Duration,
    ) -> anyhow::Result<()> {
        let mut timer = std::pin::pin!(tokio::time::sleep(flush_after));
        let mut unflushed = true;
        loop {
            tokio::select! {
                biased;
                order = self.inbox.receive() => match order? {
                    ToNode::Broadcast { seq, payload, due } => link.ordered = Some((seq, payload, due)),
                    ToNode::Ping => self.outbox.send(&FromNode::Pong).await?,
                    ToNode::Keys(keys) => (link.access.keys, link.awaits_keys) = (*keys, false),
                    ToNode::Stop => return self.stop(link.now).await,
                    _ => bail!("the node got an order that the virtual clock has no use for"),
                },
                () = &mut timer, if unflushed => {
                    unflushed = false;
                    self.flush_log(link.now).await?;
                    continue;
                }
                () = link.transfer() => {}
            }
            if !link.awaits_keys {
                if let Some(last) = self.take_packets(&mut link)? {
                    return self.end_in_lockstep(last, link).await;
                }
                if link.awaits_keys {
                    self.outbox.send(&FromNode::WantKeys).await?;
                }
            }
            if !std::mem::replace(&mut unflushed, true) {
                timer.as_mut().reset(Instant::now() + flush_after);
            }
        }
    }

    /// Handles the packets that have come, up to one that ends the process.
    fn take_packets(&mut self, link: &mut LockstepLink) -> anyhow::Result<Option<Cue>> {
        loop {
            if link.awaits_order {
                let Some((seq, payload, due)) = link.ordered.take() else { return Ok(None) };
                (self.steps.due, link.awaits_order) = (Some(due), false);
                self.process.broadcast(&self.signer, seq, payload, &mut self.step)?;
            }
            let Some(item) = link.codec.decode(&mut link.input)? else { return Ok(None) };
            let group = link.access.group;
            match item.as_deref().map(Packet::parse) {
                Ok(Some(Packet::At(micros))) => {
                    self.end_step(link)?;
                    link.now = Moment::from_micros(micros);
                }
                Ok(Some(Packet::Body(body))) => {
                    link.bodies.push((BodyHash::of(group, body), body.len(), Message::decode(body)))
                }
                // Only a `Body` packet can be oversized. A placeholder keeps later bodies' indices right.
                Err(Oversized) => {
                    link.bodies.push((BodyHash::of(group, &[]), MAX_PACKET, Err(Reason::Oversized)))
                }
                Ok(Some(Packet::Arrivals(arrivals))) => {
                    arrivals.iter().try_for_each(|it| self.on_arrival(it, link))?
                }
                Ok(Some(Packet::Relink(peers))) => {
                    let peers = peers.iter().map(|&id| NodeId::new(u32::from_be_bytes(id)));
                    let (peers, keys) = (Vec::from_iter(peers), &link.access.keys);
                    self.process.relink(&peers, &mut self.step);
                    // The list includes this node only if its own connection was cut.
                    link.awaits_keys = !keys.reach_all() && peers.contains(&keys.owner());
                    if link.awaits_keys {
                        return Ok(None);
                    }
                }
                Ok(Some(Packet::Act(Cue::Start))) => self.process.start(&mut self.step),
                Ok(Some(Packet::Act(Cue::Broadcast))) => link.awaits_order = true,
                Ok(Some(Packet::Act(last))) => return Ok(Some(last)),
                Ok(Some(Packet::Probe)) => self.end_window(link)?,
                Ok(_) => bail!("the proxy sent a packet that the virtual clock has no use for"),
            }
        }
    }

    fn on_arrival(
        &mut self,
        &[a, b, c, d, stamp @ ..]: &Arrival,
        link: &LockstepLink,
    ) -> anyhow::Result<()> {
        let body = link.bodies.get(u32::from_be_bytes([a, b, c, d]) as usize);
        let (hash, bytes, message) = body.context("the proxy sent a frame without its body")?;
        self.steps.traffic.count_received(*bytes, 1);
        link.access.keys.check(hash, &[stamp], |from, holds| match message {
            Ok(message) if holds => self.process.handle(from, message, &mut self.step),
            Err(reason) if holds || *reason == Reason::Oversized => self.step.reject(from, *reason),
            _ => self.step.reject(from, Reason::BadMac),
        });
        Ok(())
    }

    /// Logs the step, and queues what it sends.
    fn end_step(&mut self, link: &mut LockstepLink) -> anyhow::Result<()> {
        self.check_files()?;
        if self.step.sends().next().is_some() || !self.step.events().is_empty() {
            self.steps.add(&self.step, |record| self.log.push(link.now, record));
            Packet::At(link.now.as_micros()).encode(&mut link.output);
            link.access.encode(&self.step, &mut link.output);
            self.step.clear();
        }
        Ok(())
    }

    fn end_window(&mut self, link: &mut LockstepLink) -> anyhow::Result<()> {
        self.end_step(link)?;
        if !self.log.news.broadcasts.is_empty() {
            // Flush first, or a kill could leave deliveries of a message that no log shows was sent.
            self.log.flush()?;
        }
        link.bodies.clear();
        Packet::Idle { received: 0 }.encode(&mut link.output);
        link.is_answering = true;
        Ok(())
    }

    /// Saves what must outlive the process, answers the proxy, and waits for SIGKILL.
    async fn end_in_lockstep(&mut self, act: Cue, mut link: LockstepLink) -> anyhow::Result<()> {
        if act == Cue::Crash {
            self.save_store()?;
        }
        self.end_window(&mut link)?;
        self.flush_log(link.now).await?;
        // Dying with unread input would reset the connection, and could lose the answer.
        while link.stream.is_some() {
            link.transfer().await;
        }
        if act == Cue::Crash {
            return self.await_kill(link.now).await;
        }
        while self.inbox.frame().await.is_some() {}
        Ok(())
    }
}
