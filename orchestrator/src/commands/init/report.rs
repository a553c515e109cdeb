//! What `sbr init` prints: what the new group guarantees, what it costs, and how to start it.

use super::{ROSTER, epsilon_of_one, key_path};
use crate::commands::quorum::Quorum;
use anyhow::Result;
use sbr_bounds::{Broadcasters, Run, SampleUse, messages_per_node};
use sbr_format::text::shell_word;
use sbr_format::{WHILE_BACKLOGS_FIT, claim_in_words, rounded_up};
use sbr_protocol::{Config, Params, Protocol, Sampling};
use sbr_settings::{JOINT_PRICE, Sizing};
use std::path::{Path, PathBuf};

/// `saving` is what the joint bound would save.
pub(super) fn report(
    dir: &Path,
    sizing: &Sizing,
    quorum: Quorum,
    saving: Option<String>,
) -> Result<String> {
    let (config, f) = (sizing.config, sizing.fraction);
    let (protocol, nodes) = (config.protocol(), config.nodes());
    // A path that starts with a dash would be read as a flag.
    let dir = if dir.to_string_lossy().starts_with('-') { &Path::new(".").join(dir) } else { dir };
    let word = |path: PathBuf| shell_word(&path.to_string_lossy());
    let (roster, key) = (word(dir.join(ROSTER)), |id| word(key_path(dir, id as usize)));

    let samples = config.params().echo.map(|_| format!("{} samples", config.sampling()));
    let rules = [protocol.to_string(), config.params().to_string(), samples.unwrap_or_default()];
    let rules = Vec::from_iter(rules.into_iter().filter(|part| !part.is_empty())).join("  ");
    let mut lines = vec![format!("Wrote {roster} and a secret key for each member."), rules];
    lines.push(risk(sizing)?);
    if epsilon_of_one(sizing)? < 1.0 {
        lines.push(format!(
            "A bound holds {WHILE_BACKLOGS_FIT}, and a Byzantine member can make its own too large."
        ));
    }
    lines.extend(chosen_form(sizing)?);
    if quorum.absent > 0 {
        lines.push(format!("The group tolerates {} faulty or absent of {nodes}.", quorum.absent));
    } else if let Some(quorums) =
        protocol.spec().quorums().filter(|it| it.most_tolerated(nodes) == 0)
    {
        let least = quorums.nodes_per_fault + 1;
        lines.push(format!(
            "Below {least} members, {protocol} tolerates no faulty or absent member."
        ));
    } else if sizing.byzantine == 0 {
        let cause = format!("floor(f*N) is 0 for f={f} and N={nodes}");
        lines.push(format!("{cause}: the group tolerates no faulty or absent member."));
        if let Some(bracha @ 1..) = Protocol::Bracha.spec().most_tolerated(nodes) {
            lines.push(match config.tolerated() {
                Some(_) => "--tolerate sets it up for more.".into(),
                None => format!("Raise -f, or choose --protocol bracha, which tolerates {bracha}."),
            });
        }
    }
    if protocol.spec().has_committee() {
        lines.push(format!("The committee is the first {} of them.", config.voters()));
    }
    lines.push(format!("To count on delivery, {quorum}."));
    lines.extend(cheaper_baseline(sizing)?);
    lines.extend(saving.map(|saving| format!("Hint: {saving}.")));
    lines.push("\nStart each member in a terminal of its own, and type a line in any:".into());
    for id in 0..nodes {
        if nodes <= 8 || id < 2 || id == nodes - 1 {
            lines.push(format!("  sbr join --roster {roster} --key {}", key(id)));
        } else if id == 2 {
            lines.push("  ...".into());
        }
    }
    Ok(lines.join("\n"))
}

fn claim(epsilon: f64) -> String {
    if epsilon < 1.0 { claim_in_words(epsilon) } else { "No guarantee".into() }
}

/// The price of the joint form; or else the chosen form's figure, which is not the proved one.
fn chosen_form(sizing: &Sizing) -> Result<Vec<String>> {
    if sizing.has_joint_price() {
        return Ok(vec![format!("The joint bound has a price:\n  {}", JOINT_PRICE.join("\n  "))]);
    }
    let Some((run, _)) = sizing.run.filter(|_| sizing.config.params().echo.is_some()) else {
        return Ok(Vec::new());
    };
    let guarantee = sizing.guarantee()?;
    let (name, figure) = (guarantee.form_name(), rounded_up(guarantee.epsilon));
    let proved = sizing.proved_run(run)?.planned().map_or(1.0, |whole| whole.epsilon);
    let beside = format!("The ε above is proved. The {name} figure for one broadcast is {figure}.");
    Ok([beside].into_iter().chain(sizing.unproved_target(proved).map(|it| it + ".")).collect())
}

/// The chance of a failure, and what it depends on.
fn risk(sizing: &Sizing) -> Result<String> {
    let (config, one) = (&sizing.config, epsilon_of_one(sizing)?);
    if one >= 1.0 {
        return Ok(format!("{}.", claim(one)));
    }
    if config.params().echo.is_none() {
        return Ok(format!("{} for any number of broadcasts.", claim(one)));
    }
    if config.sampling() == Sampling::Reused {
        let run = Run::new(SampleUse::Reused, Broadcasters::Correct, u64::MAX);
        let all = sizing.proved_run(run)?.planned()?;
        return Ok(format!(
            "{} for any number of broadcasts, while only correct members broadcast.\n\
             Reused samples have no bound if a Byzantine member broadcasts.",
            claim(all.epsilon)
        ));
    }
    let each = format!("{} for each broadcast, and that adds up over broadcasts.", claim(one));
    Ok(match sizing.run.filter(|(run, _)| run.broadcasts > 1) {
        Some((run, _)) => format!(
            "{each}\n{} for {} broadcasts together, those of Byzantine members included.",
            claim(sizing.proved_run(run)?.planned()?.epsilon),
            run.broadcasts
        ),
        None => format!("{each} --broadcasts tunes for many together."),
    })
}

/// Says so if Bracha's broadcast tolerates as many faults as the samples do, with fewer messages.
fn cheaper_baseline(sizing: &Sizing) -> Result<Option<String>> {
    let (config, nodes) = (&sizing.config, sizing.config.nodes());
    let bracha = Config::new(nodes, Protocol::Bracha, Params::default())?;
    let [ours, theirs] = [config, &bracha].map(messages_per_node);
    let tolerated = Protocol::Bracha.spec().most_tolerated(nodes).unwrap_or(0);
    let is_better = sizing.byzantine <= tolerated && theirs.round() < ours.round();
    Ok((is_better && config.params().total() > 0).then(|| {
        format!(
            "--protocol bracha is cheaper here: {theirs:.0} messages a member for each broadcast, \
             not {ours:.0}. It has ε = 0."
        )
    }))
}
