//! What the supervisor does with each message from its processes.

use super::Supervisor;
use crate::control::Peer;
use crate::run::control_server::Incoming;
use anyhow::Context;
use sbr_protocol::NodeId;
use sbr_testbed::{FromNode, NodeNews, ToNode, channel};
use sbr_tui::{RunState, Update};

impl Supervisor<'_> {
    pub(super) fn on_incoming(&mut self, incoming: Incoming) -> anyhow::Result<()> {
        match incoming {
            Incoming::Opened(peer, connection) => {
                self.run.connections.insert(peer, connection);
                self.watchdog.hear(peer);
                match peer {
                    Peer::Node(node) => self.set_up(node),
                    _ => self.fabric.on_connected(peer, &self.run),
                }
            }
            Incoming::Request(request, reply) => {
                self.steer(super::turns::Steering::Request(request, reply))
            }
            Incoming::Report(report) => self.on_report(Peer::Proxy, report)?,
            Incoming::Ended(death) => self.on_death(death),
            Incoming::HostLost(host, last_words) => self.lose_host(host, last_words),
            Incoming::Closed(peer) => {
                self.run.connections.remove(&peer);
                self.watchdog.excuse(peer);
            }
            Incoming::Message(peer, frame) => {
                self.watchdog.hear(peer);
                if let Peer::Node(node) = peer {
                    self.on_node(node, channel::decode(&frame)?)?;
                } else {
                    let report =
                        serde_json::from_slice(&frame).context("a switch's report is damaged")?;
                    self.on_report(peer, report)?;
                }
            }
        }
        Ok(())
    }

    fn set_up(&self, node: NodeId) {
        let earlier = self.restarts.get(&node).and_then(|restart| restart.saved.clone());
        let scratch = self.run.site_of(Peer::Node(node)).map(|site| &site.folder);
        let message = match self.fabric.access(node, &self.run).filter(|_| !self.over) {
            Some(access) => ToNode::Setup(Box::new(self.setups.of(node, scratch, access, earlier))),
            None => ToNode::Stop,
        };
        self.run.tell(node, &message);
    }

    pub(super) fn on_joined(&mut self, joined: u32) -> anyhow::Result<()> {
        self.joined = joined;
        self.watcher.show(Update::State(RunState::Launching { joined }));
        if joined == self.run.roles.nodes() && !self.over { self.go() } else { Ok(()) }
    }

    fn on_node(&mut self, node: NodeId, message: FromNode) -> anyhow::Result<()> {
        self.fabric.on_node_message(node, &message, &mut self.run);
        match message {
            FromNode::Joined(_) if self.restarts.contains_key(&node) => self.on_rejoined(node),
            FromNode::Saved(totals) => self.on_saved(node, totals),
            FromNode::Joined(_) => self.on_joined(self.joined + 1)?,
            FromNode::News(NodeNews { broadcasts, deliveries, lines }) => {
                if !self.run.roles.is_byzantine(node) {
                    self.deliveries += deliveries.len() as u64;
                }
                // On the virtual clock, news comes with the turn.
                if self.run.turns.is_none() {
                    let (now, conductor) = (self.run.now(), &mut self.run.conductor);
                    broadcasts.into_iter().for_each(|id| conductor.on_broadcast(id));
                    deliveries.into_iter().for_each(|id| conductor.on_delivery(now, node, id));
                }
                self.watcher.show(Update::Log(node, lines));
            }
            FromNode::Failed(why) => {
                self.blame(Peer::Node(node), format!("node {node} failed: {why}"))
            }
            // When the proxy dies, every node asks, and none has any use for the keys.
            FromNode::WantKeys if self.over => {}
            FromNode::WantKeys => {
                let keys = crate::run::link_keys::for_all(&self.run, node);
                self.run.tell(node, &ToNode::Keys(Box::new(keys)));
            }
            FromNode::Census(..) | FromNode::Stopped(_) | FromNode::Pong => {}
        }
        Ok(())
    }
}
