//! `sbr run`: an experiment on real processes.

mod children;
mod dealer;
mod hub;
mod load_meter;
mod orders;
pub(crate) mod preflight;
mod reports;
mod steering;
mod supervisor;
mod survey;
mod watchdog;
mod watcher;

use crate::results::Results;
use crate::signals::Interrupts;
use crate::status::Status;
use crate::{console, control};
use sbr_analysis::Summary;
use sbr_format::End;
use sbr_settings::{Experiment, Flags};
use sbr_tui::{Command, RunState, Update};
use supervisor::Supervisor;
use watcher::Watcher;

pub(crate) fn main(flags: &Flags) -> anyhow::Result<Status> {
    let settings = flags.settings()?;
    settings.require_real()?;
    // Before resolving, which would tune for a group that cannot run.
    preflight::check_size(settings.nodes()?)?;
    settings.screen(preflight::check)?;
    let experiment = settings.resolve()?;
    preflight::check(&experiment)?;
    control::runtime()?.block_on(async {
        let mut interrupts = Interrupts::catch()?;
        let results = Results::create(&experiment, experiment.net.name())?;
        results.mark_latest();
        experiment.warnings.iter().for_each(console::warn);
        console::note(experiment.introduction());
        preflight::mesh_note(&experiment).iter().for_each(console::note);
        let mut watcher = Watcher::open(&results.manifest, !experiment.no_tui && !experiment.json);
        let played = play(&experiment, &results, &mut watcher, &mut interrupts).await;
        // This gives the terminal back.
        drop(watcher);
        let (summary, end) = match played {
            Ok(played) => played,
            Err(error) => {
                console::error(&error);
                return Ok(Status::Inconclusive);
            }
        };
        let _ = results.announce(&summary, experiment.json).inspect_err(console::error);
        Ok(if end == End::Interrupted { Status::Interrupted } else { summary.verdict.into() })
    })
}

/// Runs and checks the experiment. A dashboard then stays until the user leaves it.
async fn play(
    experiment: &Experiment,
    results: &Results,
    watcher: &mut Watcher,
    interrupts: &mut Interrupts,
) -> anyhow::Result<(Summary, End)> {
    let outcome = Supervisor::new(experiment, results, watcher)?.run(interrupts).await;
    watcher.show(Update::State(RunState::Checking));
    let saved = results.save_outcome(&outcome);
    saved.map_err(|error| match &outcome.cause {
        Some(cause) => anyhow::anyhow!("{cause}\n{error:#}; the logs so far are kept"),
        None => anyhow::anyhow!("{error:#}; the logs are kept"),
    })?;
    let summary = crate::commands::report::conclude(&results.folder)?;
    if watcher.is_dashboard() && outcome.end != End::Interrupted && !interrupts.any_came() {
        watcher.show(Update::Finished(Box::new(summary.clone())));
        loop {
            tokio::select! {
                _ = interrupts.next() => break,
                command = watcher.commands.recv() => if command.is_none_or(|command| command == Command::Quit) {
                    break;
                },
            }
        }
    }
    Ok((summary, outcome.end))
}
