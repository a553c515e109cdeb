//! Answering a peer's requests no faster than it reads the answers.
//!
//! A request of a few bytes can cost a megabyte. So requests wait, in their order, while the peer's
//! queue is long. Catching up then never overflows a queue, and a peer that asks and does not read
//! costs bounded work. Its other messages are still read, or two busy peers could wait for each other.

use super::link::{PeerLink, weight};
use sbr_protocol::{Message, NodeId, Process, Step};

/// Requests wait while this many bytes are queued for their peer.
const BUSY: usize = 8 << 20;

impl PeerLink {
    /// Hands a message to the process, unless it is a request that must wait.
    pub(super) fn handle(
        &mut self,
        peer: NodeId,
        message: Message,
        process: &mut Process,
        step: &mut Step,
    ) {
        if message.has_large_answer() {
            self.requests.waiting.push_back(message);
            self.answer(peer, process, step);
        } else {
            self.received += 1;
            process.handle(peer, &message, step);
        }
    }

    /// Answers as many requests as the queue has room for.
    pub(super) fn answer(&mut self, peer: NodeId, process: &mut Process, step: &mut Step) {
        while self.queued() + self.requests.answered < BUSY
            && let Some(request) = self.requests.waiting.pop_front()
        {
            let before = step.sends().count();
            self.received += 1;
            process.handle(peer, &request, step);
            let answers = step.sends().skip(before).map(|(answer, _)| weight(answer));
            self.requests.answered += answers.sum::<usize>();
        }
    }
}
