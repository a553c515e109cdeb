//! Copies the nodes' logs and standard error to the run as they grow, so that a lost host loses
//! little.

use anyhow::{Context, ensure};
use sbr_format::Folder;
use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};

const CHUNK: u64 = 256 << 10;

fn is_shipped(name: &str) -> bool {
    let (number, ending) = name.split_once('.').unwrap_or_default();
    number.bytes().all(|byte| byte.is_ascii_digit())
        && ["jsonl", "stderr", "twin.stderr"].contains(&ending)
}

/// How much of each file in a scratch folder has been sent.
#[derive(Default)]
pub(super) struct ShippedLogs(HashMap<String, u64>);

impl ShippedLogs {
    /// Calls `send` with each file's name and new bytes.
    pub(super) fn ship(
        &mut self,
        folder: &Folder,
        mut send: impl FnMut(&str, Vec<u8>),
    ) -> io::Result<()> {
        for entry in fs::read_dir(folder.nodes())? {
            let entry = entry?;
            let Some(name) = entry.file_name().into_string().ok().filter(|name| is_shipped(name))
            else {
                continue;
            };
            let (length, sent) = (entry.metadata()?.len(), self.0.entry(name.clone()).or_default());
            // A restarted node's standard error begins again.
            *sent = if length < *sent { 0 } else { *sent };
            while *sent < length {
                let (mut file, mut bytes) = (File::open(entry.path())?, Vec::new());
                file.seek(SeekFrom::Start(*sent))?;
                *sent += file.take(CHUNK).read_to_end(&mut bytes)?.max(1) as u64;
                send(&name, bytes);
            }
        }
        Ok(())
    }
}

/// Adds bytes to a file of the results folder.
pub(super) fn append(folder: &Folder, name: &str, bytes: &[u8]) -> anyhow::Result<()> {
    ensure!(is_shipped(name), "its agent sent a file that is no node's log");
    let path = folder.nodes().join(name);
    let written = File::options()
        .create(true)
        .append(true)
        .open(&path)
        .and_then(|mut file| file.write_all(bytes));
    written.with_context(|| format!("cannot write {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_byte_of_a_log_comes_home_once_and_nothing_else_does() {
        let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let [host, home] = folders.each_ref().map(|folder| Folder::new(folder.path()));
        [&host, &home].iter().for_each(|folder| fs::create_dir(folder.nodes()).unwrap());
        fs::write(host.nodes().join("0001.store"), "private").unwrap();
        let (mut shipped, long) = (ShippedLogs::default(), "x".repeat(600_000));
        for text in ["first", "", &long] {
            append(&host, "0001.jsonl", text.as_bytes()).unwrap();
            shipped.ship(&host, |name, bytes| append(&home, name, &bytes).unwrap()).unwrap();
        }
        assert_eq!(
            fs::read_to_string(home.nodes().join("0001.jsonl")).unwrap(),
            format!("first{long}")
        );
        assert!(append(&home, "../0001.jsonl", b"").is_err());
    }
}
