//! How much of a node's capacity a fault uses up. It tells whether a run had capacity to spare.

use super::{Effect, Fault};
use sbr_wire::Stamp;

/// How long a frame keeps one of a node's queues busy, so that other frames wait.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FrameCost {
    pub us_per_frame: f64,
    /// For each byte of the frame's body.
    pub us_per_byte: f64,
}

impl Fault {
    /// The cost of a frame that this fault covers. A delay costs nothing: frames wait side by side.
    pub fn cost(&self) -> FrameCost {
        match self.effect {
            Effect::Bandwidth { bits_per_second, .. } => {
                let us_per_byte = 8e6 / bits_per_second;
                FrameCost { us_per_frame: size_of::<Stamp>() as f64 * us_per_byte, us_per_byte }
            }
            Effect::Cpu { per_frame, per_kib } => FrameCost {
                us_per_frame: per_frame.as_secs_f64() * 1e6,
                us_per_byte: per_kib.as_secs_f64() * 1e6 / 1024.0,
            },
            Effect::Delay { .. }
            | Effect::Reorder(_)
            | Effect::Matrix { .. }
            | Effect::Drop(_)
            | Effect::Duplicate(_)
            | Effect::Corrupt(_)
            | Effect::Partition { .. }
            | Effect::Node(_) => FrameCost::default(),
        }
    }
}
