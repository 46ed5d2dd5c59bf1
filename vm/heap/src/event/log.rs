//! The lines of `-Xlog:gc*` and `-Xlog:safepoint`. Where HotSpot has a line for the same thing, they have its tags and
//! its form.

use std::time::Duration;

use cortado_log::{Level, Log};
use cortado_toolkit::pages;

use super::{SafepointEvent, Stall, milliseconds};
use crate::{Bytes, HeapOptions, PauseEvent, PoolUsage};

const ALLOCATORS: &[&str] = &["gc", "alloc"];
const CPU: &[&str] = &["gc", "cpu"];
const TIME_TO_SAFEPOINT: &[&str] = &["gc", "safepoint"];
const SAFEPOINT: &[&str] = &["safepoint"];
const STALL: &[&str] = &["gc"];

/// Whether any output takes a line whose figures cost time to gather.
pub(crate) fn wants_detail(log: &Log) -> bool {
    [ALLOCATORS, CPU, TIME_TO_SAFEPOINT].iter().any(|tags| log.enabled(Level::Info, tags))
}

pub(crate) fn wants_stalls(log: &Log) -> bool {
    log.enabled(Level::Info, STALL)
}

pub(crate) fn wants_safepoints(log: &Log) -> bool {
    log.enabled(Level::Info, SAFEPOINT)
}

fn kilobytes(size: Bytes) -> usize {
    size.get() >> 10
}

fn megabytes(size: Bytes) -> usize {
    size.get() >> 20
}

pub(crate) fn start(log: &Log, collector: &str, options: &HeapOptions, max: Bytes) {
    log.write(Level::Info, &["gc"], format_args!("Using {collector}"));
    let tags = &["gc", "init"];
    if log.enabled(Level::Info, tags) {
        log.write(Level::Info, tags, format_args!("Version: {}", options.jdk));
        log.write(Level::Info, tags, format_args!("CPUs: {} available", super::file::cores()));
        log.write(Level::Info, tags, format_args!("Memory: {}M", megabytes(pages::physical_memory())));
        log.write(Level::Info, tags, format_args!("Heap Max Capacity: {max}"));
    }
}

/// The line that opens a pause, after that of the concurrent phase which the pause ends. They bear the time of the
/// pause's start, even if they are written later.
///
/// Readers such as GCViewer pair this line with the next one that has the same number and the tag `gc` alone, and lose
/// the pause unless both have the same title. So the title must be final, and no concurrent phase may come between.
pub(crate) fn pause_start(log: &Log, event: &PauseEvent) {
    let id = event.id;
    if let Some(phase) = event.concurrent {
        let kind = phase.kind;
        let duration = milliseconds(phase.duration);
        log.write_at(event.start, Level::Info, &["gc"], format_args!("GC({id}) Concurrent {kind} {duration}"));
        let cpu = phase.cpu.as_secs_f64();
        log.write_at(event.start, Level::Info, CPU, format_args!("GC({id}) Concurrent CPU={cpu:.6}s"));
    }
    let tags = &["gc", "start"];
    if log.enabled(Level::Info, tags) {
        log.write_at(event.start, Level::Info, tags, format_args!("GC({id}) {}", event.title()));
    }
}

/// `before` and `after` are the same pools.
pub(crate) fn pause(log: &Log, event: &PauseEvent, before: &[PoolUsage], after: &[PoolUsage]) {
    event.note(log, TIME_TO_SAFEPOINT, || {
        format!(
            "Reaching safepoint: {}, slowest thread: {:?}",
            milliseconds(event.time_to_safepoint),
            event.slowest_thread
        )
    });
    for &(name, time) in &event.phases {
        event.note(log, &["gc", "phases"], || format!("Phase {name} {}", milliseconds(time)));
    }
    if event.promotion_failed {
        event.note(log, &["gc", "promotion"], || "Promotion failed".to_owned());
    }
    event.note(log, &["gc", "stats"], || {
        let [allocated, copied, promoted, freed, cards] =
            [event.allocated, event.copied, event.promoted, event.freed(), event.dirty_cards].map(kilobytes);
        format!(
            "Allocated {allocated}K, copied {copied}K, promoted {promoted}K, freed {freed}K; {} roots, {} weak roots, \
             {cards}K under dirty cards",
            event.roots, event.weak_roots
        )
    });
    if event.mark_stack.depth > 0 {
        let crate::MarkStackUse { depth, overflows, rescans, rescanned } = event.mark_stack;
        event.note(log, &["gc", "marking"], || {
            format!("Mark stack: depth {depth}, {overflows} overflows, {rescans} rescans from {rescanned} objects")
        });
    }
    let mut total = 0;
    for (age, bytes) in (1..).zip(event.ages.map(Bytes::get)).filter(|&(_, bytes)| bytes > 0) {
        total += bytes;
        event.note(log, &["gc", "age"], || format!("- age {age:3}: {bytes:10} bytes, {total:10} total"));
    }
    for it in &event.spaces {
        event.note(log, ALLOCATORS, || {
            let [used, size] = [it.used, it.size].map(kilobytes);
            let percent = it.fragmentation * 100.0;
            format!("In {}, {}: {used}K of {size}K, {percent:.1}% fragmentation", it.space, it.allocator)
        });
    }
    for (before, after) in before.iter().zip(after) {
        event.note(log, &["gc", "heap"], || {
            let [used, left, committed] = [before.used, after.used, after.committed].map(kilobytes);
            format!("{}: {used}K->{left}K({committed}K)", after.name)
        });
    }
    event.note(log, &["gc"], || {
        let [before, after, committed] = [event.before.used, event.after.used, event.after.committed].map(megabytes);
        format!("{} {before}M->{after}M({committed}M) {}", event.title(), milliseconds(event.duration))
    });
    event.note(log, CPU, || {
        // The kernel's share is sampled, so it can exceed the exact total.
        let system = event.cpu.system.min(event.cpu.total);
        let [user, system, real] = [event.cpu.total - system, system, event.duration].map(|time| time.as_secs_f64());
        format!("User={user:.6}s Sys={system:.6}s Real={real:.6}s")
    });
}

/// The line that ZGC writes for a stall, with the cause added.
pub(crate) fn stall(log: &Log, stall: &Stall<'_>) {
    if !wants_stalls(log) {
        return;
    }
    // A thread's name must neither close its parentheses nor end the line.
    let thread = stall.thread.replace('(', "{").replace(')', "}").replace(char::is_control, " ");
    let line = format_args!("Allocation Stall ({thread}) ({}) {}", stall.cause, milliseconds(stall.duration));
    log.write_at(stall.start + stall.duration, Level::Info, STALL, line);
}

/// `since_last` is the time for which the threads had run since the previous safepoint.
pub(crate) fn safepoint(log: &Log, event: &SafepointEvent, since_last: Duration) {
    let [since_last, reaching, total] = [since_last, event.time_to_safepoint, event.total].map(|time| time.as_nanos());
    let at_safepoint = total.saturating_sub(reaching);
    let line = format_args!(
        "Safepoint \"{}\", Time since last: {since_last} ns, Reaching safepoint: {reaching} ns, \
         At safepoint: {at_safepoint} ns, Total: {total} ns",
        event.operation
    );
    log.write_at(event.start + event.total, Level::Info, SAFEPOINT, line);
}

pub(crate) fn exit(log: &Log, pools: &[PoolUsage]) {
    let tags = &["gc", "heap", "exit"];
    log.write(Level::Info, tags, format_args!("Heap"));
    for pool in pools {
        let [total, used] = [pool.committed, pool.used].map(kilobytes);
        log.write(Level::Info, tags, format_args!(" {:16} total {total}K, used {used}K", pool.name));
    }
}
