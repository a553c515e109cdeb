//! What qualifies the verdict on a user's program.

use crate::caveats::RunFiles;
use crate::numbers::{counted, millis};
use crate::{BadAnswer, Finding, Property, Role, Summary};
use sbr_format::{End, Offers};

impl RunFiles {
    /// Why a program's run cannot pass, though it ended well.
    pub(crate) fn untested(&self) -> Vec<String> {
        let promises = self.manifest.promised();
        let hidden =
            Property::ALL.iter().filter(|&&p| promises.includes(p) && !promises.can_judge(p));
        let mut reasons = Vec::from_iter(hidden.map(|property| {
            format!(
                "{property} is promised, and cannot be judged unless the program offers `deliver`"
            )
        }));
        let asked = self.evidence.timelines.iter().filter(|(id, timeline)| {
            self.faults.roles.is_correct(id.sender) && timeline.started_at().is_some()
        });
        let mut asked = asked.peekable();
        if asked.peek().is_some() && asked.all(|(id, _)| self.evidence.answers.contains_key(id)) {
            reasons.push("no correct node answered a `broadcast` with `broadcast_ok`".into());
        }
        reasons
    }

    pub(crate) fn program_notes(&self, findings: &[Finding]) -> Vec<String> {
        let mut notes = Vec::new();
        let is_settled = self.outcome.as_ref().is_ok_and(|outcome| outcome.end == End::Settled);
        if is_settled && findings.iter().any(Finding::time_could_mend) {
            notes.push(
                "the run never fell quiet, so a missing delivery might still have come; --settle \
                 allows more time"
                    .into(),
            );
        }
        let in_flight = self.outcome.as_ref().map_or(0, |outcome| outcome.network.waiting);
        if is_settled && in_flight > 0 {
            notes.push(format!(
                "the program never stopped sending, so the run ended with {} in flight",
                counted(in_flight, "line")
            ));
        }
        for (answer, what, meaning) in [
            (BadAnswer::Refused, "refused", "a refused value must not be delivered"),
            (BadAnswer::Unacknowledged, "did not acknowledge", "such a value is not owed delivery"),
        ] {
            let ids = self.evidence.answers.iter().filter(|(_, given)| **given == answer);
            if let Some((first, _)) = ids.clone().next() {
                let broadcasts = counted(ids.count() as u64, "broadcast");
                notes.push(format!("the program {what} {broadcasts} (first: {first}); {meaning}"));
            }
        }
        let restarted = self.faults.roles.count(Role::Restarted);
        if restarted > 0 {
            let nodes = counted(restarted.into(), "node");
            notes.push(format!(
                "a restarted program counts as faulty, so the verdict leaves out {nodes}; with the \
                 offer `save` it stays correct"
            ));
        }
        let stopped = restarted + self.faults.roles.count(Role::Killed);
        // A plain program does not read `faulty`.
        let was_told =
            self.manifest.program.as_ref().is_some_and(|it| it.offers != Offers::default());
        let tolerates = self.manifest.tolerates();
        let spare = tolerates.saturating_sub(self.faults.roles.count(Role::Byzantine));
        let more = stopped.saturating_sub(spare);
        if was_told && more > 0 && findings.iter().any(|finding| finding.promised) {
            notes.push(format!(
                "the program was told to tolerate {}, and faults killed or restarted {more} more than that allows",
                counted(tolerates.into(), "faulty node")
            ));
        }
        notes.extend(self.lost_frames());
        notes
    }
}

impl Summary {
    /// Says how coarse latency is, if deliveries were found by reading.
    pub fn coarseness(&self) -> Option<String> {
        let by_reads = self.program.as_ref().is_some_and(|program| !program.offers.deliver);
        (by_reads && self.latency.is_some()).then(|| match self.reads {
            Some(gaps) => format!(
                "deliveries were found by reads, so latency is too long by up to {:.1} ms on \
                 average, and {:.1} ms at worst",
                millis(gaps.mean),
                millis(gaps.longest)
            ),
            None => "deliveries were found by reads, so latency includes the wait for one".into(),
        })
    }
}
