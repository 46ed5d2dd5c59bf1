//! The memory pools over time: their first and peak usage, and what each collector last did to them.
//!
//! The pools are the heap's, oldest last, and then the metaspace.

use std::time::Duration;

use cortado_heap::{Bytes, Cause, Scope, Usage};
use cortado_runtime::{Vm, metaspace};
use parking_lot::Mutex;

use super::notifications;

/// One collection. Its times are the VM's uptime.
#[derive(Clone)]
pub(super) struct Collection {
    /// The index of the collector, and how many collections it has now made.
    pub(super) collector: usize,
    pub(super) count: u64,
    pub(super) scope: Scope,
    pub(super) cause: Cause,
    pub(super) start: Duration,
    pub(super) end: Duration,
    pub(super) before: Vec<Usage>,
    pub(super) after: Vec<Usage>,
}

struct History {
    initial: Vec<Usage>,
    peak: Vec<Usage>,
    /// The uptime and the pools when the heap last stopped the world.
    pause_start: (Duration, Vec<Usage>),
    /// Each collector's last collection, the newest last.
    last: Vec<Collection>,
}

static HISTORY: Mutex<History> = Mutex::new(History {
    initial: Vec::new(),
    peak: Vec::new(),
    pause_start: (Duration::ZERO, Vec::new()),
    last: Vec::new(),
});

/// The usage of each pool now. Start-up calls it first.
pub(crate) fn sample(vm: &Vm) -> Vec<Usage> {
    let heap =
        vm.heap.pools().into_iter().map(|pool| Usage { used: pool.used, committed: pool.committed, max: pool.max });
    let [used, committed, max] = [metaspace::used(), metaspace::committed(), vm.metaspace_limit()].map(Bytes::new);
    let pools: Vec<_> = heap.chain([Usage { used, committed, max }]).collect();
    let history = &mut *HISTORY.lock();
    if history.initial.is_empty() {
        (history.initial, history.peak) = (pools.clone(), pools.clone());
    }
    for (peak, now) in history.peak.iter_mut().zip(&pools) {
        *peak = Usage { used: peak.used.max(now.used), committed: peak.committed.max(now.committed), max: now.max };
    }
    pools
}

pub(crate) fn pause_begins(vm: &Vm) {
    let start = (vm.log.uptime(), sample(vm));
    HISTORY.lock().pause_start = start;
}

/// Records the collections of the pause that is ending. If there were several, they share its times and figures.
pub(crate) fn pause_ends(vm: &Vm) {
    let Some(cause) = vm.heap.last_pause().inspect(crate::crash::note_pause).map(|pause| pause.cause) else { return };
    let (after, end, history) = (sample(vm), vm.log.uptime(), &mut *HISTORY.lock());
    for (collector, totals) in vm.heap.collectors().into_iter().enumerate() {
        let known = history.last.iter().find(|last| last.collector == collector).map_or(0, |last| last.count);
        if totals.count > known {
            let ((start, before), after) = (history.pause_start.clone(), after.clone());
            let collection =
                Collection { collector, count: totals.count, scope: totals.scope, cause, start, end, before, after };
            notifications::announce(&collection);
            history.last.retain(|last| last.collector != collector);
            history.last.push(collection);
        }
    }
}

/// The size with which each pool began.
pub(super) fn initial_sizes() -> Vec<Bytes> {
    HISTORY.lock().initial.iter().map(|usage| usage.committed).collect()
}

pub(super) fn peak(vm: &Vm, pool: usize) -> Usage {
    sample(vm);
    HISTORY.lock().peak[pool]
}

pub(super) fn reset_peak(vm: &Vm, pool: usize) {
    let now = sample(vm)[pool];
    HISTORY.lock().peak[pool] = now;
}

/// The newest collection that is `wanted`, among the last of each collector.
pub(super) fn last(wanted: impl Fn(&Collection) -> bool) -> Option<Collection> {
    HISTORY.lock().last.iter().rfind(|collection| wanted(collection)).cloned()
}
