//! What every collection has in common: before and after the collector's own work.

use std::time::{Duration, Instant};

use cortado_toolkit::clock::CpuTime;
use cortado_toolkit::pause::{Request, SoftPolicy};
use cortado_toolkit::pinned::Pinned;
use cortado_toolkit::{Collector, Pause};

use super::observer::Checkpoints;
use super::{Heap, State, stress_interval};
use crate::event::log;
use crate::vm::Binding;
use crate::{ClassRoots, Mutator, ObjectRef, PauseEvent, Safepoint, Slot, Vm};

/// One stop of the world, which may see several collections or none.
pub(super) struct Stop {
    pub(super) safepoint: Safepoint,
    pub(super) waited: Duration,
    pub(super) has_collected: bool,
}

impl Heap {
    /// This thread's processor time, or zero if nothing records it.
    pub(super) fn cpu_time(&self) -> CpuTime {
        if self.is_detailed { CpuTime::of_this_thread() } else { CpuTime::default() }
    }

    /// Takes back every thread's buffers, so that the spaces hold nothing but objects and fillers. `each` sees each
    /// thread too.
    pub(super) fn retire_buffers(&self, vm: &dyn Vm, collector: &mut dyn Collector, each: impl Fn(&Mutator)) {
        vm.for_each_mutator(&mut |mutator| {
            mutator.retire();
            each(mutator);
        });
        for run in self.unused_runs.lock().drain(..) {
            collector.return_slots(run);
        }
    }

    /// Runs one collection, and records it.
    pub(super) fn pause(&self, vm: &dyn Vm, state: &mut State, request: Request, stop: &mut Stop) {
        self.retire_buffers(vm, &mut *state.collector, Mutator::enter_pause);
        let before = self.statistics.lock().update(&*state.collector);
        let pools_before = self.statistics.lock().pools.clone();
        let mut event = PauseEvent::new(state.collections, request.scope, request.cause, self.log.uptime(), before);
        event.time_to_safepoint = std::mem::take(&mut stop.waited);
        event.allocated = before.used.saturating_sub(state.used_after_last_pause);
        if let Some(thread) = stop.safepoint.slowest_thread.take()
            && self.is_detailed
        {
            event.slowest_thread = vm.thread_name(Some(thread));
        }

        let mut event = self.run_collector(vm, state, request, event);

        event.after = self.statistics.lock().update(&*state.collector);
        let weak_load_epoch = self.barrier.current_weak_load_epoch();
        let watches_stores = self.watches_stores();
        vm.for_each_mutator(&mut |mutator| mutator.update_barrier(weak_load_epoch, watches_stores));
        self.update_policies(vm, state, &event);
        let pools_after = self.statistics.lock().pools.clone();
        self.recorder.pause(&event, &pools_before, &pools_after);
        stop.has_collected = true;
        self.statistics.lock().record(event);
    }

    /// Whether every store must be recorded, or be shown to the injector, until the next pause.
    pub(crate) fn watches_stores(&self) -> bool {
        self.sites.is_some() || self.injector.as_ref().is_some_and(|injector| injector.lock().watches_stores())
    }

    /// Runs the collector between its verifications, and completes the event.
    fn run_collector(&self, vm: &dyn Vm, state: &mut State, request: Request, mut event: PauseEvent) -> PauseEvent {
        let started = Instant::now();
        let cpu = self.cpu_time();
        let collector = &mut *state.collector;
        collector.suspend();
        // Under a collector that marks concurrently, only the end of a pause tells what kind of pause it was.
        let is_title_final = !self.info.marks_concurrently;
        if is_title_final {
            log::pause_start(&self.log, &event);
        }
        let pinned = pin_objects(vm, collector);
        let since_start = event.id.checked_sub(self.options.verify_start_at);
        let is_verified = since_start.is_some_and(|count| count % self.options.verify_interval == 0);
        let verifier = if is_verified { state.verifier.as_mut() } else { None };
        let mut checkpoints = Checkpoints::new(self, vm, &pinned, verifier);
        checkpoints.before_collection(collector, &mut state.roots, &mut event);

        let mut pause = Pause {
            request,
            event,
            settings: &self.settings,
            vm: &Binding(vm),
            pinned: &pinned,
            soft_policy: if request.is_last_resort { SoftPolicy::ClearAll } else { state.soft_references.policy(vm) },
            roots: &mut state.roots,
            classes: ClassRoots::All,
            weak_roots: &mut state.weak_roots,
            cleared: Vec::new(),
            sites: self.sites.as_ref(),
            log: &self.log,
            observer: &mut checkpoints,
        };
        collector.collect(&mut pause);
        let Pause { mut event, cleared, .. } = pause;

        checkpoints.after_collection(collector, &mut state.roots, &event);
        if !cleared.is_empty() {
            let references: Vec<ObjectRef> = cleared.iter().filter_map(Slot::get).collect();
            vm.enqueue_references(&references);
        }
        collector.resume();
        if self.is_detailed {
            event.spaces = collector.view().occupancy();
        }
        event.verification = checkpoints.time;
        event.cpu += self.cpu_time() - cpu - checkpoints.cpu;
        event.duration = started.elapsed().saturating_sub(event.verification);
        if !is_title_final {
            log::pause_start(&self.log, &event);
        }
        event
    }

    fn update_policies(&self, vm: &dyn Vm, state: &mut State, event: &PauseEvent) {
        state.collections += 1;
        state.used_after_last_pause = event.after.used;
        state.stress_allowance = stress_interval(&self.options);
        let free = self.max.saturating_sub(event.after.used);
        state.soft_references.after_pause(vm, self.log.uptime(), state.allocated, free);
        state.overhead_limit.after_pause(event, state.allocated);
        if event.ends_marking() {
            state.allocated_before_marking = state.allocated;
            if let Some(verifier) = &mut state.verifier {
                verifier.forget_classes();
            }
        }
    }
}

/// Tells each space of its pinned objects, and returns all of them.
fn pin_objects(vm: &dyn Vm, collector: &mut dyn Collector) -> Pinned {
    let mut objects = Vec::new();
    vm.for_each_pinned(&mut |object| objects.push(object));
    let pinned = Pinned::new(objects);
    for space in collector.spaces_mut() {
        space.pin(pinned.within(space.extent()));
    }
    pinned
}
