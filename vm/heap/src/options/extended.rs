//! The settings beside [`HeapOptions`](super::HeapOptions).

use super::named_values;
use crate::Strength;

/// Further settings of one heap. A program may spell out every field of [`HeapOptions`](super::HeapOptions), so that
/// struct cannot grow. This one can: start from its default, and assign to its fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExtendedOptions {
    /// `-XX:SoftRefLRUPolicyMSPerMB`: how long an unused soft reference is kept, for each free megabyte of the heap.
    pub soft_ref_ms_per_mb: u64,
    /// `-XX:SoftRefClock`.
    pub soft_ref_clock: SoftRefClock,
    /// `-XX:GCHeapFreeLimit`: the percentage of the heap that full collections must yield for the program to go on. It is
    /// 0 under `-XX:-UseGCOverheadLimit`.
    pub heap_free_limit: u32,
    /// `-XX:InjectHeapFaultBehind`: damage only objects that nothing firmer than a reference of this strength leads to.
    pub inject_fault_behind: Option<Strength>,
}

impl Default for ExtendedOptions {
    fn default() -> Self {
        Self {
            soft_ref_ms_per_mb: 1_000,
            soft_ref_clock: SoftRefClock::Time,
            heap_free_limit: 2,
            inject_fault_behind: None,
        }
    }
}

named_values! {
    /// The values of `-XX:SoftRefClock`: what the age of a soft reference is measured in.
    SoftRefClock {
        /// The VM's uptime.
        Time = "time",
        /// A millisecond for each megabyte allocated, so that a run can be repeated exactly.
        Allocation = "allocation",
    }
}
