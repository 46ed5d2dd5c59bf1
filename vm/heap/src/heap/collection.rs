//! When to collect and how hard, and what every collection has in common.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{Heap, Need, OutOfMemory, State, stress_interval};
use crate::collector::{Collector, Errand};
use crate::event::clock::CpuTime;
use crate::pause::{Pause, Request};
use crate::pinned::Pinned;
use crate::space::Allocation;
use crate::trace::references::SoftPolicy;
use crate::verify::Verifier;
use crate::{Bytes, Cause, ClassRoots, Mutator, PauseEvent, Safepoint, Scope, Vm};

/// Under `-XX:GCStressInterval`, one collection in so many is a full one.
const STRESS_FULL_EVERY: u64 = 16;
/// A marking is overdue once the program has allocated this multiple of the heap's size since the last one.
const HEAPS_BETWEEN_MARKINGS: usize = 32;
/// How often a thread that waits for a concurrent marking looks whether it can be ended.
const WAIT_FOR_MARKER: Duration = Duration::from_micros(200);

/// One stop of the world, which may see several collections or none.
struct Stop {
    safepoint: Safepoint,
    waited: Duration,
    has_collected: bool,
}

impl Heap {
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
        self.record_stall(vm, &cause.to_string(), start);
    }

    /// Collects at least `scope`; more if the collector needs it.
    pub fn collect_scope(&self, vm: &dyn Vm, cause: Cause, scope: Scope) {
        if !self.collects {
            return;
        }
        let operation = match scope {
            Scope::Young => "CollectYoung",
            Scope::Full => "CollectFull",
        };
        self.with_world_stopped(vm, operation, |state, stop| {
            let scope = if scope == Scope::Young { state.collector.scope_for(Bytes::ZERO) } else { scope };
            self.pause(vm, state, self.request(state, cause, scope, Bytes::ZERO), stop);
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
        let is_large = wanted >= Mutator::LARGE_ALLOCATION;
        if is_large {
            self.await_turn(vm);
        }
        self.with_world_stopped(vm, "CollectForAllocation", |state, stop| {
            let holds_up_others = stop.safepoint.slowest_thread.is_some();
            // Another thread may have collected while this one waited.
            let result = match state.allocate(need) {
                Some(allocation) => Ok(allocation),
                None => self.collect_and_allocate(vm, state, stop, need, wanted),
            };
            if is_large && holds_up_others {
                state.next_turn_of_large_allocations = Some(Instant::now() + stop.safepoint.requested.elapsed());
            }
            result
        })
    }

    /// A thread that allocates one huge array after another can ask for pauses as fast as they end. So after each such
    /// pause that held up a running thread, the others get as long again before the next.
    fn await_turn(&self, vm: &dyn Vm) {
        let Some(turn) = self.state.lock().next_turn_of_large_allocations else { return };
        let wait = turn.saturating_duration_since(Instant::now());
        if !wait.is_zero() {
            let start = self.log.uptime();
            vm.wait(wait);
            self.record_stall(vm, "Large Allocation", start);
        }
    }

    fn collect_and_allocate(
        &self,
        vm: &dyn Vm,
        state: &mut State,
        stop: &mut Stop,
        need: Need,
        wanted: Bytes,
    ) -> Result<Allocation, OutOfMemory> {
        let (cause, scope) = match state.stress_allowance {
            Some(Bytes::ZERO) if (state.collections + 1) % STRESS_FULL_EVERY == 0 => (Cause::Stress, Scope::Full),
            Some(Bytes::ZERO) => (Cause::Stress, state.collector.scope_for(Bytes::ZERO)),
            _ => (Cause::AllocationFailure, state.collector.scope_for(wanted)),
        };
        let mut request = self.request(state, cause, scope, wanted);
        loop {
            self.pause(vm, state, request, stop);
            if !state.overhead_limit.is_exceeded()
                && let Some(allocation) = state.allocate(need)
            {
                return Ok(allocation);
            }
            if request.is_last_resort {
                state.overhead_limit.reset();
                return Err(OutOfMemory);
            }
            request.is_last_resort = request.scope == Scope::Full;
            request.scope = Scope::Full;
            request.cause = Cause::AllocationFailure;
        }
    }

    fn request(&self, state: &State, cause: Cause, scope: Scope, wanted: Bytes) -> Request {
        let heap_size = self.statistics.lock().usage().committed;
        let marking_is_overdue = state.allocated - state.allocated_before_marking > heap_size * HEAPS_BETWEEN_MARKINGS;
        Request { cause, scope, is_last_resort: false, wanted, marking_is_overdue }
    }

    pub(crate) fn collect_at_next_allocation(&self) {
        self.state.lock().stress_allowance = Some(Bytes::ZERO);
    }

    fn with_world_stopped<T>(
        &self,
        vm: &dyn Vm,
        operation: &'static str,
        work: impl FnOnce(&mut State, &mut Stop) -> T,
    ) -> T {
        let safepoint = vm.stop_world_for(operation);
        let mut stop = Stop { safepoint, waited: safepoint.requested.elapsed(), has_collected: false };
        let result = work(&mut self.state.lock(), &mut stop);
        vm.resume_world();
        // No other pause can begin before this thread's next safepoint, so the events stay in order.
        self.recorder.world_resumed();
        if !stop.has_collected {
            self.record_stall(vm, "Safepoint Without Collection", self.log.uptime_at(safepoint.requested));
        }
        result
    }

    /// This thread's processor time, or zero if nothing records it.
    pub(crate) fn cpu_time(&self) -> CpuTime {
        if self.is_detailed { CpuTime::of_this_thread() } else { CpuTime::default() }
    }

    /// Takes back every thread's buffers, so that the spaces hold nothing but objects and fillers.
    pub(super) fn retire_buffers(&self, vm: &dyn Vm, collector: &mut dyn Collector) {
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
        let pinned = Pinned::of(vm);
        let pause = Pause {
            soft_policy: if request.is_last_resort { SoftPolicy::ClearAll } else { state.soft_references.policy(vm) },
            pinned: &pinned,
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
        let free = self.max.saturating_sub(event.after.used);
        state.soft_references.after_pause(vm, self.log.uptime(), state.allocated, free);
        state.overhead_limit.after_pause(&event, state.allocated);
        if event.ends_marking() {
            state.allocated_before_marking = state.allocated;
            state.verifier.iter_mut().for_each(Verifier::forget_classes);
        }
        let pools_after = self.statistics.lock().pools.clone();
        self.recorder.pause(&event, &pools_before, &pools_after);
        stop.has_collected = true;
        self.statistics.lock().record(event);
    }
}
