//! The verdict, what qualifies it, and the evidence for it.

use crate::page::{self, NONE, badge, count, decimal, ms, or_none, section, sentence, table};
use crate::run_report::Report;
use maud::{Markup, html};
use sbr_analysis::numbers::counted;
use sbr_analysis::{Finding, Judgement, Property, Summary, Verdict};
use sbr_format::WHILE_BACKLOGS_FIT;
use sbr_format::{End, NoClaim, Proved, RunPromises, rounded_up};

/// The most items in a list of reasons, and the most findings of one property.
const ITEMS: usize = 10;

const DIGESTS: usize = 4;

pub(crate) fn banner(report: &Report) -> Markup {
    let summary = &report.summary;
    let (title, explanation) = in_words(summary);
    html! {
        section #verdict class={ "banner " (summary.verdict) } {
            h2 { (page::sign(summary.verdict)) " " (title) }
            p { (explanation) }
            @if summary.findings.iter().any(|finding| finding.promised) {
                p { a href="#evidence" { "See the evidence." } }
            }
        }
        (caveats(report))
    }
}

/// All that a reader must know before trusting the figures.
pub(crate) fn caveats(report: &Report) -> Markup {
    let summary = &report.summary;
    let saturation = summary.load.and_then(|load| load.note());
    let advice = summary.clock_advice();
    let has_own_box = |note| [&saturation, &advice].iter().any(|own| own.as_ref() == Some(note));
    let notes = summary.notes.iter().filter(|note| !has_own_box(*note));
    // Leaving the model has its own list of reasons.
    let cause = summary.bounds.as_ref().and_then(|bounds| bounds.guarantee.run.cause);
    let no_bound = cause.filter(|&cause| cause != NoClaim::LeftModel).map(|it| it.to_string());
    html! {
        (aside("warning", "The run has no bound", no_bound.as_slice()))
        (aside("warning", "The run is incomplete", &summary.inconclusive))
        (aside("warning", "Outside the paper's model: ε does not apply", &summary.left_model))
        (aside("warning", "The machine was saturated", saturation.as_slice()))
        (aside("warning", "Frames were late", advice.as_slice()))
        (aside("info", "Times are virtual", virtual_time(report).as_slice()))
        (aside("info", "Times are coarse", summary.coarseness().as_slice()))
        (aside("info", "Notes", &Vec::from_iter(notes.cloned())))
    }
}

fn virtual_time(report: &Report) -> Option<String> {
    let how = match report.summary.pace {
        _ if report.is_simulated() => "this run was simulated".into(),
        Some(pace) => format!("real processes followed the virtual clock, which ran {pace}"),
        None => "real processes followed the virtual clock".into(),
    };
    report.is_virtual().then(|| {
        format!("{how}: its times follow from the modelled delays, and say nothing of a real machine's speed")
    })
}

fn aside(class: &str, title: &str, clauses: &[String]) -> Markup {
    html! { @if !clauses.is_empty() {
        aside class=(class) {
            h3 { (title) }
            @for clause in clauses.iter().take(ITEMS) { p { (sentence(clause)) } }
            (page::rest(ITEMS, clauses.len(), "summary.json"))
        }
    } }
}

fn in_words(summary: &Summary) -> (String, String) {
    let (promises, does_not) = match summary.protocol.built_in() {
        _ if summary.promises.are_stated() => {
            ("--promises lists".to_owned(), "--promises leaves out".to_owned())
        }
        Some(protocol) => (format!("{protocol} promises"), format!("{protocol} does not promise")),
        None => ("the program is held to".into(), "the program is not held to".into()),
    };
    let broadcasts = counted(summary.broadcasts.len() as u64, "broadcast");
    let broken = |promised: bool| {
        let all = summary.properties.iter();
        all.filter(move |(_, judgement)| judgement.promised == promised && judgement.broken > 0)
    };
    let (title, mut words) = match summary.verdict {
        Verdict::Holds => (
            "The properties hold".into(),
            format!(
                "The run {}, and the complete logs of {} show that {broadcasts} kept every property \
                 that {promises}.",
                if summary.end == Some(End::Settled) { "settled" } else { "went quiet" },
                counted(summary.correct_nodes.into(), "correct node")
            ),
        ),
        Verdict::Violated => {
            let each = broken(true).map(|(property, Judgement { broken, .. })| {
                let cases = match summary.protocol.is_program() {
                    true => summary.cases(*broken),
                    false => format!("{broken} of {broadcasts}"),
                };
                format!("{cases} broke {property}, which {promises}.")
            });
            let each = each.chain(summary.crash_in_words().map(|crash| sentence(&crash)));
            let title = format!("Violated: {}", summary.violations().join(", "));
            (title, Vec::from_iter(each).join(" "))
        }
        Verdict::Inconclusive => (
            "Inconclusive".into(),
            "No violation was seen, but the run or its logs are incomplete, so this is no pass."
                .to_owned(),
        ),
    };
    words.extend(summary.left_open().map(|open| format!(" {}", sentence(&open))));
    for (property, judgement) in broken(false) {
        let broken = summary.cases(judgement.broken);
        words += &format!(" {broken} broke {property}, which {does_not}.");
    }
    for (property, _) in summary.properties.iter().filter(|(_, judgement)| !judgement.judged) {
        words += &format!(" Reads cannot show {property}, so it was not judged.");
    }
    (title, words)
}

/// How many broadcasts every correct node delivered, out of how many.
pub(crate) fn delivered_by_all(summary: &Summary) -> String {
    let by_all = summary.delivered_by_all();
    format!("{} of {}", count(by_all as f64), count(summary.broadcasts.len() as f64))
}

pub(crate) fn headline(report: &Report) -> Markup {
    let summary = &report.summary;
    let (epsilon, meaning) = match &summary.bounds {
        None => (NONE.into(), "ε was not recorded"),
        Some(bounds) if !bounds.applies => (NONE.into(), "ε does not apply"),
        Some(bounds) if bounds.guarantee.proved_epsilon() >= 1.0 => {
            ("1".into(), "ε: nothing is proved of these samples")
        }
        Some(bounds) if bounds.guarantee.run.cause == Some(NoClaim::ReusedSamples) => {
            (at_most(bounds.guarantee.proved_epsilon()), "ε, for the first broadcast only")
        }
        Some(bounds) => {
            (at_most(bounds.guarantee.proved_epsilon()), "ε of one broadcast, whoever sends it")
        }
    };
    let whole_run = summary.bounds.as_ref().map(|bounds| match bounds.guarantee.run.epsilon {
        None => ("no bound".into(), "on the chance that the run fails"),
        Some(1.0) => ("1".into(), "ε of the whole run: no guarantee"),
        Some(epsilon) if bounds.guarantee.run.correct_senders_only => {
            (at_most(epsilon), "ε of the whole run, with correct senders")
        }
        Some(epsilon) => (at_most(epsilon), "ε of the whole run"),
    });
    let messages = summary.messages_per_node.map(|messages| decimal(messages, 1));
    let tiles = [
        (delivered_by_all(summary), "broadcasts delivered by every correct node"),
        (or_none(summary.latency.map(|latency| ms(latency.p50_ms))), "median latency"),
        (or_none(summary.latency.map(|latency| ms(latency.p99_ms))), "99th percentile"),
        (or_none(messages), "messages per correct node per broadcast, on average"),
    ];
    let epsilon = (!summary.protocol.is_program()).then_some((epsilon, meaning));
    html! { div.tiles { @for (value, label) in whole_run.into_iter().chain(tiles).chain(epsilon) { div { b { (value) } (label) } } } }
}

fn at_most(bound: f64) -> String {
    if bound == 0.0 { "0".into() } else { format!("≤\u{a0}{}", rounded_up(bound)) }
}

fn meaning(property: Property, promises: RunPromises) -> &'static str {
    match property {
        Property::NoDuplication => "No correct node delivers more than once.",
        Property::Integrity => "What is delivered from a correct sender is what it broadcast.",
        Property::Validity if promises.has_total_validity() => {
            "Every correct node delivers a correct sender's message."
        }
        Property::Validity => "A correct sender delivers its own message.",
        Property::Consistency => "Correct nodes that deliver, deliver the same message.",
        Property::Totality => "If one correct node delivers, all do.",
    }
}

/// A property's ε, of those in `figures`; or for a program, which has none, whether it is promised.
fn promise_of(summary: &Summary, property: Property, figures: &[(&str, f64)]) -> String {
    let promised = summary.promises.includes(property);
    let Some(protocol) = summary.protocol.built_in() else {
        return if promised { "yes" } else { "no" }.into();
    };
    if !promised {
        return "not promised".into();
    }
    if !property.is_promised_by(protocol) {
        return "no bound".into();
    }
    if matches!(property, Property::NoDuplication | Property::Integrity) {
        return "by construction".into();
    }
    let Some(bounds) = &summary.bounds else { return NONE.into() };
    match figures.iter().copied().find(|(name, _)| *name == property.name()) {
        _ if !bounds.applies => "does not apply".into(),
        Some((_, bound)) if bound >= 1.0 => "no guarantee".into(),
        Some((_, bound)) => at_most(bound),
        None if bounds.guarantee.epsilon == 0.0 => "0".into(),
        None => NONE.into(),
    }
}

pub(crate) fn properties(report: &Report) -> Markup {
    let summary = &report.summary;
    let guarantee = summary.bounds.as_ref().map(|bounds| &bounds.guarantee);
    let proved = guarantee.and_then(|guarantee| guarantee.proved);
    let proved = Vec::from_iter(proved.iter().flat_map(Proved::properties));
    // Without samples, all forms say the same.
    let form = guarantee.filter(|_| report.manifest.params_used().total() > 0);
    let rows = html! { @for (&property, judgement) in &summary.properties {
        tr {
            th.name scope="row" { (property) }
            td {
                @if !judgement.judged {
                        span.badge { "not judged" }
                    } @else if judgement.broken > 0 && !judgement.promised {
                    span.badge { "broken" }
                } @else { (badge(judgement.verdict)) }
                @if judgement.broken > 0 { " by " (summary.cases(judgement.broken)) }
            }
            td.n { (promise_of(summary, property, &proved)) }
            @if let Some(form) = form {
                td.n { (promise_of(summary, property, &Vec::from_iter(form.properties()))) }
            }
            td.prose { (meaning(property, summary.promises)) }
        }
    } };
    if summary.protocol.is_program() {
        let body = table(&["Property", "In this run", "#Promised", "Meaning"], rows);
        return section("properties", "Properties", body);
    }
    let form_heading = form.map(|form| format!("#ε ({})", page::text(&form.form_name())));
    let headings =
        ["Property", "In this run", "#Proved ε"].into_iter().chain(form_heading.as_deref());
    let body = html! {
        (table(&Vec::from_iter(headings.chain(["Meaning"])), rows))
        p.small {
            "ε bounds the probability that one broadcast breaks a property, within the paper's \
             model. It is computed from the sample sizes, and not measured by this run."
            @if form.is_some() {
                " The proved ε is the least of the proofs that apply. Beside it stands the form by \
                 which the samples were judged; on Contagion's totality, only the joint form is a proof."
            }
            @if let Some(bounds) = summary.bounds.as_ref().map(|bounds| &bounds.guarantee.run) {
                @if bounds.epsilon.is_some() {
                    " Over all its broadcasts the proved bounds are: " (bounds.by_property()) "."
                    " Those on validity and totality hold " (WHILE_BACKLOGS_FIT) "."
                } @else {
                    " It is no bound on this run as a whole."
                }
            }
        }
    };
    section("properties", "Properties", body)
}

pub(crate) fn evidence(report: &Report) -> Markup {
    let findings = &report.summary.findings;
    // A cap for each property, so that many findings of one hide no other.
    let of = |&property| findings.iter().filter(move |f| f.property == property).take(ITEMS);
    let shown = Vec::from_iter(Property::ALL.iter().flat_map(of));
    let (violations, others): (Vec<&Finding>, Vec<_>) =
        shown.iter().copied().partition(|f| f.promised);
    let body = html! {
        @for each in violations { (finding(each)) }
        @if !others.is_empty() { details {
            summary { "What broke without being promised" }
            @for each in others { (finding(each)) }
        } }
        (page::rest(shown.len(), findings.len(), "summary.json"))
        p.small {
            "A broadcast is named by its sender and its number"
            @if !report.summary.protocol.is_program() { ", and a message by its digest" }
            ". Each delivery is a row of deliveries.csv."
        }
    };
    html! { @if !findings.is_empty() { (section("evidence", "Evidence", body)) } }
}

fn finding(finding: &Finding) -> Markup {
    let most = finding.digests.first().map_or(1, |version| version.nodes.count.max(1));
    html! { aside.violated[finding.promised] {
        p { (sentence(&finding.to_string())) }
        @if finding.property == Property::Consistency {
            @for (index, version) in finding.digests.iter().take(DIGESTS).enumerate() {
                @let percent = 100.0 * f64::from(version.nodes.count) / f64::from(most);
                div.version {
                    code title=(version.digest) { (finding.name(version.digest)) }
                    span { (counted(version.nodes.count.into(), "node")) }
                    div { i class={ "bar c" (index) } style=(format!("width:{percent:.1}%")) {} }
                }
            }
        }
    } }
}
