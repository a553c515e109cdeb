//! `sbr search`: look for a counterexample, shrink it, and save it as a run.

use crate::signals::Stop;
use crate::sim::progress_bar;
use crate::sim::script::{self, Replayed};
use crate::status::Status;
use crate::{console, programs, results, sys};
use sbr_analysis::numbers::counted;
use sbr_analysis::{Summary, Verdict};
use sbr_search::{Finding, Flaw, Search, Searched};
use sbr_settings::{Experiment, SearchFlags, SearchPlan};
use serde::Serialize;
use std::time::{Duration, Instant};

#[derive(clap::Args)]
#[command(
    mut_arg("nodes", |arg| arg.help("How many nodes there are [default: several small sizes, in turn]")),
    mut_arg("byzantine", |arg| arg.help("The Byzantine share, as 0.25 or 25% [default: the most that the size should tolerate]")),
    mut_arg("trials", |arg| arg.help("The most scenarios to play [default: no limit]")),
    mut_arg("timeout", |arg| arg.help("The most wall time to search for [default: 60s]")),
    mut_arg("seed", |arg| arg.help("Fixes all scenarios [default: random, and printed]")),
    mut_arg("json", |arg| arg.help("Print the result as JSON, alone, on stdout")),
)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: SearchFlags,
}

/// Without a terminal, progress is a line so often.
const PROGRESS_EVERY: Duration = Duration::from_secs(10);

/// What `--json` prints.
#[derive(Default, Serialize)]
struct Outcome {
    found: bool,
    /// The broken property, or `crash`.
    property: Option<&'static str>,
    scenarios: u64,
    inconclusive: u64,
    /// The script's steps, after shrinking.
    steps: Option<usize>,
    /// The search's seed.
    seed: u64,
    /// Why it ended: `found`, `trials`, `timeout`, `interrupted` or `failed`.
    end: &'static str,
    /// The sizes that were to be tried, or the finding's.
    nodes: Vec<u32>,
    /// The bound on the chance that one broadcast fails, if a built-in protocol promises the property.
    epsilon: Option<f64>,
    results: Option<String>,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Status> {
    let mut plan = args.flags.settings()?.search_plan()?;
    prepare(&mut plan)?;
    let (first, stop) = (&plan.experiments[0], Stop::catch()?);
    let (searched, took) = search(&plan, &stop);
    let Searched { scenarios, inconclusive, reached, finding, failure } = searched;
    let end = match () {
        _ if finding.is_some() => "found",
        _ if stop.is_asked() => "interrupted",
        _ if failure.is_some() => "failed",
        _ if plan.trials.is_some_and(|trials| scenarios >= trials.into()) => "trials",
        _ => "timeout",
    };
    let nodes =
        plan.experiments.iter().map(|experiment| experiment.scenario.config.nodes()).collect();
    let mut outcome = Outcome {
        scenarios,
        inconclusive,
        seed: first.scenario.seed,
        end,
        nodes,
        ..Outcome::default()
    };
    let unjudged = match inconclusive {
        0 => String::new(),
        count => format!(
            ", {count} of them inconclusive because they used up their steps or a twin crashed,"
        ),
    };
    let tried =
        format!("{}{unjudged} in {:.1} s", counted(scenarios, "scenario"), took.as_secs_f64());

    let status = if let Some(finding) = finding {
        console::note(format_args!("found a counterexample after {tried}"));
        save(plan.experiments[finding.group].clone(), finding, &stop, &mut outcome)?
    } else if let Some(failure) = failure {
        console::note(format_args!("error: the search stopped after {tried}: {failure}"));
        Status::Inconclusive
    } else {
        let limit = match end {
            "timeout" => " --timeout allows more.",
            "interrupted" => " It was interrupted.",
            _ => "",
        };
        let missed = outcome.nodes.iter().enumerate().filter(|(group, _)| !reached.contains(group));
        let missed = Vec::from_iter(missed.map(|(_, nodes)| nodes.to_string())).join(", ");
        let missed =
            if missed.is_empty() { missed } else { format!(" It did not get to N = {missed}.") };
        let text = format!(
            "No counterexample in {tried}. This is no proof that there is none.{missed}{limit}"
        );
        console::print_beside_json(text, first.json)?;
        match () {
            _ if stop.is_asked() => Status::Interrupted,
            _ if inconclusive == scenarios => Status::Inconclusive,
            _ => Status::Success,
        }
    };
    if first.json {
        console::print_json(&outcome)?;
    }
    Ok(status)
}

/// Learns a program's offers, and says what will be searched.
fn prepare(plan: &mut SearchPlan) -> anyhow::Result<()> {
    let Some((largest, others)) = plan.experiments.split_last_mut() else {
        anyhow::bail!("there is no size to try")
    };
    results::check_out(largest)?;
    programs::prepare(largest, sbr_format::ClockKind::Virtual)?;
    others
        .iter_mut()
        .for_each(|other| other.scenario.program.clone_from(&largest.scenario.program));
    let mut warnings =
        Vec::from_iter(plan.experiments.iter().flat_map(|experiment| &experiment.warnings));
    warnings.sort();
    warnings.dedup();
    warnings.into_iter().for_each(console::warn);
    if plan.experiments[0].scenario.program.as_ref().is_some_and(|it| !it.offers.deliver) {
        console::warn(
            "the program does not offer \"deliver\", so no Byzantine node broadcasts, and flaws that need that are missed",
        );
    }
    let size = |experiment: &Experiment| {
        format!("{} ({})", experiment.scenario.config.nodes(), experiment.scenario.byzantine)
    };
    let (sizes, scenario) = (
        Vec::from_iter(plan.experiments.iter().map(size)).join(", "),
        &plan.experiments[0].scenario,
    );
    let subject = if scenario.program.is_some() {
        "the program".into()
    } else {
        scenario.config.protocol().to_string()
    };
    console::note(format_args!(
        "searching {subject}, seed {}; nodes (Byzantine): {sizes}",
        scenario.seed
    ));
    Ok(())
}

fn search(plan: &SearchPlan, stop: &Stop) -> (Searched, Duration) {
    let (began, bar) =
        (Instant::now(), progress_bar(0, "{spinner} {human_pos} scenarios, after {elapsed}"));
    let noted = std::sync::Mutex::new(began);
    let go_on = || {
        bar.inc(1);
        if let Ok(mut noted) = noted.try_lock()
            && bar.is_hidden()
            && noted.elapsed() >= PROGRESS_EVERY
        {
            *noted = Instant::now();
            console::note(format_args!(
                "{:6.1} s  {} scenarios",
                began.elapsed().as_secs_f64(),
                bar.position()
            ));
        }
        !stop.is_asked() && began.elapsed() < plan.timeout
    };
    let groups =
        Vec::from_iter(plan.experiments.iter().map(|experiment| experiment.scenario.clone()));
    let scenarios = plan.trials.unwrap_or(u32::MAX).into();
    let searched =
        Search { groups: &groups, scenarios, threads: sys::cores() as usize, go_on: &go_on }.run();
    bar.finish_and_clear();
    (searched, began.elapsed())
}

/// Shrinks a finding, plays it into a results folder on new processes, and tells it.
fn save(
    mut experiment: Experiment,
    mut finding: Finding,
    stop: &Stop,
    outcome: &mut Outcome,
) -> anyhow::Result<Status> {
    let length = |finding: &Finding| finding.scenario.script.as_ref().map_or(0, Vec::len);
    let (before, bar) =
        (length(&finding), progress_bar(0, "{spinner} shrinking: trying {pos} steps"));
    sbr_search::shrink(&mut finding, &|steps| {
        bar.set_position(steps as u64);
        !stop.is_asked()
    });
    bar.finish_and_clear();
    let (steps, flaw) = (length(&finding), finding.flaw);
    experiment.scenario.seed = finding.scenario.seed;
    experiment.set_script(finding.scenario.script.unwrap_or_default());
    let Replayed { results, checked, story, has_crashed } = script::play(&experiment)?;
    let summary = checked?.summary;
    let is_repeated = match flaw {
        Flaw::Crash => has_crashed,
        Flaw::Broken(property) => {
            summary.properties.get(&property).is_some_and(|it| it.verdict == Verdict::Violated)
        }
    };
    outcome.results = Some(results.folder.root().display().to_string());
    if !is_repeated {
        outcome.end = "failed";
        console::note(format_args!(
            "error: the counterexample ({}) does not repeat on new processes. The program is not deterministic, \
             or does not forget everything on `reset`; `sbr sim --trials 10` can say where",
            flaw.name()
        ));
        return Ok(Status::Inconclusive);
    }
    let is_bounded = experiment.scenario.program.is_none()
        && matches!(flaw, Flaw::Broken(property) if property.is_promised_by(experiment.scenario.config.protocol()));
    (outcome.found, outcome.property, outcome.steps) = (true, Some(flaw.name()), Some(steps));
    (outcome.nodes, outcome.epsilon) =
        (vec![summary.nodes], is_bounded.then_some(experiment.guarantee.epsilon));

    let cut_short = if stop.is_asked() { ", until it was interrupted" } else { "" };
    console::note(format_args!(
        "shrank it from {} to {steps}{cut_short}",
        counted(before as u64, "step")
    ));
    script::tell(&story, experiment.json)?;
    let text = conclusion(&experiment, &summary, flaw, &results.folder);
    console::print_beside_json(text, experiment.json)?;
    Ok(Status::Failure)
}

fn conclusion(
    experiment: &Experiment,
    summary: &Summary,
    flaw: Flaw,
    folder: &sbr_format::Folder,
) -> String {
    let scenario = &experiment.scenario;
    let broken = summary.findings.iter().find(|finding| Flaw::Broken(finding.property) == flaw);
    let what =
        broken.map_or_else(|| summary.cause.clone().unwrap_or_default(), ToString::to_string);
    let byzantine =
        Vec::from_iter(scenario.roles().byzantine().iter().map(|node| format!("n{node}")));
    let byzantine = if byzantine.is_empty() { "none".into() } else { byzantine.join(", ") };
    let mut lines = vec![
        format!("FOUND       {what}"),
        format!("group       {} nodes; Byzantine: {byzantine}", summary.nodes),
    ];
    if let (None, Flaw::Broken(property)) = (&scenario.program, flaw) {
        let (protocol, guarantee) = (scenario.config.protocol(), &experiment.guarantee);
        let remark = match property.is_promised_by(protocol) {
            false => format!(", but {protocol} itself does not promise {property}"),
            true if guarantee.epsilon > 0.0 => {
                ": samples can fail by chance, and a search tries many".into()
            }
            true => String::new(),
        };
        let trivial = if guarantee.epsilon >= 1.0 { "ε ≤ 1, that is " } else { "" };
        lines.push(format!("bound       {trivial}{guarantee} for one broadcast{remark}"));
    }
    let file = sbr_format::text::shell_word(&folder.experiment().display().to_string());
    lines.push(format!(
        "results     {}\nreport      {}\nreplay      sbr sim {file}",
        folder.root().display(),
        folder.report().display()
    ));
    lines.join("\n")
}
