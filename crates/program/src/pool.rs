//! Keeps programs running between one simulation and the next.

use crate::ProgramInstance;
use std::sync::{Mutex, PoisonError};

/// Idle processes of one program that offers `done`. A `reset` is far quicker than a new process.
#[derive(Default)]
pub struct Pool(Mutex<Vec<ProgramInstance>>);

impl Pool {
    pub(crate) fn take(&self) -> Option<ProgramInstance> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).pop()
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
