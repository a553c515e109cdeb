//! What the simulator asks of a run's nodes, whatever they run.

use crate::Observer;
use sbr_chaos::{Frames, Network};
use sbr_format::{Moment, Outcome};
use sbr_protocol::NodeId;
use sbr_scenario::{News, Order};

/// All that a node's step touches.
pub struct World<'a, O, Seal = ()> {
    pub now: Moment,
    /// No order comes before this moment, so nodes may work ahead up to it.
    pub horizon: Moment,
    pub network: Network<Seal>,
    /// For the conductor.
    pub news: Vec<News>,
    pub observer: &'a mut O,
}

/// Why the nodes cannot go on, and which of them is to blame.
pub struct Breakdown {
    pub node: Option<NodeId>,
    pub cause: String,
}

/// The nodes of a run. They are asked as a group, so that those in other processes can all work on
/// one instant at once.
pub trait Replicas {
    /// What a frame carries beside its body, such as a MAC.
    type Seal: Clone + Default;

    /// Nothing has been sent yet.
    fn begin(&mut self, world: &mut World<'_, impl Observer, Self::Seal>) -> Result<(), Breakdown>;

    /// Carries out the nodes' part of an order, before the network hears of it.
    fn obey(
        &mut self,
        order: &Order,
        world: &mut World<'_, impl Observer, Self::Seal>,
    ) -> Result<(), Breakdown>;

    /// Has every running node do what it has put off.
    fn wake(&mut self, world: &mut World<'_, impl Observer, Self::Seal>) -> Result<(), Breakdown>;

    /// Hands over the frames that arrive now, and fires the timers that are due.
    fn receive(
        &mut self,
        frames: Frames<Self::Seal>,
        world: &mut World<'_, impl Observer, Self::Seal>,
    ) -> Result<(), Breakdown>;

    /// When a node next acts without a frame or an order.
    fn next_timer(&self) -> Option<Moment> {
        None
    }

    /// Whether nodes have already handled frames of later moments, which an order could now change.
    fn is_ahead(&self) -> bool {
        false
    }

    /// Nothing more happens until `next`.
    fn advance(&mut self, next: Moment, world: &mut World<'_, impl Observer, Self::Seal>);

    /// Ends the logs. `outcome` says how the run ended.
    fn end(
        &mut self,
        outcome: &mut Outcome,
        world: &mut World<'_, impl Observer, Self::Seal>,
    ) -> Result<(), Breakdown>;
}
