//! Notes on a fault line that is valid, and cannot do quite what its writer must have meant.

use super::{Effect, Fault};
use crate::Roles;
use crate::network::TICK;
use sbr_format::FaultEffect;
use std::time::Duration;

impl Fault {
    /// What the results of a run in this group must say about the fault.
    pub fn hint(&self, roles: &Roles) -> Option<String> {
        self.rounding().or_else(|| self.cuts_nothing(roles))
    }

    /// Says what is rounded, if frames can leave a receiver's queue between two ticks.
    fn rounding(&self) -> Option<String> {
        let is_whole = |time: Duration| time.as_nanos().is_multiple_of(TICK.as_nanos());
        let is_exact = matches!(self.effect, Effect::Cpu { per_frame, per_kib }
            if is_whole(per_frame) && per_kib.is_zero());
        (self.acts_on_arrival() && !is_exact).then(|| FaultEffect::ROUNDING.into())
    }

    /// Why a partition cuts no link in this group, and what to write instead.
    fn cuts_nothing(&self, roles: &Roles) -> Option<String> {
        let Effect::Partition { side: Some(side), .. } = &self.effect else { return None };
        if side.resolve(roles).iter().count() < roles.nodes() as usize {
            return None;
        }
        let written = &self.words[1];
        let one_side = written.split_once(',').map_or("50%", |(first, _)| first);
        Some(format!(
            "`partition {written}` cuts nothing, because it puts every node on the same side; name \
             one side only, as in `partition {one_side}`"
        ))
    }
}
