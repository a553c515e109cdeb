//! What `sbr bounds` and `sbr tune` print: samples, their ε as it is proved and in each form, and their cost.

use crate::console;
use anyhow::Result;
use sbr_analysis::numbers::counted;
use sbr_bounds::{
    AttackOdds, Bounds, Broadcasters, Form, MAX_BLACKJACK_NODES, NoBound, Run, RunEpsilon,
    SampleUse, messages_per_node,
};
use sbr_format::{Guarantee, WHILE_BACKLOGS_FIT, claim_in_words, rounded_up};
use sbr_protocol::{Config, Params, Protocol};
use sbr_settings::{Goal, JOINT_PRICE, Sizing};
use serde_json::{Map, Value, json};

/// The flag that asks about a whole run.
#[derive(clap::Args)]
pub(super) struct RunFlag {
    /// Hold a whole run of this many broadcasts to the target, with fresh samples and any sender
    #[arg(long, value_name = "COUNT", value_parser = |text: &str| sbr_settings::whole(text, 1..=u64::MAX))]
    #[arg(overrides_with = "broadcasts", allow_hyphen_values = true)]
    broadcasts: Option<u64>,
}

impl RunFlag {
    pub(super) fn run(&self) -> Option<Run> {
        self.broadcasts.map(|count| Run::new(SampleUse::Fresh, Broadcasters::Any, count))
    }
}

pub(super) struct Assessment<'a> {
    attacks: Option<AttackOdds>,
    sizing: &'a Sizing,
    guarantee: Guarantee,
    /// What is proved of the whole run, if the user asked about one.
    proved_run: Option<Result<RunEpsilon, NoBound>>,
    paper: Bounds,
    tight: Bounds,
    messages: f64,
    bracha_messages: f64,
}

impl<'a> Assessment<'a> {
    pub(super) fn of(sizing: &'a Sizing) -> Result<Self> {
        let bracha = Config::new(sizing.config.nodes(), Protocol::Bracha, Params::default())?;
        let proved_run = sizing.run.map(|(run, _)| sizing.proved_run(run)).transpose()?;
        Ok(Self {
            sizing,
            attacks: None,
            guarantee: sizing.guarantee()?,
            proved_run: proved_run.map(|bound| bound.planned()),
            paper: sizing.bounds_in(Form::Paper)?,
            tight: sizing.bounds_in(Form::Tight)?,
            messages: messages_per_node(&sizing.config),
            bracha_messages: messages_per_node(&bracha),
        })
    }

    /// Adds the exact odds of the attacks.
    pub(super) fn with_attacks(self) -> Result<Self> {
        let attacks = AttackOdds::of(&self.sizing.config, self.sizing.byzantine)?;
        if attacks.too_large {
            console::warn(format!(
                "the odds of blackjack are computed only up to {MAX_BLACKJACK_NODES} nodes"
            ));
        }
        Ok(Self { attacks: Some(attacks), ..self })
    }

    pub(super) fn print(&self, as_json: bool) -> Result<()> {
        if as_json {
            return console::print_json(&self.json()?);
        }
        let parts = [Some(self.setting()), Some(self.table()), self.attacks(), Some(self.cost())];
        console::print(Vec::from_iter(parts.into_iter().flatten()).join("\n\n"))
    }

    fn json(&self) -> Result<Map<String, Value>> {
        let Sizing { config, fraction, byzantine, form, goal, bounds, met, .. } = self.sizing;
        let (target, budget) = match *goal {
            Goal::Epsilon(target) => (Some(target), None),
            Goal::Budget(size) => (None, Some(size)),
        };
        let mut all: Map<_, _> = serde_json::from_value(json!({
            "protocol": config.protocol(),
            "nodes": config.nodes(),
            "byzantine_fraction": fraction,
            "byzantine_nodes": byzantine,
            "tolerates": self.sizing.tolerates,
            "params": config.params(),
            "total_size": config.params().total(),
            "bound": form,
            "target": target,
            "budget": budget,
            "met": met,
            "messages_per_node": self.messages,
            "bracha_messages_per_node": self.bracha_messages,
        }))?;
        all.extend(fields(bounds)?);
        all.insert("proved".into(), json!(self.guarantee.proved));
        // Sieve alone has no joint bound.
        let joint = self.sizing.bounds_in(Form::Joint).ok().as_ref().map(fields).transpose()?;
        let forms =
            json!({"paper": fields(&self.paper)?, "tight": fields(&self.tight)?, "joint": joint});
        all.insert("forms".into(), forms);
        let whole = self.sizing.run.and_then(|(_, bound)| bound.planned().ok());
        all.insert("broadcasts".into(), json!(self.sizing.run.map(|(run, _)| run.broadcasts)));
        all.insert("run_epsilon".into(), json!(whole.map(|whole| whole.epsilon)));
        all.insert("run".into(), json!(whole));
        all.insert("proved_run".into(), json!(self.proved_run.and_then(Result::ok)));
        if let Some(attacks) = self.attacks {
            all.insert("attack_consistency".into(), json!(attacks.consistency));
            all.insert("attack_totality".into(), json!(attacks.totality));
        }
        Ok(all)
    }

    fn setting(&self) -> String {
        let Sizing { config, byzantine, goal, met, .. } = *self.sizing;
        let (protocol, nodes, params) = (config.protocol(), config.nodes(), config.params());
        let mut lines =
            vec![row("system", format!("{protocol} on {nodes} nodes, {byzantine} Byzantine"))];
        if self.sizing.tolerates != byzantine {
            let count = counted(self.sizing.tolerates.into(), "faulty node");
            lines.push(row(
                "tolerates",
                format!("{count}; the bounds are for the {byzantine} Byzantine"),
            ));
        }
        if params.total() > 0 {
            let origin = match goal {
                _ if !self.sizing.is_tuned() => "as given".into(),
                Goal::Epsilon(target) if byzantine > self.sizing.tolerates => {
                    format!("tuned for fewer faults, with a target of {target:e}")
                }
                Goal::Epsilon(target) if met => format!("tuned for ε = {target:e}"),
                Goal::Epsilon(target) => format!("ε = {target:e} is out of reach"),
                Goal::Budget(size) => format!("for an average sample size of {size}"),
            };
            lines.push(row("params", params));
            lines.push(row("", format!("{} slots in all; {origin}", params.total())));
        }
        let mut proved = self.guarantee.proved_epsilon();
        if let Some(((run, _), whole)) = self.sizing.run.zip(self.proved_run) {
            proved = whole.map_or(1.0, |whole| whole.epsilon);
            let claim =
                whole.map_or_else(|why| format!("no bound: {why}"), |_| claim_in_words(proved));
            let count = match run.broadcasts {
                1 => "1 broadcast".into(),
                count => format!("{count} broadcasts"),
            };
            let fresh = if params.echo.is_some() { ", with fresh samples" } else { "" };
            lines.push(row("whole run", format!("{claim} ({count} by any sender{fresh})")));
        }
        lines.push(row("bound", &self.guarantee));
        lines.push(row("", format!("for each broadcast, {WHILE_BACKLOGS_FIT}")));
        lines.extend(self.sizing.unproved_target(proved).map(|remark| row("", remark)));
        lines.join("\n")
    }

    fn attacks(&self) -> Option<String> {
        let attacks = self.attacks?;
        let line = |name, odds: Option<f64>, what: &str| {
            let odds = odds
                .map(|odds| if odds < 1e-40 { "< 1e-40".into() } else { format!("{odds:.2e}") });
            odds.map(|odds| row(name, format!("{odds:10}{what}")))
        };
        let too_large = format!("not computed above {MAX_BLACKJACK_NODES} nodes");
        let lines = [
            line("consistency", attacks.consistency, "two-phase makes Sieve deliver two messages"),
            (attacks.consistency.is_some() && self.sizing.has_joint_price()).then(|| {
                row(
                    "",
                    "which the joint bound allows: Contagion's consistency does not need Sieve's",
                )
            }),
            line("totality", attacks.totality, "blackjack makes only some nodes deliver"),
            attacks.too_large.then(|| row("totality", too_large)),
        ];
        let lines = Vec::from_iter(lines.into_iter().flatten());
        Some(if lines.is_empty() {
            row(
                "attacks",
                format!("none with known odds applies to {}", self.sizing.config.protocol()),
            )
        } else {
            format!("{}\n{}", row("attacks", "exact odds against one broadcast"), lines.join("\n"))
        })
    }

    fn table(&self) -> String {
        let line = |label: &str, [proved, paper, ours]: [&str; 3], term: &str| {
            row(label, format!("{proved:10}{paper:10}{ours:10}{term}")).trim_end().to_owned()
        };
        let Sizing { form, bounds, .. } = self.sizing;
        let terms = bounds.dominant_terms();
        let heading =
            if terms.is_empty() { String::new() } else { format!("largest term ({form})") };
        let (name, ours) =
            if *form == Form::Joint { ("joint", bounds) } else { ("tight", &self.tight) };
        let mut lines = vec![line("ε at most", ["proved", "paper", name], &heading)];
        let (proved, paper) = (self.guarantee.proved, &self.paper);
        for (name, figures) in [
            ("validity", [proved.and_then(|it| it.validity), paper.validity, ours.validity]),
            (
                "consistency",
                [proved.and_then(|it| it.consistency), paper.consistency, ours.consistency],
            ),
            ("totality", [proved.and_then(|it| it.totality), paper.totality, ours.totality]),
            ("overall", [proved.map(|it| it.epsilon), Some(paper.epsilon), Some(ours.epsilon)]),
        ] {
            let term = terms.iter().find(|term| term.0 == name).map_or("", |term| term.1);
            lines.push(match figures.map(|figure| figure.map(rounded_up)) {
                [Some(proved), Some(paper), Some(ours)] => {
                    line(name, [&proved, &paper, &ours], term)
                }
                _ => row(name, format!("not promised by {}", self.sizing.config.protocol())),
            });
        }
        lines.push(row("", "for each broadcast, rounded up; 1 is no guarantee"));
        if paper.relaxed || ours.relaxed {
            lines.push(row("", "relaxed: at this N a cheaper, looser upper bound is computed"));
        }
        lines.join("\n")
    }

    fn cost(&self) -> String {
        let Self { messages, bracha_messages: bracha, .. } = *self;
        let Sizing { config, byzantine, .. } = *self.sizing;
        let mut lines =
            vec![row("messages", format!("{messages:.1} expected per node per broadcast"))];
        if config.voters() < config.nodes() {
            let (voters, nodes) = (config.voters(), config.nodes());
            let load = (voters - 1) + (nodes - 1);
            lines.push(row("", format!("{load} from each member of the committee of {voters}")));
        }
        // Bracha's broadcast is the baseline for all others.
        let baseline = Some(Protocol::Bracha).filter(|&baseline| baseline != config.protocol());
        if let Some(tolerated) = baseline.and_then(|it| it.spec().most_tolerated(config.nodes())) {
            let remark = if byzantine > tolerated {
                format!(", but it tolerates only {tolerated} Byzantine nodes")
            } else if bracha < messages {
                ": Bracha is cheaper here, and has ε = 0".into()
            } else {
                String::new()
            };
            lines.push(row("", format!("{bracha:.1} with bracha{remark}")));
        }
        lines.extend(self.sizing.joint_saving().map(|saving| row("hint", saving)));
        if self.sizing.has_joint_price() {
            let labels = ["price", "", ""].into_iter();
            lines.extend(labels.zip(JOINT_PRICE).map(|(label, price)| row(label, price)));
        }
        lines.join("\n")
    }
}

fn row(label: &str, text: impl std::fmt::Display) -> String {
    format!("{label:13}{text}")
}

fn fields(bounds: &Bounds) -> Result<Map<String, Value>> {
    let mut fields: Map<_, _> = serde_json::from_value(serde_json::to_value(bounds)?)?;
    let terms = bounds.dominant_terms().into_iter().map(|(name, term)| (name.into(), term.into()));
    fields.insert("dominant_terms".into(), Value::Object(terms.collect()));
    Ok(fields)
}
