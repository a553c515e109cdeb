//! Runs each Byzantine node as two honest processes, each of which talks to one camp.
//!
//! Twins can make what no rehearsal has, such as a certificate of this play's votes. What they say
//! becomes steps of the script, so a replay needs no twins.

use super::some_of;
use crate::cast::CastEffect;
use crate::play::{Halt, Play, fingerprint};
use crate::rehearsal::Rehearsal;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use sbr_format::Moment;
use sbr_protocol::NodeId;
use sbr_replica::{Replica, Timers};
use sbr_scenario::ScriptStep;
use std::collections::BTreeSet;

/// The most rounds of the twins' timers in a play, which a periodic timer would never let end.
const MOST_TIMER_ROUNDS: u32 = 8;

/// Reclassifies a crash as a twin's, which unlike a correct node's is not a finding.
fn of_twin(halt: Halt) -> Halt {
    match halt {
        Halt::Failed(failure) if failure.is_crash => Halt::TwinCrashed(failure),
        other => other,
    }
}

pub(super) struct TwinsPlan {
    /// The correct nodes that the first twins talk to.
    first_camp: Vec<NodeId>,
    /// How many of the correct nodes' messages were passed on, and how many go to both twins.
    heard: usize,
    heard_by_both: usize,
    /// For each camp, what its twins have heard that may hold a correct node's signature.
    quotable: [BTreeSet<u64>; 2],
    timers: Timers,
    timer_rounds: u32,
}

impl TwinsPlan {
    /// Starts all twins. Those of a Byzantine sender in `targets` broadcast different values.
    pub(super) fn start(
        play: &mut Play<'_, '_>,
        targets: &[(NodeId, u64)],
        rng: &mut ChaCha8Rng,
    ) -> Result<Self, Halt> {
        let byzantine = play.roles.byzantine().iter();
        let twins =
            Vec::from_iter(byzantine.flat_map(|&node| [1, 2].map(|twin| Replica { node, twin })));
        play.cast.start(&twins, play.stop).map_err(Halt::Failed).map_err(of_twin)?;
        for replica in twins {
            for (seq, _) in (0..).zip(targets.iter().filter(|target| target.0 == replica.node)) {
                play.cast.broadcast(play.now, replica, seq, (seq + u64::from(replica.twin)) % 2);
            }
        }
        Ok(Self {
            first_camp: some_of(play.roles.correct(), 1, rng),
            heard: 0,
            heard_by_both: if rng.random_bool(0.5) { usize::MAX } else { play.sent.len() },
            quotable: Default::default(),
            timers: Timers::default(),
            timer_rounds: 0,
        })
    }

    fn twin_for(&self, correct: NodeId) -> u8 {
        if self.first_camp.contains(&correct) { 1 } else { 2 }
    }

    /// Passes the correct nodes' messages to the twins, and returns their answers as steps. Call it
    /// before the play's next step, which would mistake the twins' output for the correct nodes'.
    pub(super) fn next_steps(
        &mut self,
        play: &mut Play<'_, '_>,
        rehearsal: &Rehearsal,
        rng: &mut ChaCha8Rng,
    ) -> Result<Vec<ScriptStep>, Halt> {
        for (index, ((from, to), body)) in play.sent.iter().enumerate().skip(self.heard) {
            for twin in [1, 2] {
                if play.roles.is_byzantine(*to)
                    && (index < self.heard_by_both || twin == self.twin_for(*from))
                {
                    play.cast.receive(Replica { node: *to, twin }, *from, body, None);
                    self.quotable[usize::from(twin - 1)]
                        .extend((!rehearsal.knows(body)).then(|| fingerprint(body)));
                }
            }
        }
        self.heard = play.sent.len();

        let (mut steps, mut has_input) = (Vec::new(), true);
        while std::mem::take(&mut has_input) {
            for (owner @ Replica { node: from, twin }, effect) in
                play.run_replicas().map_err(of_twin)?
            {
                let (to, body) = match effect {
                    CastEffect::Send { to, body, .. } => (to, body),
                    CastEffect::Timer { after, token } => {
                        play.spend(token.len())?;
                        self.timers.set(play.now, owner, after, token);
                        continue;
                    }
                };
                play.spend(body.len())?;
                if play.roles.is_byzantine(to) {
                    has_input = true;
                    play.cast.receive(Replica { node: to, twin }, from, &body, None);
                } else if self.twin_for(to) == twin && rng.random_bool(0.95) {
                    let quoted = self.quotable[usize::from(twin - 1)].iter().copied();
                    let after = if rehearsal.knows(&body) { Vec::new() } else { quoted.collect() };
                    steps.push(ScriptStep::Say { from, to: vec![to], body, after });
                }
            }
            has_input = has_input || steps.is_empty() && self.fire_timers(play);
        }
        Ok(steps)
    }

    /// Fires all the twins' timers, which may hold their messages back, and says whether there were any.
    fn fire_timers(&mut self, play: &mut Play<'_, '_>) -> bool {
        if self.timers.is_empty() || self.timer_rounds == MOST_TIMER_ROUNDS {
            return false;
        }
        self.timer_rounds += 1;
        while let Some((owner, token)) = self.timers.take_first(Moment::MAX, |_| true) {
            play.cast.replicas.fire_timer(owner, &token);
        }
        true
    }
}
