//! Random faults and adversaries inside the model break no promise, and no rule of the protocol.

use crate::HOLD_LIMIT;
use crate::audit::Audit;
use crate::cases::{Case, cases};
use crate::eavesdropper::Eavesdropper;
use sbr_analysis::Judge;
use sbr_format::{End, Moment, Record};
use sbr_protocol::{Event, NodeId, Step};
use sbr_sim::{Observer, Simulation};
use std::collections::BTreeMap;

struct Watchers<'a> {
    judge: Judge,
    /// For the protocols that count votes in samples.
    counters: Option<(Audit<'a>, Eavesdropper)>,
    deliveries: usize,
    /// Forgeries that are believed can breed without end, so the run is stopped beyond this.
    most_deliveries: usize,
}

impl Observer for Watchers<'_> {
    fn on_step(&mut self, _: Moment, node: NodeId, step: &Step) {
        for event in step.events() {
            Record::of(event).inspect(|record| self.judge.observe(node, record));
            self.deliveries += usize::from(matches!(event, Event::Deliver { .. }));
        }
        if let Some((audit, eavesdropper)) = &mut self.counters {
            step.events().iter().for_each(|event| audit.observe(node, event));
            step.sends().for_each(|(message, _)| eavesdropper.hear(node, message));
        }
    }

    fn should_stop(&self) -> bool {
        self.deliveries > self.most_deliveries
    }
}

/// Each watcher's first complaint, and whether anything was delivered.
fn play(case: &Case) -> ([(&'static str, Option<String>); 4], bool) {
    let (scenario, config) = (&case.scenario, case.scenario.config);
    let mut watchers = Watchers {
        judge: Judge::new(config.protocol(), config.nodes(), &case.faulty),
        counters: config.params().echo.map(|_| (Audit::new(case), Eavesdropper::new(scenario))),
        deliveries: 0,
        // `flood` adds a broadcast of its own to each one.
        most_deliveries: 2 * scenario.broadcasts as usize * config.nodes() as usize,
    };
    let outcome = Simulation::new(scenario, HOLD_LIMIT).run(&mut watchers);
    assert_eq!((outcome.network.lost, outcome.network.overflowed), (0, 0), "{case}");
    let quiet = outcome.end == End::Quiet;
    let finding = watchers.judge.findings(quiet).into_iter().find(|finding| finding.promised);
    let (audit, eavesdropper) = watchers.counters.unzip();
    let complaints = [
        ("ending", (!quiet).then(|| format!("{:?}", outcome.cause))),
        ("properties", finding.map(|finding| format!("{finding:?}"))),
        ("audit", audit.and_then(|audit| audit.finish(quiet).into_iter().next())),
        ("eavesdropper", eavesdropper.and_then(|eavesdropper| eavesdropper.complaint)),
    ];
    (complaints, watchers.deliveries > 0)
}

#[test]
fn random_runs_inside_the_model_break_nothing() {
    let (cases, mut failures, mut lively) = (cases(3), BTreeMap::<_, Vec<_>>::new(), 0);
    for case in &cases {
        let (complaints, delivered) = play(case);
        lively += usize::from(delivered);
        for (watcher, complaint) in complaints {
            if let Some(complaint) = complaint {
                failures.entry(watcher).or_default().push(format!("{case}\n  {complaint}"));
            }
        }
    }
    let report = String::from_iter(failures.iter().map(|(watcher, failed)| {
        format!("\n{watcher}: {} of {} runs, first {}", failed.len(), cases.len(), failed[0])
    }));
    assert!(failures.is_empty(), "{report}");
    assert!(lively > cases.len() / 2, "only {lively} runs delivered anything");
}
