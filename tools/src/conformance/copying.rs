//! Bringing a copy of a folder up to date.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::symlink;
use std::path::Path;

/// What to do with files that only the copy has.
#[derive(Clone, Copy, PartialEq)]
pub enum Extras {
    /// Remove them, and replace every file that differs from the original.
    Remove,
    /// Keep them, and every other file that the copy has already.
    Keep,
}

/// Gives `copy` the files of `original` with their times, by which jtreg decides what to compile.
pub fn synchronize(original: &Path, copy: &Path, extras: Extras) -> io::Result<()> {
    fs::create_dir_all(copy)?;
    if extras == Extras::Remove {
        for entry in fs::read_dir(copy)? {
            let entry = entry?;
            let ours = entry.metadata()?;
            let is_current = original.join(entry.file_name()).symlink_metadata().is_ok_and(|theirs| {
                let stamp = |file: &fs::Metadata| file.is_file().then(|| (file.len(), file.modified().ok()));
                ours.file_type() == theirs.file_type() && stamp(&ours) == stamp(&theirs)
            });
            match (is_current, ours.is_dir()) {
                (true, _) => {}
                (false, true) => fs::remove_dir_all(entry.path())?,
                (false, false) => fs::remove_file(entry.path())?,
            }
        }
    }
    for entry in fs::read_dir(original)? {
        let entry = entry?;
        let (from, to, kind) = (entry.path(), copy.join(entry.file_name()), entry.file_type()?);
        if kind.is_dir() {
            synchronize(&from, &to, extras)?;
        } else if to.symlink_metadata().is_ok() {
            continue;
        } else if kind.is_symlink() {
            symlink(fs::read_link(from)?, to)?;
        } else if kind.is_file() && (extras == Extras::Keep || fs::hard_link(&from, &to).is_err()) {
            fs::copy(&from, &to)?;
            File::open(to)?.set_modified(entry.metadata()?.modified()?)?;
        }
    }
    Ok(())
}
