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
        }
    }

    /// `state` is the JSON that the node saved before it was restarted.
    pub(crate) fn init(&self, node: NodeId, state: Option<&str>) -> String {
        let (seed, key) = self.secrets[node.index()];
        let extension = self.extension.as_ref().map_or(String::new(), |shared| {
            format!(r#",{shared},"seed":{seed},"secret_key":"{}""#, hex::encode(key))
        });
        let state = state.map_or(String::new(), |state| format!(r#","state":{state}"#));
        format!(r#"{{{},"node_id":"n{node}"{extension}{state}}}"#, self.shared)
    }
}
