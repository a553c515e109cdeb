//! Restarts of a program that offers `save`: its state and its lines wait for the new process.

use crate::instance::Inbox;
use crate::programs::twins_of;
use crate::{Programs, determinism, finish_inputs};
use sbr_format::{Failure, Moment};
use sbr_protocol::NodeId;
use sbr_replica::Effects;

/// What is kept for a replica while it is down.
#[derive(Default)]
pub(crate) struct Down {
    /// The last state that it saved, as JSON.
    pub(crate) state: Option<String>,
    pub(crate) waiting: Inbox,
}

impl Programs<'_> {
    /// Acts on a node's last lines, so that every line before its last save has taken effect.
    pub(crate) fn take_last_lines(
        &mut self,
        now: Moment,
        node: NodeId,
        effects: &mut dyn Effects,
    ) -> Result<(), Failure> {
        let should_stop = &|| effects.should_stop();
        let mut finished = Ok(());
        for (_, instance) in self.instances.range_mut(twins_of(node)) {
            if !self.program.offers.done {
                // Without `done`, only an answer shows which lines the process has handled.
                instance.is_paused = false;
                instance.child.set_paused(false);
                instance.ping(&self.greetings);
                finished = finished
                    .and_then(|()| finish_inputs([&mut *instance], self.hold_limit, should_stop));
            } else if instance.transcript.is_some() {
                // The next process gets a transcript of its own.
                determinism::check(&mut [instance], self.program, &self.greetings, should_stop)?;
            }
        }
        finished.or_else(|failure| self.excuse(failure))?;
        self.carry_out_all(now, effects)
    }

    /// Ends a node's processes, and keeps what the next ones need.
    pub(crate) fn take_down(&mut self, node: NodeId) {
        for (replica, mut instance) in self.instances.extract_if(twins_of(node), |_, _| true) {
            let _ = instance.read_stderr();
            let state = instance.outbox.state().map(String::from);
            self.down.insert(replica, Down { state, waiting: instance.take_unhandled() });
        }
        self.reads.iter_mut().for_each(|reads| reads.cancel(node));
    }

    /// Fails if the saved states together take more than the hold limit.
    pub(crate) fn check_states(&mut self) -> Result<(), Failure> {
        let length = |state: Option<&str>| state.map_or(0, str::len);
        let of_down = self.down.values().map(|down| length(down.state.as_deref()));
        let all = of_down.chain(self.instances.values().map(|it| length(it.outbox.state())));
        if all.sum::<usize>() > self.hold_limit
            && let Some(largest) =
                self.instances.values_mut().max_by_key(|it| length(it.outbox.state()))
        {
            let bytes = length(largest.outbox.state());
            return Err(largest.fail_on_input(format!(
                "has saved a state of {bytes} bytes, and all nodes' states together have filled \
                 the hold limit; --hold-limit allows more."
            )));
        }
        Ok(())
    }
}
