//! `sbr run`: an experiment on real processes.

mod children;
mod control_server;
mod fabric;
pub(crate) mod hosts;
mod launcher;
mod link_keys;
mod live_run;
mod load_meter;
mod node_setup;
pub(crate) mod preflight;
mod supervisor;
mod watchdog;
mod watcher;

use crate::results::{Checked, Results};
use crate::signals::Interrupts;
use crate::status::Exit;
use crate::{console, control};
use sbr_format::End;
use sbr_settings::{Experiment, Flags};
use sbr_tui::{Command, RunState, Update};
use supervisor::Supervisor;
use watcher::Watcher;

pub(crate) fn main(flags: &Flags) -> anyhow::Result<Exit> {
    let settings = flags.settings()?;
    settings.require_real()?;
    // Before resolving, which would tune for a group that cannot run.
    preflight::check_size(settings.nodes()?)?;
    settings.screen(preflight::check)?;
    let mut experiment = settings.resolve()?;
    // Every program can run on the wall clock. What it offers decides whether it has to.
    let timeout = experiment.timeout;
    crate::programs::prepare(&mut experiment, sbr_format::ClockKind::Wall, timeout)?;
    experiment.fit_clock()?;
    preflight::check(&experiment)?;
    experiment.hint = settings.joint_saving()?;
    let agents = match experiment.hosts {
        Some(count) => {
            let stop = crate::signals::StopFlag::catch()?;
            match hosts::Agents::start(&experiment, count, &|| stop.is_asked()) {
                Err(_) if stop.is_asked() => return Ok(Exit::Interrupted),
                agents => Some(agents?),
            }
        }
        None => None,
    };
    control::runtime()?.block_on(async {
        let mut interrupts = Interrupts::catch()?;
        let results = Results::create(&experiment, experiment.net.name())?;
        results.mark_latest();
        experiment.warnings.iter().for_each(console::warn);
        console::note(experiment.introduction());
        fabric::of(&experiment).needs(&experiment).note.iter().for_each(console::note);
        let mut watcher = Watcher::open(&results.manifest, !experiment.no_tui && !experiment.json);
        let played = play(&experiment, agents, &results, &mut watcher, &mut interrupts).await;
        // This gives the terminal back.
        drop(watcher);
        Ok(results.finish(played, experiment.json))
    })
}

/// Runs and checks the experiment. A dashboard then stays until the user leaves it.
async fn play(
    experiment: &Experiment,
    agents: Option<hosts::Agents>,
    results: &Results,
    watcher: &mut Watcher,
    interrupts: &mut Interrupts,
) -> anyhow::Result<Checked> {
    let outcome = Supervisor::new(experiment, results, watcher, agents)?.run(interrupts).await;
    watcher.show(Update::State(RunState::Checking));
    let checked = results.save_and_check(outcome)?;
    if watcher.is_dashboard() && checked.end != End::Interrupted && !interrupts.any_came() {
        watcher.show(Update::Finished(Box::new(checked.summary.clone())));
        loop {
            tokio::select! {
                _ = interrupts.next() => break,
                command = watcher.commands.recv() => if command.is_none_or(|command| command == Command::Quit) {
                    break;
                },
            }
        }
    }
    Ok(checked)
}
