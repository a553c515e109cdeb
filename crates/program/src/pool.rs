//! Keeps programs running between one simulation and the next.

use crate::ProgramInstance;
use std::sync::{Mutex, PoisonError};

/// Idle processes of one program that offers `done`, and of its Byzantine nodes' own.
/// A `reset` is far quicker than a new process.
#[derive(Default)]
pub struct Pool(Mutex<Vec<ProgramInstance>>);

impl Pool {
    pub(crate) fn take(&self, is_byzantine: bool) -> Option<ProgramInstance> {
        let mut idle = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let at = idle.iter().rposition(|instance| instance.is_byzantine == is_byzantine)?;
        Some(idle.remove(at))
    }

    pub(crate) fn give(&self, instances: impl Iterator<Item = ProgramInstance>) {
        let idle = instances.filter(|it| it.is_idle() && !it.has_failed());
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(idle);
    }
}

impl std::fmt::Debug for Pool {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Pool")
    }
}
