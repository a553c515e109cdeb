//! Runs each Byzantine node as two honest processes, each of which talks to one camp.
//!
//! Twins can make what no rehearsal has, such as a certificate of this play's votes. What they say
//! becomes steps of the script, so a replay needs no twins.

use super::some_of;
use crate::actors::Effect;
use crate::play::{Halt, Play, fingerprint};
use crate::rehearsal::Rehearsal;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use sbr_protocol::{BroadcastId, NodeId};
use sbr_scenario::ScriptStep;
use std::collections::BTreeSet;

/// Tells a twin's crash from a correct node's.
fn of_twin(halt: Halt) -> Halt {
    match halt {
        Halt::Failed(failure) if failure.is_crash => Halt::TwinCrashed(failure),
        other => other,
    }
}

pub(super) struct Twins {
    /// The correct nodes that the first twins talk to.
    first_camp: Vec<NodeId>,
    /// How much of what the correct nodes have sent was passed on, and how much of it both twins get.
    heard: usize,
    heard_by_both: usize,
    /// For each camp, what its twins have heard that may hold a correct node's signature.
    quotable: [BTreeSet<u64>; 2],
}

impl Twins {
    /// The twins of a Byzantine sender among `targets` broadcast different values.
    pub(super) fn start(
        play: &mut Play<'_>,
        targets: &[(NodeId, u64)],
        rng: &mut ChaCha8Rng,
    ) -> Result<Self, Halt> {
        for actor @ (node, twin) in
            play.roles.byzantine().iter().flat_map(|&node| [(node, 1), (node, 2)])
        {
            play.actors.start(actor).map_err(Halt::Failed).map_err(of_twin)?;
            for (seq, _) in (0..).zip(targets.iter().filter(|target| target.0 == node)) {
                play.actors.broadcast(
                    play.now,
                    actor,
                    BroadcastId { sender: node, seq },
                    (seq + u64::from(twin)) % 2,
                );
            }
        }
        Ok(Self {
            first_camp: some_of(play.roles.correct(), 1, rng),
            heard: 0,
            heard_by_both: if rng.random_bool(0.5) { usize::MAX } else { play.sent.len() },
            quotable: Default::default(),
        })
    }

    fn twin_for(&self, correct: NodeId) -> u8 {
        if self.first_camp.contains(&correct) { 1 } else { 2 }
    }

    /// Passes on what the correct nodes have sent, and gives the twins' answers. This must come before
    /// the play's next step, which would take their output for the correct nodes'.
    pub(super) fn next_steps(
        &mut self,
        play: &mut Play<'_>,
        rehearsal: &Rehearsal,
        rng: &mut ChaCha8Rng,
    ) -> Result<Vec<ScriptStep>, Halt> {
        for (index, ((from, to), body)) in play.sent.iter().enumerate().skip(self.heard) {
            for twin in [1, 2] {
                if play.roles.is_byzantine(*to)
                    && (index < self.heard_by_both || twin == self.twin_for(*from))
                {
                    play.actors.receive((*to, twin), *from, body);
                    self.quotable[usize::from(twin - 1)]
                        .extend((!rehearsal.knows(body)).then(|| fingerprint(body)));
                }
            }
        }
        self.heard = play.sent.len();

        let (mut steps, mut has_input) = (Vec::new(), true);
        while std::mem::take(&mut has_input) {
            for ((from, twin), effect) in play.run_actors().map_err(of_twin)? {
                let Effect::Send { to, body } = effect else { continue };
                play.spend(body.len())?;
                if play.roles.is_byzantine(to) {
                    has_input = true;
                    play.actors.receive((to, twin), from, &body);
                } else if self.twin_for(to) == twin && rng.random_bool(0.95) {
                    let quoted = self.quotable[usize::from(twin - 1)].iter().copied();
                    let after = if rehearsal.knows(&body) { Vec::new() } else { quoted.collect() };
                    steps.push(ScriptStep::Say { from, to: vec![to], body, after });
                }
            }
        }
        Ok(steps)
    }
}
