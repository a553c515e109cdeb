//! `sbr sim` on a file with a script.

use crate::console;
use crate::results::{Checked, Results};
use crate::status::Status;
use sbr_format::story::Story;
use sbr_format::{End, atomic};
use sbr_settings::Experiment;
use sbr_sim::{Observer, Recorder};

/// A longer story is shown in the terminal by its steps and deliveries alone.
const MOST_LINES: usize = 80;

/// A script that has been played into a results folder.
pub(crate) struct Replayed {
    pub(crate) results: Results,
    pub(crate) checked: anyhow::Result<Checked>,
    pub(crate) story: Story,
    /// A correct node's program ended, which counts as a counterexample.
    pub(crate) has_crashed: bool,
}

pub(super) fn main(experiment: &Experiment) -> anyhow::Result<Status> {
    super::introduce(experiment);
    let Replayed { results, checked, story, has_crashed } = play(experiment)?;
    tell(&story, experiment.json)?;
    let status = results.finish(checked, experiment.json);
    Ok(if has_crashed { Status::Failure } else { status })
}

pub(crate) fn play(experiment: &Experiment) -> anyhow::Result<Replayed> {
    let results = Results::create(experiment, "sim")?;
    results.mark_latest();
    let played = sbr_search::replay(&experiment.scenario, Some(&results.folder));
    let (has_crashed, mut outcome) = (played.has_crashed(), played.outcome);
    let mut recorder = Recorder::new(&results.folder, &results.manifest, &|_| true);
    played.log.into_iter().for_each(|entry| recorder.on_log_line(entry));
    played.attacks.iter().for_each(|entry| recorder.on_fault(entry));
    recorder.on_end(outcome.ended_at, &mut []);
    let story = serde_json::to_string_pretty(&played.story)? + "\n";
    if let Err(error) =
        recorder.finish().and_then(|()| atomic::write(&results.folder.story(), story))
    {
        (outcome.end, outcome.cause) = (End::Failed, Some(error.to_string()));
    }
    let checked = results.save_and_check(outcome);
    Ok(Replayed { results, checked, story: played.story, has_crashed })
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
