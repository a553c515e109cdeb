//! Finds the deliveries of a program that does not report them, by comparing its answers to `read`.

use crate::ledger::Ledger;
use crate::line::write_value;
use crate::payloads::Hashed;
use sbr_format::{Moment, ReadGaps, Record};
use sbr_protocol::{BroadcastId, NodeId};
use serde_json::Value;
use std::collections::BTreeMap;
use std::time::Duration;

/// The least pause between two reads of a node that lacks a value: this, or N times the next if
/// that is longer. It keeps reads from taking the processors from the protocol.
const LEAST_PAUSE: Duration = Duration::from_millis(10);
const PAUSE_PER_NODE: Duration = Duration::from_micros(400);
/// A node that has every value is still read now and then, since it may lose one.
const PAUSE_WHEN_COMPLETE: Duration = Duration::from_millis(500);
/// A read without an answer is sent again after this long, which is how long Maelstrom waits.
const RETRY: Duration = Duration::from_secs(5);

/// One invented value already decides the verdict, so only so many are told apart.
const MOST_INVENTED: usize = 100;

/// So many copies of a value in one answer are logged, each as a delivery.
const MOST_COPIES: u8 = 4;

#[derive(Clone, Default)]
struct Reader {
    /// How often each value was in its last answer, up to [`MOST_COPIES`].
    counts: Vec<u8>,
    distinct: usize,
    /// For each value that nobody broadcast, by its number, how many copies have been logged.
    invented: BTreeMap<u64, u8>,
    /// The `msg_id` of the read that has no answer yet, and when it was sent.
    open: Option<(u64, Moment)>,
    /// Whether that read was answered with an error.
    is_refused: bool,
    /// When the last read that was answered was sent, and when the answer came.
    last: (Moment, Moment),
}

/// What each node's reads have shown so far.
pub(crate) struct Reads {
    readers: Vec<Reader>,
    /// The number of each value that nobody broadcast, by its text.
    invented: BTreeMap<String, u64>,
    /// This host's place, which keeps its numbers for invented values apart from other hosts'.
    place: sbr_chaos::Place,
    /// The count, sum and maximum of the gaps between two reads in which a delivery happened.
    gaps: (u32, Duration, Duration),
}

impl Reads {
    pub(crate) fn new(nodes: u32, place: sbr_chaos::Place) -> Self {
        Self {
            readers: vec![Reader::default(); nodes as usize],
            invented: BTreeMap::new(),
            place,
            gaps: Default::default(),
        }
    }

    /// When to read this node next on the wall clock, given how many broadcasts have started.
    pub(crate) fn next_read(&self, node: NodeId, broadcasts: usize) -> Moment {
        let Reader { open, distinct, last: (sent, answered), .. } = self.readers[node.index()];
        // A long answer takes the program's time, and sbr's.
        let least = LEAST_PAUSE.max(PAUSE_PER_NODE * self.readers.len() as u32)
            + Duration::from_micros(self.readers.len() as u64) * distinct as u32;
        match open {
            Some((_, sent)) if self.is_refused(node) => sent + least,
            Some((_, sent)) => sent + RETRY,
            None if distinct >= broadcasts => answered + least.max(PAUSE_WHEN_COMPLETE),
            None => answered.max(sent + least),
        }
    }

    /// Asks a node for its values.
    pub(crate) fn send(
        &mut self,
        now: Moment,
        instance: &mut crate::ProgramInstance,
        ledger: &mut Ledger,
    ) {
        let (node, request) = (instance.node, ledger.new_request());
        instance.send("c0", &format!(r#"{{"type":"read","msg_id":{request}}}"#));
        let reader = &mut self.readers[node.index()];
        (reader.open, reader.is_refused) = (Some((request, now)), false);
    }

    pub(crate) fn on_error(&mut self, node: NodeId, request: u64) {
        let reader = &mut self.readers[node.index()];
        reader.is_refused |= reader.open.is_some_and(|open| open.0 == request);
    }

    pub(crate) fn is_refused(&self, node: NodeId) -> bool {
        self.readers[node.index()].is_refused
    }

    /// Whether the node has yet to answer its latest `read`.
    pub(crate) fn is_open(&self, node: NodeId) -> bool {
        self.readers[node.index()].open.is_some()
    }

    /// Forgets a node's values, since a restarted process has none of them.
    pub(crate) fn forget(&mut self, node: NodeId) {
        self.readers[node.index()] = Reader::default();
    }

    /// Stops waiting for the answer of a process that has ended.
    pub(crate) fn cancel(&mut self, node: NodeId) {
        let reader = &mut self.readers[node.index()];
        (reader.open, reader.is_refused) = (None, false);
    }

    /// Logs what has changed since the node's last answer. An answer to an earlier read is stale.
    pub(crate) fn on_answer(
        &mut self,
        now: Moment,
        node: NodeId,
        request: u64,
        values: &[Value],
        ledger: &mut Ledger,
    ) {
        let reader = &mut self.readers[node.index()];
        let Some((_, sent)) = reader.open.take_if(|open| open.0 == request) else { return };
        let (before, _) = std::mem::replace(&mut reader.last, (sent, now));
        let mut counts = vec![0; ledger.broadcasts.len()];
        let (mut text, mut invented) = (String::new(), BTreeMap::new());
        for value in values {
            write_value(value, &mut text);
            match ledger.places.get(&text).map(|&place| &mut counts[place]) {
                Some(count) => *count = MOST_COPIES.min(*count + 1),
                None => {
                    let copies = invented.entry(text.clone()).or_insert(0);
                    *copies = MOST_COPIES.min(*copies + 1);
                    self.on_invented(now, node, &text, *copies, ledger);
                }
            }
        }
        let reader = &mut self.readers[node.index()];
        reader.counts.resize(counts.len(), 0);
        for (index, (&old, &new)) in
            reader.counts.iter().zip(&counts).enumerate().filter(|(_, (old, new))| old != new)
        {
            let (id, began, value) = ledger.broadcasts[index].clone();
            if new == 0 {
                let of = ledger.subject(now, node, id, &value);
                ledger.log(now, node, Record::Lost(of));
            }
            (old..new).for_each(|_| _ = ledger.deliver(now, node, id, &value));
            if old == 0 {
                let ((count, sum, longest), gap) = (self.gaps, now - before.max(began));
                self.gaps = (count + 1, sum + gap, longest.max(gap));
            }
        }
        reader.distinct = counts.iter().filter(|&&count| count > 0).count();
        reader.counts = counts;
    }

    /// Logs a value that nobody broadcast, as a delivery from node N, which is outside the group.
    fn on_invented(
        &mut self,
        now: Moment,
        node: NodeId,
        text: &str,
        copies: u8,
        ledger: &mut Ledger,
    ) {
        let known = self.invented.len();
        if known >= MOST_INVENTED && !self.invented.contains_key(text) {
            return;
        }
        let seq = *self
            .invented
            .entry(text.into())
            .or_insert(known as u64 * u64::from(self.place.hosts) + u64::from(self.place.host));
        let sender = NodeId::new(self.readers.len() as u32);
        let logged = self.readers[node.index()].invented.entry(seq).or_default();
        if copies > *logged {
            *logged = copies;
            ledger.deliver(now, node, BroadcastId { sender, seq }, &Hashed::of_json(text));
        }
    }

    /// Whether a read has shown a value that nobody had broadcast by then.
    pub(crate) fn has_invented(&self) -> bool {
        !self.invented.is_empty()
    }

    pub(crate) fn gaps(&self) -> ReadGaps {
        let (count, sum, longest) = self.gaps;
        ReadGaps { mean: sum / count.max(1), longest }
    }
}
