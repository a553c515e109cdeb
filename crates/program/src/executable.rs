//! Looks at a program's file to say why it does not start. The system's own errors mislead here: a
//! script with Windows line ends is "not found".

use crate::line::{UTF8_MARK, quoted};
use rustix::io::Errno;
use sbr_scenario::Program;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

const BYTE_ORDER_MARKS: [&[u8]; 3] = [UTF8_MARK, b"\xff\xfe", b"\xfe\xff"];

/// The interpreters that take a carriage return or a byte-order mark for a part of a word.
const SHELLS: [&str; 5] = ["sh", "bash", "dash", "ksh", "zsh"];

/// Why the system refused to start the program, as a phrase that follows "node 3".
pub(crate) fn explain_refusal(program: &Program, error: &io::Error) -> String {
    let name = program.words.first().map_or("", String::as_str);
    let line = find(program, name).and_then(|path| first_line(&path));
    let is_bad_format = Errno::from_io_error(error) == Some(Errno::NOEXEC);
    let is_missing = error.kind() == ErrorKind::NotFound;
    let why = match line {
        _ if error.kind() == ErrorKind::PermissionDenied => {
            format!("{error}; make it executable, or name its interpreter first")
        }
        None if is_missing && !program.dir.join(".").is_dir() => "its folder is missing".into(),
        None if is_missing && name.contains('/') => "there is no such file".into(),
        None if is_missing => "it is not in PATH. A file in the current folder needs ./".into(),
        Some(line) if is_missing || is_bad_format => match (flaw(&line), is_missing) {
            (Some(flaw), _) => format!("it {flaw}"),
            (None, true) if line.starts_with(b"#!") => {
                format!("the interpreter on its first line, {}, is missing", quoted(&line))
            }
            (None, true) => format!("{error}; the file exists, so its loader may be missing"),
            (None, false) if line.starts_with(b"#!") => {
                format!("{error}; its first line is {}", quoted(&line))
            }
            (None, false) if line.contains(&0) => {
                format!("{error}; it may be built for another system")
            }
            (None, false) => "it has no `#!` line; add one, or name its interpreter first".into(),
        },
        _ => error.to_string(),
    };
    format!("cannot start {}: {why}", quoted(name.as_bytes()))
}

/// What is wrong with the script of a program that died at once. `env` or a shell may start, and
/// only then fail on the script.
pub(crate) fn flaw_of_script(program: &Program) -> Option<String> {
    let (name, arguments) = program.words.split_first()?;
    let (script, path) = match SHELLS.contains(&name.rsplit('/').next()?) {
        true => arguments.first().map(|script| (script, program.dir.join(script)))?,
        false => (name, find(program, name)?),
    };
    let flaw = flaw(&first_line(&path)?)?;
    Some(format!("{} {flaw}", quoted(script.as_bytes())))
}

/// The damage by a Windows editor that a script's first line shows, if any.
fn flaw(line: &[u8]) -> Option<&'static str> {
    if BYTE_ORDER_MARKS.iter().any(|mark| line.starts_with(mark)) {
        Some("starts with a byte-order mark; save it as UTF-8 without one")
    } else if line.ends_with(b"\r") && !line.contains(&0) {
        Some("has Windows line ends (CRLF); save it with LF, as dos2unix does")
    } else {
        None
    }
}

/// The file that a command's first word names.
fn find(program: &Program, name: &str) -> Option<PathBuf> {
    if name.contains('/') {
        return Some(program.dir.join(name));
    }
    let folders = std::env::var_os("PATH")?;
    let mut paths = std::env::split_paths(&folders).map(|dir| program.dir.join(dir).join(name));
    paths.find(|path| path.is_file())
}

/// A file's first line, without its line feed. Only regular files are opened: a FIFO would block.
fn first_line(path: &Path) -> Option<Vec<u8>> {
    let mut start = Vec::new();
    path.is_file().then(|| File::open(path))?.ok()?.take(1024).read_to_end(&mut start).ok()?;
    start.split(|&byte| byte == b'\n').next().map(Vec::from)
}
