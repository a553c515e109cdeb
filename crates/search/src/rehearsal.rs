//! Learns what a protocol's messages look like, by watching honest broadcasts.
//!
//! In a rehearsal the Byzantine nodes have their true keys, and the correct nodes have other keys and
//! samples. So a Byzantine node may later send any of these bodies: none holds a correct node's secret.

use crate::bodies::{ScriptBody, Spelling};
use crate::cast::{Cast, Stop};
use crate::play::{Halt, Play};
use sbr_chaos::Roles;
use sbr_program::Pool;
use sbr_protocol::NodeId;
use sbr_scenario::{Link, Scenario, ScriptStep};
use std::collections::{HashMap, HashSet};

/// How many Byzantine nodes, and how many correct ones, act as senders in a rehearsal.
const SENDERS: usize = 2;

/// The most kinds of message that are kept of one broadcast, and the most kinds with one shape.
const MOST_KINDS: usize = 32;
const MOST_OF_A_SHAPE: usize = 4;

/// The messages of one kind, with the links that they took.
pub(crate) type Sendings = Vec<(Link, ScriptBody)>;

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
    bodies: HashSet<ScriptBody>,
}

impl Rehearsal {
    pub(crate) fn hold(
        pool: &Pool,
        scenario: &Scenario,
        roles: &Roles,
        stop: Stop<'_>,
    ) -> Result<Self, Halt> {
        let first = |nodes: &[NodeId]| Vec::from_iter(nodes.iter().copied().take(SENDERS));
        // The correct senders differ from seed to seed, as the Byzantine nodes do.
        let mut correct = roles.correct().to_vec();
        correct.rotate_left(scenario.seed as usize % roles.correct().len());
        let mut rehearsal = Self {
            correct_senders: first(&correct),
            byzantine_senders: first(roles.byzantine()),
            ..Self::default()
        };
        if roles.byzantine().is_empty() {
            return Ok(rehearsal);
        }
        let staged = Scenario { stand_ins: correct, ..scenario.clone() };
        let everyone = Roles::new(roles.nodes(), &[], [0; 32]);
        let mut cast = Cast::new(&staged, pool, None);
        for sender in
            [rehearsal.correct_senders.clone(), rehearsal.byzantine_senders.clone()].concat()
        {
            for values in [[0, 1], [1, 0]] {
                let mut play = Play::new(&mut cast, &staged, &everyone, stop);
                play.values = values.into();
                match rehearsal.watch(&mut play, sender) {
                    Err(Halt::Failed(failure)) if !failure.is_crash => {
                        return Err(Halt::Failed(failure));
                    }
                    Err(stopped @ Halt::Stopped(_)) => return Err(stopped),
                    // The random scenarios will meet the same crash, and it can be shrunk there.
                    Ok(()) | Err(_) => {}
                }
            }
        }
        Ok(rehearsal)
    }

    fn watch(&mut self, play: &mut Play<'_, '_>, sender: NodeId) -> Result<(), Halt> {
        play.begin()?;
        self.greetings = self.take_sent(play);
        for (seq, value) in (0..).zip(play.values.clone()) {
            play.take(ScriptStep::Broadcast(sender))?;
            // Timers fire too, since a program may hold its messages back until one does.
            let flushed = play.let_all_arrive();
            let kinds = by_kind(self.take_sent(play), play.cast.spelling);
            self.broadcasts.push(Rehearsed { sender, seq, value, kinds });
            flushed?;
        }
        Ok(())
    }

    fn take_sent(&mut self, play: &mut Play<'_, '_>) -> Sendings {
        self.bodies.extend(play.sent.iter().map(|(_, body)| body.clone()));
        std::mem::take(&mut play.sent)
    }

    /// Every body that was sent, in an order that is the same each time.
    pub(crate) fn sorted_bodies(&self) -> Vec<&str> {
        let mut bodies = Vec::from_iter(self.bodies.iter().map(|body| &**body));
        bodies.sort_unstable();
        bodies
    }

    /// Whether this body can be made without any correct node's secret.
    pub(crate) fn knows(&self, body: &ScriptBody) -> bool {
        self.bodies.contains(body)
    }
}

/// Groups messages by kind: the nth distinct body of one shape on a link is of kind (shape, n). So
/// no kind has two bodies on one link, even if a protocol's phases differ only in a number.
fn by_kind(sent: Sendings, spelling: Spelling) -> Vec<Sendings> {
    let mut kinds: Vec<((String, usize), Sendings)> = Vec::new();
    let mut earlier = HashMap::<(Link, String), Vec<ScriptBody>>::new();
    for same in sent.chunk_by(|first, second| first.1 == second.1) {
        let shape = spelling.shape(&same[0].1);
        for (link, body) in same {
            let earlier = earlier.entry((*link, shape.clone())).or_default();
            if earlier.contains(body) || earlier.len() == MOST_OF_A_SHAPE {
                continue;
            }
            let (kind, sending) = ((shape.clone(), earlier.len()), (*link, body.clone()));
            earlier.push(body.clone());
            match kinds.iter().position(|known| known.0 == kind) {
                Some(at) => kinds[at].1.push(sending),
                None if kinds.len() < MOST_KINDS => kinds.push((kind, vec![sending])),
                None => {}
            }
        }
    }
    kinds.into_iter().map(|(_, sendings)| sendings).collect()
}
