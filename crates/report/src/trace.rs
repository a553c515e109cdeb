//! The section on messages.csv: its frames by fate, those that were missed, and a space-time diagram.

use crate::Report;
use crate::page::{self, NONE, count, text};
use crate::space_time::{Arrow, MOST_NODES, SpaceTime, Stroke, charge_for};
use maud::{Markup, html};
use sbr_analysis::{BroadcastFrames, CheckedRun, Finding, TraceRows};
use sbr_format::Moment;
use sbr_format::story::{Act, Mark};
use sbr_format::trace::{Ending, FrameFate, TraceRow};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::BTreeMap;
use std::io;

/// A trace of up to this many rows is drawn whole. Of a longer one, one broadcast is.
const SHORT_TRACE: usize = 200;
/// The most arrows, and the most marks, in a diagram.
const MOST_DRAWN: usize = 2000;
const MOST_LISTED: usize = 30;

/// What the page shows of a trace. Its size does not depend on the file's.
pub(crate) struct TraceDigest {
    by_fate: BTreeMap<FrameFate, u64>,
    /// The first broadcast that broke a promise, or else the first.
    broadcast: Option<BroadcastId>,
    /// Whether `drawn` is the whole trace, and not only that broadcast.
    is_whole: bool,
    drawn: FirstRows,
    marks: Vec<Mark>,
    /// The frames that the nodes of the first violation missed, and that may explain it.
    suspects: FirstRows,
    /// The other frames that did not arrive as they were sent.
    others_missed: FirstRows,
    gaps: Vec<String>,
}

/// The first of some rows, and how many there are in all.
#[derive(Default)]
struct FirstRows {
    rows: Vec<TraceRow>,
    total: usize,
}

impl FirstRows {
    fn add(&mut self, row: &TraceRow, most: usize) {
        self.total += 1;
        self.rows.extend((self.total <= most).then(|| row.clone()));
    }
}

fn first_violation(findings: &[Finding]) -> Option<&Finding> {
    findings.iter().find(|finding| finding.promised)
}

impl TraceDigest {
    /// `None` if the run has no trace.
    pub(crate) fn of(run: &CheckedRun) -> Option<io::Result<Self>> {
        run.is_traced().then(|| Self::read(run))
    }

    fn read(run: &CheckedRun) -> io::Result<Self> {
        let violation = first_violation(&run.summary.findings);
        let starts =
            run.timelines().filter_map(|(&id, timeline)| Some((timeline.started_at()?, id)));
        let broadcast = violation.map(|it| it.broadcast).or(starts.min().map(|(_, id)| id));
        let (frames, mut rows) = (BroadcastFrames::of(run), TraceRows::open(&run.folder)?);
        let (mut all, mut of_broadcast) = (FirstRows::default(), FirstRows::default());
        let (mut suspects, mut others_missed) = (FirstRows::default(), FirstRows::default());
        let mut by_fate = BTreeMap::new();
        for row in rows.by_ref().flatten() {
            *by_fate.entry(row.fate).or_default() += 1;
            all.add(&row, SHORT_TRACE);
            let belongs = broadcast.is_some_and(|id| frames.includes(id, &row));
            if belongs {
                of_broadcast.add(&row, MOST_DRAWN);
            }
            if row.fate.is_missed() {
                // A lost subscription belongs to no broadcast, and can cost any.
                let may_matter = belongs || frames.is_of_none(&row);
                let is_suspect =
                    may_matter && violation.is_some_and(|it| it.nodes.examples.contains(&row.to));
                let list = if is_suspect { &mut suspects } else { &mut others_missed };
                list.add(&row, MOST_LISTED);
            }
        }
        let is_whole = all.total <= SHORT_TRACE;
        Ok(Self {
            by_fate,
            broadcast,
            is_whole,
            drawn: if is_whole { all } else { of_broadcast },
            marks: marks(run, |id| is_whole || Some(id) == broadcast),
            suspects,
            others_missed,
            gaps: rows.gaps(run.summary.trace.as_ref()),
        })
    }
}

/// The starts and the correct nodes' deliveries of the broadcasts that are drawn.
fn marks(run: &CheckedRun, is_drawn: impl Fn(BroadcastId) -> bool) -> Vec<Mark> {
    let marks = run.timelines().filter(|(id, _)| is_drawn(**id)).flat_map(|(id, timeline)| {
        let mark = move |node, time, act| Mark { node, time, act, value: id.to_string() };
        let start = timeline.started_at().map(|time| mark(id.sender, time, Act::Broadcast));
        let deliveries = timeline.firsts(|node| run.is_correct(node)).into_iter();
        start.into_iter().chain(deliveries.map(move |it| mark(it.node, it.time, Act::Deliver)))
    });
    marks.take(MOST_DRAWN).collect()
}

pub(crate) fn section(report: &Report) -> Markup {
    let body = match &report.trace {
        None => return html! {},
        Some(Err(error)) => page::absent(&text(&format!("messages.csv cannot be read: {error}."))),
        Some(Ok(trace)) => html! {
            p { (overview(report, trace)) }
            @for gap in &trace.gaps { (page::absent(&page::sentence(gap))) }
            (diagram(report, trace))
            (missed(report, trace))
        },
    };
    page::section("trace", "Messages", body)
}

fn overview(report: &Report, trace: &TraceDigest) -> String {
    let which = match report.summary.trace.as_ref().and_then(|it| it.nodes.as_deref()) {
        None => String::new(),
        Some([node]) => format!(" to or from node {node}"),
        Some(nodes) => format!(" to or from {} of the nodes", count(nodes.len() as f64)),
    };
    let fates = trace.by_fate.iter().map(|(fate, &rows)| format!("{} {fate}", count(rows as f64)));
    let fates =
        if trace.by_fate.is_empty() { "none".into() } else { Vec::from_iter(fates).join(", ") };
    format!("The frames{which} in messages.csv: {fates}.")
}

fn millis(time: Moment) -> String {
    page::decimal(time.as_micros() as f64 / 1e3, 1) + "\u{a0}ms"
}

/// The fault of a row, with its line.
fn fault(report: &Report, row: &TraceRow) -> Option<String> {
    let id = row.fault?;
    let fault = report.summary.faults.iter().find(|fault| fault.id == id);
    Some(fault.map_or(id.to_string(), |fault| format!("{id}: {}", text(&fault.spec))))
}

fn arrow(report: &Report, row: &TraceRow) -> Arrow {
    let TraceRow { from, to, sent, arrived, fate, .. } = *row;
    let stroke = match fate.is_forged || report.manifest.byzantine.contains(&from) {
        _ if fate.is_missed() => Stroke::Missed,
        true => Stroke::Lie,
        false => Stroke::Honest,
    };
    let title = format!(
        "{}{} from n{from} to n{to}, sent at {}: {fate}{}{}",
        row.kind,
        row.broadcast.map(|id| format!(" of {id}")).unwrap_or_default(),
        millis(sent),
        arrived.map(|time| format!(" at {}", millis(time))).unwrap_or_default(),
        fault(report, row).map(|fault| format!(" (fault {fault})")).unwrap_or_default(),
    );
    Arrow { from, to, sent, arrived, stroke, title: Some(title), label: None }
}

fn diagram(report: &Report, trace: &TraceDigest) -> Markup {
    if report.manifest.nodes > MOST_NODES {
        return page::absent(&format!("Only groups of up to {MOST_NODES} nodes are drawn."));
    } else if trace.drawn.rows.is_empty() {
        return page::absent("The trace has no frame of a broadcast to draw.");
    }
    let violation = first_violation(&report.summary.findings);
    let charge = |node: NodeId| {
        violation.filter(|it| it.nodes.examples.contains(&node)).map(|it| charge_for(it.property))
    };
    let arrows = Vec::from_iter(trace.drawn.rows.iter().map(|row| arrow(report, row)));
    let (manifest, marks) = (&report.manifest, &trace.marks);
    let diagram =
        SpaceTime { manifest, arrows: &arrows, marks, charge: &charge, least_column: 12.0 };
    html! {
        p.small {
            @if let Some(id) = trace.broadcast.filter(|_| !trace.is_whole) {
                @if manifest.protocol.is_program() { "These are the frames sent during broadcast " }
                @else { "These are the frames of broadcast " }
                (id) ", the first" @if violation.is_some() { " to break a promise" } ". "
            }
            "Time runs to the right, and is not to scale. A dashed red line to a cross is a frame that did not \
             arrive, or arrived corrupted. Thick orange arrows are from Byzantine nodes or forged. □ is a \
             broadcast, and ● a delivery. Point at an arrow to see what it is."
        }
        div.scroll { (diagram.draw()) }
        (page::rest(arrows.len(), trace.drawn.total, "messages.csv"))
    }
}

fn missed(report: &Report, trace: &TraceDigest) -> Markup {
    let (suspects, others) = (&trace.suspects, &trace.others_missed);
    let listed = Vec::from_iter(suspects.rows.iter().chain(&others.rows).take(MOST_LISTED));
    let rows = html! { @for row in &listed { tr {
        td.n { (millis(row.sent)) } td.n { (row.from) } td.n { (row.to) } td { (text(&row.kind)) }
        td { (page::or_none(row.broadcast.map(|id| id.to_string()))) } td { (row.fate) }
        td { (fault(report, row).unwrap_or_else(|| cause_without_fault(row.fate.ending).into())) }
    } } };
    html! { @if !listed.is_empty() {
        h3 { "Frames that did not arrive as they were sent" }
        @if let Some(id) = trace.broadcast.filter(|_| suspects.total > 0) {
            p.small { "The list starts with the " (count(suspects.total as f64)) " that may have broken broadcast " (id) ", since the nodes of the first violation missed them." }
        }
        (page::table(&["#Sent", "#From", "#To", "Kind", "Broadcast", "Fate", "Fault"], rows))
        (page::rest(listed.len(), suspects.total + others.total, "messages.csv"))
    } }
}

fn cause_without_fault(ending: Ending) -> &'static str {
    match ending {
        Ending::Withheld | Ending::Held => "the adversary",
        Ending::Overflowed => "the hold limit",
        Ending::Arrived | Ending::Dropped | Ending::CutOff | Ending::Waiting => NONE,
    }
}
