//! The settings of `sbr search`, and of the scripts that it saves.

use crate::settings::{Origin, Stated};
use crate::tolerance::{Tolerance, share_for};
use crate::{Experiment, Settings, sampling, values};
use anyhow::Result;
use sbr_chaos::Adversary;
use sbr_scenario::{Scenario, ScriptStep, Senders};
use std::time::Duration;

/// The largest group that is searched, since a scenario's steps grow with N².
const MOST_NODES: u32 = 128;
const MOST_STEPS: usize = 100_000;

/// A script says who broadcasts and what goes wrong, so these keys have no effect beside one.
pub(crate) const REPLACED_BY_SCRIPT: [&str; 12] = [
    "adversary",
    "sender",
    "broadcasts",
    "rate",
    "arrivals",
    "window",
    "payload",
    "transfer",
    "fault",
    "net",
    "clock",
    "hold-limit",
];

/// The keys that have no effect on any other command.
pub const ONLY_FOR_SEARCH: [&str; 3] = ["garble", "garble-except", "keep-going"];

/// What `sbr search` tries.
#[derive(Debug)]
pub struct SearchPlan {
    /// One for each size of group, all with one seed.
    pub experiments: Vec<Experiment>,
    /// The most scenarios, if stated.
    pub trials: Option<u32>,
    /// The search's time limit, on the wall clock.
    pub timeout: Duration,
    /// The same, if the user gave it.
    pub stated_timeout: Option<Duration>,
    /// Whether lies are garbled, and if so the names of the fields that are left alone.
    pub garble: Option<Vec<String>>,
    /// Whether it goes on after a finding.
    pub keep_going: bool,
}

impl Settings {
    /// Checks the settings of a search. Without a stated N it tries the small sizes, and without a
    /// stated F as many Byzantine nodes as each is set up for, or else the most that it should tolerate.
    pub fn search_plan(&self) -> Result<SearchPlan> {
        self.refuse_trace("a search tells of the messages that it finds in its story")?;
        let trials = self.trials()?;
        let stated_timeout = self.optional("timeout", values::timeout)?;
        let timeout = stated_timeout.unwrap_or(Duration::from_secs(60));
        let (garble, keep_going) = (self.garble()?, self.get("keep-going", values::switch)?);
        let mut common = self.clone();
        common.stated.retain(|key, _| !ONLY_FOR_SEARCH.contains(key));
        common.stated.retain(|key, _| {
            !REPLACED_BY_SCRIPT.contains(key) && !["script", "trials", "timeout"].contains(key)
        });
        let ignored = Vec::from_iter(
            REPLACED_BY_SCRIPT.into_iter().filter(|key| self.stated.contains_key(key)),
        );
        common.one_broadcast_unless_stated();
        common.set("seed", &common.seed()?.to_string())?;
        common
            .stated
            .entry("name")
            .or_insert_with(|| vec![Stated { text: "search".into(), origin: Origin::Flag }]);

        let protocol = (!self.runs_program())
            .then(|| self.get("protocol", values::named::<sbr_protocol::Protocol>))
            .transpose()?;
        let quorums = protocol.and_then(|protocol| protocol.spec().quorums());
        // Protocols with samples need a margin below N/3, so they get N/4.
        let most_faulty = |nodes: u32| match (protocol, quorums) {
            (_, Some(quorums)) => quorums.most_tolerated(nodes),
            (Some(_), None) => nodes / 4,
            (None, None) => (nodes - 1) / 3,
        };
        // A wrong threshold can equal the right one at some sizes, so each number of faults gets several.
        let with = |faulty| (1..=MOST_NODES).filter(move |&nodes| most_faulty(nodes) == faulty);
        let is_stated = |key| self.stated.contains_key(key);
        let sizes: Vec<u32> = if is_stated("nodes") {
            vec![self.nodes()?]
        } else {
            let least = match self.tolerance()? {
                Some(Tolerance::Count(count)) => count.max(1),
                _ => 1,
            };
            with(least).take(3).chain(with(least.saturating_add(1)).take(2)).collect()
        };
        if sizes.is_empty() {
            let why = format!("this takes more than the {MOST_NODES} nodes that a search may have");
            return Err(self.refuse("tolerate", why));
        }

        let (mut experiments, mut refusal) = (Vec::new(), None);
        for nodes in sizes {
            if nodes > MOST_NODES {
                return Err(self.refuse(
                    "nodes",
                    format!(
                        "a search has at most {MOST_NODES} nodes; small groups show most flaws"
                    ),
                ));
            }
            let mut sized = common.clone();
            sized.set("nodes", &nodes.to_string())?;
            sized.byzantine_as_tolerated_unless_stated()?;
            if sized.origin("byzantine").is_none() {
                sized.set("byzantine", &share_for(most_faulty(nodes), nodes).to_string())?;
            }
            let (_, byzantine) = sized.byzantine(nodes)?;
            let tolerated = sized.least_config()?.tolerated();
            if let Some((protocol, most)) = protocol.zip(tolerated).filter(|it| byzantine > it.1) {
                let why = format!(
                    "{protocol} tolerates {most} Byzantine among {nodes} nodes, not {byzantine}, so a finding would be no flaw"
                );
                refusal.get_or_insert(self.refuse("byzantine", why));
                continue;
            }
            let mut experiment = sized.resolve()?;
            if protocol.is_none() && byzantine > most_faulty(nodes) {
                experiment.warnings.push(format!("without signatures, no reliable broadcast tolerates {byzantine} Byzantine among {nodes} nodes"));
            }
            if !ignored.is_empty() {
                experiment
                    .warnings
                    .push(format!("a search makes its own choice of {}", ignored.join(", ")));
            }
            experiments.push(experiment);
        }
        match refusal {
            Some(refusal) => Err(refusal),
            None => {
                Ok(SearchPlan { experiments, trials, timeout, stated_timeout, garble, keep_going })
            }
        }
    }

    /// The fields to leave alone, if lies are garbled. To name one is to ask for garbling.
    fn garble(&self) -> Result<Option<Vec<String>>> {
        let lists = self.list("garble-except").iter().flat_map(|stated| stated.text.split(','));
        let exempt = Vec::from_iter(lists.map(|name| name.trim().to_owned()));
        if exempt.iter().any(String::is_empty) {
            let why = "a name is empty; write fields with commas, such as sender,seq";
            return Err(self.refuse("garble-except", why));
        }
        let is_on = self.optional("garble", values::switch)?.unwrap_or(!exempt.is_empty());
        Ok(is_on.then_some(exempt))
    }

    /// Gives the experiment its script, if there is one.
    pub(crate) fn add_script(&self, experiment: &mut Experiment) -> Result<()> {
        let Some(lines) = self.stated.get("script") else { return Ok(()) };
        if let Some(key) = REPLACED_BY_SCRIPT
            .into_iter()
            .chain(["trials"])
            .find(|key| self.stated.contains_key(key))
        {
            return Err(
                self.refuse(key, "the file has a script, which plays once and decides this itself")
            );
        }
        if lines.len() > MOST_STEPS || experiment.scenario.config.nodes() > MOST_NODES {
            return Err(self.refuse(
                "script",
                format!("a script has at most {MOST_STEPS} steps and {MOST_NODES} nodes"),
            ));
        }
        let (roles, is_program) = (experiment.scenario.roles(), self.runs_program());
        let read = |line: &Stated| {
            let step = ScriptStep::parse(&line.text, &roles).and_then(|step| match &step {
                ScriptStep::Say { body, .. }
                    if is_program
                        && serde_json::from_str::<&serde_json::value::RawValue>(body).is_err() =>
                {
                    Err("a program's body is JSON".into())
                }
                ScriptStep::Say { body, .. }
                    if !is_program && !body.bytes().all(|byte| byte.is_ascii_hexdigit()) =>
                {
                    Err("a built-in protocol's body is hex".into())
                }
                _ => Ok(step),
            });
            step.map_err(|why| {
                anyhow::anyhow!(
                    "{}: `{}`: {why}",
                    self.place("script", line.origin),
                    values::excerpt(&line.text)
                )
            })
        };
        experiment.set_script(lines.iter().map(read).collect::<Result<_>>()?)
    }
}

impl Experiment {
    /// Makes it follow a script, in place of its workload, adversary and faults.
    pub fn set_script(&mut self, script: Vec<ScriptStep>) -> Result<()> {
        let Scenario { broadcasts, adversary, senders, .. } = &mut self.scenario;
        *broadcasts =
            script.iter().filter(|step| matches!(step, ScriptStep::Broadcast(_))).count() as u64;
        (*adversary, *senders) = (Adversary::SILENT, Senders::Correct);
        self.scenario.script = Some(script);
        if self.scenario.program.is_none() {
            self.guarantee = sampling::guarantee(&self.scenario, self.guarantee.clone())?;
        }
        Ok(())
    }
}
