//! `sbr search`: look for a counterexample, shrink it, and save it as a run.

mod findings;
mod saving;

use crate::signals::StopFlag;
use crate::sim::progress_bar;
use crate::status::Exit;
use crate::{console, programs, results, sys};
use sbr_analysis::numbers::counted;
use sbr_format::text::printable;
use sbr_search::{Search, Searched, Unjudged};
use sbr_settings::{Experiment, SearchFlags, SearchPlan};
use serde::Serialize;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

#[derive(clap::Args)]
#[command(
    mut_arg("nodes", |arg| arg.help("How many nodes there are [default: several small sizes, in turn]")),
    mut_arg("byzantine", |arg| arg.help("The Byzantine share, as 0.25 or 25% [default: as --tolerate, or else the most that the size should tolerate]")),
    mut_arg("trials", |arg| arg.help("The most scenarios to play [default: no limit]")),
    mut_arg("timeout", |arg| arg.help("The most wall time to search for [default: 60s]")),
    mut_arg("seed", |arg| arg.help("Fixes all scenarios [default: random, and printed]")),
    mut_arg("json", |arg| arg.help("Print the result as JSON, alone, on stdout")),
)]
pub(crate) struct Args {
    #[command(flatten)]
    flags: SearchFlags,
}

/// How often a progress line is printed when there is no terminal.
const PROGRESS_EVERY: Duration = Duration::from_secs(10);

/// How long an inconclusive scenario may be replayed to save it, even after the timeout.
const LEAST_TIME_TO_SAVE: Duration = Duration::from_secs(2);

const TRY_GARBLE: &str = "hint        --garble also sends bodies that no honest node would write, such as malformed ones";

/// What `--json` prints.
#[derive(Default, Serialize)]
struct SearchSummary {
    found: bool,
    /// The broken property, or `crash`.
    property: Option<&'static str>,
    scenarios: u64,
    inconclusive: u64,
    /// How many inconclusive scenarios had each cause.
    inconclusive_causes: BTreeMap<&'static str, u64>,
    /// The script's steps, after shrinking.
    steps: Option<usize>,
    /// The search's seed.
    seed: u64,
    /// Why it ended: `found`, `trials`, `timeout`, `interrupted` or `failed`.
    end: &'static str,
    /// The sizes that were to be tried, or the finding's.
    nodes: Vec<u32>,
    /// How many faulty nodes the protocol is set up for at each of those sizes.
    tolerates: Vec<u32>,
    /// The proved bound on the chance that one broadcast fails, if a built-in protocol promises the property.
    proved_epsilon: Option<f64>,
    /// The same in the chosen form.
    epsilon: Option<f64>,
    /// The folder of the finding, or else of an inconclusive scenario.
    results: Option<String>,
    /// Why that folder is missing or incomplete.
    #[serde(skip_serializing_if = "Option::is_none")]
    write_error: Option<String>,
    /// The text of the experiment's file, if that could not be written.
    #[serde(skip_serializing_if = "Option::is_none")]
    experiment: Option<String>,
    /// With `--keep-going`, each distinct finding. The fields above are those of the first confirmed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    findings: Option<Vec<findings::Listed>>,
    /// In how many scenarios the Byzantine program crashed, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    byzantine_crashes: Option<u64>,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let (mut plan, stop) = (args.flags.settings()?.search_plan()?, StopFlag::catch()?);
    stop.exit_during(|| prepare(&mut plan))?;
    let first = &plan.experiments[0];
    let (mut searched, took) = search(&plan, &stop);
    let scenarios = searched.scenarios;
    let end = match () {
        _ if !searched.findings.is_empty() && !plan.keep_going => "found",
        _ if stop.is_asked() => "interrupted",
        _ if searched.failure.is_some() => "failed",
        _ if plan.trials.is_some_and(|trials| scenarios >= trials.into()) => "trials",
        _ => "timeout",
    };
    let nodes =
        plan.experiments.iter().map(|experiment| experiment.scenario.config.nodes()).collect();
    let causes = searched.unjudged.iter().map(|(doubt, unjudged)| (doubt.name(), unjudged.count));
    let mut outcome = SearchSummary {
        scenarios,
        inconclusive: causes.clone().map(|(_, count)| count).sum(),
        inconclusive_causes: causes.collect(),
        seed: first.scenario.seed,
        end,
        nodes,
        findings: plan.keep_going.then(Vec::new),
        byzantine_crashes: searched.byzantine_crashes.as_ref().map(|(count, _)| *count),
        ..SearchSummary::default()
    };
    let unjudged = match outcome.inconclusive {
        0 => String::new(),
        count => format!(", {count} of them inconclusive,"),
    };
    let tried =
        format!("{}{unjudged} in {:.1} s", counted(scenarios, "scenario"), took.as_secs_f64());

    warn_of_mistakes(&plan, &searched);
    let status = if plan.keep_going && !searched.findings.is_empty() {
        let found = counted(searched.findings.len() as u64, "distinct counterexample");
        console::note(format_args!("found {found} after {tried}{}", causes_of(&searched)));
        if let Some(failure) = &searched.failure {
            console::note(format_args!("error: the search stopped early: {failure}"));
            let (example, unlisted) = (searched.failed_in.as_ref(), &mut SearchSummary::default());
            saving::save_failed(&plan, example, Some("failed"), &stop, unlisted)?;
        }
        findings::save_all(&plan, searched.findings, &stop, &mut outcome)?
    } else if let Some(finding) = searched.findings.pop() {
        console::note(format_args!("found a counterexample after {tried}{}", causes_of(&searched)));
        saving::save_finding(&plan, finding, None, &stop, &mut outcome)?.0
    } else if let Some(failure) = &searched.failure {
        let causes = causes_of(&searched);
        console::note(format_args!("error: the search stopped after {tried}: {failure}{causes}"));
        saving::save_failed(&plan, searched.failed_in.as_ref(), None, &stop, &mut outcome)?;
        Exit::Inconclusive
    } else {
        console::print_beside_json(no_finding(&searched, &outcome, &tried), first.json)?;
        let has_liars = plan.experiments.iter().any(|it| it.scenario.byzantine > 0);
        if plan.garble.is_none() && has_liars && outcome.inconclusive < scenarios {
            console::print_beside_json(TRY_GARBLE, first.json)?;
        }
        if let Some((&doubt, Unjudged { first: example, .. })) = searched.unjudged.first_key_value()
        {
            let time = plan.timeout.saturating_sub(took).max(LEAST_TIME_TO_SAVE);
            let deadline = Instant::now().checked_add(time);
            let text =
                saving::save_unjudged(&plan, (doubt, example), &stop, deadline, &mut outcome);
            console::print_beside_json(text, first.json)?;
        }
        if outcome.inconclusive == scenarios { Exit::Inconclusive } else { Exit::Success }
    };
    let tried = plan.experiments.iter().map(|experiment| &experiment.scenario);
    let named = tried.filter(|scenario| outcome.nodes.contains(&scenario.config.nodes()));
    outcome.tolerates = named.map(|scenario| scenario.tolerates()).collect();
    if first.json {
        console::print_json(&outcome)?;
    }
    Ok(if stop.is_asked() { Exit::Interrupted } else { status })
}

/// Warns of what may have made the search weaker, or its findings other, than the user meant.
fn warn_of_mistakes(plan: &SearchPlan, searched: &Searched) {
    if let Some((count, first)) = &searched.byzantine_crashes {
        console::warn(format_args!("in {}, {first}", counted(*count, "scenario")));
    }
    let unused = plan.garble.iter().flatten().filter(|name| !searched.exempted.contains(*name));
    for name in unused.filter(|_| searched.scenarios > 0) {
        let name = printable(name);
        console::warn(format_args!("--garble-except: no rehearsed body has a field `{name}`"));
    }
}

/// A line for each cause that kept scenarios from being judged, each after a newline.
fn causes_of(searched: &Searched) -> String {
    String::from_iter(searched.unjudged.iter().map(|(doubt, Unjudged { count, first })| {
        format!("\nnot judged  {count} with {}; in the first, {}", doubt.name(), first.evidence)
    }))
}

fn no_finding(searched: &Searched, outcome: &SearchSummary, tried: &str) -> String {
    let limit = match outcome.end {
        "timeout" => " --timeout allows more.",
        "interrupted" => " It was interrupted.",
        _ => "",
    };
    let sizes = outcome.nodes.iter().enumerate();
    let missed = sizes.filter(|(group, _)| !searched.reached.contains(group));
    let missed = Vec::from_iter(missed.map(|(_, nodes)| nodes.to_string())).join(", ");
    let missed =
        if missed.is_empty() { missed } else { format!(" It did not get to N = {missed}.") };
    let result = match outcome.inconclusive == outcome.scenarios {
        true => format!("Inconclusive: nothing could be judged after {tried}."),
        false => format!("No counterexample in {tried}. This is no proof that there is none."),
    };
    format!("{result}{missed}{limit}{}", causes_of(searched))
}

/// Learns a program's offers, and says what will be searched.
fn prepare(plan: &mut SearchPlan) -> anyhow::Result<()> {
    let Some((largest, others)) = plan.experiments.split_last_mut() else {
        anyhow::bail!("there is no size to try")
    };
    results::check_out(largest)?;
    programs::prepare(largest, sbr_format::ClockKind::Virtual, plan.stated_timeout)?;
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
            "the program does not offer \"deliver\", so a value that a Byzantine node brings in counts as its own broadcast, and some flaws are missed",
        );
    }
    let size = |experiment: &Experiment| {
        let (scenario, nodes) = (&experiment.scenario, experiment.scenario.config.nodes());
        match (scenario.byzantine, scenario.tolerates()) {
            (byzantine, tolerates) if byzantine == tolerates => format!("{nodes} ({byzantine})"),
            (byzantine, tolerates) => format!("{nodes} ({byzantine}, tolerates {tolerates})"),
        }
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

fn search(plan: &SearchPlan, stop: &StopFlag) -> (Searched, Duration) {
    let (began, bar) =
        (Instant::now(), progress_bar(0, "{spinner} {human_pos} scenarios, after {elapsed}"));
    let noted = std::sync::Mutex::new(began);
    let on_scenario = || {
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
    };
    let should_stop = || stop.is_asked() || began.elapsed() >= plan.timeout;
    let groups =
        Vec::from_iter(plan.experiments.iter().map(|experiment| experiment.scenario.clone()));
    let scenarios = plan.trials.unwrap_or(u32::MAX).into();
    let (threads, on_scenario, should_stop) = (sys::cores() as usize, &on_scenario, &should_stop);
    let (groups, garble, keep_going) = (&groups[..], plan.garble.as_deref(), plan.keep_going);
    let searched =
        Search { groups, scenarios, garble, keep_going, threads, on_scenario, should_stop }.run();
    bar.finish_and_clear();
    (searched, began.elapsed())
}
