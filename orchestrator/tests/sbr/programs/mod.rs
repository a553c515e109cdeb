//! Users' programs as nodes: the examples, and copies of them with a line changed.

mod adapter;
mod byzantine;
mod failures;
mod faults;
mod lifetime;
mod payloads;
mod replay;
mod saving;
mod search;
mod search_endings;
mod search_fairness;
mod search_garbling;
mod settling;
mod starting;
mod trace;
mod trials;
mod tutorial;
mod verdicts;

use crate::harness::{Results, Sandbox, read};
use std::fs;
use std::process::Command;
use std::sync::LazyLock;

pub(crate) const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/programs");

/// Byzantine nodes broadcast two values at once.
const TWINS: &str = "--sender byzantine --adversary equivocate";

/// For runs that wait in vain for a value.
const IMPATIENT: &str = "--settle 1s";

/// The interpreter itself: a version manager's wrapper takes longer to start than a node does.
pub(crate) static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let asked = Command::new("python3").args(["-c", "import sys; print(sys.executable)"]).output();
    let path = String::from_utf8(asked.expect("these tests need python3").stdout).unwrap();
    format!("\"{}\" -S", path.trim())
});

#[track_caller]
pub(crate) fn replace_once(text: &str, old: &str, new: &str) -> String {
    assert_eq!(text.matches(old).count(), 1, "{old:?} must stand once in\n{text}");
    text.replace(old, new)
}

/// A sandbox with a copy of an example.
struct Program {
    sandbox: Sandbox,
    command: String,
}

impl Program {
    fn new(example: &str) -> Self {
        Self::edited(example, &[])
    }

    #[track_caller]
    fn edited(example: &str, edits: &[(&str, &str)]) -> Self {
        let (sandbox, mut text) = (Sandbox::new(), read(format!("{EXAMPLES}/{example}")));
        for (old, new) in edits {
            text = replace_once(&text, old, new);
        }
        fs::write(sandbox.path(example), text).unwrap();
        let interpreter = if example.ends_with(".js") { "node" } else { &PYTHON };
        Self { sandbox, command: format!("{interpreter} {example}") }
    }

    /// `args` with the program, and with its results in `out`, which is cleared first.
    fn args(&self, args: &str) -> String {
        let _ = fs::remove_dir_all(self.sandbox.path("out"));
        format!("{args} --program '{}' --out out", self.command)
    }

    #[track_caller]
    fn play(&self, args: &str, status: i32) -> Results {
        self.sandbox.sbr(&self.args(args), status);
        self.sandbox.results("out")
    }

    /// Asserts that exactly these properties are violated.
    #[track_caller]
    fn assert_breaks(&self, args: &str, properties: &[&str]) -> Results {
        let results = self.play(args, 1);
        assert_eq!(broken(&results), properties, "{:#}", results.summary());
        results
    }
}

fn broken(results: &Results) -> Vec<String> {
    let summary = results.summary();
    let properties = summary["properties"].as_object().unwrap().iter();
    properties.filter(|(_, it)| it["verdict"] == "violated").map(|(name, _)| name.clone()).collect()
}

#[test]
fn every_example_is_listed_and_printed() {
    let sandbox = Sandbox::new();
    let list = sandbox.sbr("programs", 0).stdout;
    for file in fs::read_dir(EXAMPLES).unwrap().flatten().filter(|file| file.path().is_file()) {
        let name = file.file_name().into_string().unwrap();
        let row = list.lines().find(|row| row.starts_with(&format!("  {name} "))).expect(&name);
        assert!(row.contains(", in "), "{list}");
        assert_eq!(sandbox.sbr(&format!("programs {name}"), 0).stdout, read(file.path()));
    }
    sandbox.sbr("programs nonesuch", 2).assert_refusal("nonesuch");
}
