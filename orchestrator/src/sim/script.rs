//! `sbr sim` on a file with a script.

use crate::console;
use crate::results::{Checked, Results};
use crate::signals::StopFlag;
use crate::status::Exit;
use sbr_format::story::Story;
use sbr_format::{End, Outcome, atomic};
use sbr_search::Played;
use sbr_settings::Experiment;
use sbr_sim::{Observer, Recorder};
use std::time::Instant;

/// The most lines of a story that are printed. Of a longer one, only steps and deliveries are.
const MOST_LINES: usize = 80;

pub(super) fn main(experiment: &Experiment, stop: &StopFlag) -> anyhow::Result<Exit> {
    super::introduce(experiment);
    let results = Results::create(experiment, "sim")?;
    results.mark_latest();
    // A script's virtual times only give the order of events, so its timeout is on the wall clock.
    let deadline = experiment.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let played =
        sbr_search::replay(&experiment.scenario, Some(&results.folder), &|| stop.ending(deadline));
    let checked = record(&results, &played);
    tell(&played.story, experiment.json)?;
    // Printed in full, since the summary cuts a long cause short, and with it the program's stderr.
    played.failure.iter().for_each(console::note);
    Ok(results.finish(checked, experiment.json))
}

/// Writes a play into its results folder, and has the checker judge that.
pub(crate) fn record(results: &Results, played: &Played) -> anyhow::Result<Checked> {
    let mut recorder = Recorder::new(&results.folder, &results.manifest, &|_| true);
    played.log.iter().for_each(|entry| recorder.record(entry));
    played.attacks.iter().for_each(|entry| recorder.on_fault(entry));
    let story = serde_json::to_string_pretty(&played.story)? + "\n";
    let written = recorder.flush().and_then(|()| atomic::write(&results.folder.story(), story));
    let Err(error) = written else { return results.save_and_check(played.outcome.clone()) };
    let cause = Some(error.to_string());
    results.save_and_check(Outcome { end: End::Failed, cause, ..played.outcome.clone() })?;
    Err(error.into())
}

/// Prints the numbered lines.
pub(crate) fn tell(story: &Story, json: bool) -> anyhow::Result<()> {
    let is_long = story.lines.len() > MOST_LINES;
    let lines = (1..)
        .zip(&story.lines)
        .filter(|(_, line)| !is_long || line.is_step || line.text.contains(" delivers "));
    let mut text = String::from_iter(lines.take(MOST_LINES).map(|(number, line)| {
        let indent = if line.is_step { "" } else { "  " };
        format!("{number:3}. {indent}{}\n", sbr_format::text::printable(&line.text))
    }));
    if is_long {
        text += "     The report has the lines that are left out here.";
    }
    console::print_beside_json(text, json)
}
