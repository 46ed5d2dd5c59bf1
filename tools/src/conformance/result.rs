//! One test's result, read from the log that jtreg writes for it.

use std::path::{Path, PathBuf};
use std::{fmt, fs};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::suite::Root;

/// What Cortado, Rust and HotSpot print as they go down.
const LAST_WORDS: &[&str] = &["Heap verification failed", " panicked at ", "A fatal error has been detected"];

/// A failed verification, a panic, and SIGILL, SIGABRT, SIGBUS, SIGFPE and SIGSEGV.
const CRASH_STATUSES: &[u8] = &[70, 101, 132, 134, 135, 136, 139];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Pass,
    Fail,
    Crash,
    Timeout,
    /// Selected by name, but ruled out by its own `@requires`, `@ignore` or `/manual`.
    Skip,
}

impl Outcome {
    pub fn is_failure(self) -> bool {
        !matches!(self, Outcome::Pass | Outcome::Skip)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TestResult {
    pub test: String,
    pub area: String,
    pub outcome: Outcome,
    /// jtreg's one-line verdict, or the VM's last words.
    pub detail: String,
    pub seconds: f64,
    pub log: Option<PathBuf>,
}

impl TestResult {
    pub fn skipped(root: &Root, test: &str) -> TestResult {
        let detail = "jtreg does not run this test on this VM".to_owned();
        let (area, test) = (root.area_of(test), root.name_of(test));
        TestResult { test, area, outcome: Outcome::Skip, detail, seconds: 0.0, log: None }
    }

    /// Reads the log of `test` in jtreg's work folder.
    pub fn read(root: &Root, test: &str, work: &Path) -> Result<TestResult> {
        let (file, id) = test.split_once('#').map_or((test, String::new()), |(file, id)| (file, format!("_{id}")));
        let log = work.join(format!("{}{id}.jtr", file.rsplit_once('.').map_or(file, |(stem, _)| stem)));
        let text = fs::read(&log).with_context(|| format!("cannot read jtreg's log {}", log.display()))?;
        let text = String::from_utf8_lossy(&text);
        let (outcome, detail) = classify(&text);
        let milliseconds = property(&text, "elapsed").split(' ').next().and_then(|number| number.parse().ok());
        let seconds = milliseconds.unwrap_or(0.0) / 1000.0;
        Ok(TestResult { test: root.name_of(test), area: root.area_of(test), outcome, detail, seconds, log: Some(log) })
    }
}

fn property<'a>(log: &'a str, key: &str) -> &'a str {
    log.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('=')).unwrap_or_default()
}

fn classify(log: &str) -> (Outcome, String) {
    let verdict = property(log, "execStatus").replace("\\\\", "\0").replace('\\', "").replace('\0', "\\");
    let verdict = verdict.trim().to_owned();
    let is_error = verdict.starts_with("Error");
    if verdict.starts_with("Passed") {
        (Outcome::Pass, verdict)
    } else if let Some(line) = log.lines().find(|line| LAST_WORDS.iter().any(|words| line.contains(words))) {
        (Outcome::Crash, line.trim().to_owned())
    } else if is_error && (verdict.contains("timed out") || verdict.contains("timeout")) {
        (Outcome::Timeout, verdict)
    } else if is_error && verdict.contains("Agent communication error")
        || CRASH_STATUSES.iter().any(|status| verdict.contains(&format!("[exit code: {status}]")))
    {
        (Outcome::Crash, verdict)
    } else {
        (Outcome::Fail, verdict)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crashes_and_timeouts_are_told_from_failures() {
        for (log, outcome) in [
            ("execStatus=Passed. Execution successful\nHeap verification failed", Outcome::Pass),
            ("execStatus=Failed. `main' threw exception\\: java.lang.Error\\: timed out", Outcome::Fail),
            ("execStatus=Failed. Unexpected exit from test [exit code\\: 1]", Outcome::Fail),
            ("execStatus=Failed. Unexpected exit from test [exit code\\: 139]", Outcome::Crash),
            ("execStatus=Error. Agent communication error\\: java.io.EOFException", Outcome::Crash),
            ("execStatus=Failed. child failed\n stderr: [thread 'main' panicked at a.rs:1", Outcome::Crash),
            ("execStatus=Error. Program `java' timed out (timeout set to 1000ms)", Outcome::Timeout),
            ("execStatus=Error. Agent error\\: java.lang.Exception\\: Agent 2 timed out", Outcome::Timeout),
        ] {
            assert_eq!(classify(log).0, outcome, "{log}");
        }
    }
}
