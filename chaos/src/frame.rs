//! Frames, and the bodies that they share.

use sbr_protocol::{GroupId, Header, Kind, Message, NodeId, Part, Reason};
use sbr_wire::BodyHash;
use std::cell::Cell;
use std::collections::HashMap;
use std::rc::{Rc, Weak};
use std::sync::Arc;

/// One message on one link. `T` is whatever the driver must carry along, such as the MAC.
#[derive(Clone)]
pub struct Frame<T> {
    /// The source that the frame names.
    pub from: NodeId,
    pub to: NodeId,
    /// What it says.
    pub body: Rc<Body>,
    pub(crate) seal: T,
}

/// What a user's program sends to a node.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// The body, as JSON.
    pub text: &'a Arc<str>,
    /// The `type` in the body.
    pub kind: Option<&'a str>,
    /// What it weighs on a link: the size that the program has stated, or else the text's length.
    pub size: usize,
    /// Whether equal lines share `text`. The caller then limits its memory, and the network does not.
    pub is_shared: bool,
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

/// What a body says.
#[derive(Clone)]
enum Meaning {
    Message(Message),
    Undecodable(Reason),
    /// A program's [`Line`], and which twin wrote it. The body then has no `bytes`.
    Line {
        text: Arc<str>,
        kind: Option<Box<str>>,
        size: usize,
        is_shared: bool,
        twin: u8,
    },
}

/// A frame's content. A vote to hundreds of peers from hundreds of voters is held once.
pub struct Body {
    pub(crate) bytes: Vec<u8>,
    meaning: Meaning,
    /// Seeds the faults' decisions. For a line it is the hash of its number on its link, not of its bytes.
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
        match self.authentic()? {
            Meaning::Message(message) => Ok(message),
            Meaning::Undecodable(reason) => Err(*reason),
            Meaning::Line { .. } => Err(Reason::Malformed),
        }
    }

    /// Its bytes and the twin that sent them, if its MAC holds. Only a program has twins.
    pub fn content(&self) -> Result<(&[u8], u8), Reason> {
        match self.authentic()? {
            Meaning::Line { text, twin, .. } => Ok((text.as_bytes(), *twin)),
            Meaning::Message(_) | Meaning::Undecodable(_) => Ok((&self.bytes, 0)),
        }
    }

    fn authentic(&self) -> Result<&Meaning, Reason> {
        match self.maker {
            Maker::Node | Maker::Accomplice => Ok(&self.meaning),
            Maker::Impostor | Maker::Corruption => Err(Reason::BadMac),
        }
    }

    /// What it weighs on a link, in bytes.
    pub fn size(&self) -> usize {
        if let Meaning::Line { size, .. } = self.meaning { size } else { self.bytes.len() }
    }

    pub(crate) fn message(&self) -> Option<&Message> {
        if let Meaning::Message(message) = &self.meaning { Some(message) } else { None }
    }

    pub(crate) fn is_line(&self) -> bool {
        matches!(self.meaning, Meaning::Line { .. })
    }

    /// The `type` of a line, if it has one.
    pub fn line_kind(&self) -> Option<&str> {
        if let Meaning::Line { kind, .. } = &self.meaning { kind.as_deref() } else { None }
    }

    /// The bytes that the body takes. A message's payload is held twice, encoded and decoded.
    fn memory(&self) -> usize {
        let content = match &self.meaning {
            Meaning::Line { is_shared: true, .. } => 0,
            Meaning::Line { text, .. } => text.len(),
            Meaning::Message(_) | Meaning::Undecodable(_) => 2 * self.bytes.len(),
        };
        size_of::<Self>() + content + self.line_kind().map_or(0, str::len)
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
    /// How many lines each link has carried.
    lines: HashMap<(NodeId, NodeId), u64>,
    ledger: Rc<Cell<usize>>,
}

impl Bodies {
    pub(crate) fn new(group: GroupId) -> Self {
        let (known, lines, ledger) = Default::default();
        Self { group, known, sweep_at: 0, lines, ledger }
    }

    pub(crate) fn memory(&self) -> usize {
        self.ledger.get()
    }

    pub(crate) fn of_message(&mut self, message: &Message, maker: Maker) -> Rc<Body> {
        // This tells apart most messages that have one kind and one header. Where it does not, they
        // are compared below and get a body each, so a new message needs no line here.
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
        let body = self.make(bytes, Meaning::Message(message.clone()), maker);
        self.known.insert(key, Rc::downgrade(&body));
        body
    }

    pub(crate) fn of_bytes(&mut self, bytes: &[u8], maker: Maker) -> Rc<Body> {
        match Message::decode(bytes) {
            Ok(message) => self.of_message(&message, maker),
            Err(reason) => self.make(bytes.to_vec(), Meaning::Undecodable(reason), maker),
        }
    }

    /// The body of a program's line. Its fate depends on its number on the link, not on its bytes:
    /// a program retries with the same bytes, and a line dropped once would be dropped for ever.
    pub(crate) fn of_line(
        &mut self,
        link: (NodeId, NodeId),
        Line { text, kind, size, is_shared }: Line<'_>,
        twin: u8,
    ) -> Rc<Body> {
        let number = self.lines.entry(link).or_default();
        *number += 1;
        let hash = BodyHash::of(self.group, &number.to_le_bytes());
        let (text, kind) = (text.clone(), kind.map(Box::from));
        let meaning = Meaning::Line { text, kind, size, is_shared, twin };
        self.make_with_hash(Vec::new(), meaning, Maker::Node, hash)
    }

    /// The body with one bit of its last byte flipped, which leaves its kind readable unless
    /// it is a subscription. A line is only marked, since no program gets to read a corrupted one.
    pub(crate) fn corrupted(&mut self, body: &Body) -> Rc<Body> {
        if body.is_line() {
            let meaning = body.meaning.clone();
            return self.make_with_hash(Vec::new(), meaning, Maker::Corruption, body.hash);
        }
        let mut bytes = body.bytes.clone();
        bytes.last_mut().into_iter().for_each(|byte| *byte ^= 0x10);
        self.of_bytes(&bytes, Maker::Corruption)
    }

    fn make(&self, bytes: Vec<u8>, meaning: Meaning, maker: Maker) -> Rc<Body> {
        let hash = BodyHash::of(self.group, &bytes);
        self.make_with_hash(bytes, meaning, maker, hash)
    }

    fn make_with_hash(
        &self,
        bytes: Vec<u8>,
        meaning: Meaning,
        maker: Maker,
        hash: BodyHash,
    ) -> Rc<Body> {
        let ledger = self.ledger.clone();
        let body = Body {
            bytes,
            meaning,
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
