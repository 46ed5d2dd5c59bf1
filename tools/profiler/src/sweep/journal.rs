//! The measurements in a sweep's folder, one JSON line each, so that a sweep that was cut off or is widened goes on.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::trial::{Measurement, Outcome, Trial};

#[derive(Serialize, Deserialize)]
struct Entry {
    trial: String,
    #[serde(flatten)]
    measurement: Measurement,
}

pub(super) struct Journal {
    file: File,
    known: HashMap<String, Measurement>,
    /// The folder for each run's output and GC record.
    pub(super) logs: PathBuf,
    pub(super) reused: usize,
}

/// Names a trial by all that its result depends on. That includes when the VM, and each file that the command names,
/// last changed: a result from before a rebuild is of no use after it.
fn identify(trial: &Trial<'_>) -> String {
    let Trial { configuration, heap, repeat, arguments, .. } = trial;
    let files = arguments.iter().flat_map(std::env::split_paths).chain([configuration.program.clone()]);
    let changed = |file: PathBuf| {
        let modified = fs::metadata(file).ok().filter(fs::Metadata::is_file)?.modified().ok()?;
        Some(modified.duration_since(UNIX_EPOCH).ok()?.as_millis())
    };
    let changes: Vec<_> = files.filter_map(changed).collect();
    let (program, options) = (configuration.program.display(), &configuration.options);
    let environment = ["CLASSPATH", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"].map(std::env::var_os);
    format!("{environment:?} {program} {options:?} {arguments:?} heap {heap} repeat {repeat} changed {changes:?}")
}

impl Journal {
    pub(super) fn open(folder: &Path, resume: bool) -> Result<Journal> {
        let (logs, mut earlier) = (std::path::absolute(folder)?.join("logs"), Vec::new());
        let mut open = || {
            fs::create_dir_all(&logs)?;
            let mut file = File::options().read(true).append(true).create(true).open(folder.join("journal.jsonl"))?;
            file.read_to_end(&mut earlier).map(|_| file)
        };
        let mut file = open().with_context(|| format!("cannot write in {}", folder.display()))?;
        ensure!(file.try_lock().is_ok(), "another sweep is using {}; name another --out", folder.display());
        // A line that a kill cut short does not parse, and its trial runs again.
        if earlier.last().is_some_and(|&byte| byte != b'\n') {
            file.write_all(b"\n")?;
        }
        let lines = earlier.split(|&byte| byte == b'\n').filter(|_| resume);
        let entries = lines.filter_map(|line| serde_json::from_slice::<Entry>(line).ok());
        let known = entries.map(|entry| (entry.trial, entry.measurement)).collect();
        Ok(Journal { file, known, logs, reused: 0 })
    }

    /// The earlier measurement of `trial`, or a new one. A failure is tried again, and so is a timeout once the limit
    /// is higher.
    pub(super) fn measure(&mut self, trial: &Trial<'_>) -> Result<Measurement> {
        let name = identify(trial);
        let is_final = |earlier: &&Measurement| match earlier.outcome {
            Outcome::Ok | Outcome::OutOfMemory => true,
            Outcome::Timeout => earlier.wall_ms >= trial.timeout.as_millis() as f64,
            Outcome::Failed => false,
        };
        if let Some(earlier) = self.known.get(&name).filter(is_final) {
            self.reused += 1;
            return Ok(earlier.clone());
        }
        let entry = Entry { trial: name, measurement: trial.run(&self.logs)? };
        self.file.write_all((serde_json::to_string(&entry)? + "\n").as_bytes()).context("cannot write the journal")?;
        Ok(entry.measurement)
    }
}
