//! What the supervisor does when a process ends, or a whole host.

use super::Supervisor;
use crate::control::Peer;
use crate::run::launcher::Death;
use sbr_format::End;

impl Supervisor<'_> {
    pub(super) fn reap(&mut self) {
        while let Some(death) = self.launcher.reap() {
            self.on_death(death);
        }
    }

    pub(super) fn on_death(&mut self, Death { peer, description, is_orderly }: Death) {
        self.alive.remove(&peer);
        self.watchdog.excuse(peer);
        let killed = matches!(peer, Peer::Node(node) if self.run.conductor.is_killed(node) || self.has_crashed(node));
        if killed || self.over && is_orderly {
            self.launcher.tidy(peer);
        } else {
            self.blame(peer, description);
        }
    }

    /// Ends the run, and stops waiting for that host's processes.
    pub(super) fn lose_host(&mut self, host: u32, last_words: Option<String>) {
        let last_words = last_words.map_or(String::new(), |words| format!("; {words}"));
        let cause = self.launcher.explain_loss(host) + &last_words;
        self.end(End::Failed, cause);
        let known = self.alive.iter().chain(self.run.connections.keys()).copied();
        for peer in Vec::from_iter(known.filter(|&peer| self.run.host_of(peer) == Some(host))) {
            self.alive.remove(&peer);
            self.run.connections.remove(&peer);
            self.watchdog.excuse(peer);
        }
    }
}
