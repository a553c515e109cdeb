//! Learns what a protocol's messages look like, by watching honest broadcasts.
//!
//! In a rehearsal the Byzantine nodes have their true keys, and the correct nodes have other keys and
//! samples. So a Byzantine node may later send any of these bodies: none holds a correct node's secret.

use crate::actors::{Actors, Body};
use crate::play::{Halt, Play};
use sbr_chaos::Roles;
use sbr_program::Failure;
use sbr_protocol::NodeId;
use sbr_scenario::{Link, Scenario, ScriptStep};
use std::collections::HashSet;

/// So many Byzantine nodes rehearse as senders, and so many correct ones.
const SENDERS: usize = 2;

/// The messages of one kind, with the links that they took.
pub(crate) type Sendings = Vec<(Link, Body)>;

/// One honest broadcast.
pub(crate) struct Rehearsed {
    pub(crate) sender: NodeId,
    pub(crate) seq: u64,
    pub(crate) value: u64,
    /// Its messages by kind, in the order in which the kinds first came.
    pub(crate) kinds: Vec<Sendings>,
}

#[derive(Default)]
pub(crate) struct Rehearsal {
    pub(crate) correct_senders: Vec<NodeId>,
    pub(crate) byzantine_senders: Vec<NodeId>,
    /// What nodes send before any broadcast.
    pub(crate) greetings: Sendings,
    /// Each sender's first two broadcasts, each with the values 0 and 1.
    pub(crate) broadcasts: Vec<Rehearsed>,
    bodies: HashSet<Body>,
}

impl Rehearsal {
    /// Leaves the actors cast for the rehearsal.
    pub(crate) fn hold(
        actors: &mut dyn Actors,
        scenario: &Scenario,
        roles: &Roles,
    ) -> Result<Self, Failure> {
        let first = |nodes: &[NodeId]| Vec::from_iter(nodes.iter().copied().take(SENDERS));
        // The correct senders differ from seed to seed, as the Byzantine nodes do.
        let mut correct = roles.correct().to_vec();
        correct.rotate_left(scenario.seed as usize % roles.correct().len());
        // A read does not say whose value it shows, so a Byzantine node's own would seem invented.
        let names_senders = scenario.program.as_ref().is_none_or(|program| program.offers.deliver);
        let mut rehearsal = Self {
            correct_senders: first(&correct),
            byzantine_senders: first(if names_senders { roles.byzantine() } else { &[] }),
            ..Self::default()
        };
        if roles.byzantine().is_empty() {
            return Ok(rehearsal);
        }
        let staged = Scenario { stand_ins: correct, ..scenario.clone() };
        let everyone = Roles::new(roles.nodes(), &[], [0; 32]);
        actors.cast(&staged);
        for sender in
            [rehearsal.correct_senders.clone(), rehearsal.byzantine_senders.clone()].concat()
        {
            for values in [[0, 1], [1, 0]] {
                let mut play = Play::new(actors, &staged, &everyone);
                play.values = values.into();
                match rehearsal.watch(&mut play, sender) {
                    Err(Halt::Failed(failure)) if !failure.is_crash => return Err(failure),
                    // The scenarios will meet the same crash, and can shrink it.
                    Ok(()) | Err(_) => {}
                }
            }
        }
        Ok(rehearsal)
    }

    fn watch(&mut self, play: &mut Play<'_>, sender: NodeId) -> Result<(), Halt> {
        play.begin()?;
        self.greetings = self.take_sent(play);
        for (seq, value) in (0..).zip(play.values.clone()) {
            play.take(ScriptStep::Broadcast(sender))?;
            let flushed = play.take(ScriptStep::Flush { except: Vec::new(), order: 0 });
            let mut kinds: Vec<(String, Sendings)> = Vec::new();
            for same in self.take_sent(play).chunk_by(|first, second| first.1 == second.1) {
                let (kind, _) = play.actors.describe(&same[0].1);
                match kinds.iter_mut().find(|known| known.0 == kind) {
                    Some((_, sendings)) => sendings.extend_from_slice(same),
                    None => kinds.push((kind, same.into())),
                }
            }
            let kinds = kinds.into_iter().map(|(_, sendings)| sendings).collect();
            self.broadcasts.push(Rehearsed { sender, seq, value, kinds });
            flushed?;
        }
        Ok(())
    }

    fn take_sent(&mut self, play: &mut Play<'_>) -> Sendings {
        self.bodies.extend(play.sent.iter().map(|(_, body)| body.clone()));
        std::mem::take(&mut play.sent)
    }

    /// Whether this body can be made without any correct node's secret.
    pub(crate) fn knows(&self, body: &Body) -> bool {
        self.bodies.contains(body)
    }
}
