//! The erasure-coded protocol: what it costs, and that the attacks on it bite and fail.

use crate::HOLD_LIMIT;
use sbr_chaos::Fault;
use sbr_format::Moment;
use sbr_protocol::{Config, Event, NodeId, Params, Protocol, Reason, Step};
use sbr_scenario::{Scenario, Senders};
use sbr_sim::{Observer, Simulation, Trials};
use std::collections::BTreeSet;

fn scenario(nodes: u32, adversary: &str, seed: u64) -> Scenario {
    let config = Config::new(nodes, Protocol::CachinTessaro, Params::default()).unwrap();
    let mut scenario = Scenario::new(config, seed);
    (scenario.byzantine, scenario.adversary) = ((nodes - 1) / 3, adversary.parse().unwrap());
    (scenario.broadcasts, scenario.payload) = (1, 1000);
    scenario
}

#[derive(Default)]
struct Seen {
    events: Vec<(NodeId, Event)>,
    /// The bytes that each node has sent.
    sent: Vec<usize>,
}

impl Observer for Seen {
    fn on_step(&mut self, _: Moment, node: NodeId, step: &Step) {
        self.events.extend(step.events().iter().map(|event| (node, event.clone())));
        self.sent.resize(self.sent.len().max(node.index() + 1), 0);
        self.sent[node.index()] +=
            step.sends().map(|(message, to)| message.encoded_len() * to.len()).sum::<usize>();
    }
}

/// What the correct nodes did.
fn watch(scenario: &Scenario) -> Seen {
    let (mut seen, roles) = (Seen::default(), scenario.roles());
    Simulation::new(scenario, HOLD_LIMIT).run(&mut seen);
    seen.events.retain(|(node, _)| !roles.is_byzantine(*node));
    seen
}

#[test]
fn a_node_receives_two_copies_and_none_sends_three() {
    let scenario = Scenario { payload: 1 << 20, ..scenario(64, "none", 1) };
    let copies = Vec::from_iter(watch(&scenario).sent.iter().map(|&it| it as f64 / 1048576.0));
    assert!((1.9..2.0).contains(&(copies.iter().sum::<f64>() / 64.0)), "{copies:?}");
    assert!(copies.iter().all(|&sent| sent < 3.0), "{copies:?}");
}

#[test]
fn every_correct_node_finds_false_shards_out_and_none_delivers() {
    for seed in 0..10 {
        let scenario =
            Scenario { senders: Senders::Byzantine, ..scenario(10, "false-shards", seed) };
        let Seen { events, .. } = watch(&scenario);
        let is_blame = |(_, event): &&(NodeId, Event)| {
            matches!(event, Event::Rejected { reason: Reason::BadCodeword, .. })
        };
        assert_eq!(events.iter().filter(is_blame).count(), 7, "seed {seed}");
        assert!(!events.iter().any(|(_, event)| matches!(event, Event::Deliver { .. })));
    }
}

/// With t=0 the adversary needs every shard to learn the payload, the sender's own too.
#[test]
fn an_equivocating_sender_gets_two_messages_echoed() {
    for t in [0, 3] {
        let mut scenario = scenario(10, "equivocate", 1);
        scenario.config = scenario.config.tolerating(t).unwrap();
        scenario.senders = Senders::Byzantine;
        let echoed = watch(&scenario).events.into_iter().filter_map(|(_, event)| match event {
            Event::Echo { digest, .. } => Some(digest),
            _ => None,
        });
        assert_eq!(BTreeSet::from_iter(echoed).len(), 2, "t={t}");
    }
}

#[test]
fn withheld_shards_cut_links_and_restarts_stop_no_delivery() {
    for fault in ["reorder 30ms", "reset all at=15ms", "restart 0-6 at=18ms for=50ms"] {
        let mut scenario = scenario(10, "withhold", 1);
        let faults = ["delay 10ms jitter=8ms", fault];
        scenario.faults = faults.map(|line| Fault::parse(line, 10).unwrap()).into();
        let tally = Trials::new(&scenario, HOLD_LIMIT).run(10, || ());
        assert_eq!((tally.trials, tally.inconclusive, tally.failed), (10, 0, 0), "{fault}");
    }
}
