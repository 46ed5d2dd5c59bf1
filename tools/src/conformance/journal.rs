//! Results as they come, one JSON line each, so that a run that was cut off can go on.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::result::TestResult;

pub struct Journal {
    file: File,
    earlier: HashMap<String, TestResult>,
}

impl Journal {
    /// `setting` describes what is under test. Results are carried over only from a run with the same.
    pub fn open(path: &Path, setting: &str, resume: bool) -> Result<Journal> {
        let header = serde_json::to_string(setting)?;
        let old = if resume { fs::read(path).unwrap_or_default() } else { Vec::new() };
        let old = String::from_utf8_lossy(&old);
        ensure!(
            old.lines().next().is_none_or(|line| line == header),
            "the last run in this work folder had another suite, VM or flags; start afresh, or name another --work"
        );
        if old.is_empty() {
            fs::write(path, header)?;
        }
        // A line that a kill cut short does not parse, and its test runs again.
        let results = old.lines().filter_map(|line| serde_json::from_str::<TestResult>(line).ok());
        let earlier = results.map(|result| (result.test.clone(), result)).collect();
        let mut file = File::options().append(true).open(path)?;
        file.write_all(b"\n")?;
        Ok(Journal { file, earlier })
    }

    pub fn earlier(&self, test: &str) -> Option<&TestResult> {
        self.earlier.get(test)
    }

    pub fn record(&mut self, result: &TestResult) -> Result<()> {
        self.file.write_all((serde_json::to_string(result)? + "\n").as_bytes()).context("cannot write the journal")
    }
}

#[cfg(test)]
mod tests {
    use super::super::suite::Root;
    use super::*;

    #[test]
    fn results_survive_a_cut_off_line_but_not_a_change_of_setting() {
        let work = tempfile::tempdir().unwrap();
        let path = work.path().join("journal");
        let root = Root { prefix: String::new(), folder: work.path().into(), selected: Vec::new() };
        let mut journal = Journal::open(&path, "one", true).unwrap();
        journal.record(&TestResult::skipped(&root, "A.java")).unwrap();
        journal.file.write_all(b"{\"test\":\"B.j").unwrap();
        Journal::open(&path, "one", true).unwrap().record(&TestResult::skipped(&root, "C.java")).unwrap();

        let journal = Journal::open(&path, "one", true).unwrap();
        assert_eq!(["A.java", "B.java", "C.java"].map(|test| journal.earlier(test).is_some()), [true, false, true]);
        assert!(Journal::open(&path, "two", true).is_err());
        assert!(Journal::open(&path, "two", false).unwrap().earlier("A.java").is_none());
    }
}
