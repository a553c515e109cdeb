//! The limits that keep a node's memory bounded, whatever its peers send.

/// The largest payload, in bytes.
pub const MAX_PAYLOAD: usize = 1 << 20;

/// The bytes of a header: the sender, the sequence number, the digest and the signature.
pub(crate) const HEADER_LEN: usize = 4 + 8 + 32 + 64;

/// The largest encoded message, in bytes.
pub const MAX_MESSAGE: usize = 1 + HEADER_LEN + MAX_PAYLOAD;

/// The largest sample, in slots.
pub const MAX_SAMPLE: u32 = 100_000;

/// The most shards of an erasure-coded payload, and so the largest group that can use them.
pub const MAX_SHARDS: u32 = 1 << 15;

/// How many finished broadcasts a node keeps in memory, for peers that subscribe late or reconnect. A
/// sender that fills more than half of the window displaces only its own.
pub const RETAINED: usize = 128;

/// How many payload bytes the retained broadcasts may hold together.
pub const RETAINED_BYTES: usize = 32 << 20;

/// How many unfinished broadcasts a node keeps in memory for one sender. One more moves another to
/// the store, or without a store displaces the sender's oldest. It exceeds [`RETAINED`], so that a whole catch-up fits beside new broadcasts.
pub const OPEN_PER_SENDER: usize = 256;

/// How many payload bytes one sender's unfinished broadcasts may hold together.
pub const OPEN_BYTES_PER_SENDER: usize = 64 << 20;

/// With fresh samples: how many stored broadcasts a node holds aside while it counts their votes.
pub(crate) const HELD_ASIDE: usize = 64;

/// How many payload bytes those may hold together.
pub(crate) const HELD_ASIDE_BYTES: usize = 16 << 20;

/// For how many messages of one broadcast a peer's Ready counts.
pub const READIES_PER_PEER: usize = 8;

/// How many broadcasts a node that catches up asks of one peer at a time.
pub(crate) const PAGE_BROADCASTS: usize = 128;

/// A page also ends once its broadcasts take this much room.
pub(crate) const PAGE_BYTES: u64 = 4 << 20;

/// For how many senders a page says what the store has dropped.
pub(crate) const PAGE_FLOORS: usize = 16_384;

/// The largest payload that always travels whole.
pub const PUSHED_UP_TO: usize = 16 << 10;

/// The bytes in each piece of a payload that is pulled. It must be a power of two, and at least the
/// 1 KiB of BLAKE3's own chunks.
pub const CHUNK: usize = 16 << 10;

/// How many chunks a node asks of a peer before it has answered. Each answer allows one more.
pub(crate) const FIRST_REQUESTS: u32 = 2;

/// The most chunks that one peer may owe.
pub(crate) const MOST_REQUESTS: u32 = 8;

/// When a payload is spread: about how many chunks its origin owes to all its gossip peers together.
pub(crate) const OWED_BY_ORIGIN: u32 = 32;

/// A peer counts as stalled once others have made this many round trips while it owes chunks.
pub(crate) const STALLED_AFTER: u32 = 4;

/// A node announces its chunks again at the latest when it has this many new ones.
pub(crate) const ANNOUNCE_EVERY: u32 = 8;

/// With fresh samples: for how many broadcasts that a node has not heard of it keeps one peer's
/// subscription. One more drops the oldest, which the peer is later asked to repeat.
pub const EARLY_LISTENS_PER_PEER: usize = 256;
