//! What a collector is started with: the flags that all collectors share, and its own.

mod flags;
mod free_list;
mod names;

use std::path::PathBuf;
use std::time::Duration;

pub use self::flags::{Flag, FlagKind, FlagValues};
pub use self::free_list::{Coalescing, FreeListIndex, FreeListPolicy, Insertion, Placement};
pub use self::names::UnknownValue;
use crate::{Bytes, named_values};

/// The settings that concern a collector. It heeds those that apply to it.
#[derive(Clone, Debug)]
pub struct Settings {
    /// `-Xms`, or zero: the heap neither collects to stay below this size nor shrinks below it.
    pub initial_heap: Bytes,
    /// `-Xmx`, or its default.
    pub max_heap: Bytes,
    /// `-Xmn`.
    pub young_size: Option<Bytes>,
    /// `-XX:SurvivorRatio`: how many times larger eden is than one survivor space.
    pub survivor_ratio: u32,
    /// `-XX:MaxTenuringThreshold`: the most scavenges that an object survives before its promotion.
    pub max_tenuring_threshold: u32,
    /// `-XX:MinHeapFreeRatio`: the percentage of the old generation that is free after a full collection.
    pub min_heap_free_ratio: u32,
    /// `-XX:InitiatingHeapOccupancyPercent`: the share of `-Xmx` at which the old generation is collected.
    pub initiating_occupancy: Option<u32>,
    /// `-XX:CycleGrowthPercent`: the growth of the heap after which a counting collector looks for cycles.
    pub cycle_growth_percent: u32,
    /// `-XX:ParallelGCThreads`: how many threads share the work of a pause.
    pub gc_threads: usize,
    /// `-XX:ConcGCThreads`: how many threads share work that is done beside the program.
    pub concurrent_threads: usize,
    /// `-XX:MaxGCPauseMillis`.
    pub pause_goal: Duration,
    /// `-XX:MarkStackSize`: entries in the mark stack.
    pub mark_stack_size: usize,
    /// `-XX:MarkOrder`.
    pub mark_order: MarkOrder,
    /// `-XX:LargestSlotSize`: larger objects in a mark-sweep space go to its free lists.
    pub largest_slot: Bytes,
    /// The flags that start with `-XX:FreeList`.
    pub free_list: FreeListPolicy,
    /// `-XX:AllocationTraceFile`.
    pub allocation_trace: Option<PathBuf>,
    /// `-XX:+ZapUnusedHeapArea`: overwrite freed memory with a pattern.
    pub zap_unused_heap_area: bool,
    /// Whether `-XX:GCStressInterval` is given. A collector should then take its rare paths often.
    pub is_stressed: bool,
    /// Whether a fault waits to be injected. Even a short program must then have collections enough.
    pub injects_fault: bool,
    /// Whether the heap will be verified, so that the collector's own checks need their tables.
    pub verifies: bool,
    /// The values of the collector's own flags.
    pub flags: FlagValues,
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
