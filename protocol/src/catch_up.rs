//! The messages by which a node catches up from a peer's store, and their encoding after the tag.

use crate::limits::{PAGE_BROADCASTS, PAGE_FLOORS};
use crate::{BroadcastId, NodeId};
use bytes::{Buf, BufMut};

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
    /// The answer to `List`.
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
    /// For each sender on this page whose broadcasts the store has begun to drop: the number from
    /// which it has dropped nothing.
    pub(crate) floors: Vec<BroadcastId>,
}

pub(crate) fn put_id(out: &mut impl BufMut, id: &BroadcastId) {
    out.put_u32(id.sender.get());
    out.put_u64(id.seq);
}

pub(crate) fn take_id(bytes: &mut &[u8]) -> Option<BroadcastId> {
    let sender = NodeId::new(bytes.try_get_u32().ok()?);
    Some(BroadcastId { sender, seq: bytes.try_get_u64().ok()? })
}

impl CatchUp {
    pub(crate) fn encoded_len(&self) -> usize {
        match self {
            Self::Offer => 0,
            Self::List { .. } => 4 + ID_LEN,
            Self::Listing(page) => 4 + 1 + 2 + ID_LEN * (page.ids.len() + page.floors.len()),
            Self::Ask(_) | Self::ListenAgain(_) => ID_LEN,
        }
    }

    pub(crate) fn encode(&self, out: &mut impl BufMut) {
        match self {
            Self::Offer => {}
            Self::List { request, from } => {
                out.put_u32(*request);
                put_id(out, from);
            }
            Self::Listing(page) => {
                out.put_u32(page.request);
                out.put_u8(page.more.into());
                out.put_u16(page.ids.len() as u16);
                page.ids.iter().chain(&page.floors).for_each(|id| put_id(out, id));
            }
            Self::Ask(id) | Self::ListenAgain(id) => put_id(out, id),
        }
    }
}

impl Listing {
    pub(crate) fn take(rest: &mut &[u8]) -> Option<Self> {
        let request = rest.try_get_u32().ok()?;
        let more = rest.try_get_u8().ok().filter(|&more| more < 2)? == 1;
        let count = usize::from(rest.try_get_u16().ok()?);
        let floors = (rest.len() / ID_LEN).checked_sub(count)?;
        if count > PAGE_BROADCASTS || floors > PAGE_FLOORS {
            return None;
        }
        let mut take = |count| (0..count).map(|_| take_id(rest)).collect::<Option<_>>();
        Some(Self { request, more, ids: take(count)?, floors: take(floors)? })
    }
}
