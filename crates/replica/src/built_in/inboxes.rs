//! Sorts the frames of one instant by destination.
//!
//! At N=100,000 the nodes' state is many times the processor's cache. Handling all of a node's
//! frames in a row loads its state once, not once a frame. A sorted frame takes four times the room of
//! one in flight, so a large instant is sorted in parts, each for a range of nodes.

use sbr_chaos::{Body, Destinations, Frames};
use sbr_protocol::{Message, NodeId, Process, Reason, Step};
use std::rc::Rc;

/// How many of an instant's frames are sorted at once. Each part is one more pass over the runs, so
/// parts are large and few.
pub fn frames_sorted_at_once(frames: usize) -> usize {
    (frames / 20).max(1 << 22)
}

/// How many of the latest bodies are searched before one is listed again.
const RECENT_BODIES: usize = 16;

/// A frame's source, and the index of its body in `contents`.
type LetterRef = (NodeId, u32);

/// A body's message and size. Unlike a `Body`, this can be shared between threads.
struct Opened<'a> {
    message: Result<&'a Message, Reason>,
    size: u64,
}

/// One node's frames, in the order of their arrival.
pub(crate) struct Mail<'a> {
    pub(crate) node: NodeId,
    letters: &'a [LetterRef],
    contents: &'a [Opened<'a>],
}

impl Mail<'_> {
    pub(crate) fn len(&self) -> usize {
        self.letters.len()
    }

    /// Has the node's process handle them all, and gives their size in bytes.
    pub(crate) fn hand_to(&self, process: &mut Option<Process>, step: &mut Step) -> u64 {
        let Some(process) = process else { return 0 };
        let (mut bytes, mut senders) = (0, [NodeId::new(0); 64]);
        for alike in self.letters.chunk_by(|first, second| first.1 == second.1) {
            let Opened { message, size } = self.contents[alike[0].1 as usize];
            bytes += size * alike.len() as u64;
            match message {
                Ok(message) => alike.chunks(senders.len()).for_each(|letters| {
                    senders.iter_mut().zip(letters).for_each(|(from, letter)| *from = letter.0);
                    process.handle_in_turn(&senders[..letters.len()], message, step);
                }),
                Err(reason) => alike.iter().for_each(|&(from, _)| step.reject(from, reason)),
            }
        }
        bytes
    }
}

/// The sorted frames of a range of nodes.
#[derive(Default)]
struct InboxRange {
    /// Each node, and where its letters end.
    nodes: Vec<(NodeId, usize)>,
    letters: Vec<LetterRef>,
}

impl InboxRange {
    fn inboxes<'a>(&'a self, contents: &'a [Opened<'a>]) -> Vec<Mail<'a>> {
        let mut start = 0;
        Vec::from_iter(self.nodes.iter().map(|&(node, end)| {
            let letters = &self.letters[std::mem::replace(&mut start, end)..end];
            Mail { node, letters, contents }
        }))
    }
}

/// The frames of an instant that are not yet sorted.
struct Unsorted<'a> {
    runs: Vec<(LetterRef, Destinations<'a, ()>)>,
    addressees: &'a [NodeId],
    counts: &'a mut [usize],
    part_size: usize,
}

impl Unsorted<'_> {
    /// Fills `part` with the frames of the next nodes.
    fn sort_into(&mut self, InboxRange { nodes, letters }: &mut InboxRange) {
        nodes.clear();
        let mut total = 0;
        // From here on, a node's entry in `counts` is the index at which its next letter goes.
        while total < self.part_size
            && let Some(&node) = self.addressees.split_off_first()
        {
            total += std::mem::replace(&mut self.counts[node.index()], total);
            nodes.push((node, total));
        }
        let Some(&(last, _)) = nodes.last() else { return };
        letters.resize(total.max(letters.len()), (NodeId::new(0), 0));
        let (letters, places) = (&mut letters[..], &mut *self.counts);
        for (letter, destinations) in &mut self.runs {
            destinations.take_up_to(last, |to| {
                letters[places[to.index()]] = *letter;
                places[to.index()] += 1;
            });
        }
        nodes.iter().for_each(|(node, _)| places[node.index()] = 0);
    }
}

#[derive(Default)]
pub(crate) struct Inboxes {
    /// How many frames each node has. All zero between instants.
    counts: Vec<usize>,
    /// Two buffers: one is handled while another thread sorts into the other.
    parts: [InboxRange; 2],
}

impl Inboxes {
    pub(crate) fn new(nodes: u32) -> Self {
        Self { counts: vec![0; nodes as usize], parts: Default::default() }
    }

    /// Gives `each` the inboxes of all nodes that have frames, by id, a part at a time.
    pub(crate) fn distribute(&mut self, frames: &Frames<()>, mut each: impl FnMut(&[Mail<'_>])) {
        let addressees = &self.count(frames);
        let mut bodies = Vec::new();
        let runs = frames.runs().map(|(from, body, to)| ((from, place_of(body, &mut bodies)), to));
        let mut unsorted = Unsorted {
            runs: runs.collect(),
            addressees,
            counts: &mut self.counts,
            part_size: frames_sorted_at_once(frames.len()),
        };
        let open = bodies.iter().map(|it| Opened { message: it.open(), size: it.size() as u64 });
        let (contents, [part, next]) = (&Vec::from_iter(open), &mut self.parts);
        unsorted.sort_into(part);
        while !unsorted.addressees.is_empty() {
            crate::threads::prepare();
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| unsorted.sort_into(next));
                each(&part.inboxes(contents));
            });
            std::mem::swap(part, next);
        }
        each(&part.inboxes(contents));
    }

    /// Counts each node's frames, and gives the nodes that have any, sorted.
    fn count(&mut self, frames: &Frames<()>) -> Vec<NodeId> {
        let mut addressees = Vec::new();
        for (_, _, destinations) in frames.runs() {
            for (to, ()) in destinations {
                let count = &mut self.counts[to.index()];
                if *count == 0 {
                    addressees.push(to);
                }
                *count += 1;
            }
        }
        addressees.sort_unstable();
        addressees
    }
}

/// The index of `body` in `bodies`. It is appended unless it is among the latest ones.
fn place_of<'a>(body: &'a Rc<Body>, bodies: &mut Vec<&'a Rc<Body>>) -> u32 {
    let mut recent = (0..bodies.len()).rev().take(RECENT_BODIES);
    recent.find(|&place| Rc::ptr_eq(bodies[place], body)).unwrap_or_else(|| {
        bodies.push(body);
        bodies.len() - 1
    }) as u32
}
