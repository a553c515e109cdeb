//! Which clock real processes follow, where the one that was asked for cannot serve.

use crate::{Experiment, values};
use anyhow::{Result, ensure};
use sbr_format::ClockKind;

pub(crate) fn read(text: &str) -> Result<ClockKind, String> {
    let mut clocks = [ClockKind::Wall, ClockKind::Virtual].into_iter();
    let found = clocks.find(|clock| clock.name().eq_ignore_ascii_case(text));
    found.ok_or_else(|| format!("\"{}\" is not one of wall, virtual", values::excerpt(text)))
}

impl Experiment {
    /// Makes [`clock`](Self::clock) one that real processes can follow. A file's virtual clock gives
    /// way with a warning, and a flag's is refused. A program's offers must be known by now.
    pub fn fit_clock(&mut self) -> Result<()> {
        if self.clock == ClockKind::Virtual
            && let Some(why) = self.hosts.map_or_else(
                || self.manifest(self.net.name()).needs_wall_clock(),
                |_| Some("the virtual clock is for one host"),
            )
        {
            ensure!(!self.clock_is_from_flag, "--clock: {why}; use --clock wall");
            self.clock = ClockKind::Wall;
            self.warnings.push(format!("this run uses the wall clock: {why}"));
        }
        Ok(())
    }
}
