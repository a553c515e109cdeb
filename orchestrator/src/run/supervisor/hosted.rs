//! What the supervisor does with the news of nodes that its fabric hosts.

use super::Supervisor;
use crate::control::Peer;
use crate::programs::word_on_slow_start;
use sbr_format::{End, Entry, Record};
use sbr_program::HostNews;
use sbr_tui::Update;
use tokio::sync::mpsc::UnboundedReceiver;

/// The next news, or `None` once the host has ended. Without a host it never returns.
pub(super) async fn next(news: &mut Option<UnboundedReceiver<HostNews>>) -> Option<HostNews> {
    match news {
        Some(news) => news.recv().await,
        None => std::future::pending().await,
    }
}

impl Supervisor<'_> {
    pub(super) fn on_host_news(&mut self, news: Option<HostNews>) -> anyhow::Result<()> {
        let now = self.run.now();
        match news {
            Some(HostNews::Joined(joined)) => self.on_joined(joined)?,
            Some(HostNews::Logged(entries)) => {
                entries.iter().for_each(|entry| self.on_logged(entry))
            }
            Some(HostNews::Stats(stats)) => {
                self.run.outcome.network = stats;
                self.watcher.show(Update::Network(stats));
            }
            Some(HostNews::Fault(entry)) => self.log_and_show(Update::Fault(entry))?,
            Some(HostNews::News(news)) => self.run.conductor.hear(news),
            Some(HostNews::Turn(turn)) => self.run.on_turn(turn),
            Some(HostNews::Alive | HostNews::Handled(_)) => {}
            Some(HostNews::Back(node)) => self.run.conductor.on_back(now, node),
            Some(HostNews::Failed(failure)) => {
                self.blame(failure.node.map_or(Peer::Proxy, Peer::Node), failure.to_string())
            }
            Some(HostNews::Stopped { at, touched, reads }) => {
                let outcome = &mut self.run.outcome;
                (outcome.ended_at, outcome.reads) = (outcome.ended_at.max(at), reads);
                outcome.faults = Some(self.run.conductor.effects(Some(&touched)));
                self.host_news = None;
            }
            None => {
                self.host_news = None;
                self.end(End::Failed, "the thread that runs the programs has failed".into());
            }
        }
        Ok(())
    }

    /// Says once what the run waits for, if its programs are slow to start.
    pub(super) fn explain_slow_start(&mut self) {
        if self.run.clock.is_none()
            && !self.has_explained_start
            && let Some(word) =
                word_on_slow_start(&self.run.experiment.scenario, self.began.elapsed())
        {
            self.has_explained_start = true;
            self.watcher.show(Update::Notice(word));
        }
    }

    fn on_logged(&mut self, entry: &Entry) {
        let Some(node) = entry.node else { return };
        // On the virtual clock, news comes with the turn.
        if let Some(news) = sbr_scenario::News::of(entry).filter(|_| self.run.turns.is_none()) {
            self.run.conductor.hear(news);
        }
        self.deliveries += u64::from(
            matches!(entry.record, Record::Deliver(_)) && !self.run.roles.is_byzantine(node),
        );
        if self.watcher.is_dashboard() {
            let mut line = Vec::new();
            entry.write_line(&mut line);
            self.watcher.show(Update::Log(node, line));
        }
    }
}
