//! The key to the grid's marks.

use super::mark::NodeMark;
use super::theme::MUTED;
use crate::model::{LiveBroadcast, Model, Phase};
use ratatui::prelude::*;

/// The fullest legend that fits. Marks that are not among `shown` are the first to go.
pub(super) fn line(
    model: &Model,
    broadcast: Option<&LiveBroadcast>,
    shown: &[NodeMark],
    width: u16,
) -> Line<'static> {
    let entry = |mark: NodeMark| (mark, mark.glyph().to_string(), mark.name().to_owned());
    let phases = model.phases();
    let phases = [Phase::Waiting].iter().chain(&phases);
    let phases: Vec<_> = phases.map(|&phase| entry(NodeMark::At(phase, None))).collect();
    let rare =
        [NodeMark::Restarted, NodeMark::Lost].into_iter().filter(|mark| shown.contains(mark));
    let conditions =
        [NodeMark::Byzantine, NodeMark::Paused, NodeMark::Dead].into_iter().chain(rare);
    let conditions = Vec::from_iter(conditions.map(entry));
    let mut present = conditions.clone();
    present.push(entry(NodeMark::Split));
    present.retain(|(mark, ..)| shown.contains(mark));

    let choices = match broadcast.filter(|broadcast| broadcast.is_contested()) {
        None => [[&phases[..], &conditions].concat(), [phases, present].concat()],
        Some(broadcast) => {
            let messages = |digits: usize| -> Vec<_> {
                let named = (0..).zip(&broadcast.digests).map(|(index, digest)| {
                    let mark = NodeMark::At(Phase::Delivered, Some(index));
                    let name = model.verdict.values.name(*digest, digits);
                    (mark, mark.glyph().to_string(), format!("delivered {name}"))
                });
                let pending = (NodeMark::At(Phase::Waiting, None), "a b".into(), "not yet".into());
                // sbr cannot see what a program holds before it delivers, so there is no mark for that.
                named.chain((!model.is_program()).then_some(pending)).collect()
            };
            [[messages(8), phases, present.clone()].concat(), [messages(4), present].concat()]
        }
    };
    let join = |entries: &[(NodeMark, String, String)], gap: &str| {
        let spans = entries.iter().flat_map(|(mark, glyph, name)| {
            [Span::styled(format!("{gap}{glyph} "), mark.style()), name.clone().fg(MUTED)]
        });
        Line::from_iter(spans.chain([gap.to_owned().into()]))
    };
    let [full, short] = choices;
    let mut lines = [join(&full, "  "), join(&short, "  "), join(&full, " ")].into_iter();
    lines.find(|line| line.width() <= width.into()).unwrap_or_else(|| join(&short, " "))
}
