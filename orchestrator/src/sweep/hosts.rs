//! Measuring a sweep's points on the hosts of one Slurm job, several at once.

use super::{Args, POLL, plan, programs, progress, record};
use crate::farm::Farm;
use crate::signals::StopFlag;
use anyhow::{Context, Result};
use sbr_analysis::TrialResults;
use sbr_sweep::{Backend, Sweep, SweepStore};
use std::collections::BTreeMap;
use std::time::Duration;

/// As [`super::measure_rest`]. Slurm is asked only once a point has trials to play.
pub(super) fn measure_rest(
    sweep: &Sweep,
    (hosts, args): (u32, &Args),
    store: &mut SweepStore,
    stop: &StopFlag,
) -> Result<()> {
    let rest = Vec::from_iter(sweep.points.iter().filter(|point| !store.has(point)));
    let bar = progress("points", rest.len() as u64);
    let (mut rest, mut playing, mut farm) = (rest.into_iter(), BTreeMap::new(), None::<Farm>);
    while !stop.is_asked() && (rest.len() > 0 || !playing.is_empty()) {
        let is_hungry = rest.len() > 0 && farm.as_ref().is_none_or(Farm::wants_more);
        if let Some(farm) = &farm
            && let Some((id, measured)) =
                farm.finished(if is_hungry { Duration::ZERO } else { POLL })?
            && let Some((point, plan)) = playing.remove(&id)
        {
            bar.suspend(|| record(sweep, store, point, &plan, &measured))?;
            bar.inc(1);
        } else if is_hungry && let Some(point) = rest.next() {
            let Some(plan) = plan(point, args, stop)? else { break };
            if plan.engine == Backend::Bounds {
                bar.suspend(|| record(sweep, store, point, &plan, &TrialResults::default()))?;
                bar.inc(1);
                continue;
            }
            let fitted = bar.suspend(|| programs::fitted(point, plan, stop));
            let Some(plan) = fitted.with_context(|| point.to_string())? else { break };
            if farm.is_none() {
                farm = bar.suspend(|| Farm::start(hosts, &args.srun_arg, stop))?;
            }
            let Some(farm) = &farm else { break };
            farm.add(point.number, &plan.experiment, plan.trials, true)
                .with_context(|| point.to_string())?;
            playing.insert(point.number, (point, plan));
        }
    }
    Ok(())
}
