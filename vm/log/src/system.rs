//! What decorators and file names need from the operating system.

#![expect(unsafe_code, reason = "it calls the C library")]

use std::time::{Duration, SystemTime};

pub(crate) enum Zone {
    Local,
    Utc,
}

pub(crate) fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// The clock of `System.nanoTime`.
pub(crate) fn monotonic() -> Duration {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is valid for the one write that the call makes.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now) };
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}

pub(crate) fn thread_id() -> i32 {
    // SAFETY: the call has no preconditions.
    unsafe { libc::gettid() }
}

pub(crate) fn hostname() -> String {
    std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim_end().to_owned()
}

/// A time as in `2031-04-09T17:02:45.120+0200`.
pub(crate) fn iso_8601(since_epoch: Duration, zone: Zone) -> String {
    let time = calendar(since_epoch, zone);
    let sign = if time.tm_gmtoff < 0 { '-' } else { '+' };
    let minutes = time.tm_gmtoff.abs() / 60;
    format!(
        "{}.{:03}{sign}{:02}{:02}",
        date_and_time(&time, 'T', ':'),
        since_epoch.subsec_millis(),
        minutes / 60,
        minutes % 60
    )
}

/// The local time now, as in `2031-04-09_17-02-45`.
pub(crate) fn file_stamp() -> String {
    date_and_time(&calendar(since_epoch(), Zone::Local), '_', '-')
}

fn date_and_time(time: &libc::tm, between: char, within: char) -> String {
    let date = format!("{:04}-{:02}-{:02}", time.tm_year + 1900, time.tm_mon + 1, time.tm_mday);
    format!("{date}{between}{:02}{within}{:02}{within}{:02}", time.tm_hour, time.tm_min, time.tm_sec)
}

fn calendar(since_epoch: Duration, zone: Zone) -> libc::tm {
    let seconds = since_epoch.as_secs() as libc::time_t;
    // SAFETY: all zeros is a valid `tm`, and both calls only read `seconds` and write `time`.
    unsafe {
        let mut time = std::mem::zeroed();
        match zone {
            Zone::Local => libc::localtime_r(&seconds, &mut time),
            Zone::Utc => libc::gmtime_r(&seconds, &mut time),
        };
        time
    }
}
