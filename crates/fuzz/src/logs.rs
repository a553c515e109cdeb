//! A results folder, through the checker and the report.
//!
//! An input is the folder's files in the order of [`files`], with a form feed between them. An
//! empty one is missing.

use crate::assert_printable;
use sbr_analysis::{CheckedRun, Verdict, read};
use sbr_chaos::{Adversary, Fault};
use sbr_format::trace::{TraceFile, TracePlan};
use sbr_format::{End, Folder, Guarantee, LoadSample, Moment};
use sbr_protocol::{NodeId, Protocol};
use sbr_report::{Details, Report, compare};
use sbr_scenario::{Scenario, Senders};
use sbr_sim::{Recorder, Simulation};
use std::fs;
use std::path::PathBuf;
use tempfile::TempDir;

const BETWEEN_FILES: u8 = 0x0c;

/// A marker that is put in users' text, and must never reach the page as markup.
const MARKUP: &str = "<blink>";

fn files(folder: &Folder) -> impl Iterator<Item = PathBuf> {
    let run = [folder.manifest(), folder.outcome(), folder.experiment()];
    let logs = [folder.faults(), folder.load(), folder.events()];
    let nodes = NodeId::all(4).map(|node| folder.node_log(node));
    run.into_iter().chain(logs).chain(nodes).chain([folder.messages()])
}

fn empty_folder() -> (TempDir, Folder) {
    let dir = TempDir::new().unwrap();
    let folder = Folder::new(dir.path());
    fs::create_dir(folder.nodes()).unwrap();
    (dir, folder)
}

/// Any folder gives a refusal or a page, users' text stays text, and only a quiet run holds.
pub(crate) fn check(input: &[u8]) -> bool {
    let (_dir, folder) = empty_folder();
    for (path, bytes) in files(&folder).zip(input.split(|&byte| byte == BETWEEN_FILES)) {
        if !bytes.is_empty() {
            fs::write(path, bytes).unwrap();
        }
    }
    // Looking for a million logs is legal, and would take up all the time.
    if read::manifest(&folder).is_ok_and(|manifest| manifest.nodes > 100) {
        return false;
    }
    let mut details = Details::default();
    let Ok(mut run) =
        CheckedRun::read(&folder, &mut details).inspect_err(|why| assert_printable(why))
    else {
        return false;
    };
    run.save();
    let report = Report::of(&run, details);
    assert_printable(&run.summary);
    assert_eq!(run.summary.write_error, None);
    if run.summary.verdict == Verdict::Holds {
        let end = read::outcome(&folder).unwrap().end;
        assert!(end == End::Quiet || end == End::Settled && run.summary.protocol.is_program());
    }
    for page in [report.html(), compare(&[report, Report::read(&folder).unwrap()])] {
        assert!(!page.contains(MARKUP));
    }
    true
}

fn simulate(protocol: Protocol, adversary: Adversary, fault: &str, combined: bool) -> Vec<u8> {
    let mut scenario = Scenario::new(crate::messages::config(protocol), 1);
    (scenario.byzantine, scenario.adversary, scenario.senders) = (1, adversary, Senders::Any);
    (scenario.broadcasts, scenario.faults) = (2, vec![Fault::parse(fault, 4).unwrap()]);
    let mut manifest = scenario.manifest();
    (manifest.name, manifest.combined_log) = (MARKUP.into(), combined);
    (manifest.net, manifest.bounds) = ("proxy".into(), Some(Guarantee::default()));

    let (_dir, folder) = empty_folder();
    let mut recorder = Recorder::new(&folder, &manifest, &|_| true);
    let plan = TracePlan { nodes: None, limit: 50 };
    recorder.trace = Some(TraceFile::create(&folder, &plan).unwrap());
    let mut outcome = Simulation::new(&scenario, 1 << 20).trace(Some(&plan)).run(&mut recorder);
    outcome.trace = recorder.trace.as_ref().map(TraceFile::extent);
    recorder.flush().unwrap();
    let load = |us| {
        let sample = LoadSample { time: Moment::from_micros(us), host: 0.9, proxy: Some(0.5) };
        serde_json::to_string(&sample).unwrap() + "\n"
    };
    for (path, text) in [
        (folder.manifest(), serde_json::to_string(&manifest).unwrap()),
        (folder.outcome(), serde_json::to_string(&outcome).unwrap()),
        (folder.experiment(), format!("rate = 1.0\npayload = '256B'\nfault = ['{fault}']\n")),
        (folder.load(), [1_000, 10_000, 1_000_000, 2_000_000].map(load).concat()),
    ] {
        fs::write(path, text).unwrap();
    }
    Vec::from_iter(files(&folder).map(|path| fs::read(path).unwrap_or_default()))
        .join(&BETWEEN_FILES)
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    vec![
        simulate(Protocol::Contagion, "forge".parse().unwrap(), "delay 5ms for=1s", false),
        simulate(Protocol::Bracha, Adversary::NONE, "partition 0-1 for=1s", true),
        simulate(Protocol::Murmur, "equivocate".parse().unwrap(), "kill 2 at=0.5s", false),
        simulate(Protocol::Sieve, Adversary::SILENT, "drop 30%", true),
    ]
}
