//! How full the heap is, and how much collecting it has taken: the figures of `Runtime` and `java.lang.management`.

use std::time::Duration;

use cortado_toolkit::Collector;

use crate::{Bytes, PauseEvent, Scope, Stage, Usage};

/// One memory pool.
#[derive(Clone, Copy, Debug)]
pub struct PoolUsage {
    /// Its name in `java.lang.management`, as in `Eden Space`.
    pub name: &'static str,
    /// As [`Usage::used`].
    pub used: Bytes,
    /// As [`Usage::committed`].
    pub committed: Bytes,
    /// As [`Usage::max`].
    pub max: Bytes,
}

/// One kind of collection, over the whole run.
#[derive(Clone, Copy, Debug)]
pub struct CollectorTotals {
    /// Its name in `java.lang.management`, as in `Scavenge`.
    pub name: &'static str,
    /// How much of the heap it covers.
    pub scope: Scope,
    /// How many there have been.
    pub count: u64,
    /// The sum of their pauses.
    pub time: Duration,
}

/// The figures as of their last update. They have a lock of their own, so that they can be read during a pause.
pub(crate) struct Statistics {
    max: Bytes,
    pub(crate) pools: Vec<PoolUsage>,
    pub(crate) collectors: Vec<CollectorTotals>,
    pub(crate) last_pause: Option<PauseEvent>,
}

impl Statistics {
    pub(crate) fn new(collector: &dyn Collector, max: Bytes) -> Self {
        let pool = |(name, Usage { used, committed, max })| PoolUsage { name, used, committed, max };
        let pools = collector.pools().into_iter().map(pool);
        let collectors = collector.kinds().iter().map(|&(scope, name)| CollectorTotals {
            name,
            scope,
            count: 0,
            time: Duration::ZERO,
        });
        Self { max, pools: pools.collect(), collectors: collectors.collect(), last_pause: None }
    }

    pub(crate) fn update(&mut self, collector: &dyn Collector) -> Usage {
        for (pool, (_, Usage { used, committed, .. })) in self.pools.iter_mut().zip(collector.pools()) {
            pool.used = used;
            pool.committed = committed;
        }
        self.usage()
    }

    /// After a failed promotion the young generation cannot shrink, so the pools may briefly add up to more than `max`.
    pub(crate) fn usage(&self) -> Usage {
        let total = |size: fn(&PoolUsage) -> Bytes| self.pools.iter().map(size).sum::<Bytes>().min(self.max);
        Usage { used: total(|pool| pool.used), committed: total(|pool| pool.committed), max: self.max }
    }

    /// Counts a pause.
    pub(crate) fn record(&mut self, event: PauseEvent) {
        // The attempts to end a concurrent marking add up to one collection of the whole heap.
        let is_preclean = event.stage == Some(Stage::Preclean);
        let scope = if event.ends_marking() || is_preclean { Scope::Full } else { event.scope };
        for totals in self.collectors.iter_mut().filter(|totals| totals.scope == scope) {
            totals.count += u64::from(!is_preclean);
            totals.time += event.duration;
        }
        self.last_pause = Some(event);
    }
}
