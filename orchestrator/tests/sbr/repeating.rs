//! Folders that repeat after a move, without the author's files or paths.

use crate::harness::{Sandbox, read};
use crate::programs::{EXAMPLES, PYTHON};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

const SMALL: &str = "-n 2 --broadcasts 1 --seed 1";
const CHANGED: &str = "the program has changed";

/// A sandbox with the Bracha example as `src/node.py`, beside a file that no command names.
fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("src")).unwrap();
    fs::copy(format!("{EXAMPLES}/bracha.py"), sandbox.path("src/node.py")).unwrap();
    fs::write(sandbox.path("src/private.txt"), "not for the reviewer").unwrap();
    sandbox
}

/// The text of every file below `path`, and the target of every link.
fn all_text(path: &Path) -> String {
    match (fs::read_link(path), fs::read_dir(path)) {
        (Ok(target), _) => target.display().to_string(),
        (_, Ok(files)) => files.map(|file| all_text(&file.unwrap().path())).collect(),
        _ => String::from_utf8_lossy(&fs::read(path).unwrap()).into(),
    }
}

/// Moves `out` to a new sandbox as `got`, and deletes all that the author had.
fn hand_over(author: Sandbox) -> Sandbox {
    let reviewer = Sandbox::new();
    fs::rename(author.path("out"), reviewer.path("got")).unwrap();
    drop(author);
    reviewer
}

#[track_caller]
fn assert_shows_nothing_private(author: &Sandbox) {
    let (text, home) = (all_text(&author.path("out")), author.path("src"));
    let home = home.parent().unwrap().file_name().unwrap().to_str().unwrap();
    assert!(!text.contains(home) && !text.contains("not for the reviewer"));
}

#[test]
fn a_run_says_that_its_program_has_changed_and_repeats_from_its_copy() {
    let author = project();
    author.sbr(
        &format!("sim {SMALL} --program '{} node.py' --program-dir src --out out", *PYTHON),
        0,
    );
    assert_shows_nothing_private(&author);
    assert_eq!(fs::read_dir(author.path("out/program")).unwrap().count(), 1);
    let first = author.results("out").text("deliveries.csv");

    let script = author.path("src/node.py");
    fs::write(&script, read(&script) + "# edited\n").unwrap();
    let output = author.sbr("sim out/experiment.toml", 0);
    assert!(output.stderr.contains(CHANGED) && output.stderr.contains("(node.py)"), "{output}");

    // The reviewer's own file of that name is not taken for the author's.
    let reviewer = hand_over(author);
    fs::create_dir(reviewer.path("src")).unwrap();
    fs::write(reviewer.path("src/node.py"), "raise SystemExit(1)").unwrap();
    let output = reviewer.sbr("sim got/experiment.toml --out again", 0);
    assert!(output.stderr.contains("running `") && !output.stderr.contains(CHANGED), "{output}");
    assert_eq!(reviewer.results("again").text("deliveries.csv"), first);
}

#[test]
fn trials_carry_an_executable_and_files_from_outside_its_folder() {
    let author = project();
    let start = format!("#!/bin/sh\nexec {} \"${{1#--node=}}\"\n", *PYTHON);
    fs::write(author.path("start"), start).unwrap();
    fs::set_permissions(author.path("start"), fs::Permissions::from_mode(0o755)).unwrap();
    let command = format!("../start --node={}", author.path("src/node.py").display());
    author.sbr(
        &format!("sim {SMALL} --trials 1 --program '{command}' --program-dir src --out out"),
        0,
    );
    let output = hand_over(author).sbr("sim got/experiment.toml", 0);
    assert!(!output.stderr.contains(CHANGED), "{output}");
}

#[test]
fn what_is_not_copied_is_named_and_the_run_still_repeats_in_place() {
    let author = project();
    fs::File::create(author.path("src/large.bin")).unwrap().set_len(33 << 20).unwrap();
    let python = PYTHON.split('"').nth(1).unwrap();
    std::os::unix::fs::symlink(python, author.path("src/python")).unwrap();
    let command = "./python -S node.py large.bin";
    let output =
        author.sbr(&format!("sim {SMALL} --program '{command}' --program-dir src --out out"), 0);
    assert!(output.stderr.contains("large.bin was not copied: the limit is 32 MiB"), "{output}");
    assert!(output.stderr.contains("./python was not copied: it is an interpreter"), "{output}");
    assert_eq!(fs::read_dir(author.path("out/program")).unwrap().count(), 1);
    fs::write(author.path("src/large.bin"), "other").unwrap();
    assert!(author.sbr("sim out/experiment.toml", 0).stderr.contains("(large.bin)"));
}

#[test]
fn a_moved_sweep_resumes_and_repeats_from_its_own_folder() {
    let author = project();
    fs::create_dir(author.path("plans")).unwrap();
    fs::write(author.path("rtt.csv"), "region,a,b\na,2,40\nb,40,2\n").unwrap();
    let file = format!(
        "out = {:?}\nnodes = 2\nclock = 'virtual'\nprogram = '{} node.py'\nprogram-dir = '../src'\n\
         fault = 'latency-matrix ../rtt.csv'\n[grid]\nengine = ['sim', 'run']\n",
        author.path("out"),
        *PYTHON
    );
    fs::write(author.path("plans/wan.toml"), file).unwrap();
    author.sbr("sweep plans/wan.toml", 0);
    assert_shows_nothing_private(&author);
    let table = read(author.path("out/results.csv"));

    let reviewer = hand_over(author);
    let output = reviewer.sbr("sweep got/sweep.toml", 0);
    assert!(output.stderr.contains("resuming: 2 of 2"), "{output}");
    reviewer.sbr("sweep got/sweep.toml --out again", 0);
    assert_eq!(read(reviewer.path("again/results.csv")), table);
    reviewer.sbr("sim got/runs/0002/seed-1/experiment.toml", 0);

    // The repeat is as whole as the first, and a file of the user's own is never replaced.
    fs::remove_dir_all(reviewer.path("got")).unwrap();
    assert!(reviewer.sbr("sweep again/sweep.toml", 0).stderr.contains("resuming: 2 of 2"));
    let own = "engine = 'bounds'\n[grid]\nnodes = [8]";
    fs::write(reviewer.path("s.toml"), own).unwrap();
    reviewer.sbr("sweep s.toml --out old", 0);
    fs::write(reviewer.path("old/sweep.toml"), own).unwrap();
    reviewer.sbr("sweep s.toml --out old", 0);
    assert_eq!(read(reviewer.path("old/sweep.toml")), own);
}
