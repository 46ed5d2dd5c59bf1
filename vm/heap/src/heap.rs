//! The heap as the VM holds it: one collector behind a lock, and the decision of when to collect and how hard.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use cortado_log::Log;
use parking_lot::{Mutex, MutexGuard};

use crate::barrier::{FieldLog, Snapshot};
use crate::collector::{self, Buffers, Collector, Errand};
use crate::event::clock::CpuTime;
use crate::event::file::EventFile;
use crate::event::log;
use crate::fault::Injector;
use crate::output::{OutputFile, print_error};
use crate::pause::{Pause, Request};
use crate::sites::SiteTable;
use crate::space::Allocation;
use crate::usage::Statistics;
use crate::verify::{self, Report, Verifier};
use crate::{
    Barrier, Bytes, Cause, ClassRoots, CollectorTotals, HeapError, HeapOptions, Mutator, OBJECT_ALIGNMENT, ObjectRef,
    PauseEvent, PoolUsage, RootSite, Roots, Safepoint, Scope, Span, Usage, Vm,
};

/// Under `-XX:GCStressInterval`, one collection in so many is a full one.
const STRESS_FULL_EVERY: u64 = 16;
/// Soft references are cleared once a full collection leaves more than this share of the heap in use.
const CROWDED_PERCENT: usize = 80;
/// A request for memory that takes this long without a collection is recorded as a stall.
const SHORTEST_STALL: Duration = Duration::from_micros(100);
/// How often a thread that waits for a concurrent marking looks whether it can be ended.
const WAIT_FOR_MARKER: Duration = Duration::from_micros(200);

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
    events: Option<EventFile>,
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
    crowded: bool,
    used_after_last_pause: Bytes,
    roots: Roots,
    weak_roots: Roots,
    verifier: Option<Verifier>,
}

/// One stop of the world, which may see several collections or none.
struct Stop {
    safepoint: Safepoint,
    waited: Duration,
    pauses: Vec<PauseEvent>,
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
        self.stress_allowance = self.stress_allowance.map(|left| left.saturating_sub(allocation.span.size()));
        Some(allocation)
    }
}

impl Heap {
    pub fn new(options: HeapOptions, log: Arc<Log>) -> Result<Arc<Self>, HeapError> {
        options.validate()?;
        let collector = collector::create(&options)?;
        let (reserved, barrier, max) = (collector.reserved(), collector.barrier(), options.max_heap_size());
        let verifies = options.verify_before_gc || options.verify_after_gc || options.verify_during_gc;
        let report_file =
            options.verify_report_file.as_ref().map(|path| OutputFile::create("verification report file", path));
        let events =
            options.event_file.as_ref().map(|path| EventFile::create(path, &options, log.uptime())).transpose()?;
        let collects = !collector.names().is_empty();
        log::start(&log, &options, max);
        Ok(Arc::new(Self {
            is_detailed: events.is_some() || log::wants_detail(&log),
            events,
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
            injector: options.inject_fault.map(|fault| Mutex::new(Injector::new(fault, &*collector))),
            statistics: Mutex::new(Statistics::new(&*collector, max)),
            state: Mutex::new(State {
                collector,
                collections: 0,
                stress_allowance: stress_interval(&options).filter(|_| collects),
                used_after_last_pause: Bytes::ZERO,
                crowded: false,
                roots: Roots::new(),
                weak_roots: Roots::new(),
                verifier: verifies.then(|| Verifier::new(reserved, &options)).transpose()?,
            }),
            report_file: report_file.transpose()?.map(Mutex::new),
            last_report: Mutex::new(None),
            census: Mutex::new(None),
            options,
        }))
    }

    pub fn new_mutator(self: &Arc<Self>) -> Mutator {
        Mutator::new(Arc::clone(self))
    }

    /// Memory that can be had without a collection.
    pub(crate) fn allocate_at_once(&self, vm: &dyn Vm, need: Need) -> Option<Allocation> {
        let timed = self.events.as_ref().map(|events| (events, self.log.uptime()));
        let allocation = (need.least() <= self.max).then(|| self.state.lock().allocate(need))?;
        if let Some((events, start)) = timed
            && let length = self.log.uptime() - start
            && length >= SHORTEST_STALL
        {
            events.stall("Slow Allocation", &vm.thread_name(None), start, length);
        }
        allocation
    }

    /// Whether every allocation and every store of a reference must go through a [`Mutator`]'s methods.
    pub fn watches_mutators(&self) -> bool {
        self.sites.is_some()
            || self.options().inject_fault.is_some_and(|fault| fault.kind == crate::FaultKind::SkipBarrier)
    }

    pub fn options(&self) -> &HeapOptions {
        &self.options
    }

    /// The barrier that the collector declares.
    pub fn barrier(&self) -> Barrier {
        self.barrier
    }

    /// Collects the whole heap. Other threads may run meanwhile, if the collector can let them.
    pub fn collect(&self, vm: &dyn Vm, cause: Cause) {
        let (mut ticket, start) = (None, self.log.uptime());
        loop {
            let errand = self.state.lock().collector.serve_request(&mut ticket);
            match errand {
                Errand::CollectAll => return self.collect_scope(vm, cause, Scope::Full),
                Errand::Pause => self.collect_scope(vm, cause, Scope::Young),
                Errand::Wait => vm.wait(WAIT_FOR_MARKER),
                Errand::AskAgain => vm.wait(Duration::ZERO),
                Errand::Done => break,
            }
        }
        if let Some(events) = &self.events {
            events.stall(&cause.to_string(), &vm.thread_name(None), start, self.log.uptime() - start);
        }
    }

    /// Collects at least `scope`; more if the collector needs it.
    pub fn collect_scope(&self, vm: &dyn Vm, cause: Cause, scope: Scope) {
        if !self.collects {
            return;
        }
        self.with_world_stopped(vm, |state, stop| {
            let scope = if scope == Scope::Young { state.collector.scope_for(Bytes::ZERO) } else { scope };
            self.pause(
                vm,
                state,
                Request { cause, scope, clear_soft: state.crowded, is_last_resort: false, wanted: Bytes::ZERO },
                stop,
            );
        });
    }

    /// Finds memory, with ever harder collections if need be: the least that may do, a full one, and a full one that
    /// clears soft references and may compact.
    pub(crate) fn allocate(&self, vm: &dyn Vm, need: Need) -> Result<Allocation, OutOfMemory> {
        if let Some(allocation) = self.allocate_at_once(vm, need) {
            return Ok(allocation);
        }
        // A request that can never fit collects too, since soft references must be clear at an `OutOfMemoryError`.
        let wanted = need.least().min(self.max);
        if !self.collects {
            return Err(OutOfMemory);
        }
        self.with_world_stopped(vm, |state, stop| {
            // Another thread may have collected while this one waited.
            if let Some(allocation) = state.allocate(need) {
                return Ok(allocation);
            }
            let (cause, scope) = match state.stress_allowance {
                Some(Bytes::ZERO) if (state.collections + 1) % STRESS_FULL_EVERY == 0 => (Cause::Stress, Scope::Full),
                Some(Bytes::ZERO) => (Cause::Stress, state.collector.scope_for(Bytes::ZERO)),
                _ => (Cause::AllocationFailure, state.collector.scope_for(wanted)),
            };
            let mut request = Request { cause, scope, clear_soft: state.crowded, is_last_resort: false, wanted };
            loop {
                self.pause(vm, state, request, stop);
                if let Some(allocation) = state.allocate(need) {
                    return Ok(allocation);
                }
                match request {
                    Request { scope: Scope::Young, .. } => request.scope = Scope::Full,
                    Request { is_last_resort: false, .. } => {
                        (request.clear_soft, request.is_last_resort) = (true, true)
                    }
                    _ => return Err(OutOfMemory),
                }
                request.cause = Cause::AllocationFailure;
            }
        })
    }

    pub(crate) fn collect_at_next_allocation(&self) {
        self.state.lock().stress_allowance = Some(Bytes::ZERO);
    }

    fn with_world_stopped<T>(&self, vm: &dyn Vm, work: impl FnOnce(&mut State, &mut Stop) -> T) -> T {
        let safepoint = vm.stop_world();
        let mut stop = Stop { safepoint, waited: safepoint.requested.elapsed(), pauses: Vec::new() };
        let result = work(&mut self.state.lock(), &mut stop);
        vm.resume_world();
        // No other pause can begin before this thread's next safepoint, so the events stay in order.
        if let Some(events) = &self.events {
            stop.pauses.iter().for_each(|event| events.pause(event));
            if stop.pauses.is_empty() {
                let length = Instant::now() - safepoint.requested;
                let start = self.log.uptime().saturating_sub(length);
                events.stall("Safepoint Without Collection", &vm.thread_name(None), start, length);
            }
        }
        result
    }

    /// This thread's processor time, or zero if nothing records it.
    pub(crate) fn cpu_time(&self) -> CpuTime {
        if self.is_detailed { CpuTime::of_this_thread() } else { CpuTime::default() }
    }

    /// Takes back every thread's buffers, so that the spaces hold nothing but objects and fillers.
    fn retire_buffers(&self, vm: &dyn Vm, collector: &mut dyn Collector) {
        vm.for_each_mutator(&mut Mutator::retire);
        if let Some(old) = collector.old_space() {
            self.unused_runs.lock().drain(..).for_each(|run| old.free_run(run));
        }
    }

    /// Returns whether it was on.
    fn switch_snapshot_barrier(&self, vm: &dyn Vm, is_on: bool) -> bool {
        let was_on = self.is_marking.swap(is_on, Relaxed);
        if was_on != is_on {
            vm.for_each_mutator(&mut Mutator::update_barrier);
        }
        was_on
    }

    fn pause(&self, vm: &dyn Vm, state: &mut State, request: Request, stop: &mut Stop) {
        self.retire_buffers(vm, &mut *state.collector);
        // What the VM loads on the collector's behalf keeps nothing alive.
        let was_marking = self.switch_snapshot_barrier(vm, false);
        let (id, before) = (state.collections, self.statistics.lock().update(&*state.collector));
        let pools_before = self.statistics.lock().pools.clone();
        let slowest = stop.safepoint.slowest_thread.take().filter(|_| self.is_detailed);
        let since_start = id.checked_sub(self.options.verify_start_at);
        let verified = since_start.is_some_and(|count| count % self.options.verify_interval == 0);
        let pause = Pause {
            heap: self,
            vm,
            request,
            event: PauseEvent {
                time_to_safepoint: std::mem::take(&mut stop.waited),
                slowest_thread: slowest.map(|thread| vm.thread_name(Some(thread))).unwrap_or_default(),
                allocated: before.used.saturating_sub(state.used_after_last_pause),
                ..PauseEvent::new(id, request.scope, request.cause, self.log.uptime(), before)
            },
            roots: &mut state.roots,
            classes: ClassRoots::All,
            weak_roots: &mut state.weak_roots,
            cleared: Vec::new(),
            verifier: state.verifier.as_mut().filter(|_| verified),
            verification_cpu: CpuTime::default(),
        };
        let mut event = pause.run(&mut *state.collector);
        event.after = self.statistics.lock().update(&*state.collector);
        let is_marking = state.collector.is_marking();
        self.markings.fetch_add(u32::from(is_marking && !was_marking), Relaxed);
        self.switch_snapshot_barrier(vm, is_marking);
        state.collections += 1;
        state.used_after_last_pause = event.after.used;
        state.stress_allowance = stress_interval(&self.options);
        if event.ends_marking() {
            state.crowded = event.after.used > self.max / 100 * CROWDED_PERCENT;
            state.verifier.iter_mut().for_each(Verifier::forget_classes);
        }
        let pools_after = self.statistics.lock().pools.clone();
        log::pause(&self.log, &event, &pools_before, &pools_after);
        stop.pauses.push(event.clone());
        self.statistics.lock().record(event);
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

    pub fn usage(&self) -> Usage {
        self.statistics().usage()
    }

    pub fn pools(&self) -> Vec<PoolUsage> {
        self.statistics().pools.clone()
    }

    pub fn collectors(&self) -> Vec<CollectorTotals> {
        self.statistics.lock().collectors.clone()
    }

    pub fn last_pause(&self) -> Option<PauseEvent> {
        self.statistics.lock().last_pause.clone()
    }

    pub fn last_report(&self) -> Option<Report> {
        self.last_report.lock().clone()
    }

    /// The memory that the verifier's tables and its copy of the heap have taken at most.
    pub fn verifier_memory(&self) -> Bytes {
        self.state.lock().verifier.as_ref().map_or(Bytes::ZERO, Verifier::memory)
    }

    /// Visits every object whose header is intact, reachable or not; in a damaged heap its slots may hold anything.
    /// The caller has stopped the world, or is in [`Vm::verification_failed`].
    pub fn for_each_object(&self, vm: &dyn Vm, visit: &mut dyn FnMut(ObjectRef)) {
        let census = self.census.lock().clone();
        let objects = census.unwrap_or_else(|| {
            let collector = &mut *self.state.lock().collector;
            self.retire_buffers(vm, collector);
            verify::intact_objects(vm, &collector.spaces())
        });
        objects.into_iter().for_each(visit);
    }

    /// Reports a root that the VM's own checks found wrong, and calls [`Vm::verification_failed`]. `value` is what the
    /// slot holds, and `problem` says what is wrong with it. It may be called at any time, from a scan of the roots too.
    pub fn report_root_failure(&self, vm: &dyn Vm, site: RootSite, value: u32, problem: &str) {
        let collections = self.collectors().iter().map(|totals| totals.count).sum();
        let report =
            Report::of_stack_map(collections, site, value, problem, self.options.continue_after_verify_failure);
        // Inside a pause the objects are out of reach, and a heap dump must not wait for them.
        let in_pause = self.state.try_lock_for(Duration::from_millis(100)).is_none();
        self.publish(vm, report, in_pause.then(Vec::new));
    }

    pub(crate) fn fail(&self, vm: &dyn Vm, report: Report, objects: Vec<ObjectRef>) {
        self.publish(vm, report, Some(objects));
    }

    fn publish(&self, vm: &dyn Vm, report: Report, census: Option<Vec<ObjectRef>>) {
        print_error(&report.to_string());
        if let Some(file) = &self.report_file {
            file.lock().write(&format!("{}\n", report.to_json()));
        }
        let fatal = report.is_fatal();
        *self.last_report.lock() = Some(report);
        *self.census.lock() = census;
        vm.verification_failed(fatal);
        *self.census.lock() = None;
    }

    /// Completes the heap's files, and says what the user should know before the VM exits.
    pub fn at_exit(&self) {
        // A failed verification exits from within a pause, which holds the lock.
        if self.options.allocation_trace.is_some()
            && let Some(mut state) = self.state.try_lock_for(Duration::from_secs(1))
        {
            state.collector.old_space().into_iter().for_each(|old| old.flush_trace());
        }
        log::exit(&self.log, &self.pools());
        self.events.iter().for_each(|events| events.exit(self.log.uptime()));
        if let Some(message) = self.injector.as_ref().and_then(|injector| injector.lock().unfinished()) {
            print_error(&format!("Warning: {message}\n"));
        }
    }
}

fn stress_interval(options: &HeapOptions) -> Option<Bytes> {
    options.stress_interval.filter(|&interval| interval > Bytes::ZERO)
}
