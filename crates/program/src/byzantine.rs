//! The Byzantine nodes' own program. To crash is within its rights, so its node then only falls silent.

use crate::Programs;
use sbr_format::{Failure, ProgramInfo};

impl Programs<'_> {
    /// Passes a failure on, unless it is such a crash. What the process wrote before still takes effect.
    pub(crate) fn excuse(&mut self, failure: Failure) -> Result<(), Failure> {
        if !failure.is_crash || !failure.node.is_some_and(|node| self.greetings.is_byzantine(node))
        {
            return Err(failure);
        }
        let crashed = self.instances.extract_if(.., |_, it| it.is_byzantine && it.has_failed());
        for (replica, mut instance) in crashed {
            self.last_outputs.push((replica, instance.outbox.take()));
        }
        self.byzantine_crash
            .get_or_insert_with(|| format!("{}: {failure}", ProgramInfo::BYZANTINE_CRASH));
        Ok(())
    }
}
