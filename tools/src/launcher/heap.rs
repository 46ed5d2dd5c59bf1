//! From flags to the heap's options, with the sizes that the user left to us.

use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use cortado_heap::toolkit::Info;
use cortado_heap::toolkit::collector::CollectorType;
use cortado_heap::toolkit::pages::HUGE_PAGE;
use cortado_heap::{Bytes, ExtendedOptions, FreeListPolicy, HeapOptions};

use super::machine::{self, Machine};
use super::settings::Settings;
use super::{Environment, LaunchError, verification, xx};
use crate::flags::{Flag, Flags, GB, MB, Origin, Value};

/// A quarter of a large machine is more than a program that names no size will need, and address space that
/// 32-bit references reach is scarce.
const LARGEST_DEFAULT_HEAP: u64 = 8 * GB;

/// On a small machine the heap may take up to half of the memory to reach this size.
const SMALL_HEAP: u64 = 128 * MB;

/// The address space that the metaspace, the code cache and the first threads take.
const OTHER_ADDRESSES: u64 = 2560 * MB;

/// A heap reserves up to three times its size, and leaves as much as its size to threads.
const ADDRESSES_PER_BYTE: u64 = 4;

const TINY_HEAP: u64 = 16 * MB;
const LARGEST_SLOT_IN_TINY_HEAP: u64 = 128;

/// More workers than this only get in each other's way in a pause of a few milliseconds.
const MOST_DEFAULT_GC_THREADS: u64 = 8;

const GROWTH_VARIABLE: &str = "CORTADO_CYCLE_GROWTH_PERCENT";

pub fn options(
    settings: &mut Settings,
    machine: &Machine,
    environment: &Environment,
) -> Result<(HeapOptions, ExtendedOptions), LaunchError> {
    choose_sizes(&mut settings.flags, machine);
    let defaults = HeapOptions::default();
    let collector = settings.flags.plugin().collector;
    limit_sizes(settings, &collector.info);
    let flags = &mut settings.flags;
    choose_size_classes(flags, &collector.info);
    choose_threads(flags);
    read_growth_variable(flags, environment)?;
    let bytes = |flag| flags.nonzero(flag).map(|size| Bytes::new(size as usize));
    let options = HeapOptions {
        initial_heap: bytes(Flag::InitialHeapSize),
        max_heap: bytes(Flag::MaxHeapSize),
        young_size: young_size(flags),
        survivor_ratio: flags.number(Flag::SurvivorRatio) as u32,
        max_tenuring_threshold: flags.number(Flag::MaxTenuringThreshold) as u32,
        min_heap_free_ratio: flags.number(Flag::MinHeapFreeRatio) as u32,
        gc_threads: flags.number(Flag::ParallelGCThreads) as usize,
        concurrent_threads: flags.number(Flag::ConcGCThreads) as usize,
        cycle_growth_percent: flags.number(Flag::CycleGrowthPercent) as u32,
        pause_goal: Duration::from_millis(flags.number(Flag::MaxGCPauseMillis)),
        mark_stack_size: flags.number(Flag::MarkStackSize) as usize,
        mark_order: parsed(flags, Flag::MarkOrder)?.unwrap_or(defaults.mark_order),
        initiating_occupancy: flags.nonzero(Flag::InitiatingHeapOccupancyPercent).map(|percent| percent as u32),
        largest_slot: bytes(Flag::LargestSlotSize).unwrap_or_default(),
        free_list: FreeListPolicy {
            index: parsed(flags, Flag::FreeListIndex)?.unwrap_or(defaults.free_list.index),
            placement: parsed(flags, Flag::FreeListPlacement)?.unwrap_or(defaults.free_list.placement),
            insertion: parsed(flags, Flag::FreeListInsertion)?.unwrap_or(defaults.free_list.insertion),
            coalescing: parsed(flags, Flag::FreeListCoalescing)?.unwrap_or(defaults.free_list.coalescing),
            smallest_remainder: bytes(Flag::FreeListSmallestRemainder).unwrap_or_default(),
        },
        event_file: flags.path(Flag::GCEventFile),
        flags: as_options(flags),
        allocation_trace: flags.path(Flag::AllocationTraceFile),
        report_conservative_roots: flags.is_on(Flag::ReportConservativeRoots),
        stress_interval: bytes(Flag::GCStressInterval),
        verify_before_gc: flags.is_on(Flag::VerifyBeforeGC),
        verify_after_gc: flags.is_on(Flag::VerifyAfterGC),
        verify_during_gc: flags.is_on(Flag::VerifyDuringGC),
        verify_start_at: flags.number(Flag::VerifyGCStartAt),
        verify_interval: flags.number(Flag::VerifyGCInterval),
        verify_report_limit: flags.number(Flag::VerifyReportLimit) as usize,
        verify_report_file: flags.path(Flag::VerifyReportFile),
        continue_after_verify_failure: flags.is_on(Flag::ContinueAfterVerifyFailure),
        zap_unused_heap_area: flags.is_on(Flag::ZapUnusedHeapArea),
        track_heap_writes: flags.is_on(Flag::TrackHeapWrites),
        // The extended options name the collector, the checks and the fault.
        ..defaults
    };
    let extended = extended_options(flags, collector)?;
    options.validate_with(&extended).map_err(|cause| LaunchError::new(cause, "Check -Xms, -Xmx, -Xmn and -XX:GC."))?;
    Ok((options, extended))
}

fn young_size(flags: &Flags) -> Option<Bytes> {
    flags.nonzero(Flag::MaxNewSize).or(flags.nonzero(Flag::NewSize)).map(|size| Bytes::new(size as usize))
}

/// Lowers `-Xmx` and `-Xms` to what 32-bit references reach with this collector. HotSpot has wider ones for more.
fn limit_sizes(settings: &mut Settings, collector: &Info) {
    let largest = (collector.largest_heap)(young_size(&settings.flags)).round_down(HUGE_PAGE).get() as u64;
    // An initial size above the maximum is left to be refused.
    if settings.flags.number(Flag::InitialHeapSize) <= settings.flags.number(Flag::MaxHeapSize) {
        settings.limit_size(Flag::InitialHeapSize, largest);
    }
    settings.limit_size(Flag::MaxHeapSize, largest);
}

fn extended_options(flags: &Flags, collector: CollectorType) -> Result<ExtendedOptions, LaunchError> {
    let mut options = ExtendedOptions::default();
    options.collector = Some(collector);
    options.collector_flags = flags.values_for(&collector.info);
    options.verify_subset = verification::subset(flags)?;
    options.injection = verification::injection(flags, &collector.info)?;
    options.soft_ref_ms_per_mb = flags.number(Flag::SoftRefLRUPolicyMSPerMB);
    options.soft_ref_clock = parsed(flags, Flag::SoftRefClock)?.unwrap_or(options.soft_ref_clock);
    options.heap_free_limit =
        if flags.is_on(Flag::UseGCOverheadLimit) { flags.number(Flag::GCHeapFreeLimit) as u32 } else { 0 };
    Ok(options)
}

/// The flags that the user gave, and the heap's size, as a command line would have them.
fn as_options(flags: &Flags) -> Vec<String> {
    let option = |flag: Flag| match flags.value(flag) {
        Value::Bool(is_on) => format!("-XX:{}{}", if is_on { '+' } else { '-' }, flag.name()),
        value => format!("-XX:{}={value}", flag.name()),
    };
    flags.table().all().filter(|&flag| flags.is_given(flag) || flag == Flag::MaxHeapSize).map(option).collect()
}

fn parsed<T: FromStr<Err: Display>>(flags: &Flags, flag: Flag) -> Result<Option<T>, LaunchError> {
    let parse = |text: String| text.parse().map_err(|reason| xx::improper_value(flags, flag, reason));
    flags.text(flag).map(parse).transpose()
}

/// Each size class has a page that is partly empty, and in a tiny heap all of them together would be a tenth of it.
/// Small objects in the free lists keep whole pools from other uses, though, unless the collector can compact them.
fn choose_size_classes(flags: &mut Flags, collector: &Info) {
    let is_tiny = flags.number(Flag::MaxHeapSize) <= TINY_HEAP;
    if is_tiny && collector.compacts_free_lists && !flags.is_given(Flag::LargestSlotSize) {
        flags.set(Flag::LargestSlotSize, Value::Number(LARGEST_SLOT_IN_TINY_HEAP), Origin::Ergonomics);
    }
}

fn read_growth_variable(flags: &mut Flags, environment: &Environment) -> Result<(), LaunchError> {
    let flag = Flag::CycleGrowthPercent;
    if let Some(text) = (environment.variable)(GROWTH_VARIABLE).filter(|text| !text.is_empty() && !flags.is_given(flag))
    {
        let text = text.to_string_lossy();
        let remedy = format!("Give a number from {}.", flag.kind().range());
        let refusal = || LaunchError::new(format!("Improperly specified {GROWTH_VARIABLE}={text}"), remedy);
        flags.set(flag, flag.kind().parse(&text).ok_or_else(refusal)?, Origin::User);
    }
    Ok(())
}

/// Half of the processors are left to the compiler and to other programs: a worker without one holds up the pause.
fn choose_threads(flags: &mut Flags) {
    if flags.nonzero(Flag::ParallelGCThreads).is_none() {
        let threads = (flags.number(Flag::ActiveProcessorCount) / 2).clamp(1, MOST_DEFAULT_GC_THREADS);
        flags.set(Flag::ParallelGCThreads, Value::Number(threads), Origin::Ergonomics);
    }
    if flags.nonzero(Flag::ConcGCThreads).is_none() {
        let threads = flags.number(Flag::ParallelGCThreads).div_ceil(2);
        flags.set(Flag::ConcGCThreads, Value::Number(threads), Origin::Ergonomics);
    }
}

fn choose_sizes(flags: &mut Flags, machine: &Machine) {
    let needs_initial = flags.is_given(Flag::InitialRAMPercentage) && flags.nonzero(Flag::InitialHeapSize).is_none();
    if flags.nonzero(Flag::MaxHeapSize).is_some() && !needs_initial {
        return;
    }
    let memory = flags.nonzero(Flag::MaxRAM).unwrap_or_else(|| machine.memory());
    if flags.nonzero(Flag::MaxHeapSize).is_none() {
        let share = flags.share_of(Flag::MaxRAMPercentage, memory);
        let size = match flags.is_given(Flag::MaxRAMPercentage) {
            true => share,
            false => share.clamp(SMALL_HEAP.min(memory / 2), LARGEST_DEFAULT_HEAP),
        };
        let reservable = |limit: u64| (limit.saturating_sub(OTHER_ADDRESSES) / ADDRESSES_PER_BYTE).max(SMALL_HEAP / 4);
        let size = size.min(machine::address_space().map_or(size, reservable));
        let size = (size - size % (2 * MB)).max(2 * MB).max(flags.number(Flag::InitialHeapSize));
        flags.set(Flag::MaxHeapSize, Value::Number(size), Origin::Ergonomics);
    }
    if needs_initial {
        let size = flags.share_of(Flag::InitialRAMPercentage, memory).min(flags.number(Flag::MaxHeapSize));
        flags.set(Flag::InitialHeapSize, Value::Number(size - size % MB), Origin::Ergonomics);
    }
}
