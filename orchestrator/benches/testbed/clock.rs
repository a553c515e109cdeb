//! What the virtual clock costs.

use crate::run::Run;
use anyhow::Result;
use std::time::Instant;

/// Times the whole command on each clock, with its start-up and its checking. `more` are further
/// arguments, which may hold spaces.
pub(crate) fn cost(args: &str, more: &[&str]) -> Result<String> {
    let measure = |clock| -> Result<(f64, f64)> {
        let began = Instant::now();
        let run = Run::with_words(&format!("{args} --clock {clock}"), more)?;
        Ok((began.elapsed().as_secs_f64(), run.number("/latency/p50_ms")))
    };
    let ((virtual_s, virtual_ms), (wall_s, wall_ms)) = (measure("virtual")?, measure("wall")?);
    Ok(format!(
        "virtual {virtual_s:.1} s, wall {wall_s:.1} s: {:.2} times; median latency {virtual_ms:.1} ms, \
         wall {wall_ms:.1}  [{}]",
        virtual_s / wall_s,
        [&[args], more].concat().join(" ")
    ))
}
