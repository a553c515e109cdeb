//! Writing to the user. Unlike `println!`, nothing here panics when a stream is closed.

use anyhow::Context;
use sbr_format::text::printable;
use std::fmt::Display;
use std::io::Write;

/// The width of text that goes to a file or a pipe.
const PLAIN_COLUMNS: usize = 100;

/// The width of the terminal on standard output.
pub(crate) fn columns() -> usize {
    let size = rustix::termios::tcgetwinsize(std::io::stdout()).ok();
    size.map(|size| size.ws_col.into()).filter(|&columns| columns > 0).unwrap_or(PLAIN_COLUMNS)
}

fn lines(text: impl Display) -> String {
    text.to_string().trim_end().split('\n').map(|line| printable(line) + "\n").collect()
}

/// Writes a command's result to standard output.
pub(crate) fn print(text: impl Display) -> anyhow::Result<()> {
    write(lines(text).as_bytes())
}

/// As [`print`], but to standard error if standard output is for `json` alone.
pub(crate) fn print_beside_json(text: impl Display, json: bool) -> anyhow::Result<()> {
    if !json {
        return print(text);
    }
    note(text);
    Ok(())
}

/// Writes a command's result to standard output as JSON.
pub(crate) fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    write((serde_json::to_string_pretty(value)? + "\n").as_bytes())
}

pub(crate) fn write(bytes: &[u8]) -> anyhow::Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).context("cannot write to standard output")
}

/// Writes progress to standard error. If that is closed, there is nobody left to tell.
pub(crate) fn note(text: impl Display) {
    let _ = std::io::stderr().write_all(lines(text).as_bytes());
}

pub(crate) fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

pub(crate) fn error(error: &anyhow::Error) {
    note(format_args!("error: {error:#}"));
}
