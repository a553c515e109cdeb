//! Brings commands to the thread of a switch.

use super::SwitchCommand;
use crate::Trunk;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, TryRecvError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// The command that a switch assumes once all its remotes have been dropped.
const CUT_SHORT: SwitchCommand = SwitchCommand::Stop { complete: false };

#[derive(Default)]
struct MailboxState {
    wake: OnceLock<Box<dyn Fn() + Send + Sync>>,
    is_cut_short: AtomicBool,
}

/// Sends commands to a switch, from any thread.
#[derive(Clone)]
pub struct Remote(mpsc::Sender<SwitchCommand>, Arc<MailboxState>);

/// The switch's end.
pub struct Mailbox(mpsc::Receiver<SwitchCommand>, Arc<MailboxState>);

pub fn channel() -> (Remote, Mailbox) {
    let ((sender, receiver), shared) = (mpsc::channel(), Arc::<MailboxState>::default());
    (Remote(sender, shared.clone()), Mailbox(receiver, shared))
}

impl Remote {
    /// Sends a command. It has no effect once the switch has stopped.
    pub fn send(&self, command: SwitchCommand) {
        self.1
            .is_cut_short
            .fetch_or(matches!(command, SwitchCommand::Stop { complete: false }), Relaxed);
        if self.0.send(command).is_ok() {
            self.1.wake.get().into_iter().for_each(|wake| wake());
        }
    }
}

impl Mailbox {
    /// From now on `wake` is called after each command, for a switch that sleeps on sockets or pipes.
    pub fn wake_with(&self, wake: impl Fn() + Send + Sync + 'static) {
        let _ = self.1.wake.set(Box::new(wake));
    }

    /// Whether the run has been cut short. This shows at once, even in the middle of other work.
    pub fn is_cut_short(&self) -> bool {
        self.1.is_cut_short.load(Relaxed)
    }

    /// The run's next command, if one has come. Batches from other hosts go to the trunk.
    pub fn next<T: Serialize + DeserializeOwned>(
        &self,
        trunk: &mut Trunk<T>,
    ) -> Option<SwitchCommand> {
        loop {
            match self.0.try_recv() {
                Ok(SwitchCommand::FromHost(host, batch)) => trunk.receive(host, batch),
                Ok(command) => {
                    trunk.count_command();
                    return Some(command);
                }
                Err(TryRecvError::Empty) => return None,
                Err(TryRecvError::Disconnected) => return Some(CUT_SHORT),
            }
        }
    }

    /// Waits for the next command, for a switch that has no other hosts.
    pub fn next_within(&self, wait: Duration) -> Option<SwitchCommand> {
        match self.0.recv_timeout(wait) {
            Ok(command) => Some(command),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(CUT_SHORT),
        }
    }
}
