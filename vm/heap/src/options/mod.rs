//! What can be set when a heap is made. Each field names the flag that sets it.

mod extended;
mod free_list;
mod names;
mod verification;

use std::path::PathBuf;
use std::time::Duration;

use crate::Bytes;
use crate::memory::{HEAP_ADDRESSES, HUGE_PAGE};
use crate::space::run_of_slots::LARGEST_SLOT;
pub use extended::{ExtendedOptions, SoftRefClock};
pub use free_list::{Coalescing, FreeListIndex, FreeListPolicy, Insertion, Placement};
pub use names::UnknownValue;
use names::named_values;
pub use verification::{Check, Checks, Fault, FaultKind};

/// The settings of one heap.
#[derive(Clone, Debug)]
pub struct HeapOptions {
    /// `-XX:GC`.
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
    /// The flags and the class library's version, as the event file's header is to have them.
    pub flags: Vec<String>,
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

/// The most that a young generation grows to by itself.
pub(crate) const LARGEST_YOUNG: Bytes = Bytes::megabytes(2048);

impl HeapOptions {
    /// The least `-Xmx`.
    pub const SMALLEST_HEAP: Bytes = Bytes::megabytes(2);

    /// `-Xmx`, or its default.
    pub fn max_heap_size(&self) -> Bytes {
        self.max_heap.unwrap_or_else(|| {
            let share = (crate::memory::physical_memory() / 4).clamp(Bytes::megabytes(64), Bytes::megabytes(8192));
            share.round_down(Bytes::megabytes(2)).max(self.initial_heap.unwrap_or_default())
        })
    }

    /// Refuses values that are out of range or contradict each other.
    pub fn validate(&self) -> Result<(), HeapError> {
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
                self.allocation_trace.is_none() || self.collector.has_old_allocators(),
                "-XX:AllocationTraceFile needs a collector with the old allocators, such as -XX:GC=marksweep",
            ),
            (
                self.inject_fault.is_none_or(|fault| self.collector.can_suffer(fault.kind)),
                "-XX:InjectHeapFault names a fault that this collector cannot suffer",
            ),
            (self.verify_interval >= 1, "-XX:VerifyGCInterval must be at least 1"),
            (self.verify_report_limit >= 1, "-XX:VerifyReportLimit must be at least 1"),
        ];
        rules.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, rule)| Err(HeapError::Option(rule)))
    }
}

/// Why a heap could not be made.
#[derive(Debug, thiserror::Error)]
pub enum HeapError {
    #[error("{0}")]
    Option(&'static str),
    #[error(
        "Could not reserve enough space for a {0} object heap: references are 32 bits wide, so it must fit between \
         2G and 32G of the address space, and within `ulimit -v`. Use a smaller -Xmx"
    )]
    Reserve(Bytes),
    #[error("Could not map {size} of memory for the heap: {source}. Use a smaller -Xmx")]
    Map { size: Bytes, source: std::io::Error },
    #[error("Could not start the collector's thread: {0}")]
    Thread(std::io::Error),
    #[error("Could not create the {purpose} {}: {source}", path.display())]
    File { purpose: &'static str, path: PathBuf, source: std::io::Error },
}

named_values! {
    /// The values of `-XX:GC`.
    CollectorKind {
        /// A copying young generation over a mark-and-sweep old one.
        Generational = "generational",
        /// Cheney's collector over two halves.
        Semispace = "semispace",
        /// The generational heap, with the old generation marked and swept while the program runs.
        Concurrent = "concurrent",
        /// Deferred reference counts over arenas, and a concurrent marking for cycles.
        RefCount = "refcount",
        /// One generation that is marked and swept.
        MarkSweep = "marksweep",
        /// One space that is marked and slid together: the example of the manual.
        MarkCompact = "markcompact",
        /// Allocates until the heap is full.
        None = "none",
    }
}

impl CollectorKind {
    /// The collectors that free memory.
    pub fn reclaiming() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().copied().filter(|&kind| kind != Self::None)
    }

    /// The largest `-Xmx` whose spaces lie within reach of 32-bit references, given this `-Xmn`.
    pub fn largest_heap(self, young_size: Option<Bytes>) -> Bytes {
        // Each of up to four regions is rounded up to a huge page.
        let room = HEAP_ADDRESSES.size() - HUGE_PAGE * 5;
        let largest = match self {
            Self::Semispace => room / 2,
            // The old generation has addresses for the whole heap, and the young one for at most half as much again.
            Self::Generational | Self::Concurrent => {
                room.saturating_sub(young_size.unwrap_or(LARGEST_YOUNG)).max(room * 2 / 3)
            }
            Self::RefCount | Self::MarkSweep | Self::MarkCompact | Self::None => room,
        };
        largest.round_down(HUGE_PAGE)
    }

    /// Whether it has an old generation, which it compacts as a last resort.
    pub fn compacts_old_generation(self) -> bool {
        matches!(self, Self::Generational | Self::Concurrent)
    }

    /// Whether `-XX:InjectHeapFault` can do this damage to its heap.
    pub fn can_suffer(self, fault: FaultKind) -> bool {
        match fault {
            FaultKind::InteriorPointer | FaultKind::DanglingPointer | FaultKind::WildPointer | FaultKind::BadHeader => {
                self != Self::None
            }
            FaultKind::SkipBarrier => matches!(self, Self::Generational | Self::Concurrent | Self::RefCount),
            FaultKind::DropRoot | FaultKind::SkipUpdate | FaultKind::CorruptCopy => {
                matches!(self, Self::Generational | Self::Concurrent | Self::Semispace)
            }
            FaultKind::CorruptFreeList | FaultKind::DropMark => self.has_old_allocators() || self == Self::RefCount,
            FaultKind::WrongCount => self == Self::RefCount,
        }
    }

    /// Whether it keeps its old objects in slots, free lists and humongous pools, and sweeps them.
    pub fn has_old_allocators(self) -> bool {
        matches!(self, Self::Generational | Self::Concurrent | Self::MarkSweep)
    }
}

named_values! {
    /// The values of `-XX:MarkOrder`.
    MarkOrder {
        /// The work list is a stack.
        DepthFirst = "depth-first",
        /// The work list is a queue.
        BreadthFirst = "breadth-first",
    }
}
