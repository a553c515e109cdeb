//! Sorts the frames of one instant by destination.
//!
//! At N=100,000 the nodes' state is many times the processor's cache. Handling all of a node's
//! frames in a row loads its state once, not once a frame. A sorted frame takes four times the room of
//! one in flight, so a large instant is sorted in parts, each for a range of nodes.

use sbr_chaos::{Body, Frames};
use sbr_protocol::{Message, NodeId, Process, Reason, Step};
use std::rc::Rc;

/// Each part is one more pass over the runs, so there are only about so many,
const MOST_PARTS: usize = 24;
/// and none but the last has fewer frames than this.
const SMALLEST_PART: usize = 1 << 20;

/// How many of the latest bodies are searched before one is listed again.
const RECENT_BODIES: usize = 16;

/// A frame's source, and its place among the contents.
type Letter = (NodeId, u32);

/// What a node needs of a body. Unlike the body, it can be shared between threads.
struct Content<'a> {
    message: Result<&'a Message, Reason>,
    size: u64,
}

/// One node's frames, in the order of their arrival.
pub(crate) struct Inbox<'a> {
    pub(crate) node: NodeId,
    letters: &'a [Letter],
    contents: &'a [Content<'a>],
}

impl Inbox<'_> {
    pub(crate) fn len(&self) -> usize {
        self.letters.len()
    }

    /// Has the node's process handle them all, and gives their size in bytes.
    pub(crate) fn hand_to(&self, process: &mut Process, step: &mut Step) -> u64 {
        let (mut bytes, mut senders) = (0, [NodeId::new(0); 64]);
        for alike in self.letters.chunk_by(|first, second| first.1 == second.1) {
            let Content { message, size } = self.contents[alike[0].1 as usize];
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

#[derive(Default)]
pub(crate) struct Inboxes {
    /// For each node, its count and then the end of its letters. All zero between instants.
    ends: Vec<usize>,
    letters: Vec<Letter>,
}

impl Inboxes {
    pub(crate) fn new(nodes: u32) -> Self {
        Self { ends: vec![0; nodes as usize], letters: Vec::new() }
    }

    /// Gives `each` the inboxes of all nodes that have frames, by id, a part at a time.
    pub(crate) fn distribute(&mut self, frames: &Frames<()>, mut each: impl FnMut(&[Inbox<'_>])) {
        let addressees = self.count(frames);
        let mut bodies = Vec::new();
        let mut runs = Vec::from_iter(
            frames.runs().map(|(from, body, to)| ((from, place_of(body, &mut bodies)), to)),
        );
        let open = bodies.iter().map(|it| Content { message: it.open(), size: it.size() as u64 });
        let contents = &Vec::from_iter(open);
        let mut waiting = &addressees[..];
        while !waiting.is_empty() {
            let size = (frames.len() / MOST_PARTS).max(SMALLEST_PART);
            let part;
            (part, waiting) = waiting.split_at(self.make_room(waiting, size));
            for (letter, destinations) in &mut runs {
                while let Some((to, ())) = destinations.next_up_to(part[part.len() - 1]) {
                    let end = &mut self.ends[to.index()];
                    self.letters[*end] = *letter;
                    *end += 1;
                }
            }
            let mut start = 0;
            each(&Vec::from_iter(part.iter().map(|&node| {
                let end = std::mem::take(&mut self.ends[node.index()]);
                let letters = &self.letters[std::mem::replace(&mut start, end)..end];
                Inbox { node, letters, contents }
            })));
        }
    }

    /// Counts each node's frames, and gives the nodes that have any, sorted.
    fn count(&mut self, frames: &Frames<()>) -> Vec<NodeId> {
        let mut addressees = Vec::new();
        for (_, _, destinations) in frames.runs() {
            for (to, ()) in destinations {
                let count = &mut self.ends[to.index()];
                if *count == 0 {
                    addressees.push(to);
                }
                *count += 1;
            }
        }
        addressees.sort_unstable();
        addressees
    }

    /// Places the letters of the first nodes until those are `size` or more, and says for how many.
    fn make_room(&mut self, nodes: &[NodeId], size: usize) -> usize {
        let (mut placed, mut total) = (0, 0);
        while placed < nodes.len() && total < size {
            total += std::mem::replace(&mut self.ends[nodes[placed].index()], total);
            placed += 1;
        }
        if self.letters.len() < total {
            self.letters.resize(total, (NodeId::new(0), 0));
        }
        placed
    }
}

/// Finds a body among the latest ones, or adds it.
fn place_of<'a>(body: &'a Rc<Body>, bodies: &mut Vec<&'a Rc<Body>>) -> u32 {
    let mut recent = (0..bodies.len()).rev().take(RECENT_BODIES);
    recent.find(|&place| Rc::ptr_eq(bodies[place], body)).unwrap_or_else(|| {
        bodies.push(body);
        bodies.len() - 1
    }) as u32
}
