//! Files that replace their earlier version only once they are complete.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::TempPath;

use crate::record;

pub(crate) struct Output {
    file: BufWriter<File>,
    /// `None` for a device or a pipe, which is written in place.
    draft: Option<TempPath>,
    path: PathBuf,
}

impl Output {
    pub(crate) fn create(path: &Path) -> Result<Output> {
        ensure!(!record::is_in(path), "{} is a GC record, and stays as it is; name another output", path.display());
        let open = || {
            if path.exists() && !path.is_file() {
                return Ok(Output { file: BufWriter::new(File::create(path)?), draft: None, path: path.to_owned() });
            }
            let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
            let folder = fs::canonicalize(path.parent().unwrap_or(&path))?;
            let draft = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
            let (file, draft) = draft.into_parts();
            io::Result::Ok(Output { file: BufWriter::new(file), draft: Some(draft), path })
        };
        open().with_context(|| format!("cannot write {}", path.display()))
    }

    /// Writes the last of the content, and puts the file in place.
    pub(crate) fn finish(mut self, rest: &[u8]) -> Result<()> {
        let written = self.file.write_all(rest).and_then(|()| self.file.flush());
        written
            .and_then(|()| self.draft.map_or(Ok(()), |draft| Ok(draft.persist(&self.path)?)))
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
