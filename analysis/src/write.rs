//! Writes deliveries.csv and summary.json.

use crate::Summary;
use crate::caveats::Run;
use crate::timeline::Delivery;
use sbr_format::Folder;
use sbr_format::text::printable;
use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// A row for each delivery of any node, by sender, number, node and time.
pub(crate) fn deliveries(folder: &Folder, run: &Run) -> Result<(), String> {
    replace(folder, &folder.deliveries(), |file| {
        let mut csv = csv::Writer::from_writer(file);
        csv.write_record(["node", "role", "sender", "seq", "digest", "latency_ms", "t_us"])?;
        for (id, timeline) in &run.evidence.timelines {
            for Delivery { node, digest, t_us, latency_us } in timeline.deliveries() {
                let role = run.faults.roles.of(node);
                let latency_ms = latency_us.map(|us| format!("{}.{:03}", us / 1000, us % 1000));
                csv.serialize((
                    node.get(),
                    role,
                    id.sender.get(),
                    id.seq,
                    digest,
                    latency_ms,
                    t_us,
                ))?;
            }
        }
        csv.flush()
    })
}

pub(crate) fn summary(folder: &Folder, summary: &Summary) -> Result<(), String> {
    replace(folder, &folder.summary(), |file| {
        let mut out = BufWriter::new(file);
        serde_json::to_writer_pretty(&mut out, summary)?;
        out.write_all(b"\n")?;
        out.flush()
    })
}

/// Writes beside `path` and renames, so that a reader finds the old file or the new, never a part.
fn replace(
    folder: &Folder,
    path: &Path,
    fill: impl FnOnce(&File) -> io::Result<()>,
) -> Result<(), String> {
    let attempt = || -> io::Result<()> {
        // As for any other file, the umask decides who may read it.
        let mode = Permissions::from_mode(0o666);
        let draft = tempfile::Builder::new().permissions(mode).tempfile_in(folder.root())?;
        fill(draft.as_file())?;
        draft.persist(path)?;
        Ok(())
    };
    attempt().map_err(|error| printable(&format!("cannot write {}: {error}", path.display())))
}
