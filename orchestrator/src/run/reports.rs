//! What the supervisor does with each message from its processes.

use super::hub::Call;
use super::supervisor::Supervisor;
use crate::control::{self, FromNode, FromProxy, Peer, ToNode, ToProxy};
use sbr_format::{Entry, Record};
use sbr_protocol::NodeId;
use sbr_settings::Net;
use sbr_tui::{RunState, Update};

impl Supervisor<'_> {
    pub(super) fn on_call(&mut self, call: Call) -> anyhow::Result<()> {
        match call {
            Call::Opened(peer, line) => {
                match peer {
                    Peer::Proxy => line.send(&ToProxy::Setup(Box::new(self.dealer.proxy()))),
                    Peer::Node(node) if !self.over => {
                        let setup = self.dealer.node(node, &self.roles, self.proxy_address);
                        line.send(&ToNode::Setup(Box::new(setup)));
                    }
                    _ => line.send(&ToNode::Stop),
                }
                self.lines.insert(peer, line);
                self.watchdog.hear(peer);
            }
            Call::Request(request, reply) => drop(reply.send(self.on_request(request))),
            Call::Closed(peer) => {
                self.lines.remove(&peer);
                self.watchdog.excuse(peer);
            }
            Call::Message(peer, frame) => {
                self.watchdog.hear(peer);
                match peer {
                    Peer::Node(node) => self.on_node(node, control::decode(&frame)?)?,
                    Peer::Proxy => self.on_proxy(control::decode(&frame)?)?,
                    // The hub turns an operator's frames into requests.
                    Peer::Operator => {}
                }
            }
        }
        Ok(())
    }

    fn on_node(&mut self, node: NodeId, message: FromNode) -> anyhow::Result<()> {
        match message {
            FromNode::Joined(card) => {
                self.cards.extend(card.map(|card| (node, card)));
                self.joined += 1;
                self.watcher.show(Update::State(RunState::Launching { joined: self.joined }));
                if self.joined == self.roles.nodes() && !self.over {
                    self.go()?;
                }
            }
            FromNode::News(lines) => {
                let now = self.now();
                for entry in
                    std::str::from_utf8(&lines)?.lines().filter(|line| moves_the_workload(line))
                {
                    match serde_json::from_str::<Entry>(entry)?.record {
                        Record::Broadcast { of, .. } => self.conductor.on_broadcast(of.id),
                        Record::Deliver(of) => {
                            self.deliveries += u64::from(!self.roles.is_byzantine(node));
                            self.conductor.on_delivery(now, node, of.id);
                        }
                        _ => {}
                    }
                }
                self.watcher.show(Update::Log(node, lines.into()));
            }
            FromNode::Census(round, census) => self.on_census(round, census),
            FromNode::Stopped(received) if self.experiment.net == Net::Mesh => {
                self.outcome.network.forwarded += received;
            }
            FromNode::Stopped(_) | FromNode::Pong => {}
            FromNode::Failed(why) => {
                self.blame(Peer::Node(node), format!("node {node} failed: {why}"))
            }
        }
        Ok(())
    }

    fn on_proxy(&mut self, message: FromProxy) -> anyhow::Result<()> {
        match message {
            FromProxy::Listening(address) => self.proxy_address = Some(address),
            FromProxy::Stats(stats) => {
                self.outcome.network = stats;
                self.watcher.show(Update::Network(stats));
            }
            FromProxy::Touched(frames) => {
                self.outcome.faults = Some(self.conductor.effects(Some(&frames)))
            }
            FromProxy::Log(line) => self.log_fault(serde_json::from_str(&line)?)?,
            FromProxy::Settled(ticket) => self.conductor.on_settled(self.now(), ticket),
        }
        Ok(())
    }
}

/// Spares parsing the lines that only the dashboard needs.
fn moves_the_workload(line: &str) -> bool {
    line.contains(r#""event":"deliver""#) || line.contains(r#""event":"broadcast""#)
}
