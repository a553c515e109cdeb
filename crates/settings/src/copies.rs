//! Copies of the files that a program's command names, which let a folder of results repeat elsewhere.

use sbr_format::atomic;
use sbr_format::text::printable;
use sbr_scenario::Program;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

/// The most bytes that are copied for a program and its Byzantine nodes' own.
const MOST_COPIED: u64 = 32 << 20;

/// How much of one file is hashed.
const MOST_HASHED: u64 = 1 << 30;

/// The endings of files that an interpreter runs.
const SCRIPTS: [&str; 12] =
    ["py", "js", "mjs", "cjs", "ts", "rb", "pl", "sh", "lua", "php", "jar", "exs"];

/// Interpreters that a project may keep in its own folder, beside Python.
const INTERPRETERS: [&str; 11] =
    ["node", "deno", "bun", "pypy3", "ruby", "perl", "sh", "bash", "lua", "php", "java"];

/// The names of the folders in which tools are installed.
const TOOL_FOLDERS: [&str; 4] = ["bin", "sbin", "libexec", "shims"];

/// The BLAKE3 hash of a file, if it is a regular one and can be read.
pub fn hash_of_file(path: &Path) -> Option<String> {
    // Opening a FIFO would block.
    let file = path.is_file().then(|| File::open(path))?.ok()?.take(MOST_HASHED);
    Some(blake3::Hasher::new().update_reader(file).ok()?.finalize().to_string())
}

/// The first 16 hex digits of a path's hash, which stand for the path without showing it.
pub(crate) fn hash_of_path(path: &Path) -> String {
    blake3::hash(path.as_os_str().as_encoded_bytes()).to_hex()[..16].into()
}

/// Whether a path stays below the folder in which it starts.
fn stays_inside(path: &Path) -> bool {
    path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
}

/// Where, in a folder of copies, the copy of what was `written` lies. It is never outside that folder.
pub(crate) fn place_of_copy(written: &str) -> PathBuf {
    let path = Path::new(written);
    if stays_inside(path) {
        return path.components().filter(|part| *part != Component::CurDir).collect();
    }
    // Files from one folder stay together, since one may import another.
    let folder = hash_of_path(path.parent().unwrap_or(path));
    Path::new("outside").join(folder).join(path.file_name().unwrap_or(OsStr::new("folder")))
}

/// What a word may name: itself, or the value of `--key=value`.
fn names_in(word: &str) -> impl Iterator<Item = &str> {
    [word].into_iter().chain(word.split_once('=').map(|(_, value)| value))
}

/// The files that a command names, as it writes them.
fn named_files(program: &Program) -> Vec<&str> {
    // A first word without a slash is looked up in PATH.
    let is_in_path = program.words.first().is_some_and(|word| !word.contains('/'));
    let words = program.words.iter().skip(is_in_path.into());
    let is_file = |name: &&str| program.dir.join(name).is_file();
    words.filter_map(|word| names_in(word).find(is_file)).collect()
}

fn is_one_of(part: Option<&OsStr>, names: &[&str]) -> bool {
    names.iter().any(|name| part == Some(name.as_ref()))
}

fn is_script(name: &str) -> bool {
    is_one_of(Path::new(name).extension(), &SCRIPTS)
}

/// Whether `name` is an interpreter, or another tool that is installed outside the program's folder.
fn is_tool(name: &str, precedes_script: bool, dir: &Path) -> bool {
    let Ok(path) = dir.join(name).canonicalize() else { return false };
    let is_executable = path.metadata().is_ok_and(|file| file.permissions().mode() & 0o111 != 0);
    let is_installed =
        !path.starts_with(dir) && is_one_of(path.parent().and_then(Path::file_name), &TOOL_FOLDERS);
    let is_python = path.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b"python"));
    // A user's own binary may well be called `node`, but it is then given no script.
    let runs_script = precedes_script && is_one_of(path.file_name(), &INTERPRETERS);
    is_executable && !is_script(name) && (is_installed || is_python || runs_script)
}

/// What became of the files that a command names.
#[derive(Clone, Debug, Default)]
pub(crate) struct Copied {
    /// Each file's hash, under the name that the command gives it. Interpreters are left out.
    pub(crate) hashes: BTreeMap<String, String>,
    /// Why the copies are not enough to run the command, if they are not.
    pub(crate) gaps: Vec<String>,
}

/// Copies the files that the program's commands name into `folder`, and no others.
pub(crate) fn copy_files(program: &Program, folder: &Path) -> Copied {
    let (mut copied, mut room) = (Copied::default(), MOST_COPIED);
    copy_named_files(program, "the command", folder, &mut copied, &mut room);
    if let Some(own) = program.of_byzantine() {
        copy_named_files(&own, "the Byzantine command", folder, &mut copied, &mut room);
    }
    copied
}

/// Adds the files of one command to `copied`. A gap's text calls that command `subject`.
fn copy_named_files(
    program: &Program,
    subject: &str,
    folder: &Path,
    copied: &mut Copied,
    room: &mut u64,
) {
    let (names, mut has_own_file) = (named_files(program), false);
    for (at, &name) in names.iter().enumerate() {
        if copied.hashes.contains_key(name) {
            has_own_file |= folder.join(place_of_copy(name)).is_file();
            continue;
        }
        let (from, shown) = (program.dir.join(name), printable(name));
        let precedes_script = names[at + 1..].iter().any(|later| is_script(later));
        let is_tool = is_tool(name, precedes_script, &program.dir);
        // A tool without a script may be the program itself, whose changes must be noticed.
        if !is_tool || !precedes_script {
            copied.hashes.extend(hash_of_file(&from).map(|hash| (name.into(), hash)));
        }
        if is_tool {
            // One with a full path is found from any folder.
            let gap = format!("{shown} was not copied: it is an interpreter or an installed tool");
            copied.gaps.extend(Path::new(name).is_relative().then_some(gap));
        } else {
            has_own_file = true;
            let to = folder.join(place_of_copy(name));
            if let Err(why) = copy(&from, &to, room) {
                // An earlier version must not pass for this one.
                if to.canonicalize().ok() != from.canonicalize().ok() {
                    let _ = fs::remove_file(to);
                }
                copied
                    .gaps
                    .push(format!("{shown} was not copied: {}", printable(&why.to_string())));
            }
        }
    }
    if !has_own_file && copied.gaps.is_empty() {
        copied.gaps.push(format!("{subject} names no file that could be copied"));
    }
}

/// Copies a file with its permissions, if it fits in `room`, and takes its size from that.
fn copy(from: &Path, to: &Path, room: &mut u64) -> io::Result<()> {
    let (file, mut bytes) = (File::open(from)?, Vec::new());
    let mode = file.metadata()?.permissions().mode() & 0o777;
    file.take(*room + 1).read_to_end(&mut bytes)?;
    let too_large = || io::Error::other(format!("the limit is {} MiB in all", MOST_COPIED >> 20));
    *room = room.checked_sub(bytes.len() as u64).ok_or_else(too_large)?;
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    atomic::write_with(to, mode, |mut file| file.write_all(&bytes)).map(drop)
}

/// For a program that runs in a folder of copies: makes each word that names a file elsewhere name its copy.
pub(crate) fn name_the_copies(program: &mut Program) {
    let of_copy = |word: &String| {
        let outside = names_in(word).filter(|name| !stays_inside(name.as_ref()));
        let mut copies = outside.map(|name| (name, place_of_copy(name)));
        match copies.find(|(_, copy)| program.dir.join(copy).is_file()) {
            Some((name, copy)) => format!("{}{}", &word[..word.len() - name.len()], copy.display()),
            None => word.clone(),
        }
    };
    let own = program.byzantine.as_mut().map(|own| (&mut own.command, &mut own.words));
    for (command, words) in [(&mut program.command, &mut program.words)].into_iter().chain(own) {
        let renamed = Vec::from_iter(words.iter().map(of_copy));
        if renamed != *words {
            (*command, *words) = (shell_words::join(&renamed), renamed);
        }
    }
}
