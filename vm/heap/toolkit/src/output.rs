//! The files that the heap writes, and its messages on standard error. No failure of either stops the program.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::HeapError;

/// A file that is written without a buffer, and given up with a warning at the first failure.
pub struct OutputFile {
    purpose: &'static str,
    path: PathBuf,
    file: Option<File>,
}

impl OutputFile {
    /// `%p` in the path stands for the process's id.
    pub fn create(purpose: &'static str, path: &Path) -> Result<Self, HeapError> {
        let expanded = path.to_str().map(|path| path.replace("%p", &std::process::id().to_string()));
        let path = expanded.map_or_else(|| path.to_owned(), PathBuf::from);
        match File::create(&path) {
            Ok(file) => Ok(Self { purpose, path, file: Some(file) }),
            Err(source) => Err(HeapError::File { purpose, path, source }),
        }
    }

    pub fn write(&mut self, text: &str) {
        if let Some(Err(error)) = self.file.as_mut().map(|file| file.write_all(text.as_bytes())) {
            let (purpose, path) = (self.purpose, self.path.display());
            print_error(&format!("Warning: could not write the {purpose} {path}, which ends here: {error}\n"));
            self.close();
        }
    }

    pub fn close(&mut self) {
        self.file = None;
    }
}

/// Writes to standard error, which may be closed.
pub fn print_error(text: &str) {
    let _nobody_listens = std::io::stderr().write_all(text.as_bytes());
}
