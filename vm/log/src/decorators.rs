//! The bracketed fields at the start of a line.

use std::fmt::Write;
use std::time::{Duration, Instant};

use crate::system::{self, Zone};
use crate::{Level, LogError};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Decorator {
    Time,
    UtcTime,
    Uptime,
    TimeMillis,
    UptimeMillis,
    TimeNanos,
    UptimeNanos,
    Hostname,
    Pid,
    Tid,
    Level,
    Tags,
}

const NAMES: [(Decorator, &str, &str); 12] = [
    (Decorator::Time, "time", "t"),
    (Decorator::UtcTime, "utctime", "utc"),
    (Decorator::Uptime, "uptime", "u"),
    (Decorator::TimeMillis, "timemillis", "tm"),
    (Decorator::UptimeMillis, "uptimemillis", "um"),
    (Decorator::TimeNanos, "timenanos", "tn"),
    (Decorator::UptimeNanos, "uptimenanos", "un"),
    (Decorator::Hostname, "hostname", "hn"),
    (Decorator::Pid, "pid", "p"),
    (Decorator::Tid, "tid", "ti"),
    (Decorator::Level, "level", "l"),
    (Decorator::Tags, "tags", "tg"),
];

/// The time of a line, by each clock.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    uptime: Duration,
    since_epoch: Duration,
    monotonic: Duration,
}

impl Moment {
    /// The moment that came `uptime` after the log was `started`.
    pub(crate) fn at(uptime: Duration, started: Instant) -> Self {
        let ago = started.elapsed().saturating_sub(uptime);
        Self {
            uptime,
            since_epoch: system::since_epoch().saturating_sub(ago),
            monotonic: system::monotonic().saturating_sub(ago),
        }
    }
}

/// An output's decorators in their fixed order, each with the widest text that it has shown, so that columns align.
#[derive(Default)]
pub(crate) struct Decorators(Vec<(Decorator, usize)>);

impl Decorators {
    pub(crate) fn parse(text: &str) -> Result<Self, LogError> {
        if text.eq_ignore_ascii_case("none") {
            return Ok(Self::default());
        }
        let mut chosen = Vec::new();
        for word in if text.is_empty() { "uptime,level,tags" } else { text }.split(',') {
            let known = NAMES
                .iter()
                .find(|(_, name, short)| word.eq_ignore_ascii_case(name) || word.eq_ignore_ascii_case(short));
            chosen.push((known.ok_or_else(|| LogError::Decorator(word.to_owned()))?.0, 0));
        }
        chosen.sort_unstable();
        chosen.dedup();
        Ok(Self(chosen))
    }

    /// The start of a line, up to the message.
    pub(crate) fn prefix(&mut self, moment: Moment, level: Level, tags: &[&str]) -> String {
        let Moment { uptime, since_epoch, monotonic } = moment;
        let mut line = String::new();
        for (decorator, width) in &mut self.0 {
            let text = match decorator {
                Decorator::Time => system::iso_8601(since_epoch, Zone::Local),
                Decorator::UtcTime => system::iso_8601(since_epoch, Zone::Utc),
                Decorator::Uptime => format!("{:.3}s", uptime.as_secs_f64()),
                Decorator::TimeMillis => format!("{}ms", since_epoch.as_millis()),
                Decorator::UptimeMillis => format!("{}ms", uptime.as_millis()),
                Decorator::TimeNanos => format!("{}ns", monotonic.as_nanos()),
                Decorator::UptimeNanos => format!("{}ns", uptime.as_nanos()),
                Decorator::Hostname => system::hostname(),
                Decorator::Pid => std::process::id().to_string(),
                Decorator::Tid => system::thread_id().to_string(),
                Decorator::Level => level.name().to_owned(),
                Decorator::Tags => tags.join(","),
            };
            *width = text.len().max(*width);
            let _ = write!(line, "[{text:<width$}]", width = *width);
        }
        if !line.is_empty() {
            line.push(' ');
        }
        line
    }
}
