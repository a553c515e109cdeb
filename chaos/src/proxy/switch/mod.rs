//! The proxy's event loop: it reads frames, writes those that are due in batches, and detects quiet.

mod hosts;

use super::ProxySetup;
use super::fast_path::{self, FastPath};
use super::listener::{LISTENER, Listener};
use super::port::{Packer, Port, ReadBuffers};
use crate::switch::{FinalCounts, Mailbox, News, Order, REPORT_EVERY, SwitchCommand, SwitchReport};
use crate::{Cables, Frame, Network, NodeFault, Roles, Trunk};
use mio::{Events, Interest, Poll, Token, Waker};
use sbr_format::Moment;
use sbr_protocol::NodeId;
use sbr_wire::{self as wire, Clock, Packet, Tag};
use std::{io, time::Duration};

const WAKER: Token = Token(usize::MAX - 2);

/// With this many frames due, the proxy counts as busy. It then gathers while more keep coming, for
/// up to `GATHER`, so that one write and one waking of a node carry many. Below it, frames
/// leave at once, and a small run pays no added latency.
const BUSY_FRAMES: usize = 1000;
const GATHER: Duration = Duration::from_millis(50);
/// How long it waits for more frames at a time, while it gathers.
const GATHER_STEP: Duration = Duration::from_millis(1);

/// With this many frames a node on the fast path, the proxy writes at once. Buffers keep the size of
/// the largest round, so this bounds its memory. Smaller rounds would split each vote into more packets.
const ROUND_FRAMES: usize = 8192;

/// The switch. It listens on a loopback port that the kernel picks.
pub struct Proxy {
    poll: Poll,
    listener: Listener,
    ports: Vec<Port>,
    packer: Packer,
    fast_path: FastPath,
    network: Network<Tag>,
    roles: Roles,
    clock: Option<Clock>,
    ticket: Option<u64>,
    reconnected: Vec<NodeId>,
    arrivals: Vec<Frame<Tag>>,
    buffers: ReadBuffers,
    /// The way to the other hosts' switches, if there are any. Frames for their nodes wait in ports too.
    trunk: Trunk<hosts::TrunkItem>,
    /// The version of the adversary's holds that the other switches have been sent.
    shared_holds: u64,
    handled: u64,
}

impl Proxy {
    /// Listens, reports its address, and forwards until it is told to stop. `cables` lead to the switches
    /// of the other hosts, if there are any.
    pub fn serve(
        setup: ProxySetup,
        cables: Cables,
        mailbox: &Mailbox,
        report: &dyn Fn(SwitchReport),
    ) -> io::Result<FinalCounts> {
        let (poll, roles) = (Poll::new()?, setup.adversary.roles().clone());
        let waker = Waker::new(poll.registry(), WAKER)?;
        // If that fails, the proxy looks at its commands when it next gives its counts.
        mailbox.wake_with(move || drop(waker.wake()));
        let proxy = Self {
            listener: Listener::open(poll.registry(), setup.admission, roles.nodes())?,
            poll,
            ports: (0..roles.nodes()).map(|_| Port::new()).collect(),
            packer: Packer::new(setup.link_keys),
            fast_path: FastPath::default(),
            network: Network::traced(
                setup.adversary,
                Duration::ZERO,
                setup.hold_limit,
                setup.trace,
            )
            .on_host(cables.place),
            roles,
            clock: None,
            ticket: None,
            reconnected: Vec::new(),
            arrivals: Vec::new(),
            buffers: ReadBuffers::new(),
            trunk: Trunk::new(cables),
            shared_holds: 0,
            handled: 0,
        };
        report(SwitchReport::Listening(proxy.listener.address()?));
        proxy.run(mailbox, report)
    }

    fn now(&self) -> Moment {
        self.clock.map_or(Moment::ZERO, |clock| clock.now())
    }

    fn run(mut self, mailbox: &Mailbox, report: &dyn Fn(SwitchReport)) -> io::Result<FinalCounts> {
        let mut events = Events::with_capacity(self.ports.len() + 64);
        let (mut gather_until, mut stats_at, mut wait) = (None, Moment::ZERO, Duration::ZERO);
        // The counts are the proxy's sign of life, so they cannot wait for the run's clock to start.
        let uptime = Clock::start();
        loop {
            match self.poll.poll(&mut events, Some(wait)) {
                Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
                _ => events.iter().for_each(|event| self.on_event(event)),
            }
            if self.listener.must_retry() {
                self.admit(LISTENER);
            }
            let stop = self.take_commands(mailbox);
            let now = self.now();
            self.import(now)?;
            let trace = if stop { self.network.end_trace() } else { self.network.take_trace() };
            trace.into_iter().for_each(|batch| report(SwitchReport::Trace(batch)));
            if stop || uptime.now() >= stats_at {
                stats_at = uptime.now() + REPORT_EVERY;
                self.network
                    .take_log()
                    .into_iter()
                    .for_each(|entry| report(SwitchReport::Fault(entry)));
                report(SwitchReport::Stats(self.network.stats()));
            }
            if stop {
                let (touched, handled) = (Some(self.network.touched()), Some(self.handled));
                return Ok(FinalCounts { touched, handled, ..FinalCounts::default() });
            }
            let busy = !events.is_empty()
                && self.network.frames_due() + self.fast_path.len() >= BUSY_FRAMES;
            // Gathering must not make a delayed frame late.
            let busy = busy && self.network.next_timed().is_none_or(|due| due > now + GATHER_STEP);
            if busy && now < *gather_until.get_or_insert(now + GATHER) {
                wait = GATHER_STEP;
                continue;
            }
            gather_until = None;
            let moved = self.forward(now);
            let watching = match self.trunk.place().is_first() {
                true => self.ticket.is_some() || self.network.awaits_quiet(),
                false => self.trunk.is_asked(),
            };
            if watching
                && !moved
                && self.network.next_due().is_none()
                && self.all_idle()
                && self.trunk.on_idle()
            {
                if self.network.awaits_quiet() {
                    self.network.on_quiet(now);
                } else if let Some(ticket) = self.ticket.take() {
                    report(SwitchReport::News(News::Settled(now, ticket)));
                }
                wait = Duration::ZERO;
                continue;
            }
            let until_stats = stats_at - uptime.now();
            let until_due = self.network.next_due().map_or(Duration::MAX, |due| due - self.now());
            wait = if watching && moved { Duration::ZERO } else { until_due.min(until_stats) };
        }
    }

    fn local_nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        self.trunk.place().nodes(self.roles.nodes())
    }

    fn on_event(&mut self, event: &mio::event::Event) {
        let Token(index) = event.token();
        if let Some(port) = self.ports.get_mut(index) {
            port.blocked &= !event.is_writable();
            if event.is_readable() {
                self.read(NodeId::new(index as u32), event.is_read_closed());
            }
            if self.fast_path.len() >= ROUND_FRAMES * self.ports.len() {
                self.forward(self.now());
            }
        } else if event.token() != WAKER {
            self.admit(event.token());
        }
    }

    /// Handles an event of the listener or of a new connection, and attaches the nodes that came in.
    fn admit(&mut self, event: Token) {
        let absent =
            self.local_nodes().filter(|node| !self.ports[node.index()].is_connected()).count();
        for (node, mut stream) in self.listener.poll(self.poll.registry(), event, absent) {
            let Some(port) = self.ports.get_mut(node.index()) else { continue };
            let both = Interest::READABLE | Interest::WRITABLE;
            let registered =
                self.poll.registry().reregister(&mut stream, Token(node.index()), both);
            if registered.and(stream.set_nodelay(true)).is_ok() {
                self.reconnected.extend(port.has_connected.then_some(node));
                port.attach(Some(stream));
            }
        }
    }

    /// Reads a node's packets. Until `Go` they stay in the socket, so that none misses a fault from
    /// time zero.
    fn read(&mut self, node: NodeId, closing: bool) {
        let (Some(clock), network) = (self.clock, &mut self.network) else { return };
        self.ports[node.index()].read(&mut self.buffers, closing, |packet| match packet {
            _ if hosts::takes_detour(node, packet, &self.roles, network, &mut self.trunk) => {
                self.handled += if let Packet::Frames { stamps, .. } = packet {
                    stamps.len() as u64
                } else {
                    0
                };
            }
            Packet::Frames { body, stamps } => {
                self.handled += stamps.len() as u64;
                let (to, small) =
                    (stamps.iter().map(wire::unstamp), body.len() <= fast_path::LARGEST);
                if let Some(body) = network.send_sealed(clock.now(), node, body, to, small) {
                    self.fast_path.push(node, body, stamps);
                }
            }
            Packet::Progress(progress) => network.observe(node, progress),
            _ => {}
        });
    }

    /// Carries out the waiting commands, and says whether to stop.
    fn take_commands(&mut self, mailbox: &Mailbox) -> bool {
        while let Some(command) = mailbox.next(&mut self.trunk) {
            match command {
                SwitchCommand::Go(clock) => {
                    self.clock = Some(clock);
                    NodeId::all(self.roles.nodes()).for_each(|node| self.read(node, true));
                }
                SwitchCommand::Obey(order) => self.obey(order),
                SwitchCommand::Stop { .. } => return true,
                SwitchCommand::Run { .. } | SwitchCommand::FromHost(..) => {}
            }
        }
        false
    }

    fn obey(&mut self, order: Order) {
        match order {
            Order::StartFault(id, fault) => {
                self.flush_fast_path();
                if fault.node_fault().is_some_and(NodeFault::cuts_connection) {
                    for node in fault.nodes(&self.roles) {
                        self.ports[node.index()].frames.clear();
                        self.ports[node.index()].attach(None);
                    }
                }
                self.network.start_fault(self.now(), id, *fault);
            }
            Order::EndFault(id) => {
                // A new process may have connected before this order, and lost its first frames.
                let back = self.network.kept_down_by(id).iter();
                self.reconnected
                    .extend(back.filter(|node| self.ports[node.index()].is_connected()));
                self.network.end_fault(self.now(), id);
            }
            Order::Settle(ticket) => {
                self.ticket = Some(ticket);
                self.local_nodes().for_each(|node| self.ports[node.index()].force_probe());
            }
            // The run itself signals the nodes' processes, and tells them what to broadcast.
            _ => {}
        }
    }

    /// Writes all that is due, and says whether there was any.
    fn forward(&mut self, now: Moment) -> bool {
        if !self.reconnected.is_empty() {
            self.announce_reconnections();
        }
        self.network.poll_frames(now, &mut self.arrivals);
        let moved = !self.arrivals.is_empty() || self.fast_path.len() > 0;
        for frame in self.arrivals.drain(..) {
            self.ports[frame.to.index()].frames.push_back(frame);
        }
        self.flush_fast_path();
        self.export();
        self.local_nodes().for_each(|node| self.ports[node.index()].write(&mut self.packer));
        self.network.count_writing(self.now() - now);
        let unsent = self.trunk.unsent() / size_of::<Frame<Tag>>();
        self.network.backlog =
            unsent + self.ports.iter().map(|port| port.frames.len()).sum::<usize>();
        moved
    }

    fn flush_fast_path(&mut self) {
        if self.fast_path.len() > 0 {
            let frames =
                self.fast_path.flush(&mut self.ports, |node| self.network.is_running(node));
            self.network.count_forwarded(frames);
        }
    }

    /// Tells both ends of each link of a reconnected node that frames may be lost, as TCP would.
    fn announce_reconnections(&mut self) {
        let place = self.trunk.place();
        let local =
            Vec::from_iter(self.reconnected.iter().copied().filter(|&node| place.has(node)));
        if !local.is_empty() {
            self.trunk.push_to_all(&hosts::TrunkItem::Reconnected(local));
        }
        let ids = |nodes: &mut dyn Iterator<Item = NodeId>| -> Vec<_> {
            nodes.map(|node| node.get().to_be_bytes()).collect()
        };
        let everyone = ids(&mut NodeId::all(self.roles.nodes()));
        let back = ids(&mut self.reconnected.drain(..));
        for (id, port) in everyone
            .iter()
            .zip(&mut self.ports)
            .skip(place.host as usize)
            .step_by(place.hosts as usize)
        {
            port.push(Packet::Relink(if back.contains(id) { &everyone } else { &back }));
        }
    }

    /// Whether every running node is idle. Those that may not be are asked.
    fn all_idle(&mut self) -> bool {
        let mut idle = true;
        for node in self.local_nodes() {
            let port = &mut self.ports[node.index()];
            if !port.is_idle() && self.network.is_running(node) {
                idle = false;
                port.probe();
                port.write(&mut self.packer);
            }
        }
        idle
    }
}
