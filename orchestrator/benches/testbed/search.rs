//! How many scenarios a second `sbr search` plays.

use crate::run::SBR;
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::process::Command;

const SECONDS: u32 = 10;

pub(crate) fn scenarios(subject: &[&str]) -> Result<String> {
    let mut command = Command::new(SBR);
    command
        .args(["search", "--seed", "1", "--json", "--timeout", &format!("{SECONDS}s")])
        .args(subject);
    let output = command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/programs")).output()?;
    ensure!(
        output.status.success(),
        "the search failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let scenarios = serde_json::from_slice::<Value>(&output.stdout)?["scenarios"]
        .as_f64()
        .context("no count")?;
    Ok(format!("{:.0} scenarios a second  [{}]", scenarios / f64::from(SECONDS), subject.join(" ")))
}
