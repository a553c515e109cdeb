//! What the faults in force do to frames as they enter the network.

use super::Network;
use crate::fault::Fate;
use crate::frame::Maker;
use crate::{Body, Frame};
use sbr_format::Moment;
use sbr_format::trace::Ending;
use sbr_protocol::NodeId;
use std::rc::Rc;
use std::time::Duration;

impl<T: Clone + Default> Network<T> {
    /// Sets a frame on its way to each of `to`, unless it is lost at once.
    pub(super) fn route(
        &mut self,
        now: Moment,
        from: NodeId,
        body: &Rc<Body>,
        to: impl ExactSizeIterator<Item = (NodeId, T)>,
    ) {
        if self.is_full() {
            self.overflow(now, to.len());
            if let Some(tracer) = &mut self.tracer {
                tracer.refuse(now, from, body, to.map(|(to, _)| to), (Ending::Overflowed, None));
            }
            return;
        }
        if self.treats_all_alike() {
            let to = to.filter(|(to, _)| self.dead.get(to.index()) == Some(&false));
            return self.transit.push_each(now, Duration::ZERO, from, body, to);
        }
        let mut corrupted = None;
        for (to, seal) in to {
            if self.is_dead(to) {
                self.trace_absence(now, from, to, body);
                continue;
            }
            let mut frame = Frame { from, to, body: body.clone(), seal };
            if self.is_down(from) || self.is_down(to) {
                self.stats.lost += u64::from(self.is_lost_for_good(&frame));
                self.trace_absence(now, from, to, body);
                continue;
            }
            let mut fate = Fate::default();
            for fault in &mut self.faults {
                fault.decide(now, &frame, &mut fate);
                if let Some(tracer) = &mut self.tracer {
                    tracer.blame(fault.id, &fate);
                }
            }
            let (is_dropped, is_corrupted) = (fate.losses.drops > 0, fate.losses.corruptions > 0);
            if (is_dropped || is_corrupted) && body.maker == Maker::Node {
                self.stats.lost += u64::from(self.is_between_correct_nodes(from, to));
            }
            if is_dropped {
                self.stats.dropped += 1;
                if let Some(tracer) = &mut self.tracer {
                    tracer.drop_frame(now, &frame);
                }
                continue;
            }
            if is_corrupted {
                self.stats.corrupted += 1;
                frame.body = corrupted.get_or_insert_with(|| self.bodies.corrupted(body)).clone();
            }
            self.stats.duplicated += fate.duplicates;
            let is_queued = !fate.turns.is_empty() || fate.waits_on_arrival;
            self.stats.delayed += u64::from(fate.delay_us > 0.0 || is_queued);
            if let Some(tracer) = &mut self.tracer {
                tracer.enter(now, body, &frame, &fate);
            }
            fate.turns.sort_unstable();
            let delay = Duration::from_micros(fate.delay_us as u64);
            for frame in std::iter::repeat_n(frame, 1 + fate.duplicates as usize) {
                self.transit.push(now, frame, &fate.turns, delay);
            }
        }
    }
}
