//! The switch of `sbr run --clock virtual`: the simulator's engine, with real processes as its nodes.
//! It takes turns with the run's conductor. docs/clock.md explains the method.

use super::reporter::{self, Reporter};
use sbr_chaos::switch::{FinalCounts, News, REPORT_EVERY, SwitchCommand, SwitchReport, Turn};
use sbr_format::{Failure, Moment};
use sbr_sim::{Nodes, Observer, SimEngine, Stepped};
use std::time::Instant;

/// Takes turns with the conductor until the run ends. `joining` is the number of nodes to report as
/// ready, if they do not report to the run themselves.
pub(super) fn serve(
    mut engine: SimEngine<'_, Reporter<'_>, impl Nodes>,
    joining: Option<u32>,
) -> FinalCounts {
    let served = engine.nodes.begin(&mut engine.world).and_then(|()| {
        joining.into_iter().for_each(|nodes| engine.world.observer.on_starting(nodes));
        take_turns(&mut engine)
    });
    reporter::stop(engine, served)
}

/// Obeys commands until the run stops. Returns whether it was complete, and not cut short.
fn take_turns(engine: &mut SimEngine<'_, Reporter<'_>, impl Nodes>) -> Result<bool, Failure> {
    let mut reported_at = Instant::now();
    loop {
        if reported_at.elapsed() >= REPORT_EVERY {
            reported_at = Instant::now();
            reporter::report_progress(engine)?;
        }
        let is_fresh = match engine.world.observer.mailbox.next_within(REPORT_EVERY) {
            Some(SwitchCommand::Obey(order)) => engine.obey(order).map(|()| false)?,
            Some(SwitchCommand::Run { until, at_news }) => run(engine, until, at_news)?,
            Some(SwitchCommand::Stop { complete }) => return Ok(complete),
            Some(SwitchCommand::Go(_) | SwitchCommand::FromHost(..)) | None => continue,
        };
        let world = &mut engine.world;
        world.observer.send_log();
        let turn = Turn { now: world.now, is_fresh, news: std::mem::take(&mut world.news) };
        (world.observer.report)(SwitchReport::Turn(turn));
    }
}

/// Lets time pass, and says whether it stopped at a moment at which nothing has happened yet.
fn run(
    engine: &mut SimEngine<'_, Reporter<'_>, impl Nodes>,
    until: Moment,
    at_news: bool,
) -> Result<bool, Failure> {
    let began = Instant::now();
    engine.world.horizon = if at_news { Moment::ZERO } else { until };
    while !engine.world.observer.should_stop() {
        let stepped = engine.step()?;
        if engine.world.news.last().is_some_and(|news| at_news || matches!(news, News::Settled(..)))
        {
            break;
        }
        if let Stepped::Idle(due) = stepped {
            engine.advance(due.map_or(until, |due| due.min(until)));
            // A slow run still gives the turn back often, so that its user can steer it.
            if engine.world.now == until
                || !engine.nodes.is_ahead() && began.elapsed() >= REPORT_EVERY
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
