//! A network and its nodes in virtual time. The simulator and `sbr run --clock virtual` both run this,
//! which is why they give the same deliveries.

use crate::{Nodes, Observer, World};
use sbr_chaos::Network;
use sbr_format::{Failure, Moment};
use sbr_scenario::{News, Order};

/// What came of [`SimEngine::step`].
pub enum Stepped {
    /// Something happened at the present moment, and more may.
    Acted,
    /// Nothing more happens before this moment, or ever, without an order.
    Idle(Option<Moment>),
}

/// Runs a network and its nodes. The caller brings the conductor's orders, passes on `world.news`,
/// and decides when time moves.
pub struct SimEngine<'a, O, R: Nodes> {
    pub world: World<'a, O, R::Seal>,
    pub nodes: R,
    /// The ticket of an `Order::Settle` that has not been answered.
    ticket: Option<u64>,
}

impl<'a, O: Observer, R: Nodes> SimEngine<'a, O, R> {
    /// An engine at time zero.
    pub fn new(network: Network<R::Seal>, nodes: R, observer: &'a mut O) -> Self {
        let world =
            World { now: Moment::ZERO, horizon: Moment::ZERO, network, news: Vec::new(), observer };
        Self { world, nodes, ticket: None }
    }

    /// Carries out the nodes' and the network's part of an order.
    pub fn obey(&mut self, order: Order) -> Result<(), Failure> {
        self.nodes.obey(&order, &mut self.world)?;
        match order {
            Order::StartFault(id, fault) => {
                self.world.network.start_fault(self.world.now, id, *fault)
            }
            Order::EndFault(id) => self.world.network.end_fault(self.world.now, id),
            Order::Settle(ticket) => self.ticket = Some(ticket),
            _ => {}
        }
        Ok(())
    }

    /// Does the next thing that is due at the present moment.
    pub fn step(&mut self) -> Result<Stepped, Failure> {
        self.nodes.wake(&mut self.world)?;
        self.pass_on_records();
        let World { now, network, .. } = &mut self.world;
        let due = network.next_due().into_iter().chain(self.nodes.next_timer()).min();
        if due.is_some_and(|due| due <= *now) {
            let frames = network.poll_runs(*now);
            self.nodes.receive(frames, &mut self.world)?;
        } else if due.is_none() && network.awaits_quiet() {
            network.on_quiet(*now);
        } else if due.is_none() && self.is_asked_to_settle() {
            self.settle();
        } else {
            return Ok(Stepped::Idle(due));
        }
        Ok(Stepped::Acted)
    }

    /// Moves the clock of an idle engine.
    pub fn advance(&mut self, next: Moment) {
        self.nodes.advance(next, &mut self.world);
        self.world.now = next;
        self.world.observer.on_advance(next);
    }

    /// Whether the conductor waits to hear that the network is quiet.
    pub fn is_asked_to_settle(&self) -> bool {
        self.ticket.is_some()
    }

    /// Tells the conductor that the network is quiet, if it has asked.
    pub fn settle(&mut self) {
        self.world
            .news
            .extend(self.ticket.take().map(|ticket| News::Settled(self.world.now, ticket)));
    }

    /// Tells the observer what the adversary has done, and gives it the trace so far.
    pub fn pass_on_records(&mut self) {
        let World { network, observer, .. } = &mut self.world;
        network.take_log().iter().for_each(|entry| observer.on_fault(entry));
        network.take_trace().into_iter().for_each(|batch| observer.on_trace(batch));
    }
}
