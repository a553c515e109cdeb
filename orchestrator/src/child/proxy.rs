//! `sbr proxy`: a switch on a thread of its own, and its control channel on this one.

use sbr_chaos::Cables;
use sbr_chaos::switch::{SwitchCommand, SwitchReport};
use sbr_testbed::Switch;
use sbr_testbed::channel::{Inbox, Outbox};
use tokio::sync::mpsc;

pub(super) async fn serve(mut inbox: Inbox, mut outbox: Outbox) -> anyhow::Result<()> {
    let (sender, reports) = mpsc::channel(1024);
    let report = move |report| drop(sender.blocking_send(report));
    let switch = Switch::start(inbox.receive().await?, None, Cables::default(), report)?;
    // Dropping the switch waits for its thread, so the queue on which that may block must go first.
    let mut reports: mpsc::Receiver<SwitchReport> = reports;
    // A switch that has failed stays until it is told to stop, so that the run hears the cause first.
    let (mut is_told_to_stop, mut has_stopped) = (false, false);
    while !(is_told_to_stop && has_stopped) {
        tokio::select! {
            command = inbox.receive() => {
                let command = command?;
                is_told_to_stop |= matches!(command, SwitchCommand::Stop { .. });
                switch.remote.send(command);
            }
            Some(report) = reports.recv() => {
                has_stopped |= matches!(report, SwitchReport::Stopped(_));
                outbox.send_json(&report).await?;
            }
        }
    }
    Ok(())
}
