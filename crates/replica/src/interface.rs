//! What a driver can ask of replicas, and what it hears from them.

use bytes::Bytes;
use sbr_chaos::{Frames, Line};
use sbr_format::{Entry, Failure, Moment, ReadGaps};
use sbr_protocol::{BroadcastId, Message, NodeId, Reason, Step};
use std::rc::Rc;
use std::time::Duration;

/// Names one running copy of a node. A Byzantine node may have several, which are called twins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Replica {
    pub node: NodeId,
    /// 0 for the copy whose broadcasts and deliveries are logged. A correct node has no other.
    pub twin: u8,
}

impl From<NodeId> for Replica {
    fn from(node: NodeId) -> Self {
        Self { node, twin: 0 }
    }
}

/// What a replica sends.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    /// A message of a built-in protocol.
    Message(&'a Message),
    /// A line of a user's program.
    Line(Line<'a>),
}

/// What a replica must do once it can reach its peers.
pub enum Chore {
    /// Subscribe to its samples.
    Subscribe,
    /// Repeat to these peers what a cut connection may have lost.
    Relink(Rc<[NodeId]>),
}

/// A driver, as its replicas see it.
#[allow(unused_variables, reason = "the names document the methods")]
pub trait Effects {
    /// Sends a message. A program may address itself: the driver must hand that back before time moves.
    fn send(&mut self, from: Replica, content: Content<'_>, to: &[NodeId]);

    /// The replica wants `token` back after this long.
    fn set_timer(&mut self, owner: Replica, after: Duration, token: String);

    /// The next line of a node's log.
    fn log(&mut self, entry: Entry);

    /// Shows a built-in protocol's whole step, after its messages have been sent.
    fn on_step(&mut self, replica: Replica, step: &Step) {}

    /// Whether to give up, even if inputs are left unhandled. Once true, it must stay so.
    fn should_stop(&self) -> bool;
}

/// The replicas of one run. The trait covers the whole group, so that they can work in parallel.
///
/// Inputs only queue up. [`run`](Self::run) has them handled, and tells the driver what came of them.
/// Input for a replica that is not running is ignored, unless it is a program that offers `save`.
#[allow(unused_variables, reason = "the names document the methods")]
pub trait Replicas {
    /// Starts these replicas, and waits until they are ready. `go_on` is called now and then with
    /// the number of ready nodes, and gives up by returning `false`.
    fn start(
        &mut self,
        replicas: &[Replica],
        go_on: &mut dyn FnMut(u32) -> bool,
    ) -> Result<(), Failure>;

    /// Tells a replica that its links are up. A program has no such event.
    fn connect(&mut self, replica: Replica, chore: &Chore) {}

    /// Has a replica broadcast `value`, which the workload called for at `due`. A program's value is
    /// a number in decimal digits, from which its payload is derived if it takes one.
    fn broadcast(
        &mut self,
        now: Moment,
        replica: Replica,
        id: BroadcastId,
        value: &Bytes,
        due: Moment,
    );

    /// Hands over a message of `size` bytes, or the reason why its link refused it.
    fn receive(&mut self, to: Replica, from: NodeId, size: usize, body: Result<&[u8], Reason>);

    /// Hands each frame to twin 0 of its destination. The frames may be handled at once, so that an
    /// instant with millions of them needs no queue.
    fn receive_all(&mut self, now: Moment, frames: &Frames<()>, effects: &mut dyn Effects) {
        for frame in frames.iter() {
            let body = frame.body.content().map(|(bytes, _)| bytes);
            self.receive(frame.to.into(), frame.from, frame.body.size(), body);
        }
    }

    /// Hands back the token of a timer.
    fn fire_timer(&mut self, owner: Replica, token: &str) {}

    /// Has the queued inputs handled. The effects come in the order of the replicas.
    fn run(&mut self, now: Moment, effects: &mut dyn Effects) -> Result<(), Failure>;

    /// Tells the replicas that the clock is about to jump from `now` to `next`.
    fn advance(&mut self, now: Moment, next: Moment, effects: &mut dyn Effects) {}

    /// Pauses or resumes a node. The driver withholds input, so this only matters if it acts without.
    fn set_paused(&mut self, node: NodeId, is_paused: bool) {}

    /// Ends a node for good.
    fn kill(&mut self, node: NodeId);

    /// Has a node stop work ahead of its [`crash`](Self::crash), and tells the driver what it did last.
    fn halt(
        &mut self,
        now: Moment,
        node: NodeId,
        effects: &mut dyn Effects,
    ) -> Result<(), Failure> {
        Ok(())
    }

    /// Ends a node, which keeps only what it has stored.
    fn crash(&mut self, node: NodeId);

    /// Brings a replica back after a crash. This does not wait for it.
    fn revive(&mut self, replica: Replica) -> Result<(), Failure>;

    /// Whether a node that was revived is not ready for input yet.
    fn is_reviving(&self, node: NodeId) -> bool {
        false
    }

    /// The failure to report when the driver's memory limit is reached, if a replica is to blame.
    /// `culprit` is given for a flood of timers. For messages, the node that sent the most is blamed.
    fn blame_flood(&mut self, culprit: Option<Replica>, how: &str) -> Option<Failure> {
        None
    }

    /// A node whose deliveries are not known, because it has not answered its latest `read`.
    fn unread(&self) -> Option<NodeId> {
        None
    }

    /// A note on the first crash of the Byzantine nodes' own program, which does not end a run.
    fn byzantine_crash(&self) -> Option<String> {
        None
    }

    /// Ends every node's log. If deliveries were found by polling, this says how coarse that was.
    fn close_logs(&mut self, now: Moment, effects: &mut dyn Effects) -> Option<ReadGaps>;

    /// The last checks of a run that went well.
    fn finish(&mut self, should_stop: &dyn Fn() -> bool) -> Result<(), Failure> {
        Ok(())
    }

    /// Forgets the run, so that another can begin in which no replica has started.
    fn clear(&mut self);
}
