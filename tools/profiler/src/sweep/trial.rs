//! One run of the Java command, and what is measured of it.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde::{Deserialize, Serialize};
use wait4::{ResUse, Wait4};

use super::setup::{Configuration, parse_size, show_size};
use crate::profile::{Profile, Selection};
use crate::record;
use crate::table::printable;
use crate::{megabytes, milliseconds};

/// What VMs say when the heap is too small for the program, or even for their own start.
const EXHAUSTION: [&str; 4] =
    ["outofmemoryerror", "too small", "gc triggered before vm initialization", "failed to allocate initial java heap"];

/// A log has described the heap within so many lines.
const LINES_AT_START: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Outcome {
    Ok,
    OutOfMemory,
    Timeout,
    Failed,
}

impl Outcome {
    pub(super) fn name(self) -> &'static str {
        match self {
            Outcome::Ok => "ok",
            Outcome::OutOfMemory => "out-of-memory",
            Outcome::Timeout => "timeout",
            Outcome::Failed => "failed",
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Measurement {
    pub(super) outcome: Outcome,
    pub(super) wall_ms: f64,
    pub(super) cpu_ms: f64,
    pub(super) peak_rss_mb: f64,
    pub(super) pauses: u64,
    pub(super) pause_ms: f64,
    pub(super) p99_pause_ms: f64,
    pub(super) max_pause_ms: f64,
    /// The part of `pause_ms` in which all threads stood still.
    pub(super) world_stopped_ms: f64,
    /// As far as the VM records it.
    pub(super) gc_cpu_ms: f64,
}

pub(super) struct Trial<'a> {
    pub(super) configuration: &'a Configuration,
    pub(super) heap: u64,
    pub(super) repeat: u32,
    pub(super) arguments: &'a [OsString],
    pub(super) timeout: Duration,
}

/// The last few kilobytes of a run's output.
pub(super) fn tail(path: &Path) -> String {
    let read = || {
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(1 << 14)))?;
        file.read_to_end(&mut bytes).map(|_| String::from_utf8_lossy(&bytes).into_owned())
    };
    read().unwrap_or_default()
}

/// The last lines of `output`, to go into a message.
pub(super) fn quote(output: &str) -> String {
    let lines: Vec<_> = output.lines().map(|line| format!("\n  {}", printable(line.trim()))).collect();
    lines[lines.len().saturating_sub(12)..].concat()
}

fn event_file_option(path: &Path) -> String {
    format!("-XX:GCEventFile={}", path.display())
}

/// Finds out how the VM can record its collections. Fails unless it starts with its options, so that a typing error
/// shows before the first run.
pub(super) fn try_out(configuration: Configuration) -> Result<Configuration> {
    let Configuration { label, program, options, .. } = &configuration;
    let start = |more: Option<String>| {
        let output = Command::new(program).args(options).args(more).arg("-version").stdin(Stdio::null()).output();
        output.with_context(|| format!("cannot start {}", program.display()))
    };
    let output = start(None)?;
    let said = [output.stdout, output.stderr].concat();
    ensure!(output.status.success(), "{label} does not start:{}", quote(&String::from_utf8_lossy(&said)));
    let folder = tempfile::tempdir()?;
    let events = folder.path().join("events");
    start(Some(event_file_option(&events)))?;
    Ok(Configuration { writes_events: record::is_in(&events), ..configuration })
}

/// Waits for `command`, and kills it after `timeout`. Returns what it used, and for how long it ran.
fn supervise(command: &mut Command, timeout: Duration) -> std::io::Result<(ResUse, Duration)> {
    let started = Instant::now();
    let child = command.spawn()?;
    let process = Pid::from_child(&child);
    let (ended, end) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if end.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout) {
                let _ = kill_process(process, Signal::KILL);
            }
        });
        let result = child.wait4().map(|used| (used, started.elapsed()));
        drop(ended);
        result
    })
}

impl Trial<'_> {
    pub(super) fn describe(&self) -> String {
        format!("{} at {}", printable(&self.configuration.label), show_size(self.heap))
    }

    /// The file for the program's output, in `folder`.
    pub(super) fn output(&self, folder: &Path) -> PathBuf {
        let label = self.configuration.label.replace(|it: char| !it.is_alphanumeric() && !"=+-".contains(it), "_");
        let label: String = label.chars().take(100).collect();
        folder.join(format!("{label}-{}-{}.out", show_size(self.heap), self.repeat + 1))
    }

    /// The heap that the VM really had, by its log. HotSpot rounds `-Xmx` up, to 2 MB or more.
    pub(super) fn granted_heap(&self, folder: &Path) -> u64 {
        let log = File::open(self.output(folder).with_extension("log")).into_iter();
        let mut start = log.flat_map(|file| BufReader::new(file).lines().map_while(Result::ok)).take(LINES_AT_START);
        start.find_map(|line| parse_size(line.split_once("Heap Max Capacity: ")?.1).ok()).unwrap_or(self.heap)
    }

    pub(super) fn run(&self, folder: &Path) -> Result<Measurement> {
        let (configuration, size, output) = (self.configuration, show_size(self.heap), self.output(folder));
        let record = output.with_extension(if configuration.writes_events { "jsonl" } else { "log" });
        let recording = if configuration.writes_events {
            event_file_option(&record)
        } else {
            format!("-Xlog:gc,gc+init,gc+phases,gc+cpu:file=\"{}\"::filecount=0", record.display())
        };
        let _ = fs::remove_file(&record);
        let file = File::create(&output).with_context(|| format!("cannot write {}", output.display()))?;
        let mut command = Command::new(&configuration.program);
        command.args(&configuration.options).args([format!("-Xms{size}"), format!("-Xmx{size}"), recording]);
        // Else a program whose other threads die of exhaustion could still end with status 0.
        command.arg("-XX:+ExitOnOutOfMemoryError").args(self.arguments);
        command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file);
        let (used, wall) = supervise(&mut command, self.timeout).context("cannot run the VM")?;

        let said = tail(&output).to_lowercase();
        let outcome = match used.status {
            status if status.success() => Outcome::Ok,
            _ if wall >= self.timeout => Outcome::Timeout,
            _ if EXHAUSTION.iter().any(|words| said.contains(words)) => Outcome::OutOfMemory,
            _ => Outcome::Failed,
        };
        let selection = Selection { zgc_stalls: true, ..Selection::default() };
        // A log of a run without a collection may be empty.
        let is_empty = fs::metadata(&record).is_ok_and(|file| file.len() == 0);
        let mut profile = None;
        let read = record::read(&[&record], |record| {
            profile = Some(Profile::of(record, selection, |_, _| Ok(()))?);
            Ok(())
        });
        if outcome == Outcome::Ok && !is_empty {
            read?;
        }
        let figure = |of: fn(&Profile) -> f64| profile.as_ref().map_or(0.0, of);
        Ok(Measurement {
            outcome,
            wall_ms: wall.as_micros() as f64 / 1e3,
            cpu_ms: (used.rusage.utime + used.rusage.stime).as_micros() as f64 / 1e3,
            peak_rss_mb: megabytes(used.rusage.maxrss),
            pauses: profile.as_ref().map_or(0, |it| it.figures.count),
            pause_ms: figure(|it| it.figures.total_ms),
            p99_pause_ms: figure(|it| it.figures.p99_ms),
            max_pause_ms: figure(|it| it.figures.max_ms),
            world_stopped_ms: figure(|it| milliseconds(it.sums.collections.total)),
            gc_cpu_ms: figure(|it| milliseconds(it.sums.cpu.total)),
        })
    }
}
