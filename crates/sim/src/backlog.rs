//! What nodes have put off because they were not running: subscribing, and catching up
//! peers after a cut connection.

use sbr_chaos::{Network, NodeFault, Roles};
use sbr_protocol::NodeId;
use sbr_replica::Chore;
use sbr_scenario::Order;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// The chores that wait for their nodes to run.
pub struct Backlog {
    roles: Roles,
    /// The nodes that have yet to subscribe: all at first, then those paused from zero or restarted.
    unstarted: Vec<NodeId>,
    /// The nodes whose connection was reset, and that have not dialled again.
    cut: BTreeSet<NodeId>,
    /// For each paused node, the peers that have reconnected meanwhile.
    unheard: BTreeMap<NodeId, Vec<NodeId>>,
}

impl Backlog {
    /// The backlog at time zero, when every node has yet to subscribe.
    pub fn new(roles: Roles) -> Self {
        Self {
            unstarted: NodeId::all(roles.nodes()).collect(),
            roles,
            cut: BTreeSet::new(),
            unheard: BTreeMap::new(),
        }
    }

    /// Notes the chores that an order leaves behind.
    pub fn note(&mut self, order: &Order) {
        match *order {
            Order::StartFault(_, ref fault) if fault.node_fault() == Some(NodeFault::Reset) => {
                self.cut.extend(fault.nodes(&self.roles));
            }
            Order::Crash(node) => {
                self.unstarted.extend((!self.unstarted.contains(&node)).then_some(node));
                self.cut.insert(node);
            }
            _ => {}
        }
    }

    /// Takes the running nodes' chores, as three rounds to do in order. A round has at most one a node.
    pub fn take_rounds<T: Clone + Default>(
        &mut self,
        network: &Network<T>,
    ) -> [Vec<(NodeId, Chore)>; 3] {
        let running = |node: &NodeId| network.is_running(*node);
        let starting = self
            .unstarted
            .extract_if(.., |node| running(node))
            .map(|node| (node, Chore::Subscribe))
            .collect();
        let resumed = self.unheard.extract_if(.., |node, _| running(node));
        let resumed = resumed.map(|(node, peers)| (node, Chore::Relink(peers.into()))).collect();
        let (back, mut relinking) = (Vec::from_iter(self.cut.extract_if(.., running)), Vec::new());
        if !back.is_empty() {
            let (back, everyone) =
                (Rc::<[_]>::from(back), Rc::<[_]>::from_iter(NodeId::all(self.roles.nodes())));
            for &node in everyone.iter() {
                let peers = if back.binary_search(&node).is_ok() { &everyone } else { &back };
                if running(&node) {
                    relinking.push((node, Chore::Relink(peers.clone())));
                } else if !network.is_dead(node) {
                    self.unheard.entry(node).or_default().extend(peers.iter());
                }
            }
        }
        [starting, resumed, relinking]
    }
}
