//! Sweep files, from their grids to rows and plots.

use crate::assert_printable;
use crate::experiment::{MOST_NODES, SAMPLES, accepted, self_contained};
use anyhow::Result;
use sbr_analysis::TrialResults;
use sbr_experiments::SWEEPS;
use sbr_settings::Experiment;
use sbr_sweep::{Backend, Point, Preflight, Row, Sweep};
use std::path::Path;

/// How many points are checked. All of up to 10,000 would slow the fuzzer.
const MOST_POINTS: usize = 6;

/// A marker that is put in users' text, and must never reach a plot as markup.
const MARKUP: &str = "<blink>";

/// The only program allowed. It names no file, since a point's id would read and hash that.
const PROGRAM: &str = "no-such-program";

struct AnyMachine;

impl Preflight for AnyMachine {
    fn check_processes(&self, _: u32) -> Result<()> {
        Ok(())
    }

    fn check(&self, _: Backend, _: &Experiment) -> Result<()> {
        Ok(())
    }
}

/// Whether a point needs no tuning, and its bounds are quick to compute.
fn is_cheap(point: &Point) -> bool {
    if let Some(program) = point.value("program") {
        return program == PROGRAM && point.value("program-dir").is_none();
    }
    let is_small = |text: &str| text.parse().is_ok_and(|number: u32| number <= MOST_NODES);
    let sizes = ["gossip", "echo", "ready", "delivery"].map(|key| point.value(key));
    point.value("nodes").is_some_and(is_small)
        && point.value("params") == Some(SAMPLES)
        && point.value("budget").is_none()
        && point.value("tune-nodes").is_none_or(is_small)
        && sizes.into_iter().flatten().all(|sample| sample.split('/').all(is_small))
}

/// Any file gives a refusal or numbered points, users' text stays text, and a plot's name is no path.
pub(crate) fn check(input: &[u8]) -> bool {
    let Some(text) = self_contained(input) else { return false };
    let Some(sweep) = accepted(Sweep::parse(&text, Path::new("x.toml"))) else { return false };
    assert!(sweep.points.iter().zip(1..).all(|(point, number)| point.number == number));
    let mut rows = Vec::new();
    for point in sweep.points.iter().take(MOST_POINTS) {
        assert_printable(point);
        if accepted(point.screen(&AnyMachine)).is_none() {
            return false;
        }
        if is_cheap(point) {
            let Some(plan) = accepted(point.plan(&AnyMachine)) else { return false };
            // Every second point has a failure, so that both rates and upper limits are drawn.
            let mut tally = TrialResults::default();
            (tally.trials, tally.failed) = (plan.trials, point.number as u32 % 2);
            let mean = point.number as f64;
            tally
                .estimates
                .fill(Some(sbr_analysis::Estimate { mean, interval: Some((0.0, 2.0 * mean)) }));
            rows.push(Row::of(point.number, &plan, &tally));
        }
    }
    for plot in &sweep.plots {
        assert!(!plot.name.is_empty() && !plot.name.contains(['/', '.']), "{}", plot.name);
        let svg = plot.draw(&rows).svg.unwrap_or_default();
        assert!(!svg.contains(MARKUP));
        assert_printable(svg);
    }
    true
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let declared_plots = format!(
        r#"
        params = "{SAMPLES}"
        nodes = 16
        name = "{MARKUP}"
        trials = 20
        echo-threshold = "75%"
        out = "here"
        [grid]
        byzantine = [0.1, "20%"]
        echo = {{ from = 8, to = 16, step = 4 }}
        [[plot]]
        name = "rates 1"
        title = "{MARKUP} 1"
        x = "echo"
        y = ["failure_rate", "consistency_tight"]
        series = ["name", "byzantine"]
        only = {{ nodes = [16, 32] }}
        x-scale = "sqrt"
        [[plot]]
        x = "seed"
        y = "timeout"
        y-label = "{MARKUP} 2"
        [[plot]]
        y = ["messages_per_node", "byzantine", "seed"]
        y-scale = "log"
        relative = true
        "#
    );
    let default_plots = format!(
        r#"
        params = "{SAMPLES}"
        [[grid]]
        engine = "bounds"
        nodes = {{ from = 8, to = 32, times = 2 }}
        tune-nodes = 10
        ready = "8/3"
        [[grid]]
        engine = "run"
        nodes = 10
        protocol = "bracha"
        fault = ["none", ["delay 80ms", "kill 3"]]
        "#
    );
    let program = format!(
        r#"
        program = "{PROGRAM}"
        promises = ["validity", "integrity"]
        [grid]
        topology = ["line", "tree4"]
        settle = [1, "2.5s"]
        fault = ["partition 0 lossy kind={MARKUP}"]
        "#
    );
    let built_in = SWEEPS.files.iter().map(|(_, text)| Vec::from(*text));
    [declared_plots.into(), default_plots.into(), program.into()]
        .into_iter()
        .chain(built_in)
        .collect()
}
