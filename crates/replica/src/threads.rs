//! The threads on which simulations work.

use rayon::ThreadPoolBuilder;
use std::error::Error;
use std::sync::LazyLock;

/// Whether rayon's global pool exists. An error without a source means that it was built already.
static HAS_POOL: LazyLock<bool> = LazyLock::new(|| {
    ThreadPoolBuilder::new().build_global().err().is_none_or(|error| error.source().is_none())
});

/// Call this before any use of rayon, which panics if the system refuses its threads. The calling
/// thread then does all the work itself, with the same results.
pub fn prepare() {
    if !*HAS_POOL && rayon::current_thread_index().is_none() {
        // The pool is leaked, since a thread cannot leave one.
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
}
