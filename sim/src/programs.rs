//! A user's programs as the simulator's nodes.

use crate::Observer;
use crate::replicas::{Breakdown, Replicas, World};
use sbr_chaos::Frames;
use sbr_format::{End, Moment, Outcome};
use sbr_program::{Failure, Programs};
use sbr_scenario::{News, Order};

impl From<Failure> for Breakdown {
    fn from(failure: Failure) -> Self {
        Self { node: failure.node, cause: failure.to_string() }
    }
}

fn pass_on_log(programs: &mut Programs<'_>, world: &mut World<'_, impl Observer>) {
    for entry in programs.take_log() {
        world.news.extend(News::of(&entry));
        world.observer.on_log_line(entry);
    }
}

impl Replicas for Programs<'_> {
    type Seal = ();

    fn begin(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Breakdown> {
        Ok(self.start(|_| !world.observer.should_stop())?)
    }

    fn obey(
        &mut self,
        order: &Order,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown> {
        Programs::obey(self, world.now, order)?;
        // As a built-in node does, the sender acts before any later order of this instant.
        if matches!(order, Order::Broadcast { .. }) { self.wake(world) } else { Ok(()) }
    }

    fn wake(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Breakdown> {
        let completed =
            self.complete_instant(world.now, &mut world.network, &|| world.observer.should_stop());
        pass_on_log(self, world);
        world.news.extend(self.take_news(world.now, &world.network));
        Ok(completed?)
    }

    fn receive(
        &mut self,
        frames: Frames<()>,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown> {
        Programs::receive(self, world.now, &Vec::from_iter(frames.iter()));
        self.wake(world)
    }

    fn next_timer(&self) -> Option<Moment> {
        Programs::next_timer(self)
    }

    fn advance(&mut self, next: Moment, world: &mut World<'_, impl Observer>) {
        world.observer.on_advance(world.now, next, &mut []);
    }

    fn end(
        &mut self,
        outcome: &mut Outcome,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown> {
        outcome.reads = self.close_logs(world.now);
        pass_on_log(self, world);
        world.observer.on_end(world.now, &mut []);
        if matches!(outcome.end, End::Failed | End::Interrupted) {
            return Ok(());
        }
        Ok(self.finish(&|| world.observer.should_stop())?)
    }
}
