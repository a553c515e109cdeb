//! What the simulator asks of a run's nodes, whatever they run.

use crate::Observer;
use sbr_chaos::{Frame, Network};
use sbr_format::{Moment, Outcome};
use sbr_protocol::NodeId;
use sbr_scenario::{Conductor, Order};

/// All that a node's step touches.
pub(crate) struct World<'a, O> {
    pub(crate) now: Moment,
    pub(crate) network: Network<()>,
    pub(crate) conductor: Conductor,
    pub(crate) observer: &'a mut O,
}

/// Why the nodes cannot go on, and which of them is to blame.
pub(crate) struct Breakdown {
    pub(crate) node: Option<NodeId>,
    pub(crate) cause: String,
}

/// The nodes of a run. They are asked as a group, so that those in other processes can all work on
/// one instant at once.
pub(crate) trait Replicas {
    /// Nothing has been sent yet.
    fn begin(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Breakdown>;

    /// Carries out the nodes' part of an order, before the network hears of it.
    fn obey(
        &mut self,
        order: &Order,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown>;

    /// Has every running node do what it has put off.
    fn wake(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Breakdown>;

    /// Hands over the frames that arrive now, and fires the timers that are due.
    fn receive(
        &mut self,
        frames: Vec<Frame<()>>,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown>;

    /// When a node next acts without a frame or an order.
    fn next_timer(&self) -> Option<Moment> {
        None
    }

    /// Nothing more happens until `next`.
    fn advance(&mut self, next: Moment, world: &mut World<'_, impl Observer>);

    /// Ends the logs. `outcome` says how the run ended.
    fn end(
        &mut self,
        outcome: &mut Outcome,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown>;
}
