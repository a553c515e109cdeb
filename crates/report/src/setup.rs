//! What was run, and how to run it again.

use crate::facts;
use crate::page::{self, NONE, absent, count, text};
use crate::run_report::Report;
use maud::{Markup, html};
use sbr_format::text::{printable, shell_word};
use std::path::{Path, PathBuf};

/// The most bytes of experiment.toml that a page includes.
const LONGEST: usize = 64 << 10;

pub(crate) fn byline(report: &Report) -> String {
    let manifest = &report.manifest;
    format!(
        "{} on {} {} nodes, {} Byzantine ({}) · seed {} · {}",
        report.subject(),
        count(manifest.nodes),
        if report.is_simulated() { "simulated" } else { "real" },
        count(report.summary.byzantine_nodes),
        text(&manifest.adversary),
        manifest.seed,
        text(&manifest.started),
    )
}

pub(crate) fn section(report: &Report) -> Markup {
    let facts = facts::setup(report).into_iter().chain(facts::conditions(report));
    let body = html! {
        dl { @for (label, value) in facts.filter(|(_, value)| value != NONE) {
            div { dt { (label) } dd { (value) } }
        } }
        h3 { "Repeat this run" }
        (repetition(report))
    };
    page::section("setup", "Set-up", body)
}

/// The folder as the user named it. A link such as results/latest is resolved, since it will change.
pub(crate) fn place(report: &Report) -> PathBuf {
    let root: PathBuf = report.folder.root().components().collect();
    match (root.read_link(), root.parent()) {
        (Ok(target), Some(parent)) => parent.join(target),
        _ => root,
    }
}

pub(crate) fn repetition(report: &Report) -> Markup {
    let file = match &report.experiment {
        Ok(file) => file,
        Err(why) => return absent(&format!("experiment.toml cannot be read: {}.", text(why))),
    };
    let verb = if report.is_simulated() { "sim" } else { "run" };
    let path = place(report).join("experiment.toml");
    let is_flag = path.as_os_str().as_encoded_bytes().starts_with(b"-");
    let path = if is_flag { Path::new(".").join(path) } else { path };
    // A path that cannot be shown as it is could not be pasted either.
    let path = path.to_str().filter(|path| printable(path) == *path);
    html! {
        @if path.is_none() { p { "In the results folder:" } }
        pre.command { "sbr " (verb) " " (shell_word(path.unwrap_or("experiment.toml"))) }
        p.small {
            @if report.manifest.protocol.is_program() {
                "This runs the command in the file, and needs the program, which the folder does \
                 not hold. The seed fixes roles and fault decisions."
            } @else {
                "The seed fixes roles, samples, payloads and fault decisions."
            }
            @if !report.is_virtual() { " Timing on the wall clock varies from run to run." }
            @if file.contains("latency-matrix") {
                " The run also needs the matrix files that lie beside experiment.toml."
            }
        }
        @if file.len() > LONGEST { (absent("experiment.toml is too long to include.")) } @else {
            p.small { "Without the folder, save this as experiment.toml and name that file:" }
            pre { @for line in file.lines() { (printable(line)) "\n" } }
        }
    }
}
