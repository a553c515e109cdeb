//! The table's columns, and a point's row.

use crate::Backend;
use crate::id;
use crate::plan::{Plan, Tuning};
use sbr_analysis::{Estimate, Measure, Property, TrialResults};
use sbr_bounds::{Bounds, Form, confidence_interval, messages_per_node};
use sbr_format::text::printable;
use sbr_format::{ClockKind, Sizes, spreadsheet};
use sbr_protocol::limits::PUSHED_UP_TO;
use sbr_protocol::{Protocol, Sampling, Threshold};
use sbr_scenario::{Arrivals, DEFAULT_KEEP, Rate, Scenario};
use std::fmt::Display;
use std::sync::LazyLock;

const MOST_SEEDS: usize = 10;

/// The last columns, of which the tables of earlier releases lack some or all. New ones go at the end.
#[rustfmt::skip]
pub(crate) const LATER_COLUMNS: &[&str] = &[
    "attack_consistency",
    "attack_totality",
    "keep",
    "transfer",
    "bytes_per_node",
    "busiest_bytes_sent",
    "busiest_bytes_received",
    "samples",
    "run_epsilon",
    "program",
    "program_dir",
    "topology",
    "settle",
    "promises",
    "clock",
    "saved_by",
    "epsilon_joint",
    "validity_joint",
    "consistency_joint",
    "totality_joint",
    "epsilon_proved",
    "gossip_diameter",
    "tolerate",
    "tolerates",
    "sizes",
    "busiest_messages",
    "label",
    "throughput",
    "p50_ms",
    "p99_ms",
    "messages_per_node_low", "messages_per_node_high",
    "bytes_per_node_low", "bytes_per_node_high",
    "busiest_messages_low", "busiest_messages_high",
    "busiest_bytes_sent_low", "busiest_bytes_sent_high",
    "busiest_bytes_received_low", "busiest_bytes_received_high",
    "mean_latency_ms_low", "mean_latency_ms_high",
    "last_delivery_ms_low", "last_delivery_ms_high",
    "mean_delays_low", "mean_delays_high",
    "last_delays_low", "last_delays_high",
    "throughput_low", "throughput_high",
    "p50_ms_low", "p50_ms_high",
    "p99_ms_low", "p99_ms_high",
    "arrivals",
    "window",
];

/// The columns, in order. Those that are keys have the key's name, with `_` for `-`.
pub(crate) static COLUMNS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let first = "point name engine net protocol nodes byzantine byzantine_nodes adversary sender \
        broadcasts rate payload fault seed timeout hold_limit epsilon budget tune_nodes bound params \
        gossip echo ready delivery echo_threshold ready_threshold delivery_threshold sample_size \
        epsilon_reached epsilon_paper epsilon_tight validity_paper validity_tight consistency_paper \
        consistency_tight totality_paper totality_tight relaxed expected_messages expected_delays \
        messages_per_node mean_latency_ms last_delivery_ms mean_delays last_delays trials \
        inconclusive left_model failures failure_rate failure_low failure_high";
    let rates = Property::ALL.iter().flat_map(|property| {
        ["violations", "rate", "low", "high"].map(|part| format!("{}_{part}", property.name()))
    });
    let last = ["failed_seeds", "warnings", "point_id"]
        .into_iter()
        .chain(LATER_COLUMNS.iter().copied())
        .map(String::from);
    first.split_whitespace().map(String::from).chain(rates).chain(last).collect()
});

/// A cell for each column, as the CSV has it. No cell holds a line break.
#[derive(Clone)]
pub struct Row(pub(crate) Vec<String>);

fn index(column: &str) -> Option<usize> {
    COLUMNS.iter().position(|name| name == column)
}

/// The paper's limit, for large N, of the diameter of the correct nodes' gossip graph:
/// log C / (log(2 − 2f) + log G). There is none unless a node has more than one correct peer on average.
fn gossip_diameter(scenario: &Scenario) -> Option<f64> {
    let (nodes, gossip) = (scenario.config.nodes(), scenario.config.params().gossip?);
    let correct = f64::from(nodes - scenario.byzantine);
    let peers = 2.0 * correct / f64::from(nodes) * f64::from(gossip);
    (peers > 1.0).then(|| correct.ln() / peers.ln())
}

impl Row {
    /// The row of point `number`. With no trials in `measured`, it has only keys and bounds.
    pub fn of(number: usize, plan: &Plan, measured: &TrialResults) -> Self {
        let mut row = Self(vec![String::new(); COLUMNS.len()]);
        row.set_text("point", number);
        row.set_text("point_id", &plan.id);
        row.set_keys(plan);
        row.set_text("label", plan.label.as_deref().unwrap_or(""));
        if let Some(tuning) = &plan.tuning {
            row.set_samples(plan, tuning);
            for (form, bounds) in tuning.forms() {
                row.set_bounds(form, &bounds);
            }
            row.set_attacks(plan);
            row.set("run_epsilon", plan.run_epsilon(measured));
        }
        if measured.trials > 0 {
            row.set_measured(plan, measured);
        }
        let mut warnings =
            [&plan.experiment.warnings[..], &measured.notes, &plan.excesses(measured)].concat();
        if row.number("mean_delays").is_some() && row.has_timing_fault() {
            warnings.push("faults add time, so mean_delays and last_delays are milliseconds and no count of delays".into());
        }
        row.set_text("warnings", warnings.join("; "));
        row
    }

    /// A row from an earlier release, which may lack the last columns. They get that release's values.
    pub(crate) fn padded(mut cells: Vec<String>) -> Self {
        cells.resize(COLUMNS.len(), String::new());
        let mut row = Self(cells);
        if row.text("transfer").is_empty() && row.text("program").is_empty() {
            row.set_text("transfer", "push");
        }
        if row.text("samples").is_empty() && !row.text("echo").is_empty() {
            row.set_text("samples", Sampling::Reused);
        }
        if row.text("tolerates").is_empty() {
            let protocol = row.text("protocol").parse::<Protocol>().ok();
            let group = protocol.zip(row.text("nodes").parse().ok());
            let most = group.and_then(|(protocol, nodes)| protocol.spec().most_tolerated(nodes));
            row.set("tolerates", most.map(f64::from).or(row.number("byzantine_nodes")));
        }
        if row.text("arrivals").is_empty() && row.number("rate").is_some() {
            row.set_text("arrivals", Arrivals::Even.name());
        }
        if row.text("clock").is_empty() {
            let engine = Backend::named(&row.text("engine"));
            let clock = engine.and_then(|engine| engine.clock(ClockKind::Wall));
            row.set_text("clock", clock.map_or("", ClockKind::name));
        }
        row
    }

    /// A row of a table without `point_id`, in which a rate of 0 is an empty cell.
    pub(crate) fn upgraded(cells: Vec<String>) -> Self {
        let mut row = Self::padded(cells);
        for column in COLUMNS.iter().filter(|column| column.ends_with("_rate")) {
            if row.trials() > 0 && row.text(column).is_empty() {
                row.set_text(column, 0);
            }
        }
        row
    }

    /// The number of its point, from 1.
    pub(crate) fn point(&self) -> usize {
        self.text("point").parse().unwrap_or(0)
    }

    pub(crate) fn trials(&self) -> u32 {
        self.text("trials").parse().unwrap_or(0)
    }

    /// Whether another release of sbr than this one measured it.
    pub fn is_from_other_release(&self) -> bool {
        self.text("saved_by") != env!("CARGO_PKG_VERSION")
    }

    /// What was measured, however its keys were written: the resolved experiment and its inputs.
    pub(crate) fn experiment(&self) -> String {
        let keys = COLUMNS[1..].iter().take_while(|column| *column != "sample_size");
        let cells = Vec::from_iter(keys.map(|column| self.text(column)));
        format!("{cells:?}{}{}", id::inputs(&self.text("point_id")), self.later_keys())
    }

    /// The later columns whose values an earlier release could not have measured, as part of a row's key.
    fn later_keys(&self) -> String {
        let is_large = self.number("payload").is_some_and(|bytes| bytes > PUSHED_UP_TO as f64);
        let differs = |column: &&str| match *column {
            "transfer" => is_large && !["", "push"].contains(&&*self.text(column)),
            "keep" => self.number(column).is_some_and(|bytes| bytes != DEFAULT_KEEP as f64),
            "samples" => self.text(column).parse() == Ok(Sampling::Fresh),
            "arrivals" => self.text(column) == Arrivals::Poisson.name(),
            "window" => !self.text(column).is_empty(),
            "clock" => {
                self.text("engine") == Backend::Run.name()
                    && self.text(column) == ClockKind::Virtual.name()
            }
            "program" | "program_dir" | "topology" | "settle" | "promises" | "tolerate" => {
                !self.text(column).is_empty()
            }
            _ => false,
        };
        LATER_COLUMNS
            .iter()
            .copied()
            .filter(differs)
            .map(|column| format!(" {column}={}", self.text(column)))
            .collect()
    }

    /// A hash of the row that stays the same when its point is moved or written differently.
    pub(crate) fn digest(&self) -> String {
        let cells = COLUMNS.iter().zip(&self.0).filter(|(column, _)| !column.starts_with("point"));
        // Earlier releases named the folders of runs by a hash without these.
        let cells = cells.filter(|(column, _)| !LATER_COLUMNS.contains(&column.as_str()));
        id::short_hash(&format!("{}{:?}", self.experiment(), Vec::from_iter(cells)))
    }

    /// A cell, without its guard against spreadsheets.
    pub(crate) fn text(&self, column: &str) -> String {
        let cell = index(column).and_then(|at| self.0.get(at)).map_or("", String::as_str);
        spreadsheet::unguard(cell)
    }

    /// A cell's number, if it holds one.
    pub fn number(&self, column: &str) -> Option<f64> {
        self.text(column).parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// The 95% interval of a mean or a rate.
    pub(crate) fn interval(&self, column: &str) -> Option<(f64, f64)> {
        let stem = column.strip_suffix("_rate").unwrap_or(column);
        self.number(&format!("{stem}_low")).zip(self.number(&format!("{stem}_high")))
    }

    /// Whether a fault can make a message take longer than the simulator's one hop.
    pub(crate) fn has_timing_fault(&self) -> bool {
        let takes_no_time = ["none", "drop", "duplicate", "corrupt", "kill"];
        let faults = self.text("fault");
        faults
            .split("; ")
            .any(|line| !takes_no_time.contains(&line.split(' ').next().unwrap_or("")))
    }

    pub(crate) fn set_text(&mut self, column: &str, text: impl Display) {
        if let Some(at) = index(column) {
            self.0[at] = spreadsheet::guard(&printable(&text.to_string()));
        }
    }

    fn set(&mut self, column: &str, number: Option<impl Into<f64>>) {
        match number.map(Into::into) {
            Some(small) if small > 0.0 && small < 1e-4 => {
                self.set_text(column, format!("{small:e}"))
            }
            Some(number) => self.set_text(column, number),
            None => {}
        }
    }

    fn set_keys(&mut self, plan: &Plan) {
        let (experiment, scenario) = (&plan.experiment, &plan.experiment.scenario);
        let saved: toml::Table = experiment.to_toml(&[]).parse().unwrap_or_default();
        for (key, value) in saved {
            let text = value.as_str().map_or_else(|| value.to_string(), String::from);
            self.set_text(&key.replace('-', "_"), text);
        }
        // Where a file spells a unit, the table has a number that can be plotted.
        if let Some(program) = &scenario.program {
            self.set_text("protocol", "program");
            self.set_text("program_dir", &plan.program_dir);
            self.set("settle", Some(program.settle.as_secs_f64()));
        } else {
            self.set_text("keep", scenario.keep);
        }
        self.set_text("payload", "");
        self.set("payload", scenario.has_payloads().then_some(scenario.payload as f64));
        self.set_text("hold_limit", experiment.hold_limit);
        let promises = scenario.promises.iter().flatten().map(|property| property.name());
        self.set_text("promises", Vec::from_iter(promises).join(","));
        self.set("timeout", experiment.timeout.map(|time| time.as_secs_f64()));
        if let Rate::PerSecond(rate) = scenario.rate {
            self.set("rate", Some(rate));
            self.set_text("arrivals", scenario.arrivals.unwrap_or_default().name());
        }
        let faults = Vec::from_iter(scenario.faults.iter().map(ToString::to_string));
        self.set_text("fault", if faults.is_empty() { "none".into() } else { faults.join("; ") });
        self.set_text("engine", plan.engine.name());
        self.set_text("net", if plan.engine == Backend::Run { experiment.net.name() } else { "" });
        self.set_text("clock", plan.engine.clock(experiment.clock).map_or("", ClockKind::name));
        self.set_text("byzantine_nodes", scenario.byzantine);
        self.set_text("tolerates", scenario.tolerates());
    }

    fn set_samples(&mut self, plan: &Plan, tuning: &Tuning) {
        self.set("tune_nodes", tuning.tune_nodes.map(|nodes| nodes as f64));
        self.set("budget", tuning.budget);
        if tuning.budget.is_some() {
            self.set_text("epsilon", "");
        }
        let config = &plan.experiment.scenario.config;
        let params = config.params();
        let samples = [params.echo, params.ready, params.delivery];
        self.set("gossip", params.gossip);
        for ((name, sample), stated) in
            ["echo", "ready", "delivery"].iter().zip(samples).zip(tuning.shares)
        {
            let share = |sample: Threshold| f64::from(sample.needed()) / f64::from(sample.size());
            self.set(name, sample.map(Threshold::size));
            self.set(
                &format!("{name}_threshold"),
                sample.map(|sample| stated.unwrap_or(share(sample))),
            );
        }
        let count = params.gossip.iter().count() + samples.iter().flatten().count();
        self.set("sample_size", (count > 0).then(|| f64::from(params.total()) / count as f64));
        self.set("epsilon_reached", Some(plan.experiment.guarantee.epsilon));
        self.set("epsilon_proved", plan.experiment.guarantee.proved.map(|proved| proved.epsilon));
        self.set_text("relaxed", tuning.paper.relaxed);
        self.set("expected_messages", Some(messages_per_node(config)));
        // One message delay for each stage, except in a group so small that a node's own vote can
        // save one.
        let spec = config.protocol().spec();
        let is_fixed = config.tolerated().is_some_and(|faults| faults > 0);
        self.set("expected_delays", is_fixed.then_some(spec.stages.len() as u32));
        self.set("gossip_diameter", gossip_diameter(&plan.experiment.scenario));
    }

    fn set_bounds(&mut self, form: Form, bounds: &Bounds) {
        self.set(&format!("epsilon_{form}"), Some(bounds.epsilon));
        self.set(&format!("validity_{form}"), bounds.validity);
        self.set(&format!("consistency_{form}"), bounds.consistency);
        self.set(&format!("totality_{form}"), bounds.totality);
    }

    fn set_attacks(&mut self, plan: &Plan) {
        let scenario = &plan.experiment.scenario;
        if let Ok(odds) = sbr_settings::attack_odds(&scenario.config, scenario.byzantine) {
            self.set("attack_consistency", odds.consistency);
            self.set("attack_totality", odds.totality);
        }
    }

    fn set_measured(&mut self, plan: &Plan, measured: &TrialResults) {
        let is_program = plan.experiment.scenario.program.is_some();
        self.set_text("sizes", measured.sizes.map_or("", Sizes::name));
        for (measure, column) in Measure::ALL {
            self.set_estimate(column, measured.estimate(measure), 1.0);
        }
        if plan.engine.clock(plan.experiment.clock) == Some(ClockKind::Virtual) {
            let hop = sbr_analysis::numbers::millis(sbr_sim::HOP);
            self.set_estimate("mean_delays", measured.estimate(Measure::MeanLatency), hop);
            self.set_estimate("last_delays", measured.estimate(Measure::LastDelivery), hop);
        }
        self.set_text("trials", measured.trials);
        self.set_text("inconclusive", measured.inconclusive);
        self.set("left_model", (!is_program).then_some(measured.left_model));
        let seeds = measured.failed_seeds.iter().take(MOST_SEEDS).map(u64::to_string);
        self.set_text("failed_seeds", Vec::from_iter(seeds).join(" "));
        self.set_text("failures", measured.failed);
        self.set_rate("failure", measured.failed, measured);
        // A property that the program's offers leave unjudged gets an empty cell, not a rate of 0.
        let is_judged =
            |property: &&Property| !is_program || measured.violations.contains_key(property);
        for property in Property::ALL.iter().filter(is_judged) {
            let count = measured.violations.get(property).copied().unwrap_or(0);
            self.set_text(&format!("{}_violations", property.name()), count);
            self.set_rate(property.name(), count, measured);
        }
    }

    fn set_estimate(&mut self, column: &str, estimate: Option<Estimate>, unit: f64) {
        let interval = estimate.and_then(|estimate| estimate.interval);
        self.set(column, estimate.map(|estimate| estimate.mean / unit));
        self.set(&format!("{column}_low"), interval.map(|(low, _)| low / unit));
        self.set(&format!("{column}_high"), interval.map(|(_, high)| high / unit));
    }

    fn set_rate(&mut self, name: &str, count: u32, measured: &TrialResults) {
        let trials = measured.trials;
        // An inconclusive trial is no pass, so the upper limit counts it as a failure.
        let high = confidence_interval(count + measured.inconclusive, trials).1;
        let low = confidence_interval(count, trials).0;
        let rate = f64::from(count) / f64::from(trials);
        self.set(&format!("{name}_rate"), Some(rate));
        self.set(&format!("{name}_low"), Some(low));
        self.set(&format!("{name}_high"), Some(high));
    }
}
