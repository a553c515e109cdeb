//! Stands at every member's address, and passes on, cuts, stalls, records or alters its calls.
//!
//! It owns those ports for the whole test, so a node can restart behind one, and no dial ever
//! reaches another test's listener.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

/// A call opens with a magic word, the start of the group's id, and the caller's id.
pub(crate) const OPENING: usize = 16;

/// How much of each direction is recorded.
const TAPE: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fate {
    Pass,
    Stall,
    Cut,
    /// The callee sees the connection end, and the caller sees nothing.
    HalfOpen,
}

pub(crate) struct Call {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) fate: watch::Sender<Fate>,
    /// Flips a bit in the next bytes to pass.
    pub(crate) alter: AtomicBool,
    /// What the caller sent, and what it was sent.
    pub(crate) tapes: [Mutex<Vec<u8>>; 2],
    /// The bytes in both directions.
    pub(crate) carried: AtomicUsize,
    ended: AtomicBool,
}

impl Call {
    pub(crate) fn is_open(&self) -> bool {
        !self.ended.load(SeqCst)
    }
}

#[derive(Default)]
pub(crate) struct Board {
    /// Where each running node really listens.
    pub(crate) targets: BTreeMap<usize, SocketAddr>,
    /// Callers and callees that are not put through.
    pub(crate) barred: BTreeSet<(usize, usize)>,
    /// Who has been dialled, with or without success.
    pub(crate) dialled: BTreeSet<usize>,
    pub(crate) calls: Vec<Arc<Call>>,
    /// While this is true, new calls wait. Each that does holds a receiver.
    pub(crate) is_holding: watch::Sender<bool>,
}

pub(crate) async fn listener() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").await.unwrap()
}

/// Opens the address of member `to`.
pub(crate) async fn open(board: Arc<Mutex<Board>>, to: usize) -> SocketAddr {
    let listener = listener().await;
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((caller, _)) = listener.accept().await {
            tokio::spawn(put_through(board.clone(), caller, to));
        }
    });
    address
}

async fn put_through(board: Arc<Mutex<Board>>, mut caller: TcpStream, to: usize) -> Option<()> {
    let mut opening = [0; OPENING];
    caller.read_exact(&mut opening).await.ok()?;
    let from = u32::from_be_bytes(*opening.last_chunk()?) as usize;
    let mut is_holding = board.lock().unwrap().is_holding.subscribe();
    is_holding.wait_for(|is_holding| !is_holding).await.ok()?;
    drop(is_holding);
    let target = {
        let mut board = board.lock().unwrap();
        board.dialled.insert(to);
        *board.targets.get(&to).filter(|_| !board.barred.contains(&(from, to)))?
    };
    let mut callee = TcpStream::connect(target).await.ok()?;
    caller.set_nodelay(true).and(callee.set_nodelay(true)).ok()?;
    callee.write_all(&opening).await.ok()?;
    let (tapes, fate) =
        ([opening.to_vec(), Vec::new()].map(Mutex::new), watch::Sender::new(Fate::Pass));
    let (alter, carried, ended) = Default::default();
    let call = Arc::new(Call { from, to, fate, alter, tapes, carried, ended });
    {
        let mut board = board.lock().unwrap();
        // It may have been barred while it was being connected.
        (!board.barred.contains(&(from, to))).then(|| board.calls.push(call.clone()))?;
    }
    let mut fate = call.fate.subscribe();
    let ((up, back), (down, forth)) = (caller.split(), callee.split());
    tokio::select! {
        biased;
        _ = fate.wait_for(|fate| matches!(fate, Fate::Cut | Fate::HalfOpen)) => {}
        _ = async { tokio::join!(pump(up, forth, &call, 0), pump(down, back, &call, 1)) } => {}
    }
    drop(callee);
    call.ended.store(true, SeqCst);
    fate.wait_for(|&fate| fate != Fate::HalfOpen).await.ok().map(drop)
}

async fn pump(mut input: ReadHalf<'_>, mut output: WriteHalf<'_>, call: &Call, tape: usize) {
    let (mut buffer, mut fate) = (vec![0; 64 << 10], call.fate.subscribe());
    while let Ok(count @ 1..) = input.read(&mut buffer).await {
        let _ = fate.wait_for(|&fate| fate == Fate::Pass).await;
        call.carried.fetch_add(count, SeqCst);
        buffer[count - 1] ^= u8::from(call.alter.swap(false, SeqCst));
        if let Some(tape) = Some(&mut *call.tapes[tape].lock().unwrap()).filter(|t| t.len() < TAPE)
        {
            tape.extend(&buffer[..count]);
        }
        if output.write_all(&buffer[..count]).await.is_err() {
            break;
        }
    }
    let _ = output.shutdown().await;
}
