//! The nodes of a play, whatever they run. Unlike a simulation's, they have no network: the play
//! hands each its input.

mod built_in;
mod programs;

use sbr_format::{Entry, Folder, Moment};
use sbr_program::Failure;
use sbr_protocol::{BroadcastId, NodeId};
use sbr_scenario::Scenario;
use std::sync::Arc;
use std::time::Duration;

/// A message as a script spells it.
pub(crate) type Body = Arc<str>;

/// A node, and 0 for the node itself or 1 or 2 for a twin. Twins write no log.
pub(crate) type Actor = (NodeId, u8);

/// What an actor asks for.
pub(crate) enum Effect {
    Send { to: NodeId, body: Body },
    Timer { after: Duration, token: String },
}

/// Inputs are queued, and all handled in the next [`run`](Self::run).
pub(crate) trait Actors {
    /// Sets the group of the plays that follow.
    fn cast(&mut self, scenario: &Scenario);

    /// Begins a play, in which no actor has started.
    fn clear(&mut self);

    fn start(&mut self, actor: Actor) -> Result<(), Failure>;

    fn broadcast(&mut self, now: Moment, actor: Actor, id: BroadcastId, value: u64);

    fn receive(&mut self, actor: Actor, from: NodeId, body: &Body);

    fn fire_timer(&mut self, actor: Actor, token: &str);

    /// Handles the queued inputs, and gives each actor's effects in its own order. It may leave
    /// inputs unhandled once it `should_stop`.
    fn run(
        &mut self,
        now: Moment,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Vec<(Actor, Effect)>, Failure>;

    /// A node whose deliveries are not known, because it has not answered its latest `read`.
    fn unread(&self) -> Option<NodeId> {
        None
    }

    /// Takes the new lines of the logs. If `closing`, the logs end at that time.
    fn take_log(&mut self, closing: Option<Moment>) -> Vec<Entry>;

    /// A body's kind, and the rest of it in a few words.
    fn describe(&self, body: &str) -> (String, String);

    /// What bodies have in common if they play one part in the protocol.
    fn shape(&self, body: &str) -> String {
        self.describe(body).0
    }
}

/// The actors for this scenario's protocol. Programs' standard error is kept in `folder`.
pub(crate) fn of(scenario: &Scenario, folder: Option<&Folder>) -> Box<dyn Actors> {
    match &scenario.program {
        Some(program) => Box::new(programs::ProgramActors::new(scenario, program, folder)),
        None => Box::new(built_in::BuiltInActors::new(scenario)),
    }
}
