//! Processor time.

#![expect(unsafe_code, reason = "it reads the system's CPU clocks")]

use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

/// The time that a thread has run, and the part of it in the kernel, which the system only samples.
#[derive(Clone, Copy, Debug, Default)]
pub struct CpuTime {
    /// In user mode and in the kernel together.
    pub total: Duration,
    /// In the kernel.
    pub system: Duration,
}

impl CpuTime {
    /// What the calling thread has used since it started.
    pub fn of_this_thread() -> Self {
        let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: all zeros is a valid `rusage`, and each call only writes its argument.
        let system = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now);
            libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
            usage.ru_stime
        };
        Self {
            total: Duration::new(now.tv_sec as u64, now.tv_nsec as u32),
            system: Duration::new(system.tv_sec as u64, system.tv_usec as u32 * 1000),
        }
    }
}

impl Add for CpuTime {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { total: self.total + other.total, system: self.system + other.system }
    }
}

impl AddAssign for CpuTime {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for CpuTime {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { total: self.total.saturating_sub(other.total), system: self.system.saturating_sub(other.system) }
    }
}
