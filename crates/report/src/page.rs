//! The frame of a page, and the parts that its sections share. `maud` escapes all markup.

use crate::axis::stylesheet;
use maud::{Markup, PreEscaped, html};
use sbr_analysis::Verdict;
use sbr_format::text::{printable, shortened};

/// How every page begins. A file that begins otherwise is no report, and must not be replaced.
pub const OPENING: &str = "<!DOCTYPE html><!-- sbr report -->";

const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

/// The most characters shown of one text from a file.
const LONGEST: usize = 400;

/// What stands in a table where there is no value.
pub(crate) const NONE: &str = "–";

pub(crate) fn document(title: &str, byline: &str, body: Markup) -> String {
    let page = html! {
        (PreEscaped(OPENING))
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · sbr" }
                style { (stylesheet("var(--ink)")) (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header {
                    p.brand { "sbr · Scalable Byzantine Reliable Broadcast" }
                    h1 { (title) }
                    p.byline { (byline) }
                }
                main { (body) }
                footer { "Drawn by sbr " (env!("CARGO_PKG_VERSION")) " from the nodes' logs." }
            }
        }
    };
    page.into_string() + "\n"
}

pub(crate) fn section(id: &str, title: &str, body: Markup) -> Markup {
    html! { section id=(id) { h2 { (title) } (body) } }
}

/// A table that scrolls by itself in a narrow window. A heading with a leading `#` is over numbers.
pub(crate) fn table(headings: &[&str], rows: Markup) -> Markup {
    html! {
        div.scroll { table {
            thead { tr { @for heading in headings {
                th.n[heading.starts_with('#')] scope="col" { (heading.trim_start_matches('#')) }
            } } }
            tbody { (rows) }
        } }
    }
}

/// Says why a chart or a table is absent.
pub(crate) fn absent(why: &str) -> Markup {
    html! { p.absent { (why) } }
}

/// Says that a list was cut, and where the whole is.
pub(crate) fn rest(shown: usize, total: usize, file: &str) -> Markup {
    html! { @if total > shown {
        p.small { "These are " (shown) " of " (count(total as f64)) ". All are in " (file) "." }
    } }
}

/// A sign, so that colour is never the only cue.
pub(crate) fn sign(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "✓",
        Verdict::Violated => "✗",
        Verdict::Inconclusive => "?",
    }
}

pub(crate) fn badge(verdict: Verdict) -> Markup {
    html! { span class={ "badge " (verdict) } { (sign(verdict)) " " (verdict) } }
}

/// Text from a file, of a bounded length and with control characters spelled out.
pub(crate) fn text(text: &str) -> String {
    printable(&shortened(text, LONGEST))
}

/// One of the checker's clauses as a sentence. A file's name keeps its case.
pub(crate) fn sentence(clause: &str) -> String {
    let mut sentence = text(clause) + ".";
    if sentence.split(' ').next().is_some_and(|word| !word.contains('.'))
        && let Some(first) = sentence.get_mut(..1)
    {
        first.make_ascii_uppercase();
    }
    sentence
}

/// A number with `places` decimals, and commas between thousands.
pub(crate) fn decimal(value: f64, places: usize) -> String {
    let mut digits = format!("{value:.places$}");
    let whole = digits.find('.').unwrap_or(digits.len());
    (1..whole).rev().skip(2).step_by(3).for_each(|at| digits.insert(at, ','));
    digits
}

pub(crate) fn count(value: impl Into<f64>) -> String {
    decimal(value.into(), 0)
}

/// A time that is given in milliseconds. From a second on, it reads in seconds.
pub(crate) fn ms(value: f64) -> String {
    match value {
        9_995.0.. => decimal(value / 1e3, 1) + "\u{a0}s",
        999.95.. => decimal(value / 1e3, 2) + "\u{a0}s",
        _ => decimal(value, if value > 0.0 && value < 0.995 { 2 } else { 1 }) + "\u{a0}ms",
    }
}

pub(crate) fn secs(value: f64) -> String {
    decimal(value, 3) + "\u{a0}s"
}

pub(crate) fn bytes(value: f64) -> String {
    sbr_analysis::numbers::bytes(value).replace(' ', "\u{a0}")
}

pub(crate) fn or_none(value: Option<String>) -> String {
    value.unwrap_or_else(|| NONE.into())
}
