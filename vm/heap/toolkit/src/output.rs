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
    /// Creates the file. `purpose` names it in messages, and `%p` in the path stands for the process's id.
    pub fn create(purpose: &'static str, path: &Path) -> Result<Self, HeapError> {
        let path = match path.to_str() {
            Some(text) => PathBuf::from(text.replace("%p", &std::process::id().to_string())),
            None => path.to_owned(),
        };
        match File::create(&path) {
            Ok(file) => Ok(Self { purpose, path, file: Some(file) }),
            Err(source) => Err(HeapError::File { purpose, path, source }),
        }
    }

    /// Appends the text, unless the file has been closed.
    pub fn write(&mut self, text: &str) {
        let Some(file) = &mut self.file else { return };
        if let Err(error) = file.write_all(text.as_bytes()) {
            let Self { purpose, path, .. } = self;
            print_error(&format!(
                "Warning: could not write the {purpose} {}, which ends here: {error}\n",
                path.display()
            ));
            self.close();
        }
    }

    /// Ends the file. Later writes do nothing.
    pub fn close(&mut self) {
        self.file = None;
    }
}

/// Writes to standard error, which may be closed.
pub fn print_error(text: &str) {
    let _nobody_listens = std::io::stderr().write_all(text.as_bytes());
}
