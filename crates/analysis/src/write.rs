//! Writes deliveries.csv and summary.json.

use crate::Summary;
use crate::caveats::RunFiles;
use crate::timeline::DeliverLine;
use sbr_format::text::printable;
use sbr_format::{Folder, atomic, micros};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// A row for each delivery of any node, by sender, number, node and time.
pub(crate) fn deliveries(folder: &Folder, run: &RunFiles) -> Result<(), String> {
    replace(&folder.deliveries(), |file| {
        let mut csv = csv::Writer::from_writer(file);
        csv.write_record(["node", "role", "sender", "seq", "digest", "latency_ms", "t_us"])?;
        for (id, timeline) in &run.evidence.timelines {
            for DeliverLine { node, digest, time, latency } in timeline.deliveries() {
                let role = run.faults.roles.of(node);
                let latency_ms =
                    latency.map(micros).map(|us| format!("{}.{:03}", us / 1000, us % 1000));
                csv.serialize((
                    node.get(),
                    role,
                    id.sender.get(),
                    id.seq,
                    digest,
                    latency_ms,
                    time,
                ))?;
            }
        }
        csv.flush()
    })
}

pub(crate) fn summary(folder: &Folder, summary: &Summary) -> Result<(), String> {
    replace(&folder.summary(), |file| {
        let mut out = BufWriter::new(file);
        serde_json::to_writer_pretty(&mut out, summary)?;
        out.write_all(b"\n")?;
        out.flush()
    })
}

fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> Result<(), String> {
    let written = atomic::write_with(path, atomic::ORDINARY, fill);
    written.map(drop).map_err(|error| printable(&error.to_string()))
}
