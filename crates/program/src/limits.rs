//! How much a program may write. The limits grow with what its offers make it carry.

use sbr_format::Offers;
use sbr_scenario::Scenario;

/// The largest size that a line may state as `bytes`.
pub(crate) const MOST_STATED: usize = 64 << 20;

/// The longest JSON text of a saved state.
pub(crate) const LONGEST_STATE: usize = 16 << 20;

/// A program that writes more lines than this, and meanwhile handles no input, is flooding.
pub(crate) const BURST_LINES: usize = 200_000;

/// How many characters a line may spend on each byte of a payload. A list of numbers takes up to 5.
const TEXT_PER_BYTE: usize = 6;

#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub(crate) longest_line: usize,
    /// As [`BURST_LINES`], in bytes.
    pub(crate) burst_bytes: usize,
    /// How much of each process's backlog the hold limit does not count: a line with a payload.
    pub(crate) free_backlog: usize,
}

impl Limits {
    pub(crate) fn new(scenario: &Scenario, offers: Offers) -> Self {
        let payload = if offers.payload { TEXT_PER_BYTE * scenario.payload } else { 0 };
        let state = if offers.save { LONGEST_STATE } else { 0 };
        Self {
            // An answer to `read` grows with the workload.
            longest_line: (1 << 20) + 16 * scenario.broadcasts as usize + payload + state,
            burst_bytes: (128 << 20) + scenario.config.nodes() as usize * payload + state,
            free_backlog: payload,
        }
    }
}
