//! What can be set when a heap is made. Each field names the flag that sets it.

mod collector_kind;
mod extended;
mod verification;

use std::path::PathBuf;
use std::time::Duration;

use cortado_toolkit::Settings;
use cortado_toolkit::collector::CollectorType;
use cortado_toolkit::pages::{self, HEAP_ADDRESSES};
use cortado_toolkit::space::run_of_slots::LARGEST_SLOT;
use cortado_verifier::{Injection, VerifierOptions};

pub use self::collector_kind::CollectorKind;
pub use self::extended::{ExtendedOptions, SoftRefClock};
pub use self::verification::{Check, Checks, Fault, FaultKind};
use crate::{Bytes, FreeListPolicy, HeapError, MarkOrder};

/// The settings of one heap.
#[derive(Clone, Debug)]
pub struct HeapOptions {
    /// `-XX:GC`, unless [`ExtendedOptions::collector`] is given.
    pub collector: CollectorKind,
    /// `-Xms`: the heap neither collects to stay below this size nor shrinks below it.
    pub initial_heap: Option<Bytes>,
    /// `-Xmx`. The default is a quarter of physical memory, at most 8 GB. Under `semispace` it is the size of one half.
    pub max_heap: Option<Bytes>,
    /// `-Xmn`: the size of eden and both survivor spaces. By default it adapts, up to a third of the heap.
    pub young_size: Option<Bytes>,
    /// `-XX:SurvivorRatio`: how many times larger eden is than one survivor space; at least 1.
    pub survivor_ratio: u32,
    /// `-XX:MaxTenuringThreshold`: the most scavenges that an object survives before its promotion; 0 to 15.
    pub max_tenuring_threshold: u32,
    /// `-XX:MinHeapFreeRatio`: the percentage of the old generation that is free after a full collection; 0 to 99.
    pub min_heap_free_ratio: u32,
    /// `-XX:ParallelGCThreads`: how many threads share the work of a pause; at least 1.
    pub gc_threads: usize,
    /// `-XX:ConcGCThreads`: how many threads share a marking that runs beside the program; at least 1.
    pub concurrent_threads: usize,
    /// `-XX:MaxGCPauseMillis`: what `concurrent` and `refcount` limit the allocation between two pauses for.
    pub pause_goal: Duration,
    /// `-XX:CycleGrowthPercent`: `refcount` looks for cycles when the heap has grown by this much since it last did.
    pub cycle_growth_percent: u32,
    /// `-XX:MarkStackSize`: entries in the mark stack; at least 1.
    pub mark_stack_size: usize,
    /// `-XX:MarkOrder`.
    pub mark_order: MarkOrder,
    /// `-XX:InitiatingHeapOccupancyPercent`: the share of `-Xmx` at which the old generation is collected; 1 to 100.
    pub initiating_occupancy: Option<u32>,
    /// `-XX:LargestSlotSize`: larger old objects go to the free-list allocator; at most 1 KB.
    pub largest_slot: Bytes,
    /// The flags that start with `-XX:FreeList`.
    pub free_list: FreeListPolicy,
    /// `-XX:GCStressInterval`: collect whenever this much has been allocated.
    pub stress_interval: Option<Bytes>,

    /// `-XX:GCEventFile`.
    pub event_file: Option<PathBuf>,
    /// The VM's flags, for the event file's header.
    pub flags: Vec<String>,
    /// The class library's version, for the log and the event file's header.
    pub jdk: String,
    /// `-XX:AllocationTraceFile`.
    pub allocation_trace: Option<PathBuf>,
    /// `-XX:+ReportConservativeRoots`.
    pub report_conservative_roots: bool,

    /// `-XX:+VerifyBeforeGC`.
    pub verify_before_gc: bool,
    /// `-XX:+VerifyAfterGC`.
    pub verify_after_gc: bool,
    /// `-XX:+VerifyDuringGC`.
    pub verify_during_gc: bool,
    /// `-XX:VerifySubSet`.
    pub verify_subset: Checks,
    /// `-XX:VerifyGCStartAt`: the number of the first collection to verify, as `-Xlog:gc` prints it.
    pub verify_start_at: u64,
    /// `-XX:VerifyGCInterval`: from then on, verify every so many collections; at least 1.
    pub verify_interval: u64,
    /// `-XX:VerifyReportLimit`: how many groups of like errors one report shows; at least 1.
    pub verify_report_limit: usize,
    /// `-XX:VerifyReportFile`: also write each report there, as one line of JSON.
    pub verify_report_file: Option<PathBuf>,
    /// `-XX:+ContinueAfterVerifyFailure`: go on after a report, instead of exiting with 70.
    pub continue_after_verify_failure: bool,
    /// `-XX:+ZapUnusedHeapArea`: overwrite freed memory with a pattern.
    pub zap_unused_heap_area: bool,
    /// `-XX:+TrackHeapWrites`: remember where each object was allocated and each reference stored, for reports.
    pub track_heap_writes: bool,
    /// `-XX:InjectHeapFault`.
    pub inject_fault: Option<Fault>,
}

impl Default for HeapOptions {
    fn default() -> Self {
        Self {
            collector: CollectorKind::Generational,
            initial_heap: None,
            max_heap: None,
            young_size: None,
            survivor_ratio: 6,
            max_tenuring_threshold: 6,
            min_heap_free_ratio: 50,
            gc_threads: 1,
            concurrent_threads: 1,
            pause_goal: Duration::from_millis(5),
            cycle_growth_percent: 100,
            mark_stack_size: 1 << 20,
            mark_order: MarkOrder::DepthFirst,
            initiating_occupancy: None,
            largest_slot: LARGEST_SLOT,
            free_list: FreeListPolicy::default(),
            stress_interval: None,
            event_file: None,
            flags: Vec::new(),
            jdk: String::new(),
            allocation_trace: None,
            report_conservative_roots: false,
            verify_before_gc: false,
            verify_after_gc: false,
            verify_during_gc: false,
            verify_subset: Checks::ALL,
            verify_start_at: 0,
            verify_interval: 1,
            verify_report_limit: 10,
            verify_report_file: None,
            continue_after_verify_failure: false,
            zap_unused_heap_area: false,
            track_heap_writes: false,
            inject_fault: None,
        }
    }
}

impl HeapOptions {
    /// The least `-Xmx`.
    pub const SMALLEST_HEAP: Bytes = Bytes::megabytes(2);

    /// `-Xmx`, or its default.
    pub fn max_heap_size(&self) -> Bytes {
        self.max_heap.unwrap_or_else(|| {
            let share = (pages::physical_memory() / 4).clamp(Bytes::megabytes(64), Bytes::megabytes(8192));
            share.round_down(Bytes::megabytes(2)).max(self.initial_heap.unwrap_or_default())
        })
    }

    /// Refuses values that are out of range or contradict each other.
    pub fn validate(&self) -> Result<(), HeapError> {
        self.validate_with(&ExtendedOptions::default())
    }

    /// As [`Self::validate`], together with further settings.
    pub fn validate_with(&self, extended: &ExtendedOptions) -> Result<(), HeapError> {
        let info = self.collector_type(extended).info;
        let max = self.max_heap_size();
        if max > HEAP_ADDRESSES.size() {
            return Err(HeapError::Reserve(max));
        }
        let rules = [
            (max >= Self::SMALLEST_HEAP, "Too small maximum heap: -Xmx must be at least 2m"),
            (
                self.initial_heap.is_none_or(|initial| initial <= max),
                "Initial heap size set to a larger value than the maximum heap size",
            ),
            (self.survivor_ratio >= 1, "-XX:SurvivorRatio must be at least 1"),
            (self.max_tenuring_threshold <= 15, "-XX:MaxTenuringThreshold must be between 0 and 15"),
            (self.min_heap_free_ratio <= 99, "-XX:MinHeapFreeRatio must be between 0 and 99"),
            (self.gc_threads >= 1, "-XX:ParallelGCThreads must be at least 1"),
            (self.concurrent_threads >= 1, "-XX:ConcGCThreads must be at least 1"),
            (self.mark_stack_size >= 1, "-XX:MarkStackSize must be at least 1"),
            (
                self.initiating_occupancy.is_none_or(|percent| (1..=100).contains(&percent)),
                "-XX:InitiatingHeapOccupancyPercent must be between 1 and 100",
            ),
            (self.largest_slot <= LARGEST_SLOT, "-XX:LargestSlotSize must be at most 1k"),
            (
                self.allocation_trace.is_none() || info.traces_allocations,
                "-XX:AllocationTraceFile needs a collector with the old allocators, such as -XX:GC=marksweep",
            ),
            (
                self.injection(extended).is_none_or(|injection| info.can_suffer(&injection.fault)),
                "-XX:InjectHeapFault names a fault that this collector cannot suffer",
            ),
            (self.verify_interval >= 1, "-XX:VerifyGCInterval must be at least 1"),
            (self.verify_report_limit >= 1, "-XX:VerifyReportLimit must be at least 1"),
        ];
        for (holds, rule) in rules {
            if !holds {
                return Err(HeapError::Option(rule));
            }
        }
        Ok(())
    }

    pub(crate) fn collector_type(&self, extended: &ExtendedOptions) -> CollectorType {
        extended.collector.unwrap_or_else(|| self.collector.collector_type())
    }

    pub(crate) fn injection(&self, extended: &ExtendedOptions) -> Option<Injection> {
        let of_a_known_kind = self.inject_fault.map(|Fault { kind, after_collections }| Injection {
            fault: kind.name().to_owned(),
            after_collections,
            behind: None,
        });
        extended.injection.clone().or(of_a_known_kind)
    }

    fn verifies(&self) -> bool {
        self.verify_before_gc || self.verify_after_gc || self.verify_during_gc
    }

    /// `None` if the heap is never verified.
    pub(crate) fn verifier_options(&self, extended: &ExtendedOptions) -> Option<VerifierOptions> {
        let mut subset = extended.verify_subset.clone();
        if subset.is_none() && self.verify_subset != Checks::ALL {
            subset = Some(self.verify_subset.to_string().split(',').map(str::to_owned).collect());
        }
        self.verifies().then_some(VerifierOptions {
            subset,
            sees_both_sides: self.verify_before_gc && self.verify_after_gc,
            report_limit: self.verify_report_limit,
            goes_on: self.continue_after_verify_failure,
        })
    }

    /// What a collector is started with.
    pub fn settings(&self, extended: &ExtendedOptions) -> Settings {
        Settings {
            initial_heap: self.initial_heap.unwrap_or_default(),
            max_heap: self.max_heap_size(),
            young_size: self.young_size,
            survivor_ratio: self.survivor_ratio,
            max_tenuring_threshold: self.max_tenuring_threshold,
            min_heap_free_ratio: self.min_heap_free_ratio,
            initiating_occupancy: self.initiating_occupancy,
            cycle_growth_percent: self.cycle_growth_percent,
            gc_threads: self.gc_threads,
            concurrent_threads: self.concurrent_threads,
            pause_goal: self.pause_goal,
            mark_stack_size: self.mark_stack_size,
            mark_order: self.mark_order,
            largest_slot: self.largest_slot,
            free_list: self.free_list,
            allocation_trace: self.allocation_trace.clone(),
            zap_unused_heap_area: self.zap_unused_heap_area,
            is_stressed: self.stress_interval.is_some(),
            injects_fault: self.injection(extended).is_some(),
            verifies: self.verifies(),
            flags: extended.collector_flags.clone(),
        }
    }
}
