//! Keeps a scenario of a search as a results folder: the counterexample, or one that could not be judged.

use super::SearchSummary;
use crate::console;
use crate::results::Results;
use crate::signals::StopFlag;
use crate::sim::{progress_bar, script};
use crate::status::Exit;
use sbr_analysis::numbers::counted;
use sbr_format::text::shell_word;
use sbr_format::{End, Folder};
use sbr_search::{Counterexample, Doubt, Example, Flaw, Played};
use sbr_settings::{Experiment, SearchPlan};
use std::time::Instant;

/// A scenario that was played again on new processes.
struct Saved {
    experiment: Experiment,
    played: Played,
    /// `None` if not even the experiment's file could be written.
    folder: Option<Folder>,
}

impl Saved {
    /// Plays the example into a results folder, or without one if none can be written. `amend` may add
    /// to the play before it is recorded. A `subfolder` lies in the folder of `--out`.
    fn play(
        plan: &SearchPlan,
        example: &Example,
        subfolder: Option<&str>,
        stop: sbr_search::Stop<'_>,
        amend: impl FnOnce(&mut Played),
        outcome: &mut SearchSummary,
    ) -> Self {
        let mut experiment = plan.experiments[example.group].clone();
        experiment.scenario.seed = example.scenario.seed;
        experiment.out.iter_mut().for_each(|out| out.extend(subfolder));
        let results = experiment
            .set_script(example.scenario.script.clone().unwrap_or_default())
            .and_then(|()| Results::create(&experiment, "sim"));
        let folder = results.as_ref().ok().map(|results| results.folder.clone());
        let mut played = sbr_search::replay(&experiment.scenario, folder.as_ref(), stop);
        // A failure that is no node's may be sbr's own, in saving a program's standard error.
        if folder.is_some() && played.failure.as_ref().is_some_and(|it| it.node.is_none()) {
            played = sbr_search::replay(&experiment.scenario, None, stop);
        }
        amend(&mut played);
        let checked = results.and_then(|results| {
            results.mark_latest();
            script::record(&results, &played)
        });
        outcome.write_error =
            checked.map_or_else(|error| Some(format!("{error:#}")), |it| it.summary.write_error);
        outcome.write_error.iter().for_each(console::warn);
        outcome.results = folder.as_ref().map(|folder| folder.root().display().to_string());
        outcome.experiment = folder.is_none().then(|| experiment.to_toml(&[]));
        Self { experiment, played, folder }
    }

    /// Says where the results are and how to replay them. Without a folder, it quotes the
    /// experiment's file.
    fn whereabouts(&self) -> String {
        let Some(folder) = &self.folder else {
            return format!(
                "replay      no results could be written, so copy the lines below to a file\n\n{}",
                self.experiment.to_toml(&[])
            );
        };
        let report = Some(folder.report()).filter(|report| report.is_file());
        format!(
            "results     {}\n{}replay      sbr sim {}",
            folder.root().display(),
            report.map(|report| format!("report      {}\n", report.display())).unwrap_or_default(),
            shell_word(&folder.experiment().display().to_string())
        )
    }
}

/// Saves a scenario that could not be judged, as far as it plays before `deadline`.
pub(super) fn save_unjudged(
    plan: &SearchPlan,
    (doubt, example): (Doubt, &Example),
    stop: &StopFlag,
    deadline: Option<Instant>,
    outcome: &mut SearchSummary,
) -> String {
    // A replay runs no twins, so it may not meet the limit or the crash that the search met.
    let keep_cause = |played: &mut Played| {
        let cut_short = matches!(doubt, Doubt::OutOfSteps | Doubt::OutOfBytes | Doubt::TwinCrashed);
        if cut_short && played.outcome.end.is_complete() {
            played.outcome.inconclusive.push(format!("in the search, {}", example.evidence));
        }
    };
    let saved = Saved::play(plan, example, None, &|| stop.ending(deadline), keep_cause, outcome);
    format!("saved       the first scenario with {}\n{}", doubt.name(), saved.whereabouts())
}

/// Saves the scenario in which a program hung or wrote a bad line, if lies were garbled or came from
/// a Byzantine program. One of those is then the likely cause, and the script shows which there were.
pub(super) fn save_failed(
    plan: &SearchPlan,
    example: Option<&Example>,
    subfolder: Option<&str>,
    stop: &StopFlag,
    outcome: &mut SearchSummary,
) -> anyhow::Result<()> {
    let has_odd_lies = |it: &&Example| plan.garble.is_some() || it.scenario.has_byzantine_program();
    let Some(example) = example.filter(has_odd_lies) else { return Ok(()) };
    let saved = Saved::play(plan, example, subfolder, &|| stop.ending(None), |_| {}, outcome);
    let text = format!("saved       the scenario that failed, unshrunk\n{}", saved.whereabouts());
    console::print_beside_json(text, saved.experiment.json)
}

/// Shrinks a finding, for at most as long as the search could take.
fn shrink(finding: &mut Counterexample, plan: &SearchPlan, stop: &StopFlag) -> usize {
    let length =
        |finding: &Counterexample| finding.example.scenario.script.as_ref().map_or(0, Vec::len);
    let (before, deadline) = (length(finding), Instant::now().checked_add(plan.timeout));
    let bar = progress_bar(0, "{spinner} shrinking: trying {pos} steps");
    sbr_search::shrink(finding, &|steps| bar.set_position(steps as u64), &|| stop.ending(deadline));
    bar.finish_and_clear();
    let cut_short = match stop.ending(deadline) {
        None => "",
        Some(End::Timeout) => ", until its time ran out; --timeout allows more",
        Some(_) => ", until it was interrupted",
    };
    let (before, steps) = (counted(before as u64, "step"), length(finding));
    console::note(format_args!("shrank it from {before} to {steps}{cut_short}"));
    steps
}

/// Shrinks a finding, confirms it on new processes, saves it and tells it. Returns the exit status
/// that it calls for, and its evidence.
pub(super) fn save_finding(
    plan: &SearchPlan,
    mut finding: Counterexample,
    subfolder: Option<&str>,
    stop: &StopFlag,
    outcome: &mut SearchSummary,
) -> anyhow::Result<(Exit, String)> {
    let steps = shrink(&mut finding, plan, stop);
    let Counterexample { example, flaw } = finding;
    let saved = Saved::play(plan, &example, subfolder, &|| stop.ending(None), |_| {}, outcome);
    let Saved { experiment, played, .. } = &saved;
    let Some(evidence) = played.evidence_of(flaw, &experiment.scenario) else {
        let (end, status, why) = match &played.failure {
            _ if stop.is_asked() => {
                ("interrupted", Exit::Interrupted, "the search was interrupted first".into())
            }
            Some(failure) => ("failed", Exit::Inconclusive, failure.to_string()),
            None => ("failed", Exit::Inconclusive, NOT_REPEATED.into()),
        };
        outcome.end = end;
        let text =
            format!("unconfirmed {}\ncause       {why}\n{}", example.evidence, saved.whereabouts());
        return console::print_beside_json(text, experiment.json)
            .map(|()| (status, example.evidence));
    };
    let scenario = &experiment.scenario;
    let is_bounded = scenario.program.is_none()
        && matches!(flaw, Flaw::Broken(property) if property.is_promised_by(scenario.config.protocol()));
    (outcome.found, outcome.property, outcome.steps) = (true, Some(flaw.name()), Some(steps));
    (outcome.nodes, outcome.epsilon) =
        (vec![scenario.config.nodes()], is_bounded.then_some(experiment.guarantee.epsilon));
    outcome.proved_epsilon = is_bounded.then(|| experiment.guarantee.proved_epsilon());

    script::tell(&played.story, experiment.json)?;
    let text = format!("{}\n{}", conclusion(experiment, flaw, &evidence), saved.whereabouts());
    console::print_beside_json(text, experiment.json)?;
    Ok((Exit::Failure, evidence))
}

const NOT_REPEATED: &str = "the counterexample does not repeat on new processes. The program is not \
    deterministic, or does not forget everything on `reset`; `sbr sim --trials 10` can say where";

fn conclusion(experiment: &Experiment, flaw: Flaw, evidence: &str) -> String {
    let scenario = &experiment.scenario;
    let byzantine =
        Vec::from_iter(scenario.roles().byzantine().iter().map(|node| format!("n{node}")));
    let byzantine = if byzantine.is_empty() { "none".into() } else { byzantine.join(", ") };
    let mut lines = vec![
        format!("FOUND       {evidence}"),
        format!("group       {} nodes; Byzantine: {byzantine}", scenario.config.nodes()),
    ];
    if let (None, Flaw::Broken(property)) = (&scenario.program, flaw) {
        let (protocol, guarantee) = (scenario.config.protocol(), &experiment.guarantee);
        let remark = match property.is_promised_by(protocol) {
            false => format!(", but {protocol} itself does not promise {property}"),
            true if scenario.byzantine > scenario.tolerates() => {
                ": more nodes are Byzantine than --tolerate says".into()
            }
            true if guarantee.proved_epsilon() > 0.0 => {
                ": samples can fail by chance, and a search tries many".into()
            }
            true => String::new(),
        };
        let trivial = if guarantee.proved_epsilon() >= 1.0 { "ε ≤ 1, that is " } else { "" };
        lines.push(format!("bound       {trivial}{guarantee} for one broadcast{remark}"));
    }
    lines.join("\n")
}
