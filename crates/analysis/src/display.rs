//! The summary as a few lines for a terminal.

use crate::caveats;
use crate::numbers::{bytes, counted};
use crate::{Latency, Summary, Verdict};
use sbr_format::ClockKind;
use sbr_format::text::{printable, shortened};
use std::fmt;

const DEFAULT_COLUMNS: usize = 100;
const MIN_COLUMNS: usize = 48;
const LABEL_COLUMNS: usize = 12;

/// The most items that are shown under one label.
const ITEMS: usize = 4;

/// How many of a program's types of message are named.
const TYPES: usize = 6;

/// How many lines one item may take.
const ITEM_LINES: usize = 5;

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let findings = |promised| {
            // Each property's first finding comes before any second one, so that the cap hides none.
            let all = self.findings.iter().filter(move |finding| finding.promised == promised);
            let mut seen = std::collections::BTreeSet::new();
            let (firsts, rest): (Vec<_>, Vec<_>) = all.partition(|f| seen.insert(f.property));
            firsts.into_iter().chain(rest).collect::<Vec<_>>()
        };
        let (late_starts, advice) = (self.late_starts(), self.clock_advice());
        let columns = f.width().unwrap_or(DEFAULT_COLUMNS).max(MIN_COLUMNS);
        let mut lines = TwoColumns { columns, done: Vec::new() };
        lines.list("verdict", [self.verdict_line()]);
        lines.list("left model", &self.left_model);
        lines.list("incomplete", &self.inconclusive);
        lines.list("violation", self.crash_in_words());
        lines.list("violation", findings(true));
        lines.list("program", self.program_line());
        lines.list("tolerates", [counted(self.tolerates.into(), "faulty node")]);
        // A small ε must not seem to speak of a property that it does not cover.
        let built_in = self.protocol.built_in();
        let unbounded = built_in.map_or(Vec::new(), |it| caveats::unbounded(it, self.promises));
        let run_bound = self.bounds.iter().map(|bounds| bounds.guarantee.run_line());
        lines.list("run bound", run_bound.chain(unbounded.clone()));
        lines.list("deliveries", [self.deliveries_line()]);
        let latency = [self.latency.map(latency_line), self.coarseness(), late_starts.clone()];
        lines.list("latency", latency.into_iter().flatten());
        lines.list(
            "throughput",
            self.throughput.filter(|_| self.broadcasts.len() > 1).map(|rate| {
                format!("{rate:.*} broadcasts a second", if rate < 0.1 { 5 } else { 2 })
            }),
        );
        lines.list("clock", [self.clock_line()]);
        lines.list("hosts", self.host_lines());
        lines.list("delays", self.lateness().iter().chain(&advice));
        lines.list("messages", self.traffic_line());
        lines.list("busiest", self.busiest_line());
        lines.list("sizes", self.sizes);
        lines.list("by type", self.types_line());
        // Nothing is forged in a program's run, so a zero would say nothing.
        let may_reject = !self.protocol.is_program() || !self.rejected.is_empty();
        lines.list("rejected", may_reject.then(|| self.rejected_line()));
        let is_other_clock = self.clock == ClockKind::Virtual && !self.is_simulated;
        let of = if is_other_clock { " of wall time" } else { "" };
        lines.list("start-up", self.startup_ms.map(|ms| format!("{ms:.0} ms{of}")));
        lines.list("unpromised", findings(false));
        let shown_above = Vec::from_iter(late_starts.into_iter().chain(advice).chain(unbounded));
        lines.list("note", self.notes.iter().filter(|note| !shown_above.contains(note)));
        f.write_str(&lines.done.join("\n"))
    }
}

impl Summary {
    fn verdict_line(&self) -> String {
        let promised = self.properties.iter().filter(|(_, judgement)| judgement.promised);
        let promised = Vec::from_iter(promised.map(|(property, _)| property.to_string()));
        let mut line = match self.verdict {
            Verdict::Holds => format!("holds: {}", promised.join(", ")),
            Verdict::Violated => format!("VIOLATED: {}", self.violations().join(", ")),
            Verdict::Inconclusive => "inconclusive: no violation was seen".into(),
        };
        if self.verdict == Verdict::Violated && self.limited {
            line += ", after a limit of sbr was met";
        }
        line.extend(self.left_open().map(|open| format!("; {open}")));
        for (property, judgement) in self.properties.iter().filter(|(_, j)| !j.promised) {
            // The user knows what they left out, but not that it was broken.
            if self.promises.are_stated() && judgement.broken == 0 {
                continue;
            }
            line += &if !judgement.judged {
                format!("; {property} is judged only if the program offers `deliver`")
            } else if self.promises.are_stated() {
                format!("; --promises leaves out {property}")
            } else {
                format!("; {} does not promise {property}", self.protocol)
            };
            if judgement.broken > 0 {
                line += &format!(", and {} broke it", self.cases(judgement.broken));
            }
        }
        line
    }

    fn program_line(&self) -> Option<String> {
        let program = self.program.as_ref()?;
        let command = shortened(&program.command, 160);
        Some(format!("{command} ({}; topology {})", program.offers, program.topology))
    }

    fn types_line(&self) -> Option<String> {
        let types = self.messages_by_type.commonest_first();
        let each = |(name, count): &(&str, u64)| format!("{} {count}", shortened(name, 24));
        let mut parts = Vec::from_iter(types.iter().take(TYPES).map(each));
        let more = types.len() - parts.len();
        parts.extend((more > 0).then(|| format!("and {more} more in summary.json")));
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    fn deliveries_line(&self) -> String {
        let counts = || self.broadcasts.iter().map(|broadcast| broadcast.delivered);
        let (total, correct) = (self.broadcasts.len() as u64, self.correct_nodes);
        let by_none = counts().filter(|&count| count == 0).count() as u64;
        let by_all = self.delivered_by_all() as u64;
        let mut line = format!(
            "{}: {by_all} of {} delivered by all correct nodes ({correct} of {})",
            counts().map(u64::from).sum::<u64>(),
            counted(total, "broadcast"),
            self.nodes
        );
        for (count, whom) in [(total - by_all - by_none, "some"), (by_none, "none")] {
            if count > 0 {
                line += &format!(", {count} by {whom}");
            }
        }
        line
    }

    fn traffic_line(&self) -> Option<String> {
        let (messages, sent) = (self.messages_per_node?, bytes(self.bytes_per_node?));
        Some(format!("{messages:.1} per correct node per broadcast, in {sent}, on average"))
    }

    /// The most that one node sent. Logs have only totals, so over several broadcasts this is a mean.
    fn busiest_line(&self) -> Option<String> {
        let busiest = self.busiest?;
        let sent = format!("{:.1} messages and {}", busiest.messages, bytes(busiest.bytes));
        Some(match self.broadcasts.len() {
            1 => format!("{sent} are the most that one node sent"),
            _ => format!(
                "{sent} are one node's highest means over all broadcasts; a sender may send far \
                 more for its own"
            ),
        })
    }

    fn rejected_line(&self) -> String {
        let part = |forgeries: bool, name: &str| {
            let counts = self.rejected.iter().filter(|(why, _)| why.is_forgery() == forgeries);
            let total: u128 = counts.clone().map(|(_, &count)| u128::from(count)).sum();
            let each: Vec<_> = counts.map(|(why, n)| format!("{} {n}", why.name())).collect();
            (total > 0).then(|| format!("{total} {name} ({})", each.join(", ")))
        };
        // A node cannot tell a frame that the network corrupted from a forged one.
        let corrupted = self.network.is_some_and(|network| network.corrupted > 0);
        let name = match (self.protocol.is_program(), corrupted) {
            (true, _) => "corrupted",
            (false, true) => "forged or corrupted",
            (false, false) => "forged",
        };
        let forged = part(true, name);
        let other = part(false, "other").map(|other| format!("; {other}"));
        forged.unwrap_or_else(|| "0 forged".into()) + &other.unwrap_or_default()
    }
}

fn latency_line(Latency { p50_ms, p99_ms, max_ms, .. }: Latency) -> String {
    format!("p50 {p50_ms:.1} ms, p99 {p99_ms:.1} ms, max {max_ms:.1} ms")
}

/// A column of labels, and beside it wrapped text.
struct TwoColumns {
    columns: usize,
    done: Vec<String>,
}

impl TwoColumns {
    fn list(&mut self, label: &str, items: impl IntoIterator<Item = impl fmt::Display>) {
        let mut items = items.into_iter();
        for item in items.by_ref().take(ITEMS) {
            self.item(label, &printable(&item.to_string()));
        }
        match items.count() {
            0 => {}
            more => self.item(label, &format!("and {more} more in summary.json")),
        }
    }

    fn item(&mut self, mut label: &str, mut text: &str) {
        for _ in 0..ITEM_LINES {
            let (line, rest) = split_line(text, self.columns - LABEL_COLUMNS);
            self.done.push(format!("{label:LABEL_COLUMNS$}{line}"));
            (label, text) = ("", rest);
            if text.is_empty() {
                return;
            }
        }
        self.done.push(format!("{label:LABEL_COLUMNS$}... (the rest is in summary.json)"));
    }
}

/// As much as fits in `room` columns, broken at a space if there is one, and the rest.
fn split_line(text: &str, room: usize) -> (&str, &str) {
    let mut columns = 0;
    for (at, c) in text.char_indices() {
        // No character is wider than two columns.
        columns += if c.is_ascii() { 1 } else { 2 };
        if columns > room {
            let end = if c == ' ' { at } else { text[..at].rfind(' ').unwrap_or(at) };
            return (text[..end].trim_end(), text[end..].trim_start());
        }
    }
    (text, "")
}
