//! What the engine asks of a run's nodes, wherever they run.

use crate::Observer;
use sbr_chaos::{Frames, Network};
use sbr_format::{Failure, Moment, Outcome};
use sbr_scenario::{News, Order};

/// The time, the network and the listeners that a node's step reads or changes.
pub struct World<'a, O, Seal = ()> {
    pub now: Moment,
    /// No order comes before this moment, so nodes may work ahead up to it.
    pub horizon: Moment,
    pub network: Network<Seal>,
    /// What the conductor has yet to be told.
    pub news: Vec<News>,
    pub observer: &'a mut O,
}

impl<O: Observer, Seal: Clone + Default> World<'_, O, Seal> {
    /// Gives the observer the rest of the trace. Call it once nothing more is sent.
    pub fn end_trace(&mut self) {
        self.network.end_trace().into_iter().for_each(|batch| self.observer.on_trace(batch));
    }
}

/// The nodes of a run, as its network sees them. A [`Router`](crate::Router) connects replicas in this
/// process, and the testbed connects `sbr node` processes.
pub trait Nodes {
    /// What a frame carries beside its body, such as a MAC.
    type Seal: Clone + Default;

    /// Starts the nodes. Nothing is sent yet.
    fn begin(&mut self, world: &mut World<'_, impl Observer, Self::Seal>) -> Result<(), Failure>;

    /// Carries out the nodes' part of an order, before the network hears of it.
    fn obey(
        &mut self,
        order: &Order,
        world: &mut World<'_, impl Observer, Self::Seal>,
    ) -> Result<(), Failure>;

    /// Has every running node do what it has put off.
    fn wake(&mut self, world: &mut World<'_, impl Observer, Self::Seal>) -> Result<(), Failure>;

    /// Hands over the frames that arrive now, and fires the timers that are due.
    fn receive(
        &mut self,
        frames: Frames<Self::Seal>,
        world: &mut World<'_, impl Observer, Self::Seal>,
    ) -> Result<(), Failure>;

    /// When a node next acts without a frame or an order.
    fn next_timer(&self) -> Option<Moment> {
        None
    }

    /// Whether nodes have already handled frames of later moments, which an order could now change.
    fn is_ahead(&self) -> bool {
        false
    }

    /// Tells the nodes that the clock is about to jump to `_next`.
    fn advance(&mut self, _next: Moment, _: &mut World<'_, impl Observer, Self::Seal>) {}

    /// Ends the logs, unless the nodes write their own. `Outcome::end` says how the run ended.
    fn end(
        &mut self,
        _: &mut Outcome,
        _: &mut World<'_, impl Observer, Self::Seal>,
    ) -> Result<(), Failure> {
        Ok(())
    }
}
