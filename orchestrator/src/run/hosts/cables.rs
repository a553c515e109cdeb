//! Puts threads on an agent's links to the other agents, so that its switch never waits for one.

use sbr_chaos::{Cables, Place};
use sbr_cluster::{HostLink, LinkReader};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

/// The reading half of each link, with its host's number. Each also holds its link's send queue, which
/// keeps the writing half open after the switch has stopped. So a link ends only if it breaks.
pub(super) struct Readers(
    Vec<(u32, LinkReader, mpsc::Sender<Vec<u8>>)>,
    Arc<dyn Fn(u32) + Send + Sync>,
);

/// Starts a writing thread for each link. `links` has one for every host but this one. A link's
/// reader calls `on_break` with the host's number if the link breaks.
pub(super) fn lay(
    place: Place,
    links: Vec<Option<HostLink>>,
    on_break: impl Fn(u32) + Send + Sync + 'static,
) -> io::Result<(Cables, Readers)> {
    let (unsent, mut readers, mut queues) = (Arc::new(AtomicUsize::new(0)), Vec::new(), Vec::new());
    for (host, link) in (0..).zip(links) {
        let (queue, batches) = mpsc::channel::<Vec<u8>>();
        queues.push(queue.clone());
        let Some((reader, mut writer)) = link.map(HostLink::split) else { continue };
        readers.push((host, reader, queue));
        let unsent = unsent.clone();
        std::thread::Builder::new().spawn(move || {
            for batch in batches {
                let _ = writer.send(&batch);
                unsent.fetch_sub(batch.len(), Relaxed);
            }
        })?;
    }
    let queued = unsent.clone();
    let send = move |host: u32, batch: Vec<u8>| {
        queued.fetch_add(batch.len(), Relaxed);
        let _ = queues[host as usize].send(batch);
    };
    Ok((Cables { place, send: Box::new(send), unsent }, Readers(readers, Arc::new(on_break))))
}

impl Readers {
    /// Calls `take` with each batch that comes, and its host's number.
    pub(super) fn start(
        self,
        take: impl Fn(u32, Vec<u8>) + Clone + Send + 'static,
    ) -> io::Result<()> {
        self.0.into_iter().try_for_each(|(host, mut reader, queue)| {
            let (take, on_break) = (take.clone(), self.1.clone());
            let read = move || {
                std::iter::from_fn(|| reader.receive().ok()).for_each(|batch| take(host, batch));
                drop(queue);
                on_break(host);
            };
            std::thread::Builder::new().spawn(read).map(drop)
        })
    }
}
