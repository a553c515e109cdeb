//! The messages by which a node catches up from a peer's store, and their encoding.

use crate::limits::{PAGE_BROADCASTS, PAGE_FLOORS};
use crate::{BroadcastId, NodeId};
use bytes::{Buf, BufMut};

/// The tag of [`CatchUp::Offer`]. The others follow it.
pub(crate) const FIRST_TAG: u8 = 8;

/// The tag of [`CatchUp::ListenAgain`], which does not follow the others.
pub(crate) const LISTEN_AGAIN_TAG: u8 = 18;

const ID_LEN: usize = 4 + 8;

/// A step of catching up. None of these is a vote.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CatchUp {
    /// My store has broadcasts that I have not repeated to you.
    Offer,
    /// Which broadcasts do you have, from this one on?
    List {
        /// Names this question.
        request: u32,
        /// Where the page starts.
        from: BroadcastId,
    },
    /// The answer.
    Listing(Box<Listing>),
    /// Repeat all that you have said in this broadcast.
    Ask(BroadcastId),
    /// I may have dropped your Listen for this broadcast. Repeat it, if you sent one.
    ListenAgain(BroadcastId),
}

/// One page of the broadcasts in a node's store.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Listing {
    pub(crate) request: u32,
    /// Whether there are further pages.
    pub(crate) more: bool,
    pub(crate) ids: Vec<BroadcastId>,
    /// For the senders of this page of whom the store has dropped anything: the number from which
    /// it has dropped nothing.
    pub(crate) floors: Vec<BroadcastId>,
}

fn put_id(out: &mut impl BufMut, id: &BroadcastId) {
    out.put_u32(id.sender.get());
    out.put_u64(id.seq);
}

fn take_id(bytes: &mut &[u8]) -> Option<BroadcastId> {
    let sender = NodeId::new(bytes.try_get_u32().ok()?);
    Some(BroadcastId { sender, seq: bytes.try_get_u64().ok()? })
}

impl CatchUp {
    pub(crate) fn encoded_len(&self) -> usize {
        1 + match self {
            Self::Offer => 0,
            Self::List { .. } => 4 + ID_LEN,
            Self::Listing(page) => 4 + 1 + 2 + ID_LEN * (page.ids.len() + page.floors.len()),
            Self::Ask(_) | Self::ListenAgain(_) => ID_LEN,
        }
    }

    pub(crate) fn encode(&self, out: &mut impl BufMut) {
        match self {
            Self::Offer => out.put_u8(FIRST_TAG),
            Self::List { request, from } => {
                out.put_u8(FIRST_TAG + 1);
                out.put_u32(*request);
                put_id(out, from);
            }
            Self::Listing(page) => {
                out.put_u8(FIRST_TAG + 2);
                out.put_u32(page.request);
                out.put_u8(page.more.into());
                out.put_u16(page.ids.len() as u16);
                page.ids.iter().chain(&page.floors).for_each(|id| put_id(out, id));
            }
            Self::Ask(id) => {
                out.put_u8(FIRST_TAG + 3);
                put_id(out, id);
            }
            Self::ListenAgain(id) => {
                out.put_u8(LISTEN_AGAIN_TAG);
                put_id(out, id);
            }
        }
    }

    pub(crate) fn parse(tag: u8, mut rest: &[u8]) -> Option<Self> {
        let message = match tag.checked_sub(FIRST_TAG)? {
            0 => Self::Offer,
            1 => Self::List { request: rest.try_get_u32().ok()?, from: take_id(&mut rest)? },
            2 => {
                let request = rest.try_get_u32().ok()?;
                let more = rest.try_get_u8().ok().filter(|&more| more < 2)? == 1;
                let count = usize::from(rest.try_get_u16().ok()?);
                let floors = (rest.len() / ID_LEN).checked_sub(count)?;
                if count > PAGE_BROADCASTS || floors > PAGE_FLOORS {
                    return None;
                }
                let mut take =
                    |count| (0..count).map(|_| take_id(&mut rest)).collect::<Option<_>>();
                Self::Listing(Box::new(Listing {
                    request,
                    more,
                    ids: take(count)?,
                    floors: take(floors)?,
                }))
            }
            3 => Self::Ask(take_id(&mut rest)?),
            _ if tag == LISTEN_AGAIN_TAG => Self::ListenAgain(take_id(&mut rest)?),
            _ => return None,
        };
        rest.is_empty().then_some(message)
    }
}
