//! One established connection: its queue, and the task that reads and writes it.
//!
//! The wire carries [records](crate::noise). Decrypted and joined, they are a stream of messages,
//! each behind a 4-byte big-endian length.

use super::LinkReport;
use super::greeting::Greeting;
use super::handshake::Session;
use crate::noise::{Cipher, RECORD};
use bytes::{Buf, BufMut, BytesMut};
use sbr_protocol::limits::MAX_MESSAGE;
use sbr_protocol::{Message, NodeId, Reason};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::Instant;

/// The most bytes that wait for one peer, beyond its catch-up. Peers' queues share their messages.
const QUEUE_LIMIT: usize = 64 << 20;

/// A peer keeps up while fewer bytes than this wait for it.
const QUEUE_SHORT: usize = 1 << 20;

/// How much is read at a time.
const CHUNK: usize = 16 << 10;

/// A correct peer asks a page at a time, and never has this many requests waiting. It can
/// have more `Listen`s, one for each open broadcast, but their answers are small and they do not wait.
const MOST_WAITING: usize = 16_384;

/// A peer's requests that wait for room in its queue.
#[derive(Default)]
pub(super) struct Requests {
    pub(super) waiting: VecDeque<Message>,
    /// The bytes of answers that are in the step, and not yet in the queue.
    pub(super) answered: usize,
}

impl Requests {
    pub(super) fn are_under_way(&self) -> bool {
        !self.waiting.is_empty() || self.answered > 0
    }

    pub(super) fn are_too_many(&self) -> bool {
        self.waiting.len() > MOST_WAITING
    }

    pub(super) fn on_step_sent(&mut self) {
        self.answered = 0;
    }
}

pub(super) fn weight(message: &Message) -> usize {
    size_of::<Message>() + message.encoded_len()
}

/// Messages that a link has read. It reports nothing more until this is dropped.
pub(super) struct ReadBatch {
    pub(super) peer: NodeId,
    pub(super) link: u64,
    pub(super) messages: Vec<Message>,
    _turn: Option<OwnedSemaphorePermit>,
}

/// The node's handle on a connection. Dropping it closes the connection at once.
pub(super) struct PeerLink {
    pub(super) id: u64,
    pub(super) dialler: NodeId,
    pub(super) greeting: Greeting,
    pub(super) requests: Requests,
    pub(super) since: Instant,
    pub(super) sent: u64,
    pub(super) received: u64,
    queue: Option<mpsc::UnboundedSender<Arc<Message>>>,
    queued: Arc<AtomicUsize>,
    limit: usize,
    task: AbortHandle,
}

impl PeerLink {
    pub(super) fn start(
        session: Session,
        reports: mpsc::Sender<LinkReport>,
        tasks: &mut JoinSet<()>,
    ) -> Self {
        let Session { id, dialler, greeting, .. } = session;
        let ((queue, outgoing), queued) =
            (mpsc::unbounded_channel(), Arc::<AtomicUsize>::default());
        let task = tasks.spawn(serve(session, outgoing, queued.clone(), reports));
        let (since, queue, limit) = (Instant::now(), Some(queue), usize::MAX);
        let requests = Requests::default();
        Self {
            id,
            dialler,
            greeting,
            requests,
            since,
            sent: 0,
            received: 0,
            queue,
            queued,
            limit,
            task,
        }
    }

    /// Queues a message, and says whether the queue is still within its limit.
    pub(super) fn push(&mut self, message: &Arc<Message>) -> bool {
        self.sent += 1;
        let fits = self.queued.fetch_add(weight(message), Relaxed) <= self.limit;
        // A failure is ignored: a connection that has ended has reported that itself.
        self.queue.iter().for_each(|queue| drop(queue.send(message.clone())));
        fits
    }

    pub(super) fn queued(&self) -> usize {
        self.queued.load(Relaxed)
    }

    pub(super) fn keeps_up(&self) -> bool {
        self.queued() < QUEUE_SHORT
    }

    /// Starts to limit the queue, on top of the catch-up in it. Counting that would close every new link.
    pub(super) fn limit_queue(&mut self) {
        self.limit = QUEUE_LIMIT + self.queued.load(Relaxed);
    }

    /// Has the connection end after what is queued, and gives its id.
    pub(super) fn finish(&mut self) -> u64 {
        self.queue = None;
        self.id
    }
}

impl Drop for PeerLink {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn serve(
    session: Session,
    outgoing: mpsc::UnboundedReceiver<Arc<Message>>,
    queued: Arc<AtomicUsize>,
    reports: mpsc::Sender<LinkReport>,
) {
    let Session { mut stream, cipher, peer, id: link, .. } = session;
    let (input, output) = stream.split();
    // The reader decides when it is over, so that a peer's last messages are never left unread.
    let writing = async {
        write(output, cipher.clone(), outgoing, &queued).await;
        std::future::pending().await
    };
    let (turn, reports) = (&Arc::new(Semaphore::new(1)), &reports);
    let report = |messages: Vec<Message>| async move {
        let _turn = turn.clone().acquire_owned().await.ok();
        let _ = reports.send(LinkReport::Received(ReadBatch { peer, link, messages, _turn })).await;
    };
    let offence = tokio::select! {
        read = read(input, cipher.clone(), report) => read.err(),
        never = writing => never,
    };
    drop(stream);
    let _turn = turn.acquire().await;
    let _ = reports.send(LinkReport::Closed { peer, link, offence }).await;
}

/// Reads and reports messages. An idle link holds no buffer, since a node has hundreds of them.
async fn read<F: Future>(
    mut input: ReadHalf<'_>,
    mut cipher: Cipher,
    report: impl Fn(Vec<Message>) -> F,
) -> Result<(), Reason> {
    let (mut sealed, mut plain) = (BytesMut::new(), BytesMut::new());
    while input.readable().await.is_ok() {
        sealed.reserve(CHUNK);
        let Ok(1..) = input.read_buf(&mut sealed).await else { break };
        while let Some((length, rest)) = sealed.split_first_chunk()
            && let Some(record) = rest.get(..u16::from_be_bytes(*length).into())
        {
            cipher.open(record, &mut plain).map_err(|_| Reason::BadMac)?;
            sealed.advance(2 + record.len());
        }
        let mut messages = Vec::new();
        while let Some(len) = plain.first_chunk().map(|len| u32::from_be_bytes(*len) as usize) {
            if len > MAX_MESSAGE {
                return Err(Reason::Oversized);
            } else if plain.len() < 4 + len {
                break;
            }
            messages.push(Message::decode(&plain.split_to(4 + len)[4..])?);
        }
        for buffer in [&mut sealed, &mut plain].into_iter().filter(|buffer| buffer.is_empty()) {
            *buffer = BytesMut::new();
        }
        if !messages.is_empty() {
            report(messages).await;
        }
    }
    Ok(())
}

async fn write(
    mut output: WriteHalf<'_>,
    mut cipher: Cipher,
    mut outgoing: mpsc::UnboundedReceiver<Arc<Message>>,
    queued: &AtomicUsize,
) -> Option<()> {
    while let Some(first) = outgoing.recv().await {
        let (mut plain, mut next) = (Vec::new(), Some(first));
        while let Some(message) = next {
            queued.fetch_sub(weight(&message), Relaxed);
            plain.put_u32(message.encoded_len() as u32);
            message.encode(&mut plain);
            next = if plain.len() < RECORD { outgoing.try_recv().ok() } else { None };
        }
        for part in plain.chunks(RECORD) {
            output.write_all(&cipher.seal(part).ok()?).await.ok()?;
        }
    }
    output.shutdown().await.ok()
}
