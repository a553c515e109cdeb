//! What `--bound joint` would save, and what it costs.

use crate::sampling::least_run;
use crate::tuning::{Goal, Problem};
use crate::{Settings, Sizing, values};
use anyhow::Result;
use sbr_bounds::{Form, messages_per_node};
use sbr_protocol::Config;
use sbr_protocol::spec::TopLayer;

/// What the joint bound's small echo samples cost.
pub const JOINT_PRICE: [&str; 3] = [
    "more rests on the samples staying secret",
    "there is less margin for more faults than planned",
    "a broadcast can take one more message delay",
];

/// In a smaller group the saving is too small to mention.
const LEAST_NODES: u32 = 100;

/// In a larger group a second tuning takes too long, so this size stands in for it.
const MOST_NODES: u32 = 1024;

impl Settings {
    /// [`Sizing::joint_saving`] for the experiment, unless it prints JSON or runs a program.
    pub fn joint_saving(&self) -> Result<Option<String>> {
        if self.runs_program() || self.get("json", values::switch)? {
            return Ok(None);
        }
        Ok(self.sizing_of_experiment()?.joint_saving())
    }
}

impl Sizing {
    /// Whether the samples are Contagion's under the joint bound, so that [`JOINT_PRICE`] applies.
    pub fn has_joint_price(&self) -> bool {
        self.form == Form::Joint && self.is_contagion()
    }

    fn is_contagion(&self) -> bool {
        self.config.protocol().spec().top_layer() == Some(TopLayer::Contagion)
    }

    /// A line on the messages that `--bound joint` would save at the same target, if Contagion's samples
    /// were tuned in another form. It tunes again, which takes a moment.
    pub fn joint_saving(&self) -> Option<String> {
        let Self { config, form, goal, .. } = *self;
        let (protocol, sampling) = (config.protocol(), config.sampling());
        let is_tuned_for_target = self.met && self.is_tuned() && matches!(goal, Goal::Epsilon(_));
        let could_be_joint = form != Form::Joint && self.is_contagion();
        if !is_tuned_for_target || !could_be_joint || config.nodes() < LEAST_NODES {
            return None;
        }
        let nodes = config.nodes().min(MOST_NODES);
        let byzantine = match self.tolerates == self.byzantine {
            true => values::share_of(self.fraction, nodes),
            false => {
                (u64::from(self.tolerates) * u64::from(nodes) / u64::from(config.nodes())) as u32
            }
        };
        let kept = self.stated.used_by(protocol);
        let messages_in = |form| {
            let run = self.run.map(|(run, _)| run).or(least_run(form, sampling));
            let problem = Problem { nodes, byzantine, protocol, form, kept, goal, run };
            let (params, _) = problem.solve_quietly().ok().filter(|&(_, met)| met)?;
            Some(messages_per_node(
                &Config::new(nodes, protocol, params).ok()?.with_sampling(sampling),
            ))
        };
        let (place, now) = match nodes == config.nodes() {
            true => (String::new(), messages_per_node(&config)),
            false => (format!("at {nodes} nodes and the same f, "), messages_in(form)?),
        };
        let (now, joint) = (now.round(), messages_in(Form::Joint)?.round());
        (joint < now).then(|| {
            format!(
                "{place}--bound joint would send {joint} messages a node, not {now}, but more would \
                 rest on secrecy"
            )
        })
    }
}
