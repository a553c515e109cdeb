//! The first two requests that a program gets: `init` and `topology`.

use crate::limits::Limits;
use sbr_protocol::NodeId;
use sbr_scenario::{Program, Scenario};
use serde_json::{Map, Value, json};

/// The `msg_id`s of `init` and `topology`. Later requests have higher ones.
pub(crate) const INIT: u64 = 1;
pub(crate) const TOPOLOGY: u64 = 2;

/// Makes the bodies of `init` and `topology` for any node of one group.
pub(crate) struct Greetings {
    pub(crate) nodes: u32,
    pub(crate) limits: Limits,
    /// The fields of `init` that all nodes share, as JSON without the braces.
    shared: String,
    /// The fields of `init` that sbr adds to Maelstrom's. `None` if the program rejects them.
    extension: Option<String>,
    /// Each node's seed and secret key.
    secrets: Vec<(u64, [u8; 32])>,
    pub(crate) topology: String,
    /// The Byzantine nodes and their own program, if they have one.
    byzantine: Option<(Vec<NodeId>, Program)>,
}

impl Greetings {
    pub(crate) fn new(scenario: &Scenario, program: &Program) -> Self {
        let nodes = scenario.config.nodes();
        let name = |node: NodeId| format!("n{node}");
        let by_name = |value: &dyn Fn(NodeId) -> Value| {
            Value::Object(Map::from_iter(NodeId::all(nodes).map(|node| (name(node), value(node)))))
        };
        let names = Value::from_iter(NodeId::all(nodes).map(name));
        let keys = by_name(&|node| hex::encode(scenario.signer(node).public_key()).into());
        let neighbours = by_name(&|node| {
            program.topology.neighbours(node, nodes).into_iter().map(name).collect()
        });
        let secrets = |node| {
            // JavaScript keeps 53 bits of an integer.
            let seed = scenario.sample_seed(node)[..6]
                .iter()
                .fold(0, |seed, &byte| seed << 8 | u64::from(byte));
            (seed, scenario.secret_key(node))
        };
        let faulty = scenario.tolerates();
        Self {
            nodes,
            limits: Limits::new(scenario, program.offers),
            shared: format!(r#""type":"init","msg_id":{INIT},"node_ids":{names}"#),
            extension: (!program.bare_init)
                .then(|| format!(r#""sbr":1,"faulty":{faulty},"public_keys":{keys}"#)),
            secrets: NodeId::all(nodes).map(secrets).collect(),
            topology: json!({"type": "topology", "msg_id": TOPOLOGY, "topology": neighbours})
                .to_string(),
            byzantine: program.of_byzantine().map(|own| (scenario.roles().byzantine().into(), own)),
        }
    }

    /// The Byzantine nodes' own program, if this node runs that.
    pub(crate) fn byzantine_program(&self, node: NodeId) -> Option<&Program> {
        self.byzantine.as_ref().filter(|(nodes, _)| nodes.contains(&node)).map(|(_, own)| own)
    }

    /// Whether this node runs the Byzantine nodes' own program.
    pub(crate) fn is_byzantine(&self, node: NodeId) -> bool {
        self.byzantine_program(node).is_some()
    }

    /// `state` is the JSON that the node saved before it was restarted.
    pub(crate) fn init(&self, node: NodeId, state: Option<&str>) -> String {
        let (seed, key) = self.secrets[node.index()];
        let accomplices = self.byzantine.as_ref().filter(|_| self.is_byzantine(node));
        let accomplices = accomplices.map_or(String::new(), |(nodes, _)| {
            let names = Value::from_iter(nodes.iter().map(|node| format!("n{node}")));
            format!(r#","byzantine":{names}"#)
        });
        let extension = self.extension.as_ref().map_or(String::new(), |shared| {
            format!(r#",{shared},"seed":{seed},"secret_key":"{}"{accomplices}"#, hex::encode(key))
        });
        let state = state.map_or(String::new(), |state| format!(r#","state":{state}"#));
        format!(r#"{{{},"node_id":"n{node}"{extension}{state}}}"#, self.shared)
    }
}
