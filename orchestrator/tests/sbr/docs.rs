//! Runs the commands of the README and of the pages that teach, as a reader would.

use crate::harness::{Sandbox, read};
use std::fs;
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// The commands of a page's `sh` blocks, each with the exit status that its comment states, or 0.
fn commands(page: &str) -> Vec<(String, i32)> {
    let mut commands = Vec::new();
    for block in page.split("```sh\n").skip(1) {
        let mut lines = block.lines().take_while(|line| *line != "```");
        while let Some(line) = lines.next() {
            let status = line
                .split_once("# exits with ")
                .map_or(0, |(_, status)| status[..1].parse().unwrap());
            let mut command = line.to_owned();
            if line.ends_with("<<'EOF'") {
                command.extend(
                    lines
                        .by_ref()
                        .take_while(|line| *line != "EOF")
                        .chain(["EOF"])
                        .map(|line| format!("\n{line}")),
                );
            }
            commands.push((command, status));
        }
    }
    commands
}

/// Follows a page in an empty folder, except for the commands that have any of the `skipped` words.
/// Each line of its `text` blocks that begins with one of `quoted` must have been printed.
fn follow(name: &str, skipped: &[&str], quoted: &[&str]) -> Sandbox {
    let (page, sandbox, mut printed) =
        (read(format!("{ROOT}/{name}")), Sandbox::new(), String::new());
    // make finds the binary under test where it would have built its own.
    fs::create_dir_all(sandbox.path("target/release")).unwrap();
    symlink(env!("CARGO_BIN_EXE_sbr"), sandbox.path("target/release/sbr")).unwrap();
    for file in ["Makefile", "experiments"] {
        symlink(format!("{ROOT}/{file}"), sandbox.path(file)).unwrap();
    }
    let path =
        format!("{}:{}", sandbox.path("target/release").display(), std::env::var("PATH").unwrap());
    let mut commands = commands(&page);
    commands.retain(|(command, _)| !skipped.iter().any(|word| command.contains(word)));
    assert!(commands.len() >= 3, "{name} has hardly a command");
    for (command, status) in commands {
        let mut shell = Command::new("sh");
        shell.args(["-c", &command]).current_dir(sandbox.path("")).stdin(Stdio::null());
        let output = shell
            .env("PATH", &path)
            .env("CARGO", "true")
            .env_remove("CARGO_TARGET_DIR")
            .output()
            .unwrap();
        let [stdout, stderr] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        assert_eq!(output.status.code(), Some(status), "{name}: {command}\n{stdout}\n{stderr}");
        printed += &stdout;
    }
    for line in page.lines().filter(|line| quoted.iter().any(|start| line.starts_with(start))) {
        assert!(
            printed.contains(line),
            "{name} shows `{line}`, but its commands printed\n{printed}"
        );
    }
    sandbox
}

#[test]
#[ignore = "slow"]
fn slow_the_tutorial_ends_with_a_plot() {
    let sandbox = follow("docs/tutorial.md", &[], &["verdict  "]);
    assert!(read(sandbox.path("plot/failures.svg")).contains("<path"));
}

#[test]
fn the_pages_on_searching_and_on_clocks_do_what_they_say() {
    follow("docs/search.md", &[], &["FOUND", "  1. ", "  9. "]);
    follow("docs/clock.md", &[], &[]);
}

#[test]
fn the_page_on_traces_finds_the_lost_message() {
    follow("docs/trace.md", &[], &["violation ", "sent_us,", "1000,", "2000,", "3000,"]);
}

/// `make test` is this suite, and the tests on Slurm cover `--hosts`.
#[test]
#[ignore = "starts 512 processes"]
fn the_readme_does_what_it_says() {
    let sandbox = follow("README.md", &["make test", "cargo install", "--hosts"], &[]);
    let page = read(format!("{ROOT}/README.md"));
    let (_, headline) = page.split_once("median latency of **").unwrap();
    let headline: f64 = headline.split_once(" ms").unwrap().0.parse().unwrap();
    // The folders' names begin with the time, so the first is that of `make experiment`.
    let folders = fs::read_dir(sandbox.path("results")).unwrap().map(|it| it.unwrap().path());
    let summary = read(folders.min().unwrap().join("summary.json"));
    let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
    let median = summary["latency"]["p50_ms"].as_f64().unwrap();
    // The seed is random. Its effect has a standard deviation of about 1 ms.
    assert!((median - headline).abs() < 8.0, "the README says {headline} ms, the run {median}");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(format!("{ROOT}/docs")).unwrap().map(|file| file.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|it| it == "md"));
    let anchor = |heading: &str| -> String {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&c| c.is_alphanumeric() || c == '-' || c == '_').collect()
    };
    let mut broken = Vec::new();
    for page in pages.chain([format!("{ROOT}/README.md").into()]) {
        let text = read(&page);
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| Some(rest.split_once(')')?.0))
            .filter(|link| !link.contains("://"))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                read(&target).lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !target.exists() || !heading.is_empty() && !has_heading() {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

/// Other tests, and `.ci/run_analysis.py`, run these files.
#[test]
fn the_programs_on_a_page_are_the_files_that_it_links() {
    for (page, language, file) in [
        ("library.md", "rust", "library/chat.rs"),
        ("programs.md", "python", "first-node/node.py"),
        ("results.md", "python", "analysis/latency.py"),
        ("results.md", "sql", "analysis/queries.sql"),
        ("results.md", "sh", "analysis/queries.sh"),
    ] {
        let (text, program) =
            (read(format!("{ROOT}/docs/{page}")), read(format!("{ROOT}/examples/{file}")));
        assert!(text.contains(&format!("](../examples/{file})")), "{page} does not link {file}");
        assert!(text.contains(&format!("```{language}\n{program}```")), "{page} is not {file}");
    }
}

#[test]
fn the_index_lists_every_page() {
    let index = read(format!("{ROOT}/docs/README.md"));
    for file in fs::read_dir(format!("{ROOT}/docs")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        let is_page = name.ends_with(".md") && name != "README.md";
        assert!(!is_page || index.contains(&format!("]({name})")), "{name} is missing");
    }
}
