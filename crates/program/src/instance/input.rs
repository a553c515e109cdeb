//! Queues the lines for a process.

use super::{Inbox, InitStage, ProgramInstance};
use crate::line::owed_input;
use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;

/// Lines leave the inbox until this many bytes wait for the pipe.
const REFILL: usize = 64 << 10;

impl ProgramInstance {
    /// Queues a line from `src`. `body` is JSON.
    pub(crate) fn send(&mut self, src: impl Display, body: &str) {
        if self.inbox.is_empty() {
            self.spell_out(src, body);
        } else {
            self.send_shared(src.to_string(), body.into());
        }
    }

    /// Queues a line whose body is not copied until the process is ready for it.
    pub(crate) fn send_shared(&mut self, src: String, body: Arc<str>) {
        self.inbox.push(src, body, self.offers);
    }

    /// Queues the line that tells the program that its timer has fired.
    pub(crate) fn send_timer(&mut self, token: &str) {
        self.send("sbr", &format!(r#"{{"type":"timer","token":{token}}}"#));
    }

    /// Takes more lines from the inbox, if the process is through with the earlier ones.
    pub(crate) fn refill(&mut self) {
        if self.input.is_empty() && (!self.offers.done || self.unfinished.is_empty()) {
            self.spell_out_inbox(REFILL);
        }
    }

    pub(super) fn spell_out_inbox(&mut self, up_to: usize) {
        while self.input.len() < up_to
            && let Some((src, body)) = self.inbox.pop()
        {
            self.spell_out(src, &body);
        }
    }

    fn spell_out(&mut self, src: impl Display, body: &str) {
        let (id, node, mut line) = (self.next_id, self.node, Vec::with_capacity(body.len() + 64));
        self.next_id += 1;
        let _ = writeln!(line, r#"{{"id":{id},"src":"{src}","dest":"n{node}","body":{body}}}"#);
        self.send_whole(line);
    }

    pub(crate) fn send_whole(&mut self, line: Vec<u8>) {
        self.input.extend(&line);
        if self.offers.done || self.stage == InitStage::Ready {
            self.released = self.input.len();
        }
        if self.offers.done {
            self.unfinished.push_back(line);
        }
    }

    /// Lets one more queued line be written. A program without `done` may handle requests concurrently,
    /// so it gets `topology` only after it has answered `init`, and other lines only after both.
    pub(super) fn release_line(&mut self) {
        let end = self.input.range(self.released..).position(|&byte| byte == b'\n');
        self.released += end.map_or(0, |end| end + 1);
    }

    /// Takes the messages and broadcasts to which it has not said `done`, for the next process.
    pub(crate) fn take_unhandled(&mut self) -> Inbox {
        let mut unhandled = Inbox::default();
        let given = self.unfinished.iter().filter(|_| self.offers.done);
        let queued = std::iter::from_fn(|| self.inbox.pop()).filter(|(src, _)| src != "sbr");
        for (src, body) in given.filter_map(|line| owed_input(line)).chain(queued) {
            unhandled.push(src, body, self.offers);
        }
        unhandled
    }
}
