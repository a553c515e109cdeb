//! Single runs whose steps are watched.

use crate::HOLD_LIMIT;
use sbr_analysis::{Judge, Property};
use sbr_chaos::Roles;
use sbr_format::{FaultEntry, FaultEvent, Moment, Record};
use sbr_protocol::{Config, Event, NodeId, Protocol, Rule, Step};
use sbr_scenario::{Scenario, Senders};
use sbr_sim::{Observer, Simulation};

/// A planted bug: node 2 hands over other bytes than those of the digest that it names.
struct WrongPayload(Judge);

impl Observer for WrongPayload {
    fn on_step(&mut self, _: Moment, node: NodeId, step: &Step) {
        for mut event in step.events().iter().cloned() {
            if let (Event::Deliver { payload, .. }, 2) = (&mut event, node.get()) {
                payload.truncate(255);
            }
            Record::of(&event).inspect(|record| self.0.observe(node, record));
        }
    }
}

#[test]
fn the_checker_judges_the_payload_and_not_its_header() {
    let config = Config::new(4, Protocol::Bracha, Default::default()).unwrap();
    let mut bug = WrongPayload(Judge::new(Protocol::Bracha, 4, &[]));
    Simulation::new(&Scenario::new(config, 1), HOLD_LIMIT).run(&mut bug);
    let broken = Vec::from_iter(bug.0.findings(true).iter().map(|finding| finding.property));
    assert_eq!(broken, [Property::Integrity, Property::Consistency]);
}

/// Whether correct nodes had been made ready, by each rule, when the second phase began.
struct SecondPhase {
    roles: Roles,
    ready_by: [bool; 2],
    began_after: Option<[bool; 2]>,
}

impl Observer for SecondPhase {
    fn on_step(&mut self, _: Moment, node: NodeId, step: &Step) {
        for event in step.events().iter().filter(|_| !self.roles.is_byzantine(node)) {
            if let Event::Ready { rule, .. } = event {
                self.ready_by[usize::from(*rule == Rule::Feedback)] = true;
            }
        }
    }

    fn on_fault(&mut self, entry: &FaultEntry) {
        if matches!(&entry.event, FaultEvent::Attack { step, .. } if step.contains("the other")) {
            self.began_after = Some(self.ready_by);
        }
    }
}

#[test]
fn two_phase_waits_for_sieve_and_not_for_its_own_readies() {
    let params = "G=10,E=60/44,R=24/7,D=60/45".parse().unwrap();
    let mut scenario = Scenario::new(Config::new(128, Protocol::Contagion, params).unwrap(), 0);
    (scenario.byzantine, scenario.senders) = (12, Senders::Byzantine);
    scenario.adversary = "two-phase".parse().unwrap();
    let mut tempted = 0;
    for seed in 0..20 {
        scenario.seed = seed;
        let mut phase =
            SecondPhase { roles: scenario.roles(), ready_by: [false; 2], began_after: None };
        Simulation::new(&scenario, HOLD_LIMIT).run(&mut phase);
        let Some([echoes, feedback]) = phase.began_after else { continue };
        assert!(echoes, "seed {seed}");
        tempted += u32::from(feedback);
    }
    assert!(tempted > 0, "the accomplices' readies never made a node ready");
}
