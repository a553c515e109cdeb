//! A program that is slow to start, or cannot.

use super::Program;
use crate::harness::{QUICK, Sandbox};
use std::fs;

/// An example that runs `statement` before it reads its input.
fn after(example: &str, statement: &str) -> Program {
    Program::edited(
        example,
        &[(
            "def main() -> None:",
            &format!("def main() -> None:\n    import os, time; {statement}"),
        )],
    )
}

#[test]
fn every_command_takes_a_start_timeout() {
    let never = after("bracha.py", "time.sleep(100)");
    let file = format!("program = '{}'\nstart-timeout = '300ms'", never.command);
    fs::write(never.sandbox.path("slow.toml"), &file).unwrap();
    fs::write(never.sandbox.path("grid.toml"), file + "\n[grid]\nnodes = [4]").unwrap();
    for command in ["run slow.toml", "sim slow.toml", "search slow.toml", "sweep grid.toml"] {
        let flag = never.sandbox.sbr(&format!("{command} --start-timeout 0.2"), 2);
        assert!(flag.stderr.contains("for 0.2 s; --start-timeout allows more"), "{flag}");
    }
    let key = never.sandbox.sbr("sweep grid.toml", 2);
    assert!(key.stderr.contains("for 0.3 s") && !key.stderr.contains("Maelstrom"), "{key}");
}

#[test]
#[ignore = "waits for a start that is longer than a hang"]
fn a_slow_start_is_explained_and_waited_for() {
    let slow = after("gossip.py", "print('building', file=sys.stderr, flush=True); time.sleep(11)");
    let output = slow.sandbox.sbr(&slow.args(&format!("run {QUICK}")), 0);
    for word in ["waiting up to 60 s", "building", "waiting for 5 nodes to answer `init`"] {
        assert!(output.stderr.contains(word), "{output}");
    }
}

#[test]
fn a_failure_of_the_first_process_alone_is_not_blamed_on_the_keys() {
    let once =
        after("gossip.py", "os.path.exists('built') or os.mkdir('built') or sys.exit('no luck')");
    let output = once.sandbox.sbr(&once.args(&format!("run {QUICK}")), 2);
    assert!(output.stderr.contains("no luck") && !output.stderr.contains("Maelstrom"), "{output}");
}

#[test]
fn a_script_that_cannot_start_is_told_why() {
    for (script, command, cause) in [
        (r"#!/bin/sh\r\nexit\r\n", "./node", "Windows line ends"),
        (r"#!/usr/bin/env python3\r\npass\r\n", "./node", "Windows line ends"),
        (r"cd .\r\nexit 1\r\n", "sh node", "Windows line ends"),
        (r"\357\273\277#!/bin/sh\nexit\n", "./node", "byte-order mark"),
        (r"\377\376#\0!\0", "./node", "byte-order mark"),
        (r"exit\n", "./node", "no `#!` line"),
        (r"\177ELF\0\0", "./node", "another system"),
    ] {
        let setup = format!("printf '{script}' > node && chmod +x node");
        let sandbox = Sandbox::new();
        let output = sandbox.start_after(&setup, &format!("run --program '{command}'")).finish(2);
        assert!(output.stderr.contains(cause), "{script}: {output}");
    }
}
