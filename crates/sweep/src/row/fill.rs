//! Fills a row from a point's plan and its trials.

use super::{COLUMNS, Row};
use crate::Backend;
use crate::plan::{Plan, Tuning};
use sbr_analysis::{Estimate, Measure, Property, TrialResults};
use sbr_bounds::{Bounds, Form, confidence_interval, messages_per_node};
use sbr_format::{ClockKind, Sizes};
use sbr_protocol::Threshold;
use sbr_scenario::{Rate, Scenario};

const MOST_SEEDS: usize = 10;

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
