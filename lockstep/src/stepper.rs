//! The thread that runs the engine, one turn at a time.

use crate::remote::RemoteNodes;
use crate::reporter::{REPORT_EVERY, Reporter};
use sbr_chaos::Network;
use sbr_chaos::proxy::{Setup, Windows};
use sbr_format::{ClockKind, End, Folder, Moment, Outcome};
use sbr_program::{Failure, HostNews, Options, Programs};
use sbr_scenario::{News, Program, Scenario, Turn, TurnCommand};
use sbr_sim::{Breakdown, Engine, HOP, Observer, Recorder, Replicas, Stepped, network_limit};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Instant;

/// The handle of that thread. Dropping it ends the thread.
pub struct Stepper {
    commands: mpsc::Sender<TurnCommand>,
    is_cut_short: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Stepper {
    /// A stepper for node processes, which connect to the address that it gives.
    pub fn of_nodes(
        setup: Setup,
        tell: impl Fn(HostNews) + Send + 'static,
    ) -> io::Result<(Self, SocketAddr)> {
        let (bound, binding) = mpsc::channel();
        let stepper = Self::spawn(move |commands, is_cut_short| {
            let roles = setup.roles().clone();
            match Windows::bind(setup, HOP) {
                Ok((windows, network)) => {
                    let _ = bound.send(windows.address());
                    let mut reporter = Reporter::new(&tell, is_cut_short);
                    tell(serve(
                        Engine::new(network, RemoteNodes::new(windows, roles), &mut reporter),
                        commands,
                        None,
                    ));
                }
                Err(error) => drop(bound.send(Err(error))),
            }
        })?;
        Ok((stepper, binding.recv().map_err(io::Error::other)??))
    }

    /// A stepper that starts programs, and writes their logs into `folder`.
    pub fn of_programs(
        scenario: Scenario,
        program: Program,
        hold_limit: usize,
        folder: Folder,
        tell: impl Fn(HostNews) + Send + 'static,
    ) -> io::Result<Self> {
        Self::spawn(move |commands, is_cut_short| {
            let options = Options { folder: Some(&folder), pool: None, check_determinism: true };
            let programs =
                Programs::new(&scenario, &program, ClockKind::Virtual, hold_limit, options);
            let network =
                Network::new(scenario.adversary_setup(), HOP, network_limit(&scenario, hold_limit));
            let mut reporter = Reporter::new(&tell, is_cut_short);
            reporter.recorder = Some(Recorder::new(&folder, &scenario.manifest(), &|_| true));
            let stopped = serve(
                Engine::new(network, programs, &mut reporter),
                commands,
                Some(scenario.config.nodes()),
            );
            if let Some(Err(error)) = reporter.recorder.map(Recorder::finish) {
                tell(HostNews::Failed(Failure::general(error)));
            }
            tell(stopped);
        })
    }

    fn spawn(
        work: impl FnOnce(&Receiver<TurnCommand>, &AtomicBool) + Send + 'static,
    ) -> io::Result<Self> {
        let ((sender, commands), is_cut_short) =
            (mpsc::channel(), Arc::new(AtomicBool::new(false)));
        let flag = is_cut_short.clone();
        let thread = std::thread::Builder::new()
            .name("stepper".into())
            .spawn(move || work(&commands, &flag))?;
        Ok(Self { commands: sender, is_cut_short, thread: Some(thread) })
    }

    /// Gives it its turn. A `Stop` that cuts the run short also ends the turn that it is in.
    pub fn send(&self, command: TurnCommand) {
        if let TurnCommand::Stop { complete: false } = command {
            self.is_cut_short.store(true, Relaxed);
        }
        let _ = self.commands.send(command);
    }
}

impl Drop for Stepper {
    fn drop(&mut self) {
        self.send(TurnCommand::Stop { complete: false });
        self.thread.take().map(JoinHandle::join);
    }
}

/// Takes turns until the run ends, and gives the last news. `joining` is the number of nodes, if the run
/// does not hear from them itself.
fn serve<R: Replicas>(
    mut engine: Engine<'_, Reporter<'_>, R>,
    commands: &Receiver<TurnCommand>,
    joining: Option<u32>,
) -> HostNews {
    let tell = engine.world.observer.tell;
    let served = engine.replicas.begin(&mut engine.world).and_then(|()| {
        joining.into_iter().for_each(|nodes| tell(HostNews::Joined(nodes)));
        take_turns(&mut engine, commands)
    });
    let end = if matches!(served, Ok(true)) { End::Quiet } else { End::Failed };
    let mut outcome = Outcome { end, ..Outcome::default() };
    engine.pass_on_attacks();
    let ended = engine.replicas.end(&mut outcome, &mut engine.world);
    if let Some(Breakdown { node, cause }) =
        served.and(ended).err().filter(|_| !engine.world.observer.should_stop())
    {
        let mut failure = Failure::general(cause);
        failure.node = node;
        tell(HostNews::Failed(failure));
    }
    tell(HostNews::Stats(engine.world.network.stats()));
    HostNews::Stopped {
        at: engine.world.now,
        touched: engine.world.network.touched(),
        reads: outcome.reads,
    }
}

/// Says whether the run was complete.
fn take_turns<R: Replicas>(
    engine: &mut Engine<'_, Reporter<'_>, R>,
    commands: &Receiver<TurnCommand>,
) -> Result<bool, Breakdown> {
    let (tell, mut counted_at) = (engine.world.observer.tell, Instant::now());
    loop {
        if counted_at.elapsed() >= REPORT_EVERY {
            counted_at = Instant::now();
            tell(HostNews::Stats(engine.world.network.stats()));
        }
        let is_fresh = match commands.recv_timeout(REPORT_EVERY) {
            Ok(TurnCommand::Obey(order)) => engine.obey(order).map(|()| false)?,
            Ok(TurnCommand::Run { until, at_news }) => run(engine, until, at_news)?,
            Ok(TurnCommand::Stop { complete }) => return Ok(complete),
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(false),
        };
        tell(HostNews::Turn(Turn {
            now: engine.world.now,
            is_fresh,
            news: std::mem::take(&mut engine.world.news),
        }));
    }
}

/// Lets time pass, and says whether it stopped at a moment at which nothing has happened yet.
fn run<R: Replicas>(
    engine: &mut Engine<'_, Reporter<'_>, R>,
    until: Moment,
    at_news: bool,
) -> Result<bool, Breakdown> {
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
                || !engine.replicas.is_ahead() && began.elapsed() >= REPORT_EVERY
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
