//! What the supervisor does with the reports of its switches.

use super::Supervisor;
use crate::control::Peer;
use crate::programs::word_on_slow_start;
use sbr_chaos::switch::{FinalCounts, SwitchReport, Turn};
use sbr_format::{Entry, NetworkStats, ReadGaps, Record};
use sbr_tui::Update;
use std::collections::BTreeMap;

/// The latest counts of each switch, from which the run's are added up.
#[derive(Default)]
pub(super) struct SwitchCounts {
    joined: BTreeMap<Peer, u32>,
    stats: BTreeMap<Peer, NetworkStats>,
    /// How many frames each fault touched, at the switches that have stopped.
    touched: BTreeMap<u32, u64>,
}

impl Supervisor<'_> {
    pub(super) fn on_report(&mut self, switch: Peer, report: SwitchReport) -> anyhow::Result<()> {
        let counts = &mut self.switch_counts;
        match report {
            SwitchReport::Listening(address) => {
                _ = self.run.switch_addresses.insert(switch, address)
            }
            SwitchReport::Joined(joined) => {
                counts.joined.insert(switch, joined);
                let joined = counts.joined.values().sum();
                self.on_joined(joined)?;
            }
            SwitchReport::Logged(entries) => entries.iter().for_each(|entry| self.on_logged(entry)),
            SwitchReport::Fault(entry) => self.log_fault(entry)?,
            SwitchReport::Trace(batch) => {
                self.trace.iter_mut().try_for_each(|it| it.add(&batch))?
            }
            SwitchReport::Stats(stats) => {
                counts.stats.insert(switch, stats);
                let all = counts.stats.values().copied().reduce(NetworkStats::plus);
                self.run.outcome.network = all.unwrap_or(stats);
                self.watcher.show(Update::Network(self.run.outcome.network));
            }
            SwitchReport::News(news) => self.run.conductor.hear(news),
            SwitchReport::Turn(Turn { now, is_fresh, news }) => {
                news.into_iter().for_each(|news| self.run.conductor.hear(news));
                if let Some(turns) = &mut self.run.turns {
                    (turns.now, turns.is_fresh, turns.is_waiting) = (now, is_fresh, false);
                }
            }
            SwitchReport::Alive => {}
            SwitchReport::Failed(failure) => {
                self.blame(failure.node.map_or(switch, Peer::Node), failure.to_string())
            }
            SwitchReport::Stopped(last) => self.on_switch_stopped(switch, last),
        }
        Ok(())
    }

    fn on_switch_stopped(&mut self, switch: Peer, last: FinalCounts) {
        let (run, touched) = (&mut self.run, &mut self.switch_counts.touched);
        run.has_own_switch = false;
        if let Some(frames) = last.touched {
            frames
                .into_iter()
                .for_each(|(fault, count)| *touched.entry(fault).or_default() += count);
            run.outcome.faults = Some(run.conductor.effects(Some(touched)));
        }
        if let Some(host) = run.host_of(switch) {
            run.outcome.hosts.resize_with(run.hosts.len(), Default::default);
            run.outcome.hosts[host as usize].frames = last.handled;
        }
        let coarser = |a: ReadGaps, b: ReadGaps| ReadGaps {
            mean: a.mean.max(b.mean),
            longest: a.longest.max(b.longest),
        };
        run.outcome.reads = run.outcome.reads.into_iter().chain(last.reads).reduce(coarser);
        run.outcome.notes.extend(last.notes);
        run.outcome.ended_at = run.outcome.ended_at.max(last.logs_ended_at);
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
