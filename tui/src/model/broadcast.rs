//! One broadcast, node by node.

use sbr_format::{Moment, Record, UnderTest};
use sbr_protocol::spec::Stage;
use sbr_protocol::{BroadcastId, Digest, NodeId, Rule, Votes};

/// How many messages of one broadcast are told apart. All further ones share the next index.
const MESSAGES: usize = 8;

/// How far a node has come with a broadcast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    #[default]
    Waiting,
    Gossip,
    Echoed,
    Ready,
    Delivered,
}

impl Phase {
    /// The phases after `Waiting` that this protocol has. A program has only `Delivered`.
    pub(crate) fn of(under_test: UnderTest) -> Vec<Self> {
        let phase = |(stage, _): &_| match stage {
            Stage::Gossip => Self::Gossip,
            Stage::Echo => Self::Echoed,
            Stage::Ready => Self::Ready,
        };
        let stages = under_test.built_in().into_iter().flat_map(|protocol| protocol.spec().stages);
        stages.map(phase).chain([Self::Delivered]).collect()
    }

    fn reached_by(record: &Record) -> Option<Self> {
        match record {
            Record::Gossip { .. } => Some(Self::Gossip),
            Record::Echo(_) => Some(Self::Echoed),
            Record::Ready { .. } => Some(Self::Ready),
            Record::Deliver(_) => Some(Self::Delivered),
            _ => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        ["waiting", "gossip", "echoed", "ready", "delivered"][self as usize]
    }
}

/// The broadcast that a node's step is about, and the message's digest if the line has one.
pub(crate) fn subject_of(record: &Record) -> Option<(BroadcastId, Option<Digest>)> {
    match *record {
        Record::Gossip { of, .. }
        | Record::Echo(of)
        | Record::Ready { of, .. }
        | Record::Fetch(of)
        | Record::Lost(of)
        | Record::Deliver(of)
        | Record::Votes { of, .. } => Some((of.id, Some(of.digest))),
        Record::Abandoned(id) => Some((id, None)),
        _ => None,
    }
}

/// What a node last said that it had counted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LoggedVotes {
    pub(crate) time: Moment,
    pub(crate) message: u8,
    pub(crate) votes: Votes,
}

/// One node's part in a broadcast. A message is an index into the broadcast's digests.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NodeProgress {
    /// The furthest phase.
    pub(crate) phase: Phase,
    /// The message of that phase.
    pub(crate) message: u8,
    /// For each phase after `Waiting`, a bit for each message. Feedback can make a node ready that
    /// has never echoed, and for several messages.
    messages: [u16; 4],
    times: [Moment; 4],
    pub(crate) gossip_from: Option<NodeId>,
    /// Why it first became ready.
    pub(crate) rule: Option<Rule>,
    pub(crate) tally: Option<LoggedVotes>,
    pub(crate) fetched_at: Option<Moment>,
    pub(crate) abandoned: bool,
    /// When a program's read first lacked the value that it had delivered.
    pub(crate) lost_at: Option<Moment>,
}

impl NodeProgress {
    /// The messages with which it has reached `phase`.
    pub(crate) fn messages(&self, phase: Phase) -> impl Iterator<Item = u8> + use<> {
        let bits = (phase as usize).checked_sub(1).map_or(0, |at| self.messages[at]);
        (0..=MESSAGES as u8).filter(move |message| bits >> message & 1 == 1)
    }

    pub(crate) fn has_reached(&self, phase: Phase) -> bool {
        self.reached_at(phase).is_some()
    }

    pub(crate) fn reached_at(&self, phase: Phase) -> Option<Moment> {
        let at = (phase as usize).checked_sub(1)?;
        (self.messages[at] != 0).then_some(self.times[at])
    }

    pub(crate) fn delivered_at(&self) -> Option<Moment> {
        self.reached_at(Phase::Delivered)
    }
}

#[derive(Clone)]
pub(crate) struct LiveBroadcast {
    pub(crate) id: BroadcastId,
    /// When it began, once the sender's own line has come.
    pub(crate) started_at: Option<Moment>,
    /// The message in that line.
    pub(crate) sent: Option<Digest>,
    /// When any node first heard of it.
    first_heard: Moment,
    /// The messages that correct nodes have seen, in order of appearance.
    pub(crate) digests: Vec<Digest>,
    /// By node. Byzantine nodes stay `Waiting`.
    pub(crate) progress: Vec<NodeProgress>,
}

impl LiveBroadcast {
    pub(super) fn new(id: BroadcastId, nodes: usize) -> Self {
        let progress = vec![NodeProgress::default(); nodes];
        Self {
            id,
            started_at: None,
            sent: None,
            first_heard: Moment::MAX,
            digests: Vec::new(),
            progress,
        }
    }

    /// The moment from which its times count.
    pub(crate) fn origin(&self) -> Moment {
        self.started_at.unwrap_or(self.first_heard)
    }

    /// Whether correct nodes have seen different messages.
    pub(crate) fn is_contested(&self) -> bool {
        self.digests.len() > 1
    }

    /// Records a step, and returns whether it took the node to a phase for the first time.
    pub(super) fn advance(&mut self, node: NodeId, record: &Record, time: Moment) -> bool {
        let digest = subject_of(record).and_then(|(_, digest)| digest);
        let message = digest.map_or(0, |digest| self.index_of(digest));
        self.first_heard = self.first_heard.min(time);
        let progress = &mut self.progress[node.index()];
        match *record {
            Record::Gossip { from, .. } => _ = progress.gossip_from.get_or_insert(from),
            Record::Ready { rule, .. } => _ = progress.rule.get_or_insert(rule),
            Record::Votes { votes, .. } => {
                progress.tally = Some(LoggedVotes { time, message, votes })
            }
            Record::Fetch(_) => progress.fetched_at = Some(time),
            Record::Abandoned(_) => progress.abandoned = true,
            Record::Lost(_) => _ = progress.lost_at.get_or_insert(time),
            _ => {}
        }
        let Some(to) = Phase::reached_by(record) else { return false };
        let (new, at) = (!progress.has_reached(to), to as usize - 1);
        progress.messages[at] |= 1 << message;
        if new {
            progress.times[at] = time;
        }
        if to > progress.phase {
            (progress.phase, progress.message) = (to, message);
        }
        new
    }

    fn index_of(&mut self, digest: Digest) -> u8 {
        let known = self.digests.iter().position(|known| *known == digest);
        let index = known.unwrap_or(self.digests.len());
        if known.is_none() && index < MESSAGES {
            self.digests.push(digest);
        }
        index as u8
    }
}
