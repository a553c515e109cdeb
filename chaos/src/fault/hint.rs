//! Advice for a fault line that is valid, and cannot do what its writer must have meant.

use super::{Effect, Fault};
use crate::Roles;

impl Fault {
    /// Why a partition cuts no link in this group, and what to write instead.
    pub fn hint(&self, roles: &Roles) -> Option<String> {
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
