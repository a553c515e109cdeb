//! Making connections: dialling with back-off, and accepting through a bounded lobby.

use super::handshake::{self, Session};
use super::{Context, LinkReport};
use sbr_protocol::NodeId;
use socket2::{SockRef, TcpKeepalive};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

/// The wait after a failure doubles from the first of these to the second, less up to half of it.
const BACK_OFF: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(5)];

/// A dial gives up its turn after the handshake timeout divided by this, so silent peers block no others.
const TURN_PART: u32 = 20;

/// How long a node waits for a call from a lower id, for each member of the group. A larger group
/// takes longer to dial. The wait is never longer than a dial's turn.
const WAIT_PER_MEMBER: Duration = Duration::from_millis(4);

/// How many callers may be in their handshake. One more displaces the oldest.
const LOBBY: usize = 128;

/// After this much silence, TCP asks whether the other host is still there.
const KEEPALIVE: Duration = Duration::from_secs(20);

/// A link ends when its peer has taken nothing for this long. Keep-alive does not cover a link with
/// unacknowledged bytes, which Linux would retry for a quarter of an hour.
const UNANSWERED: Duration = Duration::from_secs(60);

/// One attempt to reach a peer. It always ends in a [`LinkReport::Dialled`].
pub(super) struct Dial(Option<oneshot::Sender<()>>);

impl Dial {
    pub(super) fn start(
        peer: NodeId,
        failures: u32,
        context: Arc<Context>,
        tasks: &mut JoinSet<()>,
    ) -> Self {
        let (wanted, called_off) = oneshot::channel();
        tasks.spawn(async move {
            let turn = async {
                if failures > 0 {
                    sleep(back_off(failures)).await;
                } else if peer < context.directory.me {
                    let_lower_ids_call(&context).await;
                }
                context.dials.acquire().await
            };
            let session = tokio::select! {
                biased;
                _ = called_off => None,
                turn = turn => Box::pin(dial(peer, turn, &context)).await,
            };
            let _ = context.reports.send(LinkReport::Dialled(peer, session)).await;
        });
        Self(Some(wanted))
    }

    /// Ends the attempt if it has not begun. One that has must finish: the peer may have adopted it.
    pub(super) fn call_off(&mut self) {
        self.0 = None;
    }
}

/// Waits for a pause in calls from lower ids, at most for a handshake's timeout. Two dials that
/// cross would cost two handshakes for one link.
async fn let_lower_ids_call(context: &Context) {
    let (members, patience) = (context.directory.members.len() as u32, context.directory.patience);
    let moment = (WAIT_PER_MEMBER * members).min(patience / TURN_PART);
    let lull = async {
        loop {
            let before = context.answered.load(Relaxed);
            sleep(moment).await;
            if context.answered.load(Relaxed) == before {
                return;
            }
        }
    };
    let _ = timeout(patience, lull).await;
}

fn back_off(failures: u32) -> Duration {
    let full = (BACK_OFF[0] * (1 << (failures - 1).min(16))).min(BACK_OFF[1]);
    full - full / 512 * (getrandom::u32().unwrap_or(0) % 256)
}

async fn dial(peer: NodeId, turn: impl Sized, context: &Context) -> Option<Box<Session>> {
    let ((address, _), patience) =
        (context.directory.members.get(peer.index())?, context.directory.patience);
    let attempt = async {
        // A name may stand for several addresses, of which the peer listens on one.
        for address in timeout(patience, tokio::net::lookup_host(address)).await.ok()?.ok()? {
            let call = async {
                let stream = TcpStream::connect(address).await.ok()?;
                handshake::call(tuned(stream, context)?, peer, context).await
            };
            if let Ok(Some(session)) = timeout(patience, call).await {
                return Some(session);
            }
        }
        None
    };
    let mut attempt = std::pin::pin!(attempt);
    match timeout(patience / TURN_PART, &mut attempt).await {
        Ok(session) => session,
        Err(_) => {
            drop(turn);
            attempt.await
        }
    }
}

fn tuned(stream: TcpStream, context: &Context) -> Option<TcpStream> {
    stream.set_nodelay(true).ok()?;
    let socket = SockRef::from(&stream);
    if context.directory.abrupt {
        socket.set_linger(Some(Duration::ZERO)).ok()?;
    } else {
        crate::sys::limit_unanswered(&socket, UNANSWERED).ok()?;
        socket
            .set_tcp_keepalive(
                &TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE / 4),
            )
            .ok()?;
    }
    Some(stream)
}

pub(super) async fn accept(listener: TcpListener, context: Arc<Context>) {
    let (mut greetings, mut lobby) = (JoinSet::new(), VecDeque::<AbortHandle>::new());
    loop {
        let accepted = listener.accept().await;
        while greetings.try_join_next().is_some() {}
        lobby.retain(|greeting| !greeting.is_finished());
        // `accept` mostly fails for lack of descriptors, so the oldest unfinished handshake makes room.
        if (lobby.len() >= LOBBY || accepted.is_err())
            && let Some(oldest) = lobby.pop_front()
        {
            oldest.abort();
            context.refused.fetch_add(1, Relaxed);
        }
        match accepted {
            Ok((stream, _)) => lobby.push_back(greetings.spawn(greet(stream, context.clone()))),
            Err(_) => sleep(BACK_OFF[0]).await,
        }
        // Lets callers whose bytes have already come finish before the lobby fills.
        tokio::task::yield_now().await;
    }
}

async fn greet(stream: TcpStream, context: Arc<Context>) {
    let answer = async { handshake::answer(tuned(stream, &context)?, &context).await };
    match timeout(context.directory.patience, answer).await {
        Ok(Some(session)) => {
            context.answered.fetch_add((session.peer < context.directory.me).into(), Relaxed);
            let _ = context.reports.send(LinkReport::Accepted(session)).await;
        }
        _ => drop(context.refused.fetch_add(1, Relaxed)),
    }
}
