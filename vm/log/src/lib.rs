//! Unified logging: the `-Xlog` option and its lines.
//!
//! An option reads `-Xlog[:selections[:output[:decorators[:output options]]]]`. A message has a level and a set of
//! tags, and goes to every output whose selections admit it.

mod decorators;
mod output;
mod selection;
mod system;

use std::fmt;
use std::time::{Duration, Instant};

use decorators::{Decorators, Moment};
use output::{Output, Rotation, Target};
use parking_lot::RwLock;
pub use selection::Level;
use selection::Selection;

/// A line on standard error. Unlike `eprintln!`, it does not panic if that is full or has no reader.
#[macro_export]
macro_rules! tell {
    ($($message:tt)+) => {{
        use std::io::Write as _;
        let _nobody_reads = writeln!(std::io::stderr(), $($message)+);
    }};
}

/// Why an `-Xlog` option was refused.
#[derive(Debug, thiserror::Error)]
pub enum LogError {
    #[error("Invalid tag '{0}' in log selection.")]
    Tag(String),
    #[error("Invalid level '{0}' in log selection. The levels are off, trace, debug, info, warning and error.")]
    Level(String),
    #[error("Invalid decorator '{0}'.")]
    Decorator(String),
    #[error("Invalid log output '{0}'. Use stdout, stderr or file=PATH.")]
    Output(String),
    #[error("Invalid log output option '{0}'. A file takes filecount=N and filesize=SIZE.")]
    OutputOption(String),
    #[error("Error opening log file '{path}': {source}")]
    Open { path: String, source: std::io::Error },
}

/// The configured outputs. Writing is safe from any thread, and lines never interleave.
pub struct Log {
    started: Instant,
    outputs: RwLock<Vec<Output>>,
}

impl Default for Log {
    fn default() -> Self {
        Self::new()
    }
}

impl Log {
    /// A log with nothing enabled. Uptime counts from this call.
    pub fn new() -> Self {
        Self { started: Instant::now(), outputs: RwLock::default() }
    }

    /// Applies one option. `spec` is the text after `-Xlog`, with or without its leading colon.
    pub fn configure(&mut self, spec: &str) -> Result<(), LogError> {
        Self::apply(self.outputs.get_mut(), spec)
    }

    /// Switches the messages with exactly `tags` on or off on standard output, while the program runs.
    pub fn set_verbose(&self, tags: &[&str], is_on: bool) {
        let spec = format!("{}={}", tags.join("+"), if is_on { "info" } else { "off" });
        Self::apply(&mut self.outputs.write(), &spec).expect("the VM logs under known tags");
    }

    fn apply(outputs: &mut Vec<Output>, spec: &str) -> Result<(), LogError> {
        match spec.strip_prefix(':').unwrap_or(spec) {
            "disable" => outputs.clear(),
            // Lines are always written at once, which is one valid schedule of asynchronous logging.
            "async" | "async:drop" | "async:stall" => {}
            spec => {
                let [selections, target, decorators, options] = split_fields(spec);
                let selections = Selection::parse_list(selections)?;
                let target = Target::parse(target)?;
                let decorators = Decorators::parse(decorators)?;
                let rotation = Rotation::parse(options)?;
                let index = match outputs.iter().position(|output| *output.target() == target) {
                    Some(index) => index,
                    None => {
                        outputs.push(Output::open(target, rotation)?);
                        outputs.len() - 1
                    }
                };
                outputs[index].configure(selections, decorators);
            }
        }
        Ok(())
    }

    /// Whether any output would take such a message.
    #[inline]
    pub fn enabled(&self, level: Level, tags: &[&str]) -> bool {
        self.outputs.read().iter().any(|output| output.admits(level, tags))
    }

    /// Writes one line. An output that fails gets one warning on standard error, and the program goes on.
    pub fn write(&self, level: Level, tags: &[&str], message: fmt::Arguments<'_>) {
        self.write_at(self.uptime(), level, tags, message);
    }

    /// Writes one line about an earlier moment. All of its decorators' clocks show the time at that `uptime`.
    pub fn write_at(&self, uptime: Duration, level: Level, tags: &[&str], message: fmt::Arguments<'_>) {
        for output in self.outputs.read().iter().filter(|output| output.admits(level, tags)) {
            output.write(Moment::at(uptime, self.started), level, tags, message);
        }
    }

    /// The time that the `uptime` decorator shows.
    pub fn uptime(&self) -> Duration {
        self.started.elapsed()
    }

    /// What [`Self::uptime`] was at `instant`.
    pub fn uptime_at(&self, instant: Instant) -> Duration {
        instant.saturating_duration_since(self.started)
    }
}

/// Splits at the first three colons that stand outside double quotes.
fn split_fields(spec: &str) -> [&str; 4] {
    let mut quoted = false;
    let mut fields = spec.splitn(4, |c| {
        quoted ^= c == '"';
        c == ':' && !quoted
    });
    std::array::from_fn(|_| fields.next().unwrap_or(""))
}
