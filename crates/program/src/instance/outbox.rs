//! What a process has written, until the driver takes it.

use crate::line::Output;
use crate::shared::is_shared;
use sbr_format::Offers;

#[derive(Default)]
struct Batch {
    outputs: Vec<Output>,
    /// The memory that `outputs` take.
    bytes: usize,
    /// The last state that was saved.
    state: Option<String>,
}

/// A crash must not part a delivery from the save that records it, or no program could deliver
/// exactly once. So with the offers `save` and `done`, the first of those two lines and all that
/// follow it are held back, and take effect together at the next `done`.
#[derive(Default)]
pub(crate) struct Outbox {
    ready: Batch,
    held: Option<Batch>,
}

impl Outbox {
    pub(super) fn push(&mut self, mut output: Output, offers: Offers) {
        if offers.save && offers.done && matches!(output, Output::Save(_) | Output::Deliver { .. })
        {
            self.held.get_or_insert_default();
        }
        let batch = self.held.as_mut().unwrap_or(&mut self.ready);
        let mut size = output.size();
        match (&mut output, batch.outputs.last()) {
            (Output::Save(state), _) => return batch.state = Some(std::mem::take(state)),
            // One body that goes to many nodes in a row is held once.
            (Output::Send { body, .. }, Some(Output::Send { body: last, .. }))
                if is_shared(offers, body.len()) && body == last =>
            {
                size -= body.len();
                *body = last.clone();
            }
            _ => {}
        }
        batch.bytes += size;
        batch.outputs.push(output);
    }

    pub(super) fn on_done(&mut self) {
        let Some(Batch { outputs, bytes, state }) = self.held.take() else { return };
        self.ready.outputs.extend(outputs);
        self.ready.bytes += bytes;
        self.ready.state = state.or(self.ready.state.take());
    }

    /// Takes the outputs that have come since the last call, in order, without `done` and `save`.
    pub(crate) fn take(&mut self) -> Vec<Output> {
        self.ready.bytes = 0;
        std::mem::take(&mut self.ready.outputs)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ready.outputs.is_empty()
    }

    /// The memory that the outputs take, without the state.
    pub(super) fn bytes(&self) -> usize {
        self.ready.bytes + self.held.as_ref().map_or(0, |held| held.bytes)
    }

    /// The state that a restart would begin with.
    pub(crate) fn state(&self) -> Option<&str> {
        self.ready.state.as_deref()
    }

    /// An empty outbox for a process that begins with this state.
    pub(super) fn with_state(state: Option<String>) -> Self {
        Self { ready: Batch { state, ..Batch::default() }, held: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sbr_protocol::NodeId;

    #[test]
    fn a_crash_can_part_a_save_from_the_votes_before_it_but_not_from_those_after() {
        let offers = Offers { done: true, save: true, ..Offers::default() };
        let vote = |body: &str| Output::Send {
            to: NodeId::new(1),
            kind: None,
            body: body.into(),
            stated: None,
        };
        let mut outbox = Outbox::with_state(Some("0".into()));
        for output in [vote("before"), Output::Save("1".into()), vote("after")] {
            outbox.push(output, offers);
        }
        assert_eq!((outbox.take(), outbox.state()), (vec![vote("before")], Some("0")));
        outbox.on_done();
        assert_eq!((outbox.take(), outbox.state()), (vec![vote("after")], Some("1")));
    }
}
