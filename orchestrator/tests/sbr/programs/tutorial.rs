//! Follows docs/programs.md as a reader does: writes its file, makes its edits and runs its commands.

use super::{EXAMPLES, PYTHON, broken, payloads, replace_once};
use crate::harness::{Sandbox, read};
use std::fs;

fn apply(source: &str, hunk: &str) -> String {
    let side = |without| -> String {
        let lines = hunk.lines().filter(|line| !line.starts_with(without));
        lines.map(|line| format!("\n{}", &line[1..])).collect()
    };
    replace_once(source, &side('+'), &side('-'))
}

#[test]
#[ignore = "slow"]
fn slow_each_step_of_the_tutorial_has_the_verdict_that_it_says() {
    let page = read(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/programs.md"));
    let (sandbox, mut source, mut runs) = (Sandbox::new(), String::new(), 0);
    fs::copy(format!("{EXAMPLES}/{}", payloads::EXAMPLE), sandbox.path(payloads::EXAMPLE)).unwrap();
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("python", text) => source = text.into(),
            ("diff", hunks) => source = hunks.split("@@\n").fold(source, |s, hunk| apply(&s, hunk)),
            ("sh", commands) => {
                fs::write(sandbox.path("node.py"), &source).unwrap();
                for line in commands.lines() {
                    let (args, verdict) = line["sbr ".len()..].split_once(" # ").unwrap();
                    let (args, breaks) =
                        (args.replace("python3", &PYTHON), verdict.strip_prefix("breaks "));
                    runs += 1;
                    sandbox.sbr(&format!("{args} --seed 7 --out {runs}"), breaks.is_some().into());
                    if let Some(property) = breaks {
                        let broken = broken(&sandbox.results(&runs.to_string()));
                        assert!(broken.contains(&property.into()), "{line}: {broken:?}");
                    }
                }
            }
            _ => {}
        }
    }
    assert_eq!(runs, 11);
}
