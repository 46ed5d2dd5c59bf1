//! The lines of `-Xlog:gc*`. Where HotSpot has a line for the same thing, they have its tags and its form.

use cortado_log::{Level, Log};

use super::milliseconds;
use crate::{Bytes, HeapOptions, PauseEvent, PoolUsage, memory};

const ALLOCATORS: &[&str] = &["gc", "alloc"];
const CPU: &[&str] = &["gc", "cpu"];
const SAFEPOINT: &[&str] = &["gc", "safepoint"];

/// Whether any output takes a line whose figures cost time to gather.
pub(crate) fn wants_detail(log: &Log) -> bool {
    [ALLOCATORS, CPU, SAFEPOINT].iter().any(|tags| log.enabled(Level::Info, tags))
}

fn kilobytes(size: Bytes) -> usize {
    size.get() >> 10
}

fn megabytes(size: Bytes) -> usize {
    size.get() >> 20
}

pub(crate) fn start(log: &Log, options: &HeapOptions, max: Bytes) {
    log.write(Level::Info, &["gc"], format_args!("Using {}", options.collector));
    let tags = &["gc", "init"];
    if log.enabled(Level::Info, tags) {
        log.write(Level::Info, tags, format_args!("Version: {}", options.jdk));
        log.write(Level::Info, tags, format_args!("CPUs: {} available", super::file::cores()));
        log.write(Level::Info, tags, format_args!("Memory: {}M", megabytes(memory::physical_memory())));
        log.write(Level::Info, tags, format_args!("Heap Max Capacity: {max}"));
    }
}

/// `before` and `after` are the same pools.
pub(crate) fn pause(log: &Log, event: &PauseEvent, before: &[PoolUsage], after: &[PoolUsage]) {
    if let Some(phase) = event.concurrent {
        event.note(log, &["gc"], || format!("Concurrent {} {}", phase.kind, milliseconds(phase.duration)));
    }
    event.note(log, SAFEPOINT, || {
        let (time, thread) = (milliseconds(event.time_to_safepoint), &event.slowest_thread);
        format!("Reaching safepoint: {time}, slowest thread: {thread:?}")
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
            let (used, size, percent) = (kilobytes(it.used), kilobytes(it.size), it.fragmentation * 100.0);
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
        let times = [event.cpu.total.saturating_sub(event.cpu.system), event.cpu.system, event.duration];
        let [user, system, real] = times.map(|time| time.as_secs_f64());
        format!("User={user:.2}s Sys={system:.2}s Real={real:.2}s")
    });
}

pub(crate) fn exit(log: &Log, pools: &[PoolUsage]) {
    let tags = &["gc", "heap", "exit"];
    log.write(Level::Info, tags, format_args!("Heap"));
    for pool in pools {
        let (total, used) = (kilobytes(pool.committed), kilobytes(pool.used));
        log.write(Level::Info, tags, format_args!(" {:16} total {total}K, used {used}K", pool.name));
    }
}
