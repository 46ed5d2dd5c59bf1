//! What looks at the heap before, during and after a collection: the verifier, the injector, and the conservative scan.

use std::time::{Duration, Instant};

use cortado_toolkit::clock::CpuTime;
use cortado_toolkit::pause::Observer;
use cortado_toolkit::pinned::Pinned;
use cortado_toolkit::{Collector, HeapView, Point};
use cortado_verifier::{Inspector, Scene, Subject, Verifier};

use super::Heap;
use crate::event::milliseconds;
use crate::vm::Binding;
use crate::{ClassRoots, PauseEvent, Roots, Scope, Vm, conservative};

/// The checkpoints of one collection.
pub(super) struct Checkpoints<'a> {
    heap: &'a Heap,
    vm: &'a dyn Vm,
    pinned: &'a Pinned,
    /// `None` if this collection is not verified.
    verifier: Option<&'a mut Verifier>,
    /// What they have taken, which is no part of the pause proper.
    pub(super) time: Duration,
    pub(super) cpu: CpuTime,
}

impl<'a> Checkpoints<'a> {
    pub(super) fn new(heap: &'a Heap, vm: &'a dyn Vm, pinned: &'a Pinned, verifier: Option<&'a mut Verifier>) -> Self {
        Self { heap, vm, pinned, verifier, time: Duration::ZERO, cpu: CpuTime::default() }
    }

    /// `roots` is a buffer that it may use.
    pub(super) fn before_collection(
        &mut self,
        collector: &mut dyn Collector,
        roots: &mut Roots,
        event: &mut PauseEvent,
    ) {
        if let Some(injector) = &self.heap.injector {
            injector.lock().before_collection(&self.scene(&Binding(self.vm), event), collector);
        }
        self.verify_at_rest(Point::Before, collector, roots, event);
        if self.heap.options.report_conservative_roots && event.scope == Scope::Full {
            self.outside_pause_time(|this| conservative::report(this.vm, collector, this.heap.codec(), event));
        }
    }

    pub(super) fn after_collection(&mut self, collector: &mut dyn Collector, roots: &mut Roots, event: &PauseEvent) {
        if let Some(injector) = &self.heap.injector {
            let binding = Binding(self.vm);
            let scene = self.scene(&binding, event);
            let mut injector = injector.lock();
            if injector.wants(Point::After, self.verifies(Point::After)) {
                self.scan_all(roots);
                injector.at_checkpoint(&scene, &collector.view(), roots);
            }
            let options = &self.heap.options;
            injector.after_collection(&scene, collector, options.verify_after_gc && !options.verify_before_gc);
        }
        self.verify_at_rest(Point::After, collector, roots, event);
    }

    fn scene<'s>(&self, vm: &'s dyn Inspector, event: &'s PauseEvent) -> Scene<'s>
    where
        'a: 's,
    {
        Scene {
            vm,
            log: &self.heap.log,
            event,
            codec: self.heap.codec(),
            remembered_set: self.heap.barrier.invariant(),
        }
    }

    fn scan_all(&self, roots: &mut Roots) {
        roots.clear();
        self.vm.scan_roots(roots, ClassRoots::All);
    }

    fn verifies(&self, point: Point) -> bool {
        let options = &self.heap.options;
        let is_selected = match point {
            Point::Before => options.verify_before_gc,
            Point::After => options.verify_after_gc,
            _ => options.verify_during_gc,
        };
        is_selected && self.verifier.is_some()
    }

    /// Runs a step whose time is not to count as the pause's.
    fn outside_pause_time(&mut self, step: impl FnOnce(&mut Self)) {
        let started = Instant::now();
        let cpu = self.heap.cpu_time();
        step(self);
        self.cpu += self.heap.cpu_time() - cpu;
        self.time += started.elapsed();
    }

    /// Verifies before or after the collection, from a scan of all roots.
    fn verify_at_rest(&mut self, point: Point, collector: &dyn Collector, roots: &mut Roots, event: &PauseEvent) {
        if self.verifies(point) {
            self.outside_pause_time(|this| {
                let started = Instant::now();
                this.scan_all(roots);
                this.verify(point, &collector.view(), roots, event, started);
            });
        }
    }

    fn verify(&mut self, point: Point, view: &HeapView<'_>, roots: &Roots, event: &PauseEvent, started: Instant) {
        let Some(verifier) = self.verifier.as_deref_mut() else { return };
        let heap = self.heap;
        let mut weak_roots = Roots::new();
        if point.has_settled_references() {
            self.vm.scan_weak_roots(&mut weak_roots);
        }
        let report = verifier.verify(&Subject {
            vm: &Binding(self.vm),
            heap: view,
            layout: heap.layout(),
            codec: heap.codec(),
            remembered_set: heap.barrier.invariant(),
            roots,
            weak_roots: &weak_roots,
            pinned: self.pinned,
            sites: heap.sites.as_ref(),
            point,
            event,
        });
        let time = started.elapsed();
        event.note(&heap.log, &["gc", "verify"], || format!("Verifying {point} {}", milliseconds(time)));
        if let Some(report) = report {
            heap.fail(self.vm, report, verifier.objects());
        }
    }
}

impl Observer for Checkpoints<'_> {
    fn wants(&self, point: Point) -> bool {
        let is_verified = self.verifies(point);
        is_verified || self.heap.injector.as_ref().is_some_and(|injector| injector.lock().wants(point, is_verified))
    }

    fn inspect(&mut self, point: Point, view: &HeapView<'_>, roots: &Roots, event: &PauseEvent) {
        let is_verified = self.verifies(point);
        if let Some(injector) = &self.heap.injector {
            let mut injector = injector.lock();
            if injector.wants(point, is_verified) {
                injector.at_checkpoint(&self.scene(&Binding(self.vm), event), view, roots);
            }
        }
        if is_verified {
            self.outside_pause_time(|this| this.verify(point, view, roots, event, Instant::now()));
        }
    }
}
