//! The switch for a user's programs on the wall clock. It routes their lines through the same network
//! and the same router as the simulator, and only the time comes from elsewhere.

use super::reporter::{self, Reporter};
use sbr_chaos::switch::{FinalCounts, REPORT_EVERY, SwitchCommand, SwitchReport};
use sbr_chaos::{Cables, Frame, Line, Trunk};
use sbr_format::{Failure, Moment};
use sbr_program::Programs;
use sbr_protocol::{NodeId, Reason};
use sbr_sim::{Nodes, Observer, Router, SimEngine};
use sbr_wire::Clock;
use serde::{Deserialize, Serialize};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

type ProgramEngine<'w, 'a> = SimEngine<'w, Reporter<'a>, Router<'a, Programs<'a>>>;

/// A line on its way to another host.
#[derive(Serialize, Deserialize)]
struct Crossing {
    from: NodeId,
    to: NodeId,
    size: usize,
    /// The `type` in its body.
    kind: Option<String>,
    /// The body and the twin that wrote it, unless it is corrupted.
    content: Result<(String, u8), Reason>,
}

struct PipeSwitch<'w, 'a> {
    engine: ProgramEngine<'w, 'a>,
    trunk: Trunk<Crossing>,
    hold_limit: usize,
    /// How many lines have come from other hosts.
    imported: u64,
    /// Can be read when a command has come.
    woken: UnixStream,
    clock: Option<Clock>,
    /// Set by `Stop`: whether the run is complete, and not cut short.
    stop: Option<bool>,
}

/// Starts this host's share of the `nodes`, and routes their lines from `Go` until `Stop`.
pub(super) fn serve(
    engine: ProgramEngine<'_, '_>,
    cables: Cables,
    nodes: u32,
    hold_limit: usize,
) -> io::Result<FinalCounts> {
    let (waker, woken) = UnixStream::pair()?;
    waker.set_nonblocking(true).and(woken.set_nonblocking(true))?;
    engine.world.observer.mailbox.wake_with(move || drop((&waker).write(&[0])));
    let (own_nodes, trunk) = (cables.place.nodes(nodes).count() as u32, Trunk::new(cables));
    let mut switch =
        PipeSwitch { engine, trunk, hold_limit, imported: 0, woken, clock: None, stop: None };
    let served = switch.engine.nodes.begin(&mut switch.engine.world).and_then(|()| {
        switch.engine.world.observer.on_starting(own_nodes);
        switch.route()
    });
    switch.read_clock();
    let handled = Some(switch.engine.world.network.stats().forwarded + switch.imported);
    Ok(FinalCounts { handled, ..reporter::stop(switch.engine, served) })
}

impl PipeSwitch<'_, '_> {
    fn read_clock(&mut self) -> Moment {
        self.engine.world.now = self.clock.map_or(Moment::ZERO, |clock| clock.now());
        self.engine.world.now
    }

    /// Routes lines until the run stops. Returns whether it was complete, and not cut short.
    fn route(&mut self) -> Result<bool, Failure> {
        let (mut frames, mut report_at, mut last_reads) = (Vec::new(), Moment::ZERO, None);
        loop {
            self.take_commands()?;
            if self.stop == Some(false) {
                return Ok(false);
            }
            if self.clock.is_none() && self.stop.is_none() {
                self.wait(REPORT_EVERY)?;
                continue;
            }
            let now = self.read_clock();
            self.engine.nodes.wake(&mut self.engine.world)?;
            self.engine.world.network.poll_frames(now, &mut frames);
            self.hand_over(&mut frames)?;
            let SimEngine { world, nodes: router, .. } = &mut self.engine;
            router.fire_timers(now);
            let programs = &mut router.replicas;
            let next_read = self.stop.is_none().then(|| programs.send_reads(now)).flatten();
            if self.stop.is_some() {
                let last_reads = last_reads.get_or_insert_with(|| programs.send_last_reads(now));
                if programs.has_read_last(now, last_reads)? {
                    return Ok(true);
                }
            }
            let due = world.network.next_due().into_iter().chain(router.next_timer()).min();
            let is_watched = self.engine.is_asked_to_settle() || self.trunk.is_asked();
            if is_watched
                && due.is_none()
                && self.engine.nodes.replicas.is_idle()
                && self.trunk.on_idle()
            {
                self.engine.settle();
            }
            self.send_news();
            if now >= report_at {
                report_at = now + REPORT_EVERY;
                self.engine.nodes.replicas.check_alive()?;
                reporter::report_progress(&mut self.engine)?;
            }
            let wake = due.into_iter().chain(next_read).fold(report_at, Moment::min);
            let wait = wake - self.read_clock();
            self.wait(wait)?;
        }
    }

    /// Moves lines to and from the programs, and sleeps at most this long if there are none.
    fn wait(&mut self, most: Duration) -> Result<(), Failure> {
        self.engine.nodes.replicas.exchange(Some(self.woken.as_fd()), most)
    }

    fn send_news(&mut self) {
        let world = &mut self.engine.world;
        world.observer.send_log();
        // News of timers and lines in flight goes first, or the last delivery could end the run early.
        world.news.sort_by_key(|news| !news.is_about_waiting());
        world.news.drain(..).for_each(|news| (world.observer.report)(SwitchReport::News(news)));
    }

    /// Gives each frame to its program or to its host, and takes those that other hosts have sent.
    fn hand_over(&mut self, frames: &mut Vec<Frame<()>>) -> Result<(), Failure> {
        let (place, SimEngine { world, nodes: router, .. }) =
            (self.trunk.place(), &mut self.engine);
        for Frame { from, to, body, .. } in frames.drain(..) {
            if place.has(to) {
                router.hand_over(from, to, body.size(), body.content());
            } else {
                let content =
                    body.content().map(|(text, twin)| (String::from_utf8_lossy(text).into(), twin));
                let kind = body.line_kind().map(String::from);
                self.trunk.push(
                    to.get() % place.hosts,
                    &Crossing { from, to, size: body.size(), kind, content },
                );
            }
        }
        self.trunk.flush();
        for crossing in self.trunk.take().map_err(Failure::general)? {
            let Crossing { from, to, size, kind, content } = crossing;
            self.imported += 1;
            let (text, twin) = content.as_ref().map_or(("", None), |it| (&it.0, Some(it.1)));
            let line = Line { text: &text.into(), kind: kind.as_deref(), size, is_shared: false };
            if !world.network.import_line(world.now, (from, to), line, twin) {
                continue;
            }
            let content = content.as_ref().map(|(text, twin)| (text.as_bytes(), *twin));
            router.hand_over(from, to, size, content.map_err(|reason| *reason));
        }
        // The conductor must hear at once of lines that have joined a receiver's queue.
        router.add_news(world);
        let why = "lines for other hosts have filled the hold limit: a host is too slow, or a program floods";
        if self.trunk.unsent() > self.hold_limit { Err(Failure::general(why)) } else { Ok(()) }
    }

    fn take_commands(&mut self) -> Result<(), Failure> {
        let _ = self.woken.read(&mut [0; 4096]);
        while self.stop != Some(false)
            && let Some(command) = self.engine.world.observer.mailbox.next(&mut self.trunk)
        {
            self.read_clock();
            match command {
                SwitchCommand::Go(clock) => self.clock = Some(clock),
                SwitchCommand::Obey(order) => self.engine.obey(order)?,
                SwitchCommand::Stop { complete } => self.stop = Some(complete),
                SwitchCommand::Run { .. } | SwitchCommand::FromHost(..) => {}
            }
        }
        Ok(())
    }
}
