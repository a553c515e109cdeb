//! `--trace` and `--trace-limit`.

use crate::{Settings, values};
use anyhow::Result;
use sbr_format::trace::TracePlan;
use sbr_scenario::Scenario;
use std::collections::BTreeSet;

const MOST_ROWS: u64 = 100_000_000;

impl Settings {
    /// The stated sets of nodes. `false` and `none` name no set, so that a flag can undo a file.
    fn traced_sets(&self) -> impl Iterator<Item = String> {
        let stated = self.list("trace").iter().map(|stated| stated.text.trim());
        stated.filter_map(|text| match text.to_ascii_lowercase().as_str() {
            "false" | "none" => None,
            "true" => Some("all".into()),
            _ => Some(text.into()),
        })
    }

    /// Refuses a trace, if there is one.
    pub(crate) fn refuse_trace(&self, why: &str) -> Result<()> {
        self.traced_sets().next().map_or(Ok(()), |_| Err(self.refuse("trace", why)))
    }

    pub(crate) fn trace(
        &self,
        scenario: &Scenario,
        warnings: &mut Vec<String>,
    ) -> Result<Option<TracePlan>> {
        let limit = self.get("trace-limit", |text| values::whole(text, 1..=MOST_ROWS))?;
        if self.traced_sets().next().is_none() {
            let origin = self.origin("trace-limit");
            let place = origin.map(|origin| self.place("trace-limit", origin));
            warnings.extend(place.map(|place| format!("{place} has no effect without --trace")));
            return Ok(None);
        }
        if self.stated.contains_key("script") {
            self.refuse_trace("a script's messages are in its story.json and its report already")?;
        }
        if self.trials()?.is_some() {
            self.refuse_trace(
                "trials keep no logs; trace one of them by its --seed, without --trials",
            )?;
        }
        let (roles, mut nodes) = (scenario.roles(), BTreeSet::new());
        for set in self.traced_sets() {
            nodes.extend(sbr_chaos::nodes_named(&set, &roles).map_err(|why| {
                // A bare --trace takes the word after it, which may have been meant as the file.
                let has_no_ids = !set.starts_with(|c: char| c.is_ascii_digit());
                let hint = if has_no_ids { ". An experiment goes before --trace" } else { "" };
                self.refuse("trace", why + hint)
            })?);
        }
        if nodes.is_empty() {
            return Err(self.refuse("trace", "this run has no such node"));
        }
        let is_all = nodes.len() == roles.nodes() as usize;
        Ok(Some(TracePlan { nodes: (!is_all).then(|| Vec::from_iter(nodes)), limit }))
    }
}
