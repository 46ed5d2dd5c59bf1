//! When to collect, and how hard.

use std::time::Duration;

use cortado_toolkit::collector::NextStep;
use cortado_toolkit::pause::Request;
use cortado_toolkit::space::Allocation;

use super::pause::Stop;
use super::{Heap, Need, OutOfMemory, State};
use crate::{Bytes, Cause, Mutator, Scope, Vm};

/// Under `-XX:GCStressInterval`, one collection in so many is a full one.
const STRESS_FULL_EVERY: u64 = 16;
/// A marking is overdue once the program has allocated this multiple of the heap's size since the last one.
const HEAPS_BETWEEN_MARKINGS: usize = 32;
/// How often a thread that waits for a concurrent marking looks whether it can be ended.
const WAIT_FOR_MARKER: Duration = Duration::from_micros(200);

impl Heap {
    /// Collects the whole heap. Other threads may run meanwhile, if the collector can let them.
    pub fn collect(&self, vm: &dyn Vm, cause: Cause) {
        let mut ticket = None;
        let start = self.log.uptime();
        loop {
            let next = self.state.lock().collector.serve_request(&mut ticket);
            match next {
                NextStep::CollectAll => return self.collect_scope(vm, cause, Scope::Full),
                NextStep::Pause => self.collect_scope(vm, cause, Scope::Young),
                NextStep::Wait => vm.wait(WAIT_FOR_MARKER),
                NextStep::AskAgain => vm.wait(Duration::ZERO),
                NextStep::Done => break,
            }
        }
        self.record_stall(vm, &cause.to_string(), start);
    }

    /// Collects at least `scope`; more if the collector needs it.
    pub fn collect_scope(&self, vm: &dyn Vm, cause: Cause, scope: Scope) {
        if !self.info.frees_memory {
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
        if need.least() >= Mutator::LARGE_ALLOCATION {
            self.await_turn(vm);
        }
        if let Some(allocation) = self.allocate_at_once(vm, need) {
            return Ok(allocation);
        }
        // A request that can never fit collects too, since soft references must be clear at an `OutOfMemoryError`.
        let wanted = need.least().min(self.max);
        if !self.info.frees_memory {
            return Err(OutOfMemory);
        }
        self.with_world_stopped(vm, "CollectForAllocation", |state, stop| {
            // Another thread may have collected while this one waited.
            match state.allocate(need) {
                Some(allocation) => Ok(allocation),
                None => self.collect_and_allocate(vm, state, stop, need, wanted),
            }
        })
    }

    /// Makes a large allocation wait, if such allocations have been starving the other threads.
    fn await_turn(&self, vm: &dyn Vm) {
        let wait = self.state.lock().fairness.wait();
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
            Some(Bytes::ZERO) if (state.collections + 1).is_multiple_of(STRESS_FULL_EVERY) => {
                (Cause::Stress, Scope::Full)
            }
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
        let mut state = self.state.lock();
        let result = work(&mut state, &mut stop);
        if stop.has_collected {
            state.fairness.after_stop(safepoint.requested, safepoint.slowest_thread.is_some());
        }
        drop(state);
        vm.resume_world();
        // No other pause can begin before this thread's next safepoint, so the events stay in order.
        self.recorder.world_resumed();
        if !stop.has_collected {
            self.record_stall(vm, "Safepoint Without Collection", self.log.uptime_at(safepoint.requested));
        }
        result
    }
}
