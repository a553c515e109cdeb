//! A list of frames that takes about two bytes for each.
//!
//! A vote goes from one source to hundreds of peers, in the order of their ids. Such a run keeps its
//! source and its body once, and for each frame only the gap from the destination before.

use crate::{Body, Frame};
use sbr_protocol::NodeId;
use std::rc::Rc;

/// Frames in the order in which they were added.
pub struct Frames<T> {
    /// One for each run.
    heads: Vec<FrameHead>,
    /// Each frame's gap and seal. The first of a run, and no other, has a gap of zero.
    gaps: Vec<(u16, T)>,
    last_to: u32,
}

struct FrameHead {
    from: NodeId,
    first_to: NodeId,
    body: Rc<Body>,
}

/// The destinations of one run, which ascend.
pub struct Destinations<'a, T> {
    /// The id to which the next gap is added.
    previous: u32,
    gaps: &'a [(u16, T)],
}

impl<T> Destinations<'_, T> {
    /// Calls `each` with the next destinations, as far as `last`.
    pub fn take_up_to(&mut self, last: NodeId, mut each: impl FnMut(NodeId)) {
        let (mut to, mut gaps) = (self.previous, self.gaps);
        while let Some((&(gap, _), rest)) = gaps.split_first()
            && to + u32::from(gap) <= last.get()
        {
            (to, gaps) = (to + u32::from(gap), rest);
            each(NodeId::new(to));
        }
        (self.previous, self.gaps) = (to, gaps);
    }
}

impl<'a, T> Iterator for Destinations<'a, T> {
    /// A destination and its seal.
    type Item = (NodeId, &'a T);

    fn next(&mut self) -> Option<Self::Item> {
        let (gap, seal) = self.gaps.split_off_first()?;
        self.previous += u32::from(*gap);
        Some((NodeId::new(self.previous), seal))
    }
}

impl<T> Default for Frames<T> {
    fn default() -> Self {
        Self { heads: Vec::new(), gaps: Vec::new(), last_to: 0 }
    }
}

impl<T> Frames<T> {
    pub fn len(&self) -> usize {
        self.gaps.len()
    }

    pub fn is_empty(&self) -> bool {
        self.gaps.is_empty()
    }

    /// Each run's source, body and destinations.
    pub fn runs(&self) -> impl Iterator<Item = (NodeId, &Rc<Body>, Destinations<'_, T>)> {
        let runs = self.heads.iter().zip(self.gaps.chunk_by(|_, &(gap, _)| gap != 0));
        runs.map(|(head, gaps)| {
            (head.from, &head.body, Destinations { previous: head.first_to.get(), gaps })
        })
    }

    /// Adds a frame for each of `to`.
    pub(crate) fn push_each(
        &mut self,
        from: NodeId,
        body: &Rc<Body>,
        to: impl IntoIterator<Item = (NodeId, T)>,
    ) {
        let is_same = |head: &FrameHead| head.from == from && Rc::ptr_eq(&head.body, body);
        let mut goes_on = self.heads.last().is_some_and(is_same);
        for (to, seal) in to {
            let gap = u16::try_from(to.get().saturating_sub(self.last_to));
            let gap = if goes_on { gap.unwrap_or(0) } else { 0 };
            if gap == 0 {
                self.heads.push(FrameHead { from, first_to: to, body: body.clone() });
            }
            self.gaps.push((gap, seal));
            (self.last_to, goes_on) = (to.get(), true);
        }
    }

    pub(crate) fn push(&mut self, Frame { from, to, body, seal }: Frame<T>) {
        self.push_each(from, &body, [(to, seal)]);
    }

    pub(crate) fn append(&mut self, mut later: Self) {
        if self.is_empty() {
            *self = later;
        } else if !later.is_empty() {
            self.heads.append(&mut later.heads);
            self.gaps.append(&mut later.gaps);
            self.last_to = later.last_to;
        }
    }
}

impl<T: Clone> Frames<T> {
    /// Each frame on its own.
    pub fn iter(&self) -> impl Iterator<Item = Frame<T>> {
        self.runs().flat_map(|(from, body, to)| {
            to.map(move |(to, seal)| Frame { from, to, body: body.clone(), seal: seal.clone() })
        })
    }

    /// Moves the frames that are `picked` to `bin`, and says how many those were.
    pub(crate) fn take_out(
        &mut self,
        mut picked: impl FnMut(&Frame<T>) -> bool,
        mut bin: impl FnMut(Frame<T>),
    ) -> usize {
        let all = std::mem::take(self);
        all.iter().for_each(|frame| if picked(&frame) { bin(frame) } else { self.push(frame) });
        all.len() - self.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{Bodies, Maker};
    use sbr_protocol::GroupId;

    #[test]
    fn frames_come_back_as_they_went_in_whatever_their_gaps() {
        let mut bodies = Bodies::new(GroupId::new([0; 32]));
        let bodies = [1, 2].map(|size| bodies.of_bytes(&vec![0xff; size], Maker::Node));
        // Source, body size and destination: a repeat, a step back, the longest gap and one longer.
        let links = [
            [(0, 1, 0), (0, 1, 7), (0, 1, 7), (0, 1, 3), (0, 1, 65_538), (0, 1, 131_074)],
            [(1, 1, 131_075), (1, 2, 131_076), (1, 2, u32::MAX), (2, 2, 0), (2, 2, 1), (2, 2, 2)],
        ];
        let (mut frames, mut expected) = (Frames::default(), Vec::new());
        for part in links {
            let mut later = Frames::default();
            for (from, size, to) in part {
                let (body, seal) = (bodies[size - 1].clone(), expected.len());
                later.push(Frame { from: NodeId::new(from), to: NodeId::new(to), body, seal });
                expected.push((from, size, to, seal));
            }
            frames.append(later);
        }
        let listed = |frames: &Frames<usize>| -> Vec<_> {
            frames.iter().map(|it| (it.from.get(), it.body.size(), it.to.get(), it.seal)).collect()
        };
        assert_eq!((listed(&frames), frames.runs().count()), (expected.clone(), 8));

        assert_eq!(frames.take_out(|frame| frame.seal % 3 == 0, drop), 4);
        expected.retain(|&(.., seal)| seal % 3 != 0);
        assert_eq!(listed(&frames), expected);
    }
}
