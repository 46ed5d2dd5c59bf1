//! When soft references are cleared: those that were used least recently, and the sooner the fuller the heap is.
//!
//! A clock advances at the end of each pause, and a soft reference copies it whenever it is read. So a reference that
//! has been read since the last pause is kept, unless memory has run out.

use std::time::Duration;

use cortado_toolkit::pause::SoftPolicy;

use crate::{Bytes, ExtendedOptions, SoftRefClock, Vm};

const MEGABYTE: u64 = 1 << 20;

pub(super) struct SoftReferences {
    ms_per_free_mb: u64,
    source: SoftRefClock,
    /// The clock and the free memory, as of the last pause.
    clock: u64,
    free: Bytes,
}

impl SoftReferences {
    pub(super) fn new(options: &ExtendedOptions) -> Self {
        Self { ms_per_free_mb: options.soft_ref_ms_per_mb, source: options.soft_ref_clock, clock: 0, free: Bytes::ZERO }
    }

    /// The policy for a collection that is not the last resort.
    pub(super) fn policy(&self, vm: &dyn Vm) -> SoftPolicy {
        let Some(timestamp_offset) = vm.soft_reference_timestamp_offset() else { return SoftPolicy::KeepAll };
        let lifetime = self.ms_per_free_mb.saturating_mul(self.free.get() as u64 / MEGABYTE);
        SoftPolicy::ClearUnusedSince { time: self.clock.saturating_sub(lifetime), timestamp_offset }
    }

    /// `allocated` is all that the program has allocated so far.
    pub(super) fn after_pause(&mut self, vm: &dyn Vm, uptime: Duration, allocated: Bytes, free: Bytes) {
        let now = match self.source {
            SoftRefClock::Time => uptime.as_millis() as u64,
            SoftRefClock::Allocation => allocated.get() as u64 / MEGABYTE,
        };
        // With no lifetime at all, a reference goes at the second pause after its last use, however soon that comes.
        self.clock = if self.ms_per_free_mb == 0 { self.clock + 1 } else { now };
        self.free = free;
        vm.set_soft_reference_clock(self.clock);
    }
}
