//! Lets known callers in through a port that strangers can reach too.
//!
//! One thread serves all handshakes and waits for none of them. A stranger costs a socket and an
//! opening's bytes until newer callers push it out. A caller whose opening is genuine is never pushed out.

use crate::HostLink;
use crate::handshake::{HostIdentity, HostKey, OPENING};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use sbr_node::noise::{Cipher, TAG};
use std::collections::HashSet;
use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};

/// The most connections that have proved nothing yet.
const MOST_UNKNOWN: usize = 128;
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

struct Visitor {
    stream: TcpStream,
    /// The bytes of the opening, or later of the confirmation, that have come so far.
    heard: Vec<u8>,
    /// Who it is and its keys, once its opening has been answered.
    answered: Option<(usize, Cipher)>,
}

struct Door<'a> {
    identity: &'a HostIdentity,
    callers: &'a [HostKey],
    links: Vec<Option<HostLink>>,
    /// The genuine openings so far. One that comes again is a replay.
    openings: HashSet<Vec<u8>>,
}

/// A link from each of `callers`, in their order. Those who have not come when `give_up` says so have none.
pub(crate) fn admit(
    listener: &TcpListener,
    identity: &HostIdentity,
    callers: &[HostKey],
    give_up: &dyn Fn() -> bool,
) -> std::io::Result<Vec<Option<HostLink>>> {
    listener.set_nonblocking(true)?;
    let links = Vec::from_iter(callers.iter().map(|_| None));
    let mut door = Door { identity, callers, links, openings: HashSet::new() };
    let mut visitors: Vec<Visitor> = Vec::new();
    while door.links.iter().any(Option::is_none) && !give_up() {
        let watched = visitors.iter().map(|visitor| PollFd::new(&visitor.stream, PollFlags::IN));
        let mut watched = Vec::from_iter(watched.chain([PollFd::new(listener, PollFlags::IN)]));
        let _ = poll(&mut watched, Some(&TICK));
        // Only a few are accepted in a round, so that each is read many times before newer ones push it out.
        let arrivals = listener.incoming().take(MOST_UNKNOWN / 16).map_while(Result::ok);
        let arrivals = arrivals.filter(|stream| stream.set_nonblocking(true).is_ok());
        visitors.extend(arrivals.map(|stream| Visitor {
            stream,
            heard: Vec::new(),
            answered: None,
        }));
        visitors = visitors.into_iter().filter_map(|visitor| door.hear(visitor)).collect();
        let unknown = visitors.iter().filter(|visitor| visitor.answered.is_none()).count();
        let oldest = visitors.extract_if(.., |visitor| visitor.answered.is_none());
        oldest.take(unknown.saturating_sub(MOST_UNKNOWN)).for_each(drop);
    }
    Ok(door.links)
}

impl Door<'_> {
    /// Takes a handshake as far as its bytes allow. Returns the visitor if it has more to say.
    fn hear(&mut self, mut visitor: Visitor) -> Option<Visitor> {
        let expected = if visitor.answered.is_some() { TAG } else { OPENING };
        let missing = (expected - visitor.heard.len()) as u64;
        match (&visitor.stream).take(missing).read_to_end(&mut visitor.heard) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Some(visitor),
            Ok(_) if visitor.heard.len() == expected => {}
            _ => return None,
        }
        let heard = std::mem::take(&mut visitor.heard);
        if let Some((caller, cipher)) = visitor.answered {
            if cipher.is_confirmed_by(&heard) {
                self.links[caller] = HostLink::new(visitor.stream, cipher).ok();
            }
            return None;
        }
        if self.openings.contains(&heard) {
            return None;
        }
        let (caller, answer, cipher) = self.identity.answer(&heard, self.callers)?;
        self.openings.insert(heard);
        // This cannot block: a new socket's buffer has room for the answer.
        visitor.stream.write_all(&answer).ok()?;
        Some(Visitor { answered: Some((caller, cipher)), ..visitor })
    }
}
