//! Runs a group of programs on the wall clock, on a thread of its own. It routes their lines through
//! the same network that the proxy and the simulator use, and writes their logs.

use crate::instance::PATIENCE;
use crate::pipes::{LONGEST_WAIT, chargeable};
use crate::{Failure, Options, Programs};
use sbr_chaos::{Cables, Frame, Network, Trunk};
use sbr_format::ClockKind;
use sbr_format::{Entry, FaultEntry, Folder, Moment, NetworkStats, ReadGaps};
use sbr_protocol::NodeId;
use sbr_scenario::{News, Order, Program, Scenario, Turn};
use sbr_wire::Clock;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::{self, TryRecvError};
use std::thread::JoinHandle;
use std::time::Duration;

/// How often the counts are reported and the logs are written.
const REPORT_EVERY: Duration = Duration::from_millis(100);

/// What a host tells.
#[derive(Debug, Serialize, Deserialize)]
pub enum HostNews {
    /// So many nodes have answered `init` and `topology`.
    Joined(u32),
    /// New lines of the nodes' logs.
    Logged(Vec<Entry>),
    Stats(NetworkStats),
    /// A line for faults.jsonl.
    Fault(FaultEntry),
    /// On the wall clock: news for the conductor, beside that in the logs.
    News(News),
    /// On the virtual clock: the end of the host's turn.
    Turn(Turn),
    /// It is at work, and has nothing else to tell.
    Alive,
    /// The answer to [`Order::Revive`].
    Back(NodeId),
    Failed(Failure),
    /// On the wall clock, before `Stopped`: how many lines its programs and other hosts gave it.
    Handled(u64),
    /// The last news: when the logs ended, how many frames each fault touched, and the reads' gaps.
    Stopped {
        at: Moment,
        touched: BTreeMap<u32, u64>,
        reads: Option<ReadGaps>,
    },
}

/// What a host is told.
#[derive(Serialize, Deserialize)]
pub enum HostCommand {
    /// Start to route, by this clock.
    Go(Clock),
    Obey(Order),
    /// End the run. One that is complete is judged, so its nodes are read once more.
    Stop {
        complete: bool,
    },
    /// A batch from the host with this number. It is no command of the run's.
    FromHost(u32, Vec<u8>),
}

/// A line on its way to another host.
#[derive(Serialize, Deserialize)]
struct Crossing {
    from: NodeId,
    to: NodeId,
    bytes: usize,
    /// The body and the twin that wrote it, unless it is corrupted.
    line: Option<(String, u8)>,
}

/// Sends commands to a host, from any thread.
#[derive(Clone)]
pub struct HostRemote {
    commands: mpsc::Sender<HostCommand>,
    waker: Arc<UnixStream>,
}

impl HostRemote {
    /// Has no effect once the host has stopped.
    pub fn send(&self, command: HostCommand) {
        let _ = self.commands.send(command);
        let _ = (&*self.waker).write(&[0]);
    }
}

/// The handle of a host's thread. Dropping it kills the programs.
pub struct Host {
    pub remote: HostRemote,
    thread: Option<JoinHandle<()>>,
}

impl Host {
    /// Starts the programs of the host that `cables` belong to. Their lines wait until `Go`.
    pub fn start(
        scenario: Scenario,
        program: Program,
        hold_limit: usize,
        folder: Folder,
        cables: Cables,
        tell: impl Fn(HostNews) + Send + 'static,
    ) -> io::Result<Self> {
        let ((sender, commands), (waker, woken)) = (mpsc::channel(), UnixStream::pair()?);
        waker.set_nonblocking(true).and(woken.set_nonblocking(true))?;
        let thread = std::thread::Builder::new().name("programs".into()).spawn(move || {
            let options = Options { folder: Some(&folder), ..Options::default() };
            let mut programs =
                Programs::new(&scenario, &program, ClockKind::Wall, hold_limit, options);
            programs.set_place(cables.place);
            let routing = Routing {
                programs,
                network: Network::new(scenario.adversary_setup(), Duration::ZERO, hold_limit),
                trunk: Trunk::new(cables),
                hold_limit,
                imported: 0,
                folder: &folder,
                commands,
                woken,
                tell: &tell,
                clock: None,
                ticket: None,
                returning: Vec::new(),
                stop: None,
                unwritten: BTreeMap::new(),
            };
            routing.run();
        })?;
        Ok(Self {
            remote: HostRemote { commands: sender, waker: Arc::new(waker) },
            thread: Some(thread),
        })
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.remote.send(HostCommand::Stop { complete: false });
        self.thread.take().map(JoinHandle::join);
    }
}

/// The state of a host's thread.
struct Routing<'a> {
    trunk: Trunk<Crossing>,
    hold_limit: usize,
    imported: u64,
    programs: Programs<'a>,
    network: Network<()>,
    folder: &'a Folder,
    commands: mpsc::Receiver<HostCommand>,
    woken: UnixStream,
    tell: &'a dyn Fn(HostNews),
    clock: Option<Clock>,
    ticket: Option<u64>,
    /// The restarted nodes whose new process is starting. The run cannot end before it is ready.
    returning: Vec<NodeId>,
    /// Once it is told to stop: whether the run is complete.
    stop: Option<bool>,
    /// Log lines that wait for their files.
    unwritten: BTreeMap<NodeId, Vec<u8>>,
}

impl Routing<'_> {
    fn now(&self) -> Moment {
        self.clock.map_or(Moment::ZERO, |clock| clock.now())
    }

    fn run(mut self) {
        let routed = self.start().and_then(|()| self.route());
        let at = self.now();
        let reads = self.programs.close_logs(at);
        let reported = self.report();
        routed
            .and(reported)
            .err()
            .into_iter()
            .for_each(|failure| (self.tell)(HostNews::Failed(failure)));
        drop(self.programs);
        (self.tell)(HostNews::Handled(self.network.stats().forwarded + self.imported));
        (self.tell)(HostNews::Stopped { at, touched: self.network.touched(), reads });
    }

    fn start(&mut self) -> Result<(), Failure> {
        let (commands, tell, mut told, mut given_up) = (&self.commands, self.tell, 0, false);
        self.programs.start(|joined| {
            // Until all have joined, the only command that can come is to stop.
            given_up = !matches!(commands.try_recv(), Err(TryRecvError::Empty));
            if std::mem::replace(&mut told, joined) != joined {
                tell(HostNews::Joined(joined));
            }
            !given_up
        })?;
        self.stop = given_up.then_some(false);
        Ok(())
    }

    fn route(&mut self) -> Result<(), Failure> {
        let (mut frames, mut report_at) = (Vec::new(), Moment::ZERO);
        let mut last_reads = None;
        loop {
            self.take_commands()?;
            let now = self.now();
            if self.clock.is_none() && self.stop.is_none() {
                self.programs.exchange(Some(self.woken.as_fd()), LONGEST_WAIT)?;
                continue;
            }
            self.programs.carry_out(now, &mut self.network)?;
            self.network.poll_frames(now, &mut frames);
            self.cross_hosts(&mut frames)?;
            self.programs.receive(now, &frames);
            // These go first, or the last delivery could end the run before them.
            for news in self.programs.take_news(now, &self.network) {
                (self.tell)(HostNews::News(news));
            }
            for node in self.returning.extract_if(.., |node| !self.programs.is_starting(*node)) {
                (self.tell)(HostNews::Back(node));
            }
            self.pass_on_log();
            let mut next_read = None;
            let stop = self.stop;
            match stop {
                Some(false) => return Ok(()),
                Some(true) if self.has_read_last(now, &mut last_reads)? => {
                    return self.programs.finish(&|| false);
                }
                Some(true) => {}
                None => next_read = self.programs.send_reads(now),
            }
            let due = self.network.next_due().into_iter().chain(self.programs.next_timer()).min();
            let is_watched = self.ticket.is_some() || self.trunk.is_asked();
            let is_quiet =
                is_watched && due.is_none() && self.programs.is_idle() && self.trunk.on_idle();
            if let Some(ticket) = self.ticket.take_if(|_| is_quiet) {
                (self.tell)(HostNews::News(News::Settled(now, ticket)));
            }
            if now >= report_at {
                report_at = now + REPORT_EVERY;
                self.programs.check_alive()?;
                self.report()?;
            }
            let wake = due.into_iter().chain(next_read).fold(report_at, Moment::min);
            self.programs.exchange(Some(self.woken.as_fd()), wake - self.now())?;
        }
    }

    /// Takes out and sends the frames for other hosts, and queues those that have come from them.
    fn cross_hosts(&mut self, frames: &mut Vec<Frame<()>>) -> Result<(), Failure> {
        let place = self.trunk.place();
        for Frame { from, to, body, .. } in frames.extract_if(.., |frame| !place.has(frame.to)) {
            let line =
                body.line().ok().map(|(text, twin)| (String::from_utf8_lossy(text).into(), twin));
            self.trunk
                .push(to.get() % place.hosts, &Crossing { from, to, bytes: body.size(), line });
        }
        self.trunk.flush();
        for Crossing { from, to, bytes, line } in self.trunk.take().map_err(Failure::general)? {
            self.imported += 1;
            self.programs.receive_line(
                from,
                to,
                bytes,
                line.as_ref().map(|(text, twin)| (text.as_bytes(), *twin)),
            );
        }
        let is_full = self.trunk.unsent() > self.hold_limit;
        let why = "lines for other hosts have filled the hold limit: a host is too slow, or a program floods";
        if is_full { Err(Failure::general(why)) } else { Ok(()) }
    }

    /// Sends the last reads, at the first call, and says whether all have been answered. `wait` has
    /// the time of the call before, and how long the reads had taken by then.
    fn has_read_last(
        &mut self,
        now: Moment,
        wait: &mut Option<(Moment, Duration)>,
    ) -> Result<bool, Failure> {
        if wait.is_none() {
            self.programs.send_last_reads(now);
        }
        self.programs.repeat_refused_reads(now);
        let are_ready = self.programs.are_all_ready();
        let waited = wait.map_or(Duration::ZERO, |(at, waited)| waited + chargeable(now - at));
        *wait = Some((now, waited));
        match self.programs.unread() {
            Some(instance) if waited >= PATIENCE => Err(instance.fail_on_input(format!(
                "hung: no `read_ok` answered its last `read` in {} s.",
                PATIENCE.as_secs()
            ))),
            unread => Ok(unread.is_none() && are_ready),
        }
    }

    fn take_commands(&mut self) -> Result<(), Failure> {
        let _ = self.woken.read(&mut [0; 4096]);
        loop {
            let command = self.commands.try_recv();
            if !matches!(command, Ok(HostCommand::FromHost(..)) | Err(_)) {
                self.trunk.count_command();
            }
            match command {
                Ok(HostCommand::FromHost(host, batch)) => self.trunk.receive(host, batch),
                Ok(HostCommand::Go(clock)) => self.clock = Some(clock),
                Ok(HostCommand::Obey(order)) => self.obey(order)?,
                Ok(HostCommand::Stop { complete }) => {
                    self.stop = Some(complete && self.stop != Some(false))
                }
                Err(TryRecvError::Empty) => return Ok(()),
                Err(TryRecvError::Disconnected) => {
                    self.stop = Some(false);
                    return Ok(());
                }
            }
        }
    }

    fn obey(&mut self, order: Order) -> Result<(), Failure> {
        let now = self.now();
        self.programs.obey(now, &order)?;
        match order {
            Order::StartFault(id, fault) => self.network.start_fault(id, *fault),
            Order::EndFault(id) => self.network.end_fault(now, id),
            Order::Settle(ticket) => self.ticket = Some(ticket),
            Order::Revive(node) if self.trunk.place().has(node) => self.returning.push(node),
            _ => {}
        }
        Ok(())
    }

    fn pass_on_log(&mut self) {
        let entries = self.programs.take_log();
        for entry in &entries {
            entry
                .node
                .into_iter()
                .for_each(|node| entry.write_line(self.unwritten.entry(node).or_default()));
        }

        if !entries.is_empty() {
            (self.tell)(HostNews::Logged(entries));
        }
    }

    fn report(&mut self) -> Result<(), Failure> {
        self.pass_on_log();
        self.network.take_log().into_iter().for_each(|entry| (self.tell)(HostNews::Fault(entry)));
        (self.tell)(HostNews::Stats(self.network.stats()));
        std::mem::take(&mut self.unwritten).into_iter().try_for_each(|(node, lines)| {
            let path = self.folder.node_log(node);
            let written = File::options()
                .create(true)
                .append(true)
                .open(&path)
                .and_then(|mut file| file.write_all(&lines));
            written.map_err(|error| {
                Failure::general(format!("cannot write {}: {error}", path.display()))
            })
        })
    }
}
