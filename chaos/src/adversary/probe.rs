//! `probe`: learns one victim's delivery sample over many broadcasts, and then breaks totality.
//!
//! It keeps an order of the correct nodes, and knows that the readies of some `members` and of the
//! first `enough` in that order make the victim deliver. In each broadcast, a correct sender's too,
//! it holds the readies to the victim and lets them through by source, until the victim delivers.
//! The last source is then in the victim's sample, and fewer of the others are needed. Once the set is
//! too small for readies to spread by themselves, a Byzantine sender makes just that set ready, and
//! only the victim delivers. Fresh samples defeat it, since nothing carries over between broadcasts.

use super::signed::SignedPayload;
use super::strategy::{Sent, Strategy, silent};
use super::takeover::{self, Attack};
use super::view::{Hold, View};
use sbr_protocol::{BroadcastId, Kind, Message, NodeId, Threshold, Topic};
use std::cell::RefCell;
use std::rc::Rc;

/// What the adversary has learnt so far.
struct Findings {
    victim: NodeId,
    /// The correct nodes other than the victim and the `members`, in the order of probing.
    order: Vec<NodeId>,
    members: Vec<NodeId>,
    /// How many of `order` suffice, with `members`. `None` until the victim has delivered once.
    enough: Option<usize>,
    /// The broadcast under attack. Others wait their turn, since each builds on the last.
    busy_with: Option<BroadcastId>,
    /// The last attack was a strike that failed, so more must be learnt before the next.
    has_missed: bool,
}

fn share(threshold: Option<Threshold>) -> f64 {
    threshold.map_or(0.0, |it| f64::from(it.needed()) / f64::from(it.size()))
}

impl Findings {
    /// How far apart two members may well lie in the order: five times their mean distance.
    fn stride(view: &View) -> usize {
        let (nodes, [.., delivery]) = (view.config().nodes(), view.config().thresholds());
        (5 * nodes / delivery.map_or(nodes, Threshold::size)) as usize + 3
    }

    /// The nodes whose readies are known to be enough.
    fn sufficient(&self) -> Vec<NodeId> {
        [&self.members[..], &self.order[..self.enough.unwrap_or(self.order.len())]].concat()
    }

    /// Whether the set is small enough to strike with: readies seldom spread from under a third of R̂/R.
    fn can_strike(&self, view: &View) -> bool {
        let few = share(view.config().thresholds()[1]) / 3.0 * f64::from(view.config().nodes());
        self.enough == Some(0) || !self.has_missed && self.sufficient().len() as f64 <= few
    }
}

enum ProbePhase {
    Waiting,
    /// The readies of the first `released` nodes in the order have passed, `latest` of them in the
    /// last step.
    Probing {
        released: usize,
        latest: usize,
    },
    /// The attack on totality is under way. The `unfed` nodes have been given no message.
    Striking {
        unfed: Vec<NodeId>,
    },
    Over,
}

/// The attack on one broadcast.
struct ProbeAttack {
    findings: Rc<RefCell<Findings>>,
    first: SignedPayload,
    /// A conflicting message, if the sender is Byzantine.
    second: Option<SignedPayload>,
    phase: ProbePhase,
}

impl ProbeAttack {
    fn begin(&self, findings: &Findings, view: &mut View) -> ProbePhase {
        let (id, victim) = (self.first.header.id, findings.victim);
        view.vote(Topic::Ready, &self.first, &[victim]);
        if self.second.is_some() && findings.can_strike(view) {
            let chosen = [findings.sufficient(), vec![victim]].concat();
            view.hold(id, Hold::kind(Kind::Gossip));
            view.feed(&self.first, &chosen);
            view.vote(Topic::Echo, &self.first, &chosen);
            let mut unfed = view.shuffled(id);
            unfed.retain(|node| !chosen.contains(node));
            // No node reaches the echo threshold while this many have the message.
            let (nodes, byzantine) =
                (f64::from(view.config().nodes()), view.byzantine().len() as f64);
            let safe = (0.8 * (share(view.config().thresholds()[0]) * nodes - byzantine)) as usize;
            let fed =
                unfed.split_off(unfed.len().saturating_sub(safe.saturating_sub(chosen.len())));
            view.feed(&self.first, &fed);
            return ProbePhase::Striking { unfed };
        }
        // The next member lies just below `enough`, so all before that stretch can pass at once.
        let released =
            findings.enough.map_or(0, |enough| enough.saturating_sub(Findings::stride(view)));
        view.hold(id, Hold::kind(Kind::Ready).to(victim));
        view.release_from(id, findings.members.iter().chain(&findings.order[..released]));
        if self.second.is_some() {
            view.feed(&self.first, &view.shuffled(id));
        }
        ProbePhase::Probing { released, latest: 0 }
    }

    fn probe(
        &self,
        released: usize,
        latest: usize,
        findings: &mut Findings,
        view: &mut View,
    ) -> ProbePhase {
        let victim = findings.victim;
        if view.delivered(&self.first).contains(&victim) {
            (findings.enough, findings.has_missed) = (Some(released), false);
            if latest == 1 {
                findings.members.push(findings.order.remove(released - 1));
                findings.enough = Some(released - 1);
            }
            let (members, all) = (findings.members.len(), findings.sufficient().len());
            let learnt = format!(
                "knows {members} of node {victim}'s delivery sample, and {all} nodes that are enough for it"
            );
            view.log(&self.first, format!("probe: {learnt}"));
            return ProbePhase::Over;
        }
        // Single steps find a member. Where it is not known to be near, long ones find the region.
        let is_near = findings.enough.is_some_and(|enough| released < enough);
        let latest =
            if is_near { 1 } else { Findings::stride(view) }.min(findings.order.len() - released);
        view.release_from(self.first.header.id, &findings.order[released..released + latest]);
        if latest == 0 {
            ProbePhase::Over
        } else {
            ProbePhase::Probing { released: released + latest, latest }
        }
    }

    /// Gives the message to a few more nodes at a time. Their echoes, with the accomplices', make the
    /// chosen nodes ready, and without the accomplices' they fall short for nearly all others.
    fn strike(
        &self,
        mut unfed: Vec<NodeId>,
        findings: &mut Findings,
        view: &mut View,
    ) -> ProbePhase {
        let (ready, delivered) = (view.ready(&self.first).len(), view.delivered(&self.first).len());
        if delivered == 0 && !unfed.is_empty() {
            let batch = unfed.split_off(unfed.len().saturating_sub(1 + view.correct().len() / 200));
            view.feed(&self.first, &batch);
            return ProbePhase::Striking { unfed };
        }
        // The others get another message, so the missing echoes never come.
        self.second.iter().for_each(|second| view.feed(second, &unfed));
        findings.has_missed = delivered == 0 || delivered == view.correct().len();
        let victim = findings.victim;
        view.log(&self.first, format!("probe: strikes at node {victim}; {ready} nodes are ready, and {delivered} delivered"));
        ProbePhase::Over
    }
}

impl Attack for ProbeAttack {
    fn step(&mut self, view: &mut View) -> bool {
        let (findings, id) = (&mut *self.findings.borrow_mut(), self.first.header.id);
        if *findings.busy_with.get_or_insert(id) != id {
            return true;
        }
        self.phase = match std::mem::replace(&mut self.phase, ProbePhase::Over) {
            ProbePhase::Waiting => self.begin(findings, view),
            ProbePhase::Probing { released, latest } => {
                self.probe(released, latest, findings, view)
            }
            ProbePhase::Striking { unfed } => self.strike(unfed, findings, view),
            ProbePhase::Over => {
                findings.busy_with = None;
                return false;
            }
        };
        true
    }
}

struct Probe {
    findings: Rc<RefCell<Findings>>,
    /// Runs the turns of Byzantine senders' broadcasts.
    takeover: Box<dyn Strategy>,
    /// The turn of a correct sender's broadcast.
    turn: Option<ProbeAttack>,
    /// For each correct sender, the lowest number that the adversary has not yet seen.
    unseen: Vec<u64>,
}

pub(super) fn strategy(view: &mut View) -> Box<dyn Strategy> {
    let nobody = BroadcastId { sender: NodeId::new(0), seq: u64::MAX };
    let mut order = view.shuffled(nobody);
    let victim = order.pop().unwrap_or(nobody.sender);
    let findings = Findings {
        victim,
        order,
        members: Vec::new(),
        enough: None,
        busy_with: None,
        has_missed: false,
    };
    let findings = Rc::new(RefCell::new(findings));
    let shared = findings.clone();
    let takeover = takeover::strategy(silent, move |[first, second], _| {
        Some(Box::new(ProbeAttack {
            findings: shared.clone(),
            first,
            second: Some(second),
            phase: ProbePhase::Waiting,
        }))
    });
    Box::new(Probe {
        findings,
        takeover,
        turn: None,
        unseen: vec![0; view.config().nodes() as usize],
    })
}

impl Strategy for Probe {
    fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool {
        self.takeover.on_send(sent, view)
    }

    fn listens_for(&self, kind: Option<Kind>) -> bool {
        matches!(kind, Some(Kind::Gossip | Kind::Listen)) || self.takeover.listens_for(kind)
    }

    fn on_receive(&mut self, sent: &Sent<'_>, view: &mut View) {
        let Some(&header) = sent.body.ok().and_then(Message::header) else { return };
        if self.takeover.listens_for(sent.body.ok().map(Message::kind)) {
            return self.takeover.on_receive(sent, view);
        }
        let Some(unseen) = self
            .unseen
            .get_mut(header.id.sender.index())
            .filter(|unseen| header.id.seq >= **unseen)
        else {
            return;
        };
        *unseen = header.id.seq.saturating_add(1);
        if !view.is_byzantine(header.id.sender) && self.findings.borrow().busy_with.is_none() {
            // Correct nodes spread a correct sender's payload, so the adversary does not need it.
            let first = SignedPayload { header, payload: bytes::Bytes::new(), shards: None };
            view.watch(header.id);
            view.track_subscribers(header.id);
            let findings = self.findings.clone();
            self.turn
                .insert(ProbeAttack { findings, first, second: None, phase: ProbePhase::Waiting })
                .step(view);
        }
    }

    fn awaits_quiet(&self) -> bool {
        self.turn.is_some() || self.takeover.awaits_quiet()
    }

    fn on_quiet(&mut self, view: &mut View) {
        if let Some(turn) = self.turn.take_if(|turn| !turn.step(view)) {
            view.forget(turn.first.header.id);
            view.forget_subscribers(turn.first.header.id);
        }
        self.takeover.on_quiet(view);
    }
}
