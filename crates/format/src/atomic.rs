//! Replaces a file so that a reader finds the old one or the new one, and never a part.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// The mode of an ordinary file: the umask decides who may read it.
pub const ORDINARY: u32 = 0o666;

/// Replaces `path` with an ordinary file that holds `content`. An error names the file.
pub fn write(path: &Path, content: impl AsRef<[u8]>) -> io::Result<()> {
    write_with(path, ORDINARY, |mut file| file.write_all(content.as_ref())).map(drop)
}

/// Lets `fill` write a draft beside `path`, and renames it. Gives the file, still open.
pub fn write_with(
    path: &Path,
    mode: u32,
    fill: impl FnOnce(&File) -> io::Result<()>,
) -> io::Result<File> {
    // Two commands may write one file at once, hence the pid. An old draft is a dead process's.
    let draft = path.with_added_extension(format!("{}.part", std::process::id()));
    let _ = fs::remove_file(&draft);
    let created = File::options().write(true).create_new(true).mode(mode).open(&draft);
    let filled = created.and_then(|file| fill(&file).map(|()| file));
    filled.and_then(|file| fs::rename(&draft, path).map(|()| file)).map_err(|error| {
        let _ = fs::remove_file(&draft);
        io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
    })
}
