//! The findings of a search with `--keep-going`: each is saved and told, and then all are listed.

use super::{SearchSummary, saving};
use crate::console;
use crate::signals::StopFlag;
use crate::status::Exit;
use sbr_analysis::numbers::counted;
use sbr_search::Counterexample;
use sbr_settings::SearchPlan;
use serde::Serialize;

/// The most findings that are shrunk and saved. A program that words every crash anew has no end of them.
const MOST_SAVED: usize = 20;

/// One finding, as `--json` lists it.
#[derive(Serialize)]
pub(super) struct Listed {
    /// The broken property, or `crash`.
    property: &'static str,
    /// Whether it repeated on new processes.
    confirmed: bool,
    evidence: String,
    nodes: u32,
    steps: Option<usize>,
    results: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    write_error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    experiment: Option<String>,
}

pub(super) fn save_all(
    plan: &SearchPlan,
    findings: Vec<Counterexample>,
    stop: &StopFlag,
    outcome: &mut SearchSummary,
) -> anyhow::Result<Exit> {
    let (json, count, mut list) = (plan.experiments[0].json, findings.len(), Vec::new());
    for (number, finding) in (1..).zip(findings).take(MOST_SAVED) {
        let (property, nodes) = (finding.flaw.name(), finding.example.scenario.config.nodes());
        console::print_beside_json(format!("\nFinding {number} of {count}: {property}"), json)?;
        let (subfolder, mut own) = (format!("{number}-{property}"), SearchSummary::default());
        let (_, evidence) = saving::save_finding(plan, finding, Some(&subfolder), stop, &mut own)?;
        list.push(Listed {
            property,
            confirmed: own.found,
            evidence,
            nodes,
            steps: own.steps,
            results: own.results.clone(),
            write_error: own.write_error.clone(),
            experiment: own.experiment.clone(),
        });
        if own.found && !outcome.found {
            take_finding(outcome, own);
        }
    }
    let mut text = format!("\n{}:", counted(count as u64, "distinct finding"));
    for (number, Listed { property, nodes, steps, results, .. }) in (1..).zip(&list) {
        let steps = steps.map_or("unconfirmed".into(), |steps| counted(steps as u64, "step"));
        let results = results.as_deref().unwrap_or("not saved");
        text += &format!("\n{number:3}. {property:14}  N={nodes:<3} {steps:11}  {results}");
    }
    if count > MOST_SAVED {
        text += &format!("\nOnly the first {MOST_SAVED} were saved. Mend those, and search again.");
    }
    console::print_beside_json(text, json)?;
    outcome.findings = Some(list);
    Ok(if outcome.found { Exit::Failure } else { Exit::Inconclusive })
}

/// Makes the search's summary describe the finding that `own` does.
fn take_finding(outcome: &mut SearchSummary, own: SearchSummary) {
    (outcome.found, outcome.property, outcome.steps) = (own.found, own.property, own.steps);
    (outcome.epsilon, outcome.proved_epsilon) = (own.epsilon, own.proved_epsilon);
    (outcome.nodes, outcome.results) = (own.nodes, own.results);
    (outcome.write_error, outcome.experiment) = (own.write_error, own.experiment);
}
