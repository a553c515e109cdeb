//! A network and its nodes in virtual time. The simulator and `sbr run --clock virtual` both run this,
//! which is why they give the same deliveries.

use crate::{Breakdown, Observer, Replicas, World};
use sbr_chaos::Network;
use sbr_format::Moment;
use sbr_scenario::{News, Order};

/// What came of [`Engine::step`].
pub enum Stepped {
    /// Something happened at the present moment, and more may.
    Acted,
    /// Nothing more happens before this moment, or ever, without an order.
    Idle(Option<Moment>),
}

/// Its caller brings the conductor's orders, passes on `world.news`, and decides when time moves.
pub struct Engine<'a, O, R: Replicas> {
    pub world: World<'a, O, R::Seal>,
    pub replicas: R,
    /// The conductor waits to hear that nothing moves.
    ticket: Option<u64>,
}

impl<'a, O: Observer, R: Replicas> Engine<'a, O, R> {
    /// An engine at time zero.
    pub fn new(network: Network<R::Seal>, replicas: R, observer: &'a mut O) -> Self {
        let world =
            World { now: Moment::ZERO, horizon: Moment::ZERO, network, news: Vec::new(), observer };
        Self { world, replicas, ticket: None }
    }

    /// Carries out the nodes' and the network's part of an order.
    pub fn obey(&mut self, order: Order) -> Result<(), Breakdown> {
        self.replicas.obey(&order, &mut self.world)?;
        match order {
            Order::StartFault(id, fault) => self.world.network.start_fault(id, *fault),
            Order::EndFault(id) => self.world.network.end_fault(self.world.now, id),
            Order::Settle(ticket) => self.ticket = Some(ticket),
            _ => {}
        }
        Ok(())
    }

    /// Does the next thing that is due at the present moment.
    pub fn step(&mut self) -> Result<Stepped, Breakdown> {
        self.replicas.wake(&mut self.world)?;
        self.pass_on_attacks();
        let World { now, network, news, .. } = &mut self.world;
        let due = network.next_due().into_iter().chain(self.replicas.next_timer()).min();
        if due.is_some_and(|due| due <= *now) {
            let frames = network.poll_runs(*now);
            self.replicas.receive(frames, &mut self.world)?;
        } else if due.is_none() && network.awaits_quiet() {
            network.on_quiet(*now);
        } else if let Some(ticket) = self.ticket.take_if(|_| due.is_none()) {
            news.push(News::Settled(*now, ticket));
        } else {
            return Ok(Stepped::Idle(due));
        }
        Ok(Stepped::Acted)
    }

    /// Moves the clock of an idle engine.
    pub fn advance(&mut self, next: Moment) {
        self.replicas.advance(next, &mut self.world);
        self.world.now = next;
    }

    /// Tells the observer what the adversary has done.
    pub fn pass_on_attacks(&mut self) {
        self.world.network.take_log().iter().for_each(|entry| self.world.observer.on_fault(entry));
    }
}
