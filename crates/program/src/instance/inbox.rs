//! The lines that wait for a process. They are spelled out only when their turn comes, so that
//! long bodies can stay shared until then.

use crate::shared::is_shared;
use sbr_format::Offers;
use std::collections::VecDeque;
use std::sync::Arc;

#[derive(Default)]
pub(crate) struct Inbox {
    /// Each line's source and body, and what it adds to `bytes`.
    lines: VecDeque<(String, Arc<str>, usize)>,
    bytes: usize,
}

impl Inbox {
    pub(crate) fn push(&mut self, src: String, body: Arc<str>, offers: Offers) {
        let own = if is_shared(offers, body.len()) { 0 } else { body.len() };
        let bytes = size_of::<(String, Arc<str>, usize)>() + own;
        self.bytes += bytes;
        self.lines.push_back((src, body, bytes));
    }

    pub(crate) fn pop(&mut self) -> Option<(String, Arc<str>)> {
        let (src, body, bytes) = self.lines.pop_front()?;
        self.bytes -= bytes;
        Some((src, body))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// The memory that the lines take, without their shared bodies.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }
}
