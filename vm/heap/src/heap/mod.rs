//! The heap as the VM holds it: one collector behind a lock.

mod collection;
mod fairness;
mod observer;
mod overhead_limit;
mod pause;
mod reports;
mod soft_references;

use std::sync::Arc;
use std::time::Duration;

use cortado_log::Log;
use cortado_toolkit::barrier::{Codec, DynBarrier, Hooks};
use cortado_toolkit::collector::{Buffers, CollectorThread, Started};
use cortado_toolkit::output::{OutputFile, print_error};
use cortado_toolkit::sites::SiteTable;
use cortado_toolkit::space::Allocation;
use cortado_toolkit::{Collector, Info, Settings, fault};
use cortado_verifier::{Injector, Verifier};
use parking_lot::{Mutex, MutexGuard};

use self::fairness::Fairness;
use self::overhead_limit::OverheadLimit;
use self::soft_references::SoftReferences;
use crate::event::recorder::Recorder;
use crate::event::{Stall, log};
use crate::usage::Statistics;
use crate::{
    Barrier, Bytes, CollectorTotals, ExtendedOptions, HeapError, HeapOptions, Mutator, OBJECT_ALIGNMENT, ObjectLayout,
    ObjectRef, PauseEvent, PoolUsage, Report, Roots, SafepointEvent, Span, Usage, Vm,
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
    info: Info,
    settings: Settings,
    pub(crate) barrier: Arc<dyn DynBarrier>,
    pub(crate) hooks: Hooks,
    watches_mutators: bool,
    pub(crate) buffers: Buffers,
    /// Slots that threads have given up, and that the collector has not taken back yet.
    pub(crate) unused_runs: Mutex<Vec<Span>>,
    pub(crate) sites: Option<SiteTable>,
    pub(crate) injector: Option<Mutex<Injector>>,
    /// Never held while a thread waits for the world to stop.
    pub(crate) state: Mutex<State>,
    max: Bytes,
    statistics: Mutex<Statistics>,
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
    fairness: Fairness,
    used_after_last_pause: Bytes,
    roots: Roots,
    weak_roots: Roots,
    verifier: Option<Verifier>,
}

impl State {
    #[inline]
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
        self.fairness.allocated(allocation.span.size());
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
        options.validate_with(extended)?;
        let collector_type = options.collector_type(extended);
        let info = collector_type.info;
        let settings = options.settings(extended);
        let max = settings.max_heap;
        let Started { collector, barrier } = collector_type.start(&settings)?;
        let reserved = collector.reservation();
        let verifier =
            options.verifier_options(extended).map(|options| Verifier::new(reserved, options)).transpose()?;
        let injection = options.injection(extended);
        let report_file =
            options.verify_report_file.as_ref().map(|path| OutputFile::create("verification report file", path));
        let recorder = Recorder::new(info.name, &options, Arc::clone(&log))?;
        log::start(&log, info.name, &options, max);
        Ok(Arc::new(Self {
            is_detailed: recorder.wants_detail(),
            recorder,
            log,
            info,
            settings,
            hooks: barrier.hooks(),
            barrier,
            watches_mutators: options.track_heap_writes
                || injection.as_ref().is_some_and(|it| it.fault == fault::SKIP_BARRIER),
            buffers: collector.buffers(),
            unused_runs: Mutex::default(),
            max,
            sites: options.track_heap_writes.then(|| SiteTable::new(reserved)).transpose()?,
            injector: injection.map(|injection| Mutex::new(Injector::new(injection))),
            statistics: Mutex::new(Statistics::new(&*collector, max)),
            state: Mutex::new(State {
                collector,
                collections: 0,
                stress_allowance: if info.frees_memory { stress_interval(&options) } else { None },
                used_after_last_pause: Bytes::ZERO,
                allocated: Bytes::ZERO,
                allocated_before_marking: Bytes::ZERO,
                soft_references: SoftReferences::new(extended),
                overhead_limit: OverheadLimit::new(max, extended.heap_free_limit),
                fairness: Fairness::new(),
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
        self.watches_mutators
    }

    /// What the heap was made with.
    pub fn options(&self) -> &HeapOptions {
        &self.options
    }

    /// The layout that the VM must give its classes, with [`Descriptor::with_layout`](crate::Descriptor::with_layout).
    #[inline]
    pub fn layout(&self) -> ObjectLayout {
        self.info.layout
    }

    /// The collector's barrier, for a compiler to emit.
    pub fn dynamic_barrier(&self) -> &Arc<dyn DynBarrier> {
        &self.barrier
    }

    /// Which of the barrier's hooks do anything.
    #[inline]
    pub fn hooks(&self) -> Hooks {
        self.hooks
    }

    /// How to read the slots of objects that may be dead or damaged, as a heap dump does.
    pub fn codec(&self) -> Codec {
        self.barrier.codec()
    }

    /// The barrier as plain data.
    ///
    /// # Panics
    /// If the collector is no [`CollectorKind`](crate::CollectorKind), and has a barrier of another kind than those.
    pub fn barrier(&self) -> Barrier {
        Barrier::describing(&*self.barrier).expect("only `dynamic_barrier` can show this collector's barrier")
    }

    /// The threads that the VM is to start for the collector, once. Each stops the world through
    /// [`Self::collect_scope`].
    pub fn take_collector_threads(&self) -> Vec<CollectorThread> {
        self.state.lock().collector.threads()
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

    /// How full each of its pools is.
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
            for space in state.collector.spaces_mut() {
                space.flush();
            }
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
