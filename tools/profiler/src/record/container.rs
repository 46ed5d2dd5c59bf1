//! Finds the files in a path: it may be a file, a folder, or a zip or tar archive, each perhaps compressed with gzip.

use std::fs::{self, File};
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result};
use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

/// Folders and archives within each other are followed so far.
const DEEPEST: usize = 6;
/// The length of a tar header, which has the latest of all magic numbers.
const START_BYTES: u64 = 512;
const TAR_MAGIC_OFFSET: usize = 257;

pub(super) trait Visitor {
    /// `start` is the first bytes of `content`.
    fn file(&mut self, name: &str, start: &[u8], content: &mut dyn Read) -> Result<()>;

    /// A file within a folder or an archive that cannot be opened.
    fn unreadable(&mut self, name: &str, reason: String);
}

/// The first bytes of `input`, and all of it again.
pub(super) fn peek(mut input: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    match input.by_ref().take(START_BYTES).read_to_end(&mut start) {
        // Compressed data that is cut short says so again when it is read on.
        Err(error) if error.kind() != ErrorKind::UnexpectedEof => Err(error),
        _ => Ok((start.clone(), Cursor::new(start).chain(input))),
    }
}

pub(super) fn is_zip(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06")
}

/// What macOS, Git and their kin add to a folder.
fn is_hidden(name: &str) -> bool {
    name.split('/').any(|part| part == "__MACOSX" || (part.starts_with('.') && part != "." && part != ".."))
}

/// `-` stands for standard input. A file within `path` gets the name `path/member`.
pub(super) fn walk(path: &Path, visitor: &mut dyn Visitor) -> Result<()> {
    let name = path.to_string_lossy();
    if path == Path::new("-") {
        walk_stream(&name, &mut io::stdin(), 0, visitor)
    } else if path.is_dir() {
        walk_folder(path, 0, visitor)
    } else {
        walk_stream(&name, &mut File::open(path)?, 0, visitor)
    }
}

fn walk_folder(folder: &Path, depth: usize, visitor: &mut dyn Visitor) -> Result<()> {
    let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.retain(|entry| !is_hidden(&entry.file_name().to_string_lossy()));
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        let name = path.to_string_lossy();
        if entry.file_type()?.is_dir() && depth < DEEPEST {
            walk_folder(&path, depth + 1, visitor).with_context(|| name.to_string())?;
        } else if !path.is_file() {
            visitor.unreadable(&name, "it is no ordinary file".to_owned());
        } else {
            match File::open(&path) {
                Ok(mut file) => walk_member(&name, &mut file, depth, visitor)?,
                Err(error) => visitor.unreadable(&name, error.to_string()),
            }
        }
    }
    Ok(())
}

fn walk_member(name: &str, input: &mut dyn Read, depth: usize, visitor: &mut dyn Visitor) -> Result<()> {
    walk_stream(name, input, depth + 1, visitor).with_context(|| name.to_owned())
}

pub(super) fn walk_stream(name: &str, input: &mut dyn Read, depth: usize, visitor: &mut dyn Visitor) -> Result<()> {
    let (start, mut input) = peek(input)?;
    if depth > DEEPEST {
        visitor.file(name, &start, &mut input)
    } else if start.starts_with(&[0x1f, 0x8b]) {
        walk_stream(name, &mut MultiGzDecoder::new(input), depth + 1, visitor)
    } else if is_zip(&start) {
        walk_zip(name, &mut input, depth, visitor)
    } else if start.get(TAR_MAGIC_OFFSET..).is_some_and(|magic| magic.starts_with(b"ustar")) {
        walk_tar(name, &mut input, depth, visitor)
    } else {
        visitor.file(name, &start, &mut input)
    }
}

fn walk_zip(name: &str, input: &mut dyn Read, depth: usize, visitor: &mut dyn Visitor) -> Result<()> {
    // A zip archive is read from its end, which a pipe or another archive does not allow.
    let mut copy = tempfile::tempfile().context(crate::SPILL_FAILED)?;
    io::copy(input, &mut copy)?;
    let mut archive = ZipArchive::new(copy).context("it is a zip archive that is damaged or cut short")?;
    for index in 0..archive.len() {
        let member = archive.name_for_index(index).unwrap_or_default();
        if member.ends_with('/') || is_hidden(member) {
            continue;
        }
        let member = format!("{name}/{member}");
        match archive.by_index(index) {
            Ok(mut file) => walk_member(&member, &mut file, depth, visitor)?,
            Err(error) => visitor.unreadable(&member, error.to_string()),
        }
    }
    Ok(())
}

fn walk_tar(name: &str, input: &mut dyn Read, depth: usize, visitor: &mut dyn Visitor) -> Result<()> {
    for entry in tar::Archive::new(input).entries()? {
        let mut entry = entry.context("it is a tar archive that is damaged or cut short")?;
        let member = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        if entry.header().entry_type().is_file() && !is_hidden(&member) {
            walk_member(&format!("{name}/{}", member.trim_start_matches("./")), &mut entry, depth, visitor)?;
        }
    }
    Ok(())
}
