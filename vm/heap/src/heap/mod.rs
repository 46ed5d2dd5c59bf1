//! The heap as the VM holds it: one collector behind a lock.

mod collection;
mod overhead_limit;
mod reports;
mod soft_references;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::{Duration, Instant};

use cortado_log::Log;
use parking_lot::{Mutex, MutexGuard};

use self::overhead_limit::OverheadLimit;
use self::soft_references::SoftReferences;
use crate::barrier::{FieldLog, Snapshot};
use crate::collector::{self, Buffers, Collector};
use crate::event::recorder::Recorder;
use crate::event::{Stall, log};
use crate::fault::Injector;
use crate::output::{OutputFile, print_error};
use crate::sites::SiteTable;
use crate::space::Allocation;
use crate::usage::Statistics;
use crate::verify::{Report, Verifier};
use crate::{
    Barrier, Bytes, CollectorTotals, ExtendedOptions, HeapError, HeapOptions, Mutator, OBJECT_ALIGNMENT, ObjectRef,
    PauseEvent, PoolUsage, Roots, SafepointEvent, Span, Usage, Vm,
};

/// A request for memory that takes this long without a collection is recorded as a stall.
const SHORTEST_STALL: Duration = Duration::from_micros(100);

/// An allocation that no collection could make room for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Java heap space")]
pub struct OutOfMemory;

/// What a mutator asks the shared heap for.
#[derive(Clone, Copy)]
pub(crate) enum Need {
    Buffer { least: Bytes, wanted: Bytes },
    Object(Bytes),
}

impl Need {
    fn least(self) -> Bytes {
        match self {
            Self::Buffer { least, .. } | Self::Object(least) => least,
        }
    }
}

/// One heap with its collector, its verifier and its records. A process can have any number.
pub struct Heap {
    pub(crate) options: HeapOptions,
    pub(crate) log: Arc<Log>,
    pub(crate) barrier: Barrier,
    pub(crate) snapshot: Option<Arc<Snapshot>>,
    pub(crate) field_log: Option<Arc<FieldLog>>,
    /// Whether the snapshot barrier is on, and how many markings have needed it. They change only in a pause.
    pub(crate) is_marking: AtomicBool,
    pub(crate) markings: AtomicU32,
    pub(crate) buffers: Buffers,
    /// Slots that threads have given up, and that the collector has not taken back yet.
    pub(crate) unused_runs: Mutex<Vec<Span>>,
    pub(crate) sites: Option<SiteTable>,
    pub(crate) injector: Option<Mutex<Injector>>,
    /// Never held while a thread waits for the world to stop.
    pub(crate) state: Mutex<State>,
    max: Bytes,
    statistics: Mutex<Statistics>,
    collects: bool,
    recorder: Recorder,
    /// Whether anything takes the figures that cost time to gather.
    pub(crate) is_detailed: bool,
    report_file: Option<Mutex<OutputFile>>,
    last_report: Mutex<Option<Report>>,
    /// The intact objects, while the VM handles a failed verification and the collector's state is out of reach.
    census: Mutex<Option<Vec<ObjectRef>>>,
}

pub(crate) struct State {
    pub(crate) collector: Box<dyn Collector>,
    collections: u64,
    /// What may still be allocated before `-XX:GCStressInterval` or an injected fault forces a collection.
    stress_allowance: Option<Bytes>,
    /// All that threads have taken from the collector, and how much of it before the whole heap was last traced.
    allocated: Bytes,
    allocated_before_marking: Bytes,
    soft_references: SoftReferences,
    overhead_limit: OverheadLimit,
    /// Until then, no large allocation may stop the world.
    next_turn_of_large_allocations: Option<Instant>,
    used_after_last_pause: Bytes,
    roots: Roots,
    weak_roots: Roots,
    verifier: Option<Verifier>,
}

impl State {
    fn allocate(&mut self, need: Need) -> Option<Allocation> {
        let allowance = self.stress_allowance.unwrap_or(Bytes::new(usize::MAX));
        if allowance == Bytes::ZERO {
            return None;
        }
        let allocation = match need {
            Need::Buffer { least, wanted } => {
                let wanted = wanted.min(allowance).round_up(OBJECT_ALIGNMENT);
                Allocation::dirty(self.collector.allocate_buffer(least, wanted)?)
            }
            Need::Object(size) => self.collector.allocate_object(size)?,
        };
        self.allocated += allocation.span.size();
        self.stress_allowance = self.stress_allowance.map(|left| left.saturating_sub(allocation.span.size()));
        Some(allocation)
    }
}

impl Heap {
    /// Reserves the addresses and creates the files that `options` name.
    pub fn new(options: HeapOptions, log: Arc<Log>) -> Result<Arc<Self>, HeapError> {
        Self::with_extended_options(options, &ExtendedOptions::default(), log)
    }

    /// As [`Self::new`], with further settings.
    pub fn with_extended_options(
        options: HeapOptions,
        extended: &ExtendedOptions,
        log: Arc<Log>,
    ) -> Result<Arc<Self>, HeapError> {
        options.validate()?;
        let collector = collector::create(&options)?;
        let (reserved, barrier, max) = (collector.reservation(), collector.barrier(), options.max_heap_size());
        let verifies = options.verify_before_gc || options.verify_after_gc || options.verify_during_gc;
        let verifier = verifies.then(|| Verifier::new(reserved, &options)).transpose()?;
        let report_file =
            options.verify_report_file.as_ref().map(|path| OutputFile::create("verification report file", path));
        let recorder = Recorder::new(&options, Arc::clone(&log))?;
        let collects = !collector.names().is_empty();
        log::start(&log, &options, max);
        Ok(Arc::new(Self {
            is_detailed: recorder.wants_detail(),
            recorder,
            collects,
            log,
            barrier,
            snapshot: collector.snapshot(),
            field_log: collector.field_log(),
            is_marking: AtomicBool::new(false),
            markings: AtomicU32::new(0),
            buffers: collector.buffers(),
            unused_runs: Mutex::default(),
            max,
            sites: options.track_heap_writes.then(|| SiteTable::new(reserved)).transpose()?,
            injector: options
                .inject_fault
                .map(|fault| Mutex::new(Injector::new(fault, extended.inject_fault_behind, &*collector))),
            statistics: Mutex::new(Statistics::new(&*collector, max)),
            state: Mutex::new(State {
                collector,
                collections: 0,
                stress_allowance: stress_interval(&options).filter(|_| collects),
                used_after_last_pause: Bytes::ZERO,
                allocated: Bytes::ZERO,
                allocated_before_marking: Bytes::ZERO,
                soft_references: SoftReferences::new(extended),
                overhead_limit: OverheadLimit::new(max, extended.heap_free_limit),
                next_turn_of_large_allocations: None,
                roots: Roots::new(),
                weak_roots: Roots::new(),
                verifier,
            }),
            report_file: report_file.transpose()?.map(Mutex::new),
            last_report: Mutex::new(None),
            census: Mutex::new(None),
            options,
        }))
    }

    /// For one thread. The VM must show it to [`Vm::for_each_mutator`] until it has been retired.
    pub fn new_mutator(self: &Arc<Self>) -> Mutator {
        Mutator::new(Arc::clone(self))
    }

    /// Memory that can be had without a collection.
    pub(crate) fn allocate_at_once(&self, vm: &dyn Vm, need: Need) -> Option<Allocation> {
        if need.least() > self.max {
            return None;
        }
        if !self.recorder.wants_stalls() {
            return self.state.lock().allocate(need);
        }
        let start = self.log.uptime();
        let allocation = self.state.lock().allocate(need);
        let duration = self.log.uptime() - start;
        if duration < SHORTEST_STALL {
            self.recorder.short_wait(duration);
        } else {
            self.record_stall(vm, "Slow Allocation", start);
        }
        allocation
    }

    /// Records that the calling thread has been held up from the uptime `start` until now.
    fn record_stall(&self, vm: &dyn Vm, cause: &str, start: Duration) {
        if self.recorder.wants_stalls() {
            let duration = self.log.uptime() - start;
            self.recorder.stall(&Stall { cause, thread: &vm.thread_name(None), start, duration });
        }
    }

    /// Whether the log or the event file takes safepoints.
    pub fn records_safepoints(&self) -> bool {
        self.recorder.wants_safepoints()
    }

    /// Writes a stop of the world to the log and the event file. The VM calls it after every stop, whoever has asked
    /// for it, and before the calling thread's next safepoint, which keeps the events in order.
    pub fn record_safepoint(&self, event: &SafepointEvent) {
        self.recorder.safepoint(event);
    }

    /// Whether every allocation and every store of a reference must go through a [`Mutator`]'s methods.
    pub fn watches_mutators(&self) -> bool {
        self.sites.is_some()
            || self.options().inject_fault.is_some_and(|fault| fault.kind == crate::FaultKind::SkipBarrier)
    }

    /// What the heap was made with.
    pub fn options(&self) -> &HeapOptions {
        &self.options
    }

    /// The barrier that the collector declares.
    pub fn barrier(&self) -> Barrier {
        self.barrier
    }

    /// The figures: current ones, unless a pause is under way.
    fn statistics(&self) -> MutexGuard<'_, Statistics> {
        let state = self.state.try_lock_for(Duration::from_millis(1));
        let mut statistics = self.statistics.lock();
        if let Some(state) = state {
            statistics.update(&*state.collector);
        }
        statistics
    }

    /// How full the heap is.
    pub fn usage(&self) -> Usage {
        self.statistics().usage()
    }

    /// The same for each of its pools, with their peaks.
    pub fn pools(&self) -> Vec<PoolUsage> {
        self.statistics().pools.clone()
    }

    /// The number and the time of each kind of collection.
    pub fn collectors(&self) -> Vec<CollectorTotals> {
        self.statistics.lock().collectors.clone()
    }

    /// What the latest collection did.
    pub fn last_pause(&self) -> Option<PauseEvent> {
        self.statistics.lock().last_pause.clone()
    }

    /// Completes the heap's files, and says what the user should know before the VM exits.
    pub fn at_exit(&self) {
        // A failed verification exits from within a pause, which holds the lock.
        if self.options.allocation_trace.is_some()
            && let Some(mut state) = self.state.try_lock_for(Duration::from_secs(1))
        {
            state.collector.old_space().into_iter().for_each(|old| old.flush_trace());
        }
        self.recorder.exit(&self.pools());
        if let Some(message) = self.injector.as_ref().and_then(|injector| injector.lock().unfinished()) {
            print_error(&format!("Warning: {message}\n"));
        }
    }
}

fn stress_interval(options: &HeapOptions) -> Option<Bytes> {
    options.stress_interval.filter(|&interval| interval > Bytes::ZERO)
}
