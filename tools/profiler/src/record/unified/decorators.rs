//! The bracketed fields before a message of a unified log. `-Xlog` may select any of them, so their form tells what
//! they are.

use chrono::DateTime;

use crate::{MILLISECOND, Nanos, SECOND, nanos};

/// More milliseconds than these are a date, since no VM runs for thirty years.
const LONGEST_UPTIME_MS: u64 = 1_000_000_000_000;

/// The time of a line.
#[derive(Clone, Copy, Default)]
pub(super) struct Stamp {
    /// Since the VM's start.
    pub(super) uptime: Option<Nanos>,
    /// Since some other moment, which stays the same throughout a log.
    pub(super) clock: Option<Nanos>,
}

#[derive(Default)]
pub(super) struct Decorators<'a> {
    /// `uptime` or `uptimemillis`.
    uptime: Option<Nanos>,
    /// `timenanos` or `uptimenanos`, which look alike.
    nanos: Option<Nanos>,
    /// `timemillis`.
    since_epoch: Option<Nanos>,
    /// `time` or `utctime`.
    date: Option<&'a str>,
    pub(super) level: Option<&'a str>,
    /// Only those that begin with `gc`.
    pub(super) tags: Option<&'a str>,
}

/// Digits, with a point or a comma among them.
pub(super) fn decimal(text: &str) -> Option<f64> {
    if !text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.' || byte == b',') {
        return None;
    }
    text.parse().or_else(|_| text.replace(',', ".").parse()).ok()
}

/// Splits `[0.1s][info` into `[0.1s]` and `info`.
fn last_field(text: &str) -> Option<(&str, &str)> {
    let start = text.rfind(['[', ']'])?;
    Some((&text[..start], text[start..].strip_prefix('[')?))
}

impl<'a> Decorators<'a> {
    /// The last decorators in `text`. What a program wrote before or after them on the same line does no harm.
    pub(super) fn last_in(text: &'a str) -> Decorators<'a> {
        let mut decorators = Decorators::default();
        let mut rest = text;
        while decorators.is_empty()
            && let Some(end) = rest.rfind(']')
        {
            rest = &rest[..=end];
            while let Some((before, field)) = rest.strip_suffix(']').and_then(last_field) {
                decorators.add(field.trim());
                rest = before;
            }
            rest = rest.strip_suffix(']').unwrap_or(rest);
        }
        decorators
    }

    /// The first decorators in `text`, and what follows them.
    pub(super) fn first_in(text: &'a str) -> Option<(Decorators<'a>, &'a str)> {
        let mut start = 0;
        for (index, mark) in text.match_indices("] ") {
            let decorators = Decorators::last_in(&text[start..=index]);
            start = index + mark.len();
            if decorators.tags.is_some() || (decorators.level.is_some() && !text[start..].starts_with('[')) {
                return Some((decorators, &text[start..]));
            }
        }
        None
    }

    /// Of two fields of one form the later counts, which is the first to be added.
    fn add(&mut self, field: &'a str) {
        let whole = |unit| field.strip_suffix(unit).and_then(|digits| digits.parse::<u64>().ok());
        if field == "gc" || field.starts_with("gc,") {
            self.tags = self.tags.or(Some(field));
        } else if matches!(field, "info" | "debug" | "trace" | "warning" | "error") {
            self.level = self.level.or(Some(field));
        } else if let Some(time) = whole("ns") {
            self.nanos = self.nanos.or(Some(time.min(Nanos::MAX / 4)));
        } else if let Some(time) = whole("ms") {
            let clock = if time < LONGEST_UPTIME_MS { &mut self.uptime } else { &mut self.since_epoch };
            *clock = clock.or(time.checked_mul(MILLISECOND).filter(|&time| time < Nanos::MAX / 4));
        } else if let Some(time) = field.strip_suffix('s').and_then(decimal) {
            self.uptime = self.uptime.or(nanos(time, SECOND));
        } else if field.as_bytes().get(10) == Some(&b'T') {
            self.date = self.date.or(Some(field));
        }
    }

    pub(super) fn stamp(&self) -> Stamp {
        Stamp { uptime: self.uptime(), clock: self.clock() }
    }

    /// Whether no field is a decorator that the reader knows.
    pub(super) fn is_empty(&self) -> bool {
        let has_time = self.uptime.or(self.nanos).or(self.since_epoch).is_some() || self.date.is_some();
        !has_time && self.level.is_none() && self.tags.is_none()
    }

    /// Whether the level is known, and is not the usual one.
    pub(super) fn is_detail(&self) -> bool {
        self.level.is_some_and(|level| level != "info")
    }

    /// The time since the VM started, by the finest clock that is known to tell it.
    fn uptime(&self) -> Option<Nanos> {
        let coarse = self.uptime?;
        Some(self.nanos.filter(|fine| fine.abs_diff(coarse) < 10 * MILLISECOND).unwrap_or(coarse))
    }

    fn clock(&self) -> Option<Nanos> {
        self.nanos.or(self.since_epoch).or_else(|| {
            let date = DateTime::parse_from_str(&self.date?.replace(',', "."), "%Y-%m-%dT%H:%M:%S%.f%z").ok()?;
            Nanos::try_from(date.timestamp_nanos_opt()?).ok().filter(|&time| time < Nanos::MAX / 4)
        })
    }
}
