//! An agent's side of a farm: a thread for each core, which plays the chunks that it is dealt.

use super::messages::{Batch, ChunkResult, FarmOrder};
use crate::run::preflight;
use crate::sys;
use anyhow::{Context, Result};
use sbr_analysis::TrialSums;
use sbr_cluster::HostLink;
use sbr_program::Pool;
use sbr_sim::Trials;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Instant;

/// A batch, and its program's idle processes, which end with its last chunk.
struct Work {
    batch: Batch,
    pool: Pool,
    /// Why this host cannot run the program.
    refusal: Option<String>,
}

impl Work {
    fn new(batch: Batch) -> Self {
        let check = |_| preflight::check_programs(&batch.scenario, true).err();
        let refusal = batch.scenario.program.as_ref().and_then(check);
        Self { batch, pool: Pool::default(), refusal: refusal.map(|why| format!("{why:#}")) }
    }

    fn play(&self, trials: Range<u32>) -> ChunkResult {
        let (Batch { id, scenario, hold_limit, timeout, is_listing }, start) =
            (&self.batch, Instant::now());
        let mut sums = TrialSums::default();
        match &self.refusal {
            Some(why) => sums.stop_for(why.clone()),
            None => {
                let all = Trials::new(scenario, *hold_limit).timeout(*timeout).listing(*is_listing);
                sums = all.run_part(trials.clone(), &self.pool);
            }
        }
        ChunkResult { batch: *id, trials: trials.end - trials.start, took: start.elapsed(), sums }
    }
}

/// Plays chunks until the link closes. The process then ends, and with it the trials under way.
pub(crate) fn serve(link: HostLink) -> Result<()> {
    let cores = sys::cores();
    let (mut orders, results) = link.split();
    let (chunks, waiting) = mpsc::sync_channel::<(Arc<Work>, Range<u32>)>(cores as usize);
    let shared = Arc::new((Mutex::new(waiting), Mutex::new(results)));
    for _ in 0..cores {
        let shared = shared.clone();
        let play_next = move || {
            let (work, trials) = shared.0.lock().ok()?.recv().ok()?;
            let played = work.play(trials);
            shared.1.lock().ok()?.send_value(&played).ok()
        };
        let play_all = move || {
            if catch_unwind(AssertUnwindSafe(|| while play_next().is_some() {})).is_err() {
                // After a panic, abort: the coordinator would wait for this thread's chunk for ever.
                std::process::abort();
            }
        };
        std::thread::Builder::new().spawn(play_all).context("cannot start a thread")?;
    }
    let mut work = None;
    loop {
        match orders.receive_value() {
            Ok(FarmOrder::Begin(batch)) => work = Some(Arc::new(Work::new(*batch))),
            Ok(FarmOrder::Play(trials)) => {
                let work = work.clone().context("trials came before their scenario")?;
                chunks.send((work, trials)).ok().context("no thread is left to play")?;
            }
            Err(error) if error.kind() == std::io::ErrorKind::InvalidData => {
                return Err(error.into());
            }
            Err(_) => return Ok(()),
        }
    }
}
