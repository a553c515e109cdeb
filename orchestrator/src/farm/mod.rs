//! Plays trials on all cores of a cluster's hosts, for `sbr sim --trials` and `sbr sweep`.
//!
//! A trial depends only on its number, and sums merge exactly, so the results are those of one machine.

mod dealer;
mod messages;
pub(crate) mod worker;

use crate::console;
use crate::control::Job;
use crate::signals::StopFlag;
use anyhow::{Context, Result, anyhow};
use dealer::Dealer;
use messages::{Batch, ChunkResult};
use sbr_analysis::TrialResults;
use sbr_cluster::{Cluster, LinkReader, LinkWriter};
use sbr_settings::Experiment;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The agents of one Slurm job, and the batches of trials that they play.
pub(crate) struct Farm {
    cluster: Cluster,
    shared: Arc<SharedFarm>,
}

/// What the links' threads share. Each deals the next chunk itself, so no core waits for the caller.
struct SharedFarm {
    state: Mutex<FarmState>,
    changed: Condvar,
}

struct FarmState {
    dealer: Dealer,
    links: Vec<LinkWriter>,
    /// The first host whose link broke.
    lost: Option<usize>,
}

impl FarmState {
    fn deal(&mut self) {
        while self.lost.is_none()
            && let Some((host, order)) = self.dealer.poll_order()
        {
            self.lost = self.links[host].send_value(&order).err().map(|_| host);
        }
    }
}

impl SharedFarm {
    fn lock(&self) -> MutexGuard<'_, FarmState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn listen(&self, host: usize, name: &str, mut link: LinkReader) {
        while let Ok(mut played) = link.receive_value::<ChunkResult>() {
            played.sums.name_host(name);
            let mut state = self.lock();
            state.dealer.handle_played(host, played);
            state.deal();
            self.changed.notify_one();
        }
        self.lock().lost.get_or_insert(host);
        self.changed.notify_one();
    }
}

impl Farm {
    /// Waits for Slurm's hosts. `None` if interrupted.
    pub(crate) fn start(hosts: u32, srun_args: &[String], stop: &StopFlag) -> Result<Option<Self>> {
        let started =
            Cluster::start(hosts, srun_args, &|line| console::note(line), &|| stop.is_asked());
        let (cluster, mut links) = match started {
            Err(_) if stop.is_asked() => return Ok(None),
            started => started?,
        };
        for (host, link) in links.iter_mut().enumerate() {
            link.send_value(&Job::Trials).map_err(|_| anyhow!(cluster.explain_loss(host)))?;
        }
        let dealer = Dealer::new(cluster.grants(), cluster.way_to_more_memory());
        console::note(format_args!("playing trials on {} cores", dealer.cores()));
        let (readers, links): (Vec<_>, _) = links.into_iter().map(|link| link.split()).unzip();
        let state = Mutex::new(FarmState { dealer, links, lost: None });
        let shared = Arc::new(SharedFarm { state, changed: Condvar::new() });
        for (host, link) in readers.into_iter().enumerate() {
            let (shared, name) = (shared.clone(), cluster.members()[host].name.clone());
            let listen = move || shared.listen(host, &name, link);
            std::thread::Builder::new().spawn(listen).context("cannot start a thread")?;
        }
        Ok(Some(Self { cluster, shared }))
    }

    /// Starts `count` trials of an experiment. [`finished`](Self::finished) names them by `id`.
    pub(crate) fn add(
        &self,
        id: usize,
        experiment: &Experiment,
        count: u32,
        is_listing: bool,
    ) -> Result<()> {
        let Experiment { scenario, hold_limit, timeout, .. } = experiment.clone();
        let mut state = self.shared.lock();
        state.dealer.add(Batch { id, scenario, hold_limit, timeout, is_listing }, count)?;
        state.deal();
        Ok(())
    }

    /// Whether cores could run out of work unless more is added.
    pub(crate) fn wants_more(&self) -> bool {
        self.shared.lock().dealer.wants_more()
    }

    /// A batch that is finished, or else `None` once something has changed or `patience` is over. The
    /// error names a lost host.
    pub(crate) fn finished(&self, patience: Duration) -> Result<Option<(usize, TrialResults)>> {
        let mut state = self.shared.lock();
        if let Some((id, sums)) = state.dealer.poll_finished() {
            return Ok(Some((id, sums.finish())));
        }
        if let Some(host) = state.lost {
            drop(state);
            return Err(anyhow!(self.cluster.explain_loss(host)));
        }
        drop(self.shared.changed.wait_timeout(state, patience));
        Ok(None)
    }

    pub(crate) fn played(&self) -> u64 {
        self.shared.lock().dealer.played
    }

    /// Ends the job, and returns what has been played of the oldest batch.
    pub(crate) fn give_up(self) -> TrialResults {
        self.shared.lock().dealer.give_up().finish()
    }
}
