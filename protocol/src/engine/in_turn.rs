//! Counts many peers' votes with one look at their broadcast, and with the effect of one at a time.

use super::{Engine, Response, Trigger};
use crate::layer::Layer;
use crate::{Message, NodeId, Step};

impl<L: Layer> Engine<L> {
    /// Counts votes up to the first that has a visible effect, so that all which follows from that
    /// vote comes before the next. Returns how many it has handled, which is 0 if the broadcast is
    /// not in memory.
    pub(super) fn count_until_noticed(
        &mut self,
        voters: &[NodeId],
        vote: &Message,
        step: &mut Step,
    ) -> usize {
        let header = vote.header().filter(|header| self.instances.live.contains_key(&header.id));
        let Some(header) = header else { return 0 };
        if self.instances.failure.is_some() || !self.admit_fresh(voters, vote, step) {
            return voters.len();
        }
        let mut handled = 0;
        self.with_instance(header, Trigger::VoteOrListen, step, |layer, state, scope| {
            let (mut effect, before) = (Response::default(), scope.step.entries());
            for &from in voters {
                effect.add(from, layer.on_message(state, from, vote, scope), scope.step);
                handled += 1;
                if effect.delivered.is_some() || scope.step.entries() != before {
                    break;
                }
            }
            effect
        });
        handled
    }
}
