//! Sorts the frames of one instant by destination.
//!
//! At N=100,000 the nodes' state is a thousand times the processor's cache. Handling all of a
//! node's frames in a row loads its state once, not once a frame.

use sbr_chaos::{Body, Frame};
use sbr_protocol::NodeId;
use std::rc::Rc;

pub(crate) struct Inboxes {
    /// For each node, its count and then the end of its letters. All zero between instants.
    ends: Vec<usize>,
    addressees: Vec<NodeId>,
    /// Each frame's source, and its place in `bodies`.
    letters: Vec<(NodeId, u32)>,
    bodies: Vec<Rc<Body>>,
}

/// One node's frames, in the order of their arrival.
pub(crate) struct Inbox<'a> {
    letters: &'a [(NodeId, u32)],
    bodies: &'a [Rc<Body>],
}

impl Inbox<'_> {
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (NodeId, &Body)> {
        self.letters.iter().map(|&(from, body)| (from, &*self.bodies[body as usize]))
    }
}

impl Inboxes {
    pub(crate) fn new(nodes: u32) -> Self {
        let (addressees, letters, bodies) = Default::default();
        Self { ends: vec![0; nodes as usize], addressees, letters, bodies }
    }

    /// Calls `each` for every node that has frames, by id. The frames are freed before the first.
    pub(crate) fn distribute(
        &mut self,
        frames: Vec<Frame<()>>,
        mut each: impl FnMut(NodeId, Inbox<'_>),
    ) {
        for frame in &frames {
            let count = &mut self.ends[frame.to.index()];
            self.addressees.extend((*count == 0).then_some(frame.to));
            *count += 1;
        }
        self.addressees.sort_unstable();
        let mut total = 0;
        for node in &self.addressees {
            total += std::mem::replace(&mut self.ends[node.index()], total);
        }
        if self.letters.len() < total {
            self.letters.resize(total, (NodeId::new(0), 0));
        }
        for Frame { from, to, body, .. } in frames {
            if !self.bodies.last().is_some_and(|last| Rc::ptr_eq(last, &body)) {
                self.bodies.push(body);
            }
            let next = &mut self.ends[to.index()];
            self.letters[*next] = (from, self.bodies.len() as u32 - 1);
            *next += 1;
        }
        let mut start = 0;
        for node in self.addressees.drain(..) {
            let end = std::mem::take(&mut self.ends[node.index()]);
            each(node, Inbox { letters: &self.letters[start..end], bodies: &self.bodies });
            start = end;
        }
        self.bodies.clear();
    }
}
