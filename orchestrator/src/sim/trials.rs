//! `sbr sim --trials`.

use super::rates::Rates;
use super::{introduce, progress_bar};
use crate::signals::Stop;
use crate::status::Status;
use crate::{console, results, sys};
use sbr_settings::Experiment;
use sbr_sim::Trials;

pub(super) fn play(experiment: &Experiment, count: u32, stop: &Stop) -> anyhow::Result<Status> {
    let folder = results::create_for_trials(experiment)?;
    introduce(experiment);
    let bar = progress_bar(count.into(), "{wide_bar} {human_pos}/{human_len} trials, {eta} left");
    let trials = Trials::new(&experiment.scenario, experiment.hold_limit)
        .timeout(experiment.timeout)
        .within(sys::available_memory())
        .until(stop.flag());
    let tally = trials.run(count, || bar.inc(1));
    bar.finish_and_clear();

    let rates = Rates::new(experiment, count, &tally, &folder);
    let json = serde_json::to_string_pretty(&rates)? + "\n";
    let saved = sbr_format::atomic::write(&folder.root().join("trials.json"), &json);
    let _ = saved.inspect_err(|error| console::note(format_args!("error: {error}")));
    let place = format!("results     {}", folder.root().display());
    let printed = if experiment.json {
        console::write(json.as_bytes())
    } else {
        console::print(format_args!("{rates}{place}"))
    };
    if printed.inspect_err(console::error).is_err() || experiment.json {
        console::note(place);
    }
    tally
        .program_failure
        .iter()
        .for_each(|why| console::note(format_args!("error: the trials stopped: {why}")));
    Ok(match tally {
        _ if tally.program_failure.is_some() && tally.failed == 0 => Status::Inconclusive,
        _ if tally.program_failure.is_some() => Status::Failure,
        _ if tally.trials < count => Status::Interrupted,
        _ if tally.failed > 0 => Status::Failure,
        _ if tally.inconclusive > 0 => Status::Inconclusive,
        _ => Status::Success,
    })
}
