//! Frames, and the bodies that they share.

use sbr_protocol::{GroupId, Header, Kind, Message, NodeId, Part, Reason};
use sbr_wire::BodyHash;
use std::cell::Cell;
use std::collections::HashMap;
use std::rc::{Rc, Weak};

/// One message on one link. `T` is whatever the driver must carry along, such as the MAC.
#[derive(Clone)]
pub struct Frame<T> {
    /// The source that the frame names.
    pub from: NodeId,
    /// The destination.
    pub to: NodeId,
    /// What it says.
    pub body: Rc<Body>,
    pub(crate) seal: T,
}

/// Who made a body, which decides whether its frames' MACs hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Maker {
    Node,
    /// The adversary, as a Byzantine node.
    Accomplice,
    /// The adversary, in a correct node's name.
    Impostor,
    Corruption,
}

/// A frame's content. A vote to hundreds of peers from hundreds of voters is held once.
pub struct Body {
    pub(crate) bytes: Vec<u8>,
    message: Result<Message, Reason>,
    pub(crate) hash: BodyHash,
    pub(crate) maker: Maker,
    /// Scratch space for the proxy: the last write that had this body, and its place in it.
    pub(crate) place: Cell<(u64, usize)>,
    /// Scratch space for the proxy's fast path: the first waiting packet that has this body.
    pub(crate) first_run: Cell<Option<usize>>,
    ledger: Rc<Cell<usize>>,
}

impl Body {
    /// What a receiver makes of it, after checking the MAC.
    pub fn open(&self) -> Result<&Message, Reason> {
        match self.maker {
            Maker::Node | Maker::Accomplice => self.message.as_ref().map_err(|reason| *reason),
            Maker::Impostor | Maker::Corruption => Err(Reason::BadMac),
        }
    }

    /// The encoded size in bytes.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub(crate) fn message(&self) -> Option<&Message> {
        self.message.as_ref().ok()
    }

    /// The payload is held twice, encoded and decoded.
    fn memory(&self) -> usize {
        size_of::<Self>() + 2 * self.bytes.len()
    }
}

impl Drop for Body {
    fn drop(&mut self) {
        self.ledger.set(self.ledger.get() - self.memory());
    }
}

/// Makes bodies, shares equal ones, and knows how much memory they take.
pub(crate) struct Bodies {
    group: GroupId,
    known: HashMap<(Maker, Kind, Option<Header>, u64), Weak<Body>>,
    sweep_at: usize,
    ledger: Rc<Cell<usize>>,
}

impl Bodies {
    pub(crate) fn new(group: GroupId) -> Self {
        Self { group, known: HashMap::new(), sweep_at: 0, ledger: Rc::default() }
    }

    pub(crate) fn memory(&self) -> usize {
        self.ledger.get()
    }

    pub(crate) fn of_message(&mut self, message: &Message, maker: Maker) -> Rc<Body> {
        // What tells apart the messages that have one kind and one header.
        let detail = match message {
            Message::Subscribe(topic) => *topic as u64,
            Message::Listen(_, interest) => *interest as u64,
            Message::Transfer(_, Part::Announce(announcement)) => announcement.chunks,
            Message::Transfer(_, Part::Want(chunks)) => *chunks,
            Message::Transfer(_, Part::Chunk(chunk)) => chunk.index.into(),
            _ => 0,
        };
        let key = (maker, message.kind(), message.header().copied(), detail);
        let known = self.known.get(&key).and_then(Weak::upgrade);
        if let Some(body) = known.filter(|body| body.message() == Some(message)) {
            return body;
        }
        if self.known.len() >= self.sweep_at {
            self.known.retain(|_, body| body.strong_count() > 0);
            self.sweep_at = 2 * self.known.len() + 1024;
        }
        let mut bytes = Vec::with_capacity(message.encoded_len());
        message.encode(&mut bytes);
        let body = self.make(bytes, Ok(message.clone()), maker);
        self.known.insert(key, Rc::downgrade(&body));
        body
    }

    pub(crate) fn of_bytes(&mut self, bytes: &[u8], maker: Maker) -> Rc<Body> {
        match Message::decode(bytes) {
            Ok(message) => self.of_message(&message, maker),
            Err(reason) => self.make(bytes.to_vec(), Err(reason), maker),
        }
    }

    /// The body with one bit of its last byte flipped, which leaves its kind readable unless
    /// it is a subscription.
    pub(crate) fn corrupted(&mut self, body: &Body) -> Rc<Body> {
        let mut bytes = body.bytes.clone();
        bytes.last_mut().into_iter().for_each(|byte| *byte ^= 0x10);
        self.of_bytes(&bytes, Maker::Corruption)
    }

    fn make(&self, bytes: Vec<u8>, message: Result<Message, Reason>, maker: Maker) -> Rc<Body> {
        let (hash, ledger) = (BodyHash::of(self.group, &bytes), self.ledger.clone());
        let body = Body {
            bytes,
            message,
            hash,
            maker,
            place: Cell::default(),
            first_run: Cell::default(),
            ledger,
        };
        self.ledger.set(self.ledger.get() + body.memory());
        Rc::new(body)
    }
}
