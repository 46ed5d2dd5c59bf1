//! The heap as the VM holds it: one collector behind a lock, and the decision of when to collect and how hard.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cortado_log::Log;
use parking_lot::{Mutex, MutexGuard};

use crate::collector::{self, Collector};
use crate::fault::Injector;
use crate::pause::{Pause, Request};
use crate::sites::SiteTable;
use crate::space::Allocation;
use crate::usage::Statistics;
use crate::verify::{self, Report, Verifier};
use crate::{
    Barrier, Bytes, Cause, ClassRoots, CollectorTotals, HeapError, HeapOptions, Mutator, OBJECT_ALIGNMENT, ObjectRef,
    PauseEvent, PoolUsage, RootSite, Roots, Scope, Usage, Vm,
};

/// Under `-XX:GCStressInterval`, one collection in so many is a full one.
const STRESS_FULL_EVERY: u64 = 16;
/// Soft references are cleared once a full collection leaves more than this share of the heap in use.
const CROWDED_PERCENT: usize = 80;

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
    pub(crate) sites: Option<SiteTable>,
    pub(crate) injector: Option<Mutex<Injector>>,
    /// Never held while a thread waits for the world to stop.
    pub(crate) state: Mutex<State>,
    max: Bytes,
    statistics: Mutex<Statistics>,
    report_file: Option<File>,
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
        let create = |path: &std::path::PathBuf| {
            File::create(path).map_err(|source| HeapError::ReportFile { path: path.clone(), source })
        };
        Ok(Arc::new(Self {
            log,
            barrier,
            max,
            sites: options.track_heap_writes.then(|| SiteTable::new(reserved)).transpose()?,
            injector: options.inject_fault.map(|fault| Mutex::new(Injector::new(fault, barrier))),
            statistics: Mutex::new(Statistics::new(&*collector, max)),
            state: Mutex::new(State {
                collector,
                collections: 0,
                stress_allowance: stress_interval(&options),
                crowded: false,
                roots: Roots::new(),
                weak_roots: Roots::new(),
                verifier: verifies.then(|| Verifier::new(reserved, &options)).transpose()?,
            }),
            report_file: options.verify_report_file.as_ref().map(create).transpose()?,
            last_report: Mutex::new(None),
            census: Mutex::new(None),
            options,
        }))
    }

    pub fn new_mutator(self: &Arc<Self>) -> Mutator {
        Mutator::new(Arc::clone(self))
    }

    /// Memory that can be had without a collection.
    pub(crate) fn allocate_at_once(&self, need: Need) -> Option<Allocation> {
        (need.least() <= self.max).then(|| self.state.lock().allocate(need))?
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

    /// Collects the whole heap.
    pub fn collect(&self, vm: &dyn Vm, cause: Cause) {
        self.collect_scope(vm, cause, Scope::Full);
    }

    /// Collects at least `scope`; more if the collector needs it.
    pub fn collect_scope(&self, vm: &dyn Vm, cause: Cause, scope: Scope) {
        self.with_world_stopped(vm, |state, waited| {
            let scope = if scope == Scope::Young { state.collector.scope_for(Bytes::ZERO) } else { scope };
            self.pause(vm, state, Request { cause, scope, clear_soft: state.crowded, wanted: Bytes::ZERO }, waited);
        });
    }

    /// Finds memory, with ever harder collections if need be: the least that may do, a full one, and a full one that
    /// clears soft references.
    pub(crate) fn allocate(&self, vm: &dyn Vm, need: Need) -> Result<Allocation, OutOfMemory> {
        let wanted = need.least();
        if wanted > self.max {
            return Err(OutOfMemory);
        }
        if let Some(allocation) = self.state.lock().allocate(need) {
            return Ok(allocation);
        }
        self.with_world_stopped(vm, |state, mut waited| {
            // Another thread may have collected while this one waited.
            if let Some(allocation) = state.allocate(need) {
                return Ok(allocation);
            }
            let (cause, scope) = match state.stress_allowance {
                Some(Bytes::ZERO) if (state.collections + 1) % STRESS_FULL_EVERY == 0 => (Cause::Stress, Scope::Full),
                Some(Bytes::ZERO) => (Cause::Stress, state.collector.scope_for(Bytes::ZERO)),
                _ => (Cause::AllocationFailure, state.collector.scope_for(wanted)),
            };
            let mut request = Request { cause, scope, clear_soft: state.crowded, wanted };
            loop {
                self.pause(vm, state, request, std::mem::take(&mut waited));
                if let Some(allocation) = state.allocate(need) {
                    return Ok(allocation);
                }
                match request {
                    Request { scope: Scope::Young, .. } => request.scope = Scope::Full,
                    Request { clear_soft: false, .. } => request.clear_soft = true,
                    _ => return Err(OutOfMemory),
                }
                request.cause = Cause::AllocationFailure;
            }
        })
    }

    pub(crate) fn collect_at_next_allocation(&self) {
        self.state.lock().stress_allowance = Some(Bytes::ZERO);
    }

    fn with_world_stopped<T>(&self, vm: &dyn Vm, work: impl FnOnce(&mut State, Duration) -> T) -> T {
        let asked = Instant::now();
        vm.stop_world();
        let result = work(&mut self.state.lock(), asked.elapsed());
        vm.resume_world();
        result
    }

    fn pause(&self, vm: &dyn Vm, state: &mut State, request: Request, time_to_safepoint: Duration) {
        vm.for_each_mutator(&mut Mutator::retire);
        let (id, before) = (state.collections, self.statistics.lock().update(&*state.collector));
        let since_start = id.checked_sub(self.options.verify_start_at);
        let verified = since_start.is_some_and(|count| count % self.options.verify_interval == 0);
        let pause = Pause {
            heap: self,
            vm,
            request,
            event: PauseEvent {
                time_to_safepoint,
                ..PauseEvent::new(id, request.scope, request.cause, self.log.uptime(), before)
            },
            roots: &mut state.roots,
            classes: ClassRoots::All,
            weak_roots: &mut state.weak_roots,
            cleared: Vec::new(),
            verifier: state.verifier.as_mut().filter(|_| verified),
        };
        let mut event = pause.run(&mut *state.collector);
        event.after = self.statistics.lock().update(&*state.collector);
        state.collections += 1;
        state.stress_allowance = stress_interval(&self.options);
        if request.scope == Scope::Full {
            state.crowded = event.after.used > self.max / 100 * CROWDED_PERCENT;
            state.verifier.iter_mut().for_each(Verifier::forget_classes);
        }
        event.log_end(&self.log);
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
            vm.for_each_mutator(&mut Mutator::retire);
            verify::intact_objects(vm, &self.state.lock().collector.spaces())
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
        if let Some(mut file) = self.report_file.as_ref()
            && let Err(error) = file.write_all(format!("{}\n", report.to_json()).as_bytes())
        {
            print_error(&format!("Warning: could not write the verification report file: {error}\n"));
        }
        let fatal = report.is_fatal();
        *self.last_report.lock() = Some(report);
        *self.census.lock() = census;
        vm.verification_failed(fatal);
        *self.census.lock() = None;
    }

    /// Says what the user should know before the VM exits.
    pub fn at_exit(&self) {
        if let Some(message) = self.injector.as_ref().and_then(|injector| injector.lock().unfinished()) {
            print_error(&format!("Warning: {message}\n"));
        }
    }
}

fn stress_interval(options: &HeapOptions) -> Option<Bytes> {
    options.stress_interval.filter(|&interval| interval > Bytes::ZERO)
}

/// Writes to standard error, which may be closed. The test harness captures only what `eprint!` writes.
fn print_error(text: &str) {
    if cfg!(test) {
        eprint!("{text}");
    } else {
        let _ = std::io::stderr().write_all(text.as_bytes());
    }
}
