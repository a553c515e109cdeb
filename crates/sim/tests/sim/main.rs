//! The simulator against the paper: known rates, and random runs that must break nothing.

mod audit;
mod backlogs;
mod cases;
mod eavesdropper;
mod fresh;
mod joint;
mod payloads;
mod properties;
mod rates;
mod shards;
mod threads;
mod watched;

/// Far more than any of these runs holds.
const HOLD_LIMIT: usize = 1 << 30;
