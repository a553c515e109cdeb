//! Who broadcasts, and how the broadcasts are paced.

use crate::resolve::{MAX_BROADCASTS, rounds_to_none};
use crate::{Settings, values};
use anyhow::Result;
use sbr_chaos::SenderNeed;
use sbr_protocol::NodeId;
use sbr_scenario::{Arrivals, Rate, Scenario, Senders};

const ROLES: [(&str, Senders); 3] =
    [("correct", Senders::Correct), ("byzantine", Senders::Byzantine), ("any", Senders::Any)];

impl Settings {
    /// Sets the senders of a scenario that has its group and its adversary.
    pub(crate) fn choose_senders(&self, scenario: &mut Scenario, fraction: f64) -> Result<()> {
        let nodes = scenario.config.nodes();
        let (key, (senders, named)) = match self.optional("sender", |text| senders(text, nodes))? {
            Some(stated) => ("sender", stated),
            None if scenario.adversary.sender == SenderNeed::ByzantineByDefault => {
                ("adversary", (Senders::Byzantine, Vec::new()))
            }
            None => ("sender", (Senders::Correct, Vec::new())),
        };
        if senders == Senders::Byzantine && scenario.byzantine == 0 {
            let none = rounds_to_none(fraction, scenario);
            let why =
                format!("this needs a Byzantine sender, but {none}; raise --byzantine or --nodes");
            return Err(self.refuse(key, why));
        }
        let correct = nodes - scenario.byzantine;
        if named.len() > correct as usize {
            let why = format!(
                "nodes that are named here are always correct, and this names {}, but only \
                 {correct} of the {nodes} are correct; name fewer, or write any",
                named.len()
            );
            return Err(self.refuse(key, why));
        }
        (scenario.senders, scenario.named_senders) = (senders, named);
        Ok(())
    }

    /// Sets the arrivals or the window, whichever goes with the scenario's rate. Gives the warnings.
    pub(crate) fn choose_pacing(&self, scenario: &mut Scenario) -> Result<Vec<String>> {
        let arrivals = self.optional("arrivals", arrivals)?;
        let window = self.optional("window", |text| values::whole(text, 1..=MAX_BROADCASTS))?;
        let mut warnings = Vec::new();
        if scenario.rate != Rate::Max {
            scenario.arrivals = arrivals;
            warnings.extend(window.map(|_| "window has no effect without --rate max".into()));
            return Ok(warnings);
        }
        scenario.window = window.map(|size| size as usize);
        warnings.extend(arrivals.map(|_| "arrivals has no effect with --rate max".into()));
        if let Some(size) = window
            && size.min(scenario.broadcasts) > scenario.most_open() as u64
        {
            warnings.push(format!(
                "a sender waits while {} of its broadcasts are open, so about {} will be open, and \
                 not {size}; more senders allow more",
                scenario.most_open_per_sender(),
                scenario.most_open()
            ));
        }
        Ok(warnings)
    }
}

fn arrivals(text: &str) -> Result<Arrivals, String> {
    let found = Arrivals::ALL.into_iter().find(|it| it.name().eq_ignore_ascii_case(text));
    found.ok_or_else(|| values::not(text, "even or poisson"))
}

/// Reads a role, or nodes such as `0`, `3,4` or `0-7`. The nodes come sorted, each once.
fn senders(text: &str, nodes: u32) -> Result<(Senders, Vec<NodeId>), String> {
    if let Some(&(_, role)) = ROLES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
        return Ok((role, Vec::new()));
    }
    let id = |id: &str| match id.trim().parse::<u32>() {
        Ok(id) if id < nodes => Ok(id as usize),
        Ok(id) => Err(format!("there is no node {id}: the ids go from 0 to {}", nodes - 1)),
        Err(_) => Err(values::not(
            text,
            "one of correct, byzantine, any, or nodes such as 0 or 3,4 or 0-7",
        )),
    };
    let mut is_named = vec![false; nodes as usize];
    for range in text.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (id(first)?, id(last)?);
        if first > last {
            return Err(format!("the range {first}-{last} runs backwards"));
        }
        is_named[first..=last].fill(true);
    }
    Ok((Senders::Correct, NodeId::all(nodes).filter(|node| is_named[node.index()]).collect()))
}

/// The value of `sender` that gives this scenario's senders.
pub(crate) fn senders_text(scenario: &Scenario) -> Option<String> {
    if scenario.named_senders.is_empty() {
        return ROLES.iter().find(|row| row.1 == scenario.senders).map(|row| row.0.into());
    }
    let runs = scenario.named_senders.chunk_by(|one, next| one.get() + 1 == next.get());
    let ranges = runs.map(|run| match run {
        [first, _, .., last] => format!("{first}-{last}"),
        _ => Vec::from_iter(run.iter().map(NodeId::to_string)).join(","),
    });
    Some(Vec::from_iter(ranges).join(","))
}
