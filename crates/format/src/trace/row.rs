//! One row of messages.csv.
//!
//! A row is always one line, and only its `kind` can need quotes. So a reader can take a line at a time,
//! and a stray quote in a damaged file costs one row.

use super::FrameFate;
use crate::text::{printable, shortened};
use crate::{Moment, spreadsheet};
use sbr_protocol::{BroadcastId, NodeId};
use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

pub const HEADER: &str = "sent_us,arrived_us,from,to,kind,sender,seq,bytes,fate,fault";

/// The most characters that are kept of a program's type.
const LONGEST_KIND: usize = 64;

/// One frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceRow {
    pub sent: Moment,
    /// When the network handed it over, if it did.
    pub arrived: Option<Moment>,
    pub from: NodeId,
    pub to: NodeId,
    /// The kind of a built-in message, or the `type` of a program's body. It has no control characters.
    pub kind: Cow<'static, str>,
    /// The broadcast that a built-in message is about.
    pub broadcast: Option<BroadcastId>,
    pub bytes: u64,
    pub fate: FrameFate,
    /// The id of the fault that decided its fate.
    pub fault: Option<u32>,
}

impl TraceRow {
    /// A user's text as a row's `kind`.
    pub fn kind_of(text: &str) -> Cow<'static, str> {
        shortened(&printable(&shortened(text, LONGEST_KIND)), LONGEST_KIND).into()
    }

    /// Reads a line, without its line break.
    pub fn parse(line: &str) -> Option<Self> {
        let mut head = line.splitn(5, ',');
        let [sent, arrived, from, to, rest] = [(); 5].map(|()| head.next());
        let mut tail = rest?.rsplitn(6, ',');
        let [fault, fate, bytes, seq, sender, kind] = [(); 6].map(|()| tail.next());
        let kind = match kind?.strip_prefix('"') {
            Some(quoted) => quoted.strip_suffix('"')?.replace("\"\"", "\""),
            None => kind?.into(),
        };
        let broadcast = optional(sender?)?.zip(optional(seq?)?);
        Some(Self {
            sent: Moment::from_micros(sent?.parse().ok()?),
            arrived: optional(arrived?)?.map(Moment::from_micros),
            from: NodeId::new(from?.parse().ok()?),
            to: NodeId::new(to?.parse().ok()?),
            kind: Self::kind_of(&spreadsheet::unguard(&kind)),
            broadcast: broadcast.map(|(node, seq)| BroadcastId { sender: NodeId::new(node), seq }),
            bytes: bytes?.parse().ok()?,
            fate: FrameFate::parse(fate?)?,
            fault: optional(fault?)?,
        })
    }
}

/// Reads a cell that may be empty. The outer `None` is a cell that cannot be read.
fn optional<T: FromStr>(cell: &str) -> Option<Option<T>> {
    if cell.is_empty() { Some(None) } else { cell.parse().ok().map(Some) }
}

/// Writes a cell that may be empty.
struct Optional<T>(Option<T>);

impl<T: fmt::Display> fmt::Display for Optional<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}

/// The row's line, without its line break.
impl fmt::Display for TraceRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { from, to, bytes, fate, .. } = self;
        let (sent, arrived) =
            (self.sent.as_micros(), Optional(self.arrived.map(Moment::as_micros)));
        let mut kind = spreadsheet::guard(&self.kind);
        if kind.contains([',', '"']) {
            kind = format!("\"{}\"", kind.replace('"', "\"\""));
        }
        let sender = Optional(self.broadcast.map(|id| id.sender));
        let (seq, fault) = (Optional(self.broadcast.map(|id| id.seq)), Optional(self.fault));
        write!(f, "{sent},{arrived},{from},{to},{kind},{sender},{seq},{bytes},{fate},{fault}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_is_written_as_it_was_read() {
        for line in [
            "1000,2000,0,3,echo,2,7,109,arrived,",
            "0,5,1,2,subscribe,,,1,forged+corrupted+duplicated,4",
            r#"1000,,0,3,"'=a,""b"";'@\n",,,20,forged+cut_off,1"#,
        ] {
            assert_eq!(TraceRow::parse(line).unwrap().to_string(), line);
        }
        for line in ["", HEADER, "1,2,0,3,echo,2,7,109,vanished,", "1,2,0,3,\"echo,,,9,arrived,"] {
            assert_eq!(TraceRow::parse(line), None, "{line}");
        }
    }
}
