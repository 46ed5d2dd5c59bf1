//! The bracketed fields before a message of a unified log. `-Xlog` may select any of them, so their form tells what
//! they are.

use chrono::DateTime;

use crate::{MILLISECOND, Nanos, SECOND, nanos};

/// More milliseconds than these are a date, since no VM runs for thirty years.
const LONGEST_UPTIME_MS: u64 = 1_000_000_000_000;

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

impl<'a> Decorators<'a> {
    /// The decorators at the end of `text`. Whatever a program wrote before them on the same line does no harm.
    pub(super) fn ending(text: &'a str) -> Decorators<'a> {
        let (mut decorators, mut rest) = (Decorators::default(), text.trim_end());
        while let Some((before, field)) = rest.strip_suffix(']').and_then(|open| open.rsplit_once('[')) {
            decorators.add(field.trim());
            rest = before;
        }
        decorators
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

    /// The time since the VM started, by the finest clock that is known to tell it.
    pub(super) fn uptime(&self) -> Option<Nanos> {
        let coarse = self.uptime?;
        Some(self.nanos.filter(|fine| fine.abs_diff(coarse) < 10 * MILLISECOND).unwrap_or(coarse))
    }

    /// The time since some moment that stays the same throughout a log.
    pub(super) fn clock(&self) -> Option<Nanos> {
        self.nanos.or(self.since_epoch).or_else(|| {
            let date = DateTime::parse_from_str(&self.date?.replace(',', "."), "%Y-%m-%dT%H:%M:%S%.f%z").ok()?;
            date.timestamp_nanos_opt()?.try_into().ok()
        })
    }
}
