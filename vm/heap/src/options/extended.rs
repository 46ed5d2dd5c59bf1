//! The settings beside [`HeapOptions`](super::HeapOptions).

use cortado_toolkit::collector::CollectorType;
use cortado_toolkit::named_values;
use cortado_toolkit::settings::FlagValues;
use cortado_verifier::Injection;

/// Further settings of one heap. A program may spell out every field of [`HeapOptions`](super::HeapOptions), so that
/// struct cannot grow. This one can: start from its default, and assign to its fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExtendedOptions {
    /// `-XX:GC`: any collector, in place of [`HeapOptions::collector`](super::HeapOptions::collector).
    pub collector: Option<CollectorType>,
    /// The values of its own flags.
    pub collector_flags: FlagValues,
    /// `-XX:VerifySubSet`: any checks by name, in place of
    /// [`HeapOptions::verify_subset`](super::HeapOptions::verify_subset).
    pub verify_subset: Option<Vec<String>>,
    /// `-XX:InjectHeapFault`: any fault, in place of [`HeapOptions::inject_fault`](super::HeapOptions::inject_fault).
    pub injection: Option<Injection>,
    /// `-XX:SoftRefLRUPolicyMSPerMB`: how long an unused soft reference is kept, for each free megabyte of the heap.
    pub soft_ref_ms_per_mb: u64,
    /// `-XX:SoftRefClock`.
    pub soft_ref_clock: SoftRefClock,
    /// `-XX:GCHeapFreeLimit`: the percentage of the heap that full collections must yield for the program to go on. It
    /// is 0 under `-XX:-UseGCOverheadLimit`.
    pub heap_free_limit: u32,
}

impl Default for ExtendedOptions {
    fn default() -> Self {
        Self {
            soft_ref_ms_per_mb: 1_000,
            soft_ref_clock: SoftRefClock::Time,
            heap_free_limit: 2,
            collector: None,
            collector_flags: FlagValues::default(),
            verify_subset: None,
            injection: None,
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
