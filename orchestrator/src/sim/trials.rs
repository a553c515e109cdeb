//! `sbr sim --trials`.

use super::rates::Rates;
use super::{introduce, progress_bar};
use crate::farm::Farm;
use crate::signals::StopFlag;
use crate::status::Exit;
use crate::{console, results, sys};
use indicatif::ProgressBar;
use sbr_analysis::TrialResults;
use sbr_settings::Experiment;
use sbr_sim::Trials;
use std::time::Duration;

/// Waits for the farm's one batch. If a host is lost, it gives the trials so far, and says which.
fn gather(farm: Farm, bar: &ProgressBar, stop: &StopFlag) -> (TrialResults, Option<String>) {
    while !stop.is_asked() {
        match farm.finished(Duration::from_millis(50)) {
            Ok(Some((_, tally))) => return (tally, None),
            Ok(None) => bar.set_position(farm.played()),
            Err(loss) => return (farm.give_up(), Some(loss.to_string())),
        }
    }
    (farm.give_up(), None)
}

pub(super) fn play(experiment: &Experiment, count: u32, stop: &StopFlag) -> anyhow::Result<Exit> {
    let farm = match experiment.hosts {
        Some(hosts) => {
            let Some(farm) = Farm::start(hosts, &experiment.srun_args, stop)? else {
                console::note("interrupted while waiting for Slurm");
                return Ok(Exit::Interrupted);
            };
            farm.add(0, experiment, count, false)?;
            Some(farm)
        }
        None => None,
    };
    let folder = results::create_for_trials(experiment)?;
    introduce(experiment);
    let bar = progress_bar(count.into(), "{wide_bar} {human_pos}/{human_len} trials, {eta} left");
    let trials = Trials::new(&experiment.scenario, experiment.hold_limit)
        .timeout(experiment.timeout)
        .within(sys::available_memory())
        .until(stop.flag());
    let (tally, loss) = match farm {
        Some(farm) => gather(farm, &bar, stop),
        None => (trials.run(count, || bar.inc(1)), None),
    };
    bar.finish_and_clear();

    let mut rates = Rates::new(experiment, count, &tally, loss.as_deref(), &folder);
    let json = serde_json::to_string_pretty(&rates)? + "\n";
    let saved = sbr_format::atomic::write(&folder.root().join("trials.json"), &json);
    rates.is_saved =
        saved.inspect_err(|error| console::note(format_args!("error: {error}"))).is_ok();
    let place = format!("results     {}", folder.root().display());
    let printed = if experiment.json {
        console::write(json.as_bytes())
    } else {
        console::print(format_args!("{rates}{place}"))
    };
    if printed.inspect_err(console::error).is_err() || experiment.json {
        console::note(place);
    }
    results::print_hint(experiment.hint.as_deref());
    let failure = tally.program_failure.as_ref().or(loss.as_ref());
    failure.inspect(|why| console::note(format_args!("error: the trials stopped: {why}")));
    Ok(rates.verdict().0)
}
