//! Carries out a `restart`: the node saves its state, is killed, and starts as a new process.

use super::Supervisor;
use crate::control::Peer;
use rustix::process::Signal;
use sbr_format::Traffic;
use sbr_protocol::NodeId;
use sbr_testbed::ToNode;

/// A node between the order to crash and the moment at which its new process has joined.
#[derive(Default)]
pub(super) struct Restart {
    /// Its totals, once it has saved its state.
    pub(super) saved: Option<Traffic>,
    /// The conductor wants it back.
    pub(super) wanted: bool,
    launched: bool,
}

impl Supervisor<'_> {
    pub(super) fn crash(&mut self, node: NodeId) {
        self.restarts.insert(node, Restart::default());
        self.run.tell(node, &ToNode::Crash);
        self.run.paused.remove(&node);
        self.launcher.signal(Peer::Node(node), Signal::CONT);
    }

    pub(super) fn on_saved(&mut self, node: NodeId, totals: Traffic) {
        self.restarts.entry(node).or_default().saved = Some(totals);
        self.launcher.signal(Peer::Node(node), Signal::KILL);
    }

    /// Whether this node's process was killed for a restart.
    pub(super) fn has_crashed(&self, node: NodeId) -> bool {
        self.restarts.get(&node).is_some_and(|it| it.saved.is_some() && !it.launched)
    }

    /// Starts the wanted nodes whose old process and old connection are both gone.
    pub(super) fn relaunch(&mut self) -> anyhow::Result<()> {
        let mut ready = Vec::new();
        for (&node, restart) in &mut self.restarts {
            let peer = Peer::Node(node);
            let is_gone = !self.alive.contains(&peer) && !self.run.connections.contains_key(&peer);
            // Only the wall clock skips a killed node. On the virtual clock the kill comes later,
            // in order.
            let is_killed = self.run.turns.is_none() && self.run.conductor.is_killed(node);
            if restart.wanted && !restart.launched && is_gone && !is_killed {
                restart.launched = true;
                ready.push(peer);
            }
        }
        ready.into_iter().try_for_each(|peer| self.launch(peer))
    }

    pub(super) fn on_rejoined(&mut self, node: NodeId) {
        self.restarts.remove(&node);
        if let Some(clock) = self.run.clock {
            self.run
                .tell(node, &ToNode::Go(self.run.clock_for(Peer::Node(node), clock), Vec::new()));
            self.run.conductor.on_back(self.run.now(), node);
        }
    }
}
