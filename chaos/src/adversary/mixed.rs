//! `mixed`: a third of the Byzantine nodes forge, a third are silent, and Byzantine senders equivocate.

use super::strategy::{Sent, Strategy, honest, silent};
use super::view::View;
use super::{equivocate, forge, takeover};

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(by_rank, equivocate::attack)
}

fn by_rank(sent: &Sent<'_>, view: &mut View) -> bool {
    let rank = view.byzantine().partition_point(|&other| other < sent.from);
    [forge::send_lies, silent, honest][rank % 3](sent, view)
}
