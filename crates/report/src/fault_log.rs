//! The first faults and adversary steps of faults.jsonl.

use crate::page::text;
use sbr_format::{FaultEntry, FaultEvent, Moment};
use sbr_protocol::BroadcastId;

const FAULTS: usize = 100;
const ATTACKS: usize = 50;

pub(crate) struct LoggedFault {
    pub(crate) id: u32,
    pub(crate) spec: String,
    pub(crate) live: bool,
    /// A `kill` or a `reset`, which happens once and has no end.
    pub(crate) is_instant: bool,
    pub(crate) start: Moment,
    /// When it ended, and why.
    pub(crate) end: Option<(Moment, String)>,
}

pub(crate) struct AttackStep {
    pub(crate) time: Moment,
    pub(crate) broadcast: Option<BroadcastId>,
    pub(crate) step: String,
}

#[derive(Default)]
pub(crate) struct FaultLog {
    pub(crate) faults: Vec<LoggedFault>,
    pub(crate) fault_count: usize,
    pub(crate) attacks: Vec<AttackStep>,
    pub(crate) attack_count: usize,
}

impl FaultLog {
    pub(crate) fn observe(&mut self, entry: &FaultEntry) {
        match &entry.event {
            FaultEvent::Start { id, fault, spec, live, .. } => {
                self.fault_count += 1;
                if self.faults.len() < FAULTS {
                    self.faults.push(LoggedFault {
                        id: *id,
                        spec: text(spec),
                        live: *live,
                        is_instant: fault.is_instant(),
                        start: entry.time,
                        end: None,
                    });
                }
            }
            FaultEvent::End { id, why } => {
                if let Some(fault) = self.faults.iter_mut().rfind(|fault| fault.id == *id) {
                    fault.end.get_or_insert_with(|| (entry.time, text(why)));
                }
            }
            FaultEvent::Attack { broadcast, step } => {
                self.attack_count += 1;
                if self.attacks.len() < ATTACKS {
                    let (time, broadcast) = (entry.time, *broadcast);
                    self.attacks.push(AttackStep { time, broadcast, step: text(step) });
                }
            }
            FaultEvent::LeftModel { .. } | FaultEvent::Unknown => {}
        }
    }
}
