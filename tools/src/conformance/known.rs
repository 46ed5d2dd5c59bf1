//! The file of known failures.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};

use super::suite::file_of;

#[derive(Default)]
pub struct KnownFailures {
    reasons: HashMap<String, String>,
}

impl KnownFailures {
    /// Each line has a test, white space, and the reason why it fails.
    pub fn read(path: &Path) -> Result<KnownFailures> {
        let entry = |line: String| {
            let (test, reason) = line
                .split_once(char::is_whitespace)
                .with_context(|| format!("{} gives no reason for {line}; add it on that line", path.display()))?;
            Ok((test.to_owned(), reason.trim().to_owned()))
        };
        Ok(KnownFailures { reasons: super::read_entries(path)?.into_iter().map(entry).collect::<Result<_>>()? })
    }

    /// An entry for a file covers all the tests in it.
    pub fn reason(&self, test: &str) -> Option<&str> {
        self.reasons.get(test).or_else(|| self.reasons.get(file_of(test))).map(String::as_str)
    }
}
