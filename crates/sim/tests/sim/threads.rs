//! An instant that is large enough to be sorted in parts, and handled on all cores.

use crate::HOLD_LIMIT;
use sbr_format::{Entry, Moment, Record};
use sbr_protocol::{Config, Event, NodeId, Params, Protocol, Step};
use sbr_scenario::Scenario;
use sbr_sim::{Observer, Simulation};

/// Under Bracha, these have over 2^22 echoes in flight at once.
const NODES: u32 = 2100;

#[derive(Default, PartialEq)]
struct Trace {
    sent: Vec<u64>,
    received: Vec<u64>,
    events: Vec<(Moment, NodeId, Event)>,
}

impl Observer for Trace {
    fn on_log_line(&mut self, entry: Entry) {
        if let (Some(node), Record::Stop(totals)) = (entry.node, entry.record) {
            self.received[node.index()] = totals.received;
        }
    }

    fn on_step(&mut self, now: Moment, node: NodeId, step: &Step) {
        step.sends().flat_map(|(_, to)| to).for_each(|to| self.sent[to.index()] += 1);
        self.events.extend(step.events().iter().map(|event| (now, node, event.clone())));
    }
}

fn trace(threads: usize) -> Trace {
    let config = Config::new(NODES, Protocol::Bracha, Params::default()).unwrap();
    let mut scenario = Scenario::new(config, 1);
    scenario.broadcasts = 1;
    let zeros = vec![0; NODES as usize];
    let mut trace = Trace { sent: zeros.clone(), received: zeros, events: Vec::new() };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| Simulation::new(&scenario, HOLD_LIMIT).run(&mut trace));
    trace
}

#[test]
fn every_frame_reaches_its_node_and_threads_change_nothing() {
    let (alone, shared) = (trace(1), trace(3));
    assert!(alone == shared && shared.sent == shared.received);
    let delivered = shared.events.iter().filter(|it| matches!(it.2, Event::Deliver { .. }));
    assert!(delivered.map(|it| it.1).eq(NodeId::all(NODES)));
    assert!(shared.events.iter().all(|it| !matches!(it.2, Event::Rejected { .. })));
}
