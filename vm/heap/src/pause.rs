//! One stop of the world, as a collector sees it: the VM, the roots, timed phases and the verifier's checkpoints.

use std::time::Instant;

use crate::collector::Collector;
use crate::event::clock::CpuTime;
pub(crate) use crate::event::{MarkStackUse, Scope};
use crate::event::{log, milliseconds};
use crate::pinned::Pinned;
use crate::sites::SiteTable;
use crate::space::Spaces;
use crate::trace::references::SoftPolicy;
pub(crate) use crate::verify::Point;
use crate::verify::{Subject, Verifier};
use crate::{Address, Bytes, Cause, ClassRoots, Heap, ObjectRef, PauseEvent, Roots, Slot, Vm, conservative};

/// What a collection is asked to do.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) cause: Cause,
    pub(crate) scope: Scope,
    /// If this collection does not make room, the allocation fails. So it clears all soft references.
    pub(crate) is_last_resort: bool,
    /// The size of the allocation that is waiting for it.
    pub(crate) wanted: Bytes,
    /// So much has been allocated since the whole heap was last traced that a concurrent marking should start, even if
    /// the heap has not grown: dead objects may be holding native memory or files.
    pub(crate) marking_is_overdue: bool,
}

impl Request {
    /// Whether sweeping can wait. Whoever asks for a collection wants to see its whole effect.
    pub(crate) fn may_sweep_later(self) -> bool {
        !self.is_last_resort && !matches!(self.cause, Cause::SystemGc | Cause::MetadataThreshold)
    }
}

/// A pause exists only while the world is stopped.
pub(crate) struct Pause<'a> {
    pub(crate) heap: &'a Heap,
    pub(crate) vm: &'a dyn Vm,
    pub(crate) request: Request,
    pub(crate) event: PauseEvent,
    pub(crate) soft_policy: SoftPolicy,
    pub(crate) pinned: &'a Pinned,
    /// The strong roots of the trace in progress, and how they were chosen.
    pub(crate) roots: &'a mut Roots,
    pub(crate) classes: ClassRoots,
    pub(crate) weak_roots: &'a mut Roots,
    /// The references for the VM's queue. They are roots until the pause ends.
    pub(crate) cleared: Vec<Slot>,
    /// `None` if this collection is not verified.
    pub(crate) verifier: Option<&'a mut Verifier>,
    pub(crate) verification_cpu: CpuTime,
}

impl<'a> Pause<'a> {
    /// Runs the collection between its verifications.
    pub(crate) fn run(mut self, collector: &mut dyn Collector) -> PauseEvent {
        let (heap, started, cpu) = (self.heap, Instant::now(), self.heap.cpu_time());
        collector.suspend();
        // Under a collector that marks concurrently, only the end of a pause tells what kind of pause it was.
        let is_title_final = heap.snapshot.is_none();
        if is_title_final {
            log::pause_start(&heap.log, &self.event);
        }
        if let Some(injector) = &heap.injector {
            injector.lock().before_collection(&self, collector);
        }
        self.checkpoint(Point::Before, || Some(collector.spaces()));
        if heap.options.report_conservative_roots && self.request.scope == Scope::Full {
            self.off_the_clock(|pause| conservative::report(pause, collector));
        }
        collector.collect(&mut self);
        if let Some(injector) = &heap.injector {
            injector.lock().after_collection(&self, collector);
        }
        self.checkpoint(Point::After, || Some(collector.spaces()));
        if !self.cleared.is_empty() {
            self.vm.enqueue_references(&self.cleared.iter().filter_map(Slot::get).collect::<Vec<_>>());
        }
        collector.resume();
        if heap.is_detailed {
            self.event.spaces = collector.spaces().occupancy();
        }
        self.event.cpu += heap.cpu_time() - cpu - self.verification_cpu;
        self.event.duration = started.elapsed().saturating_sub(self.event.verification);
        if !is_title_final {
            log::pause_start(&heap.log, &self.event);
        }
        self.event
    }

    /// Runs a step of the collection, and records its time under `name`.
    pub(crate) fn phase<T>(&mut self, name: &'static str, step: impl FnOnce(&mut Self) -> T) -> T {
        let started = Instant::now();
        let result = step(self);
        self.event.phases.push((name, started.elapsed()));
        result
    }

    /// Runs a step whose time counts as verification, and not as part of the pause proper.
    fn off_the_clock(&mut self, step: impl FnOnce(&mut Self)) {
        let (started, cpu) = (Instant::now(), self.heap.cpu_time());
        step(self);
        self.verification_cpu += self.heap.cpu_time() - cpu;
        self.event.verification += started.elapsed();
    }

    /// Verifies the heap, if the flags ask for that at this point and `spaces` has a view of it.
    pub(crate) fn checkpoint<'s>(&mut self, point: Point, spaces: impl FnOnce() -> Option<Spaces<'s>>) {
        if self.verifier.is_some()
            && point.is_selected(&self.heap.options)
            && let Some(spaces) = spaces()
        {
            self.off_the_clock(|pause| pause.verify(point, &spaces));
        }
    }

    fn verify(&mut self, point: Point, spaces: &Spaces<'_>) {
        let Some(verifier) = self.verifier.as_deref_mut() else { return };
        let started = Instant::now();
        if !point.is_during() {
            self.roots.clear();
            self.vm.scan_roots(self.roots, ClassRoots::All);
        }
        self.weak_roots.clear();
        if point.has_settled_references() {
            self.vm.scan_weak_roots(self.weak_roots);
        }
        let (roots, weak_roots, sites) = (&*self.roots, &*self.weak_roots, self.heap.sites.as_ref());
        let subject =
            Subject { vm: self.vm, spaces, roots, weak_roots, pinned: self.pinned, sites, point, event: &self.event };
        let report = verifier.verify(&subject);
        let time = started.elapsed();
        self.event.note(&self.heap.log, &["gc", "verify"], || format!("Verifying {point} {}", milliseconds(time)));
        if let Some(report) = report {
            self.heap.fail(self.vm, report, verifier.objects());
        }
    }

    pub(crate) fn sites(&self) -> Option<&'a SiteTable> {
        self.heap.sites.as_ref()
    }

    /// The root that an injected fault makes a copying trace overlook.
    pub(crate) fn root_to_overlook(&self, closure: Point) -> Option<Address> {
        self.heap.injector.as_ref().filter(|_| closure == Point::AfterCopying)?.lock().root_to_overlook(self)
    }

    /// Lets an injected fault spoil the work of a marking.
    pub(crate) fn let_fault_drop_mark<'s>(&self, closure: Point, spaces: impl FnOnce() -> Option<Spaces<'s>>) {
        if let Some(injector) = self.heap.injector.as_ref().filter(|_| closure == Point::AfterMarking)
            && let Some(spaces) = spaces()
        {
            injector.lock().drop_mark(self, &spaces);
        }
    }

    /// Lets an injected fault spoil the work of a copying trace.
    pub(crate) fn let_fault_damage_copies(&self, closure: Point, survivor: &dyn Fn(ObjectRef) -> Option<ObjectRef>) {
        if let Some(injector) = self.heap.injector.as_ref().filter(|_| closure == Point::AfterCopying) {
            injector.lock().damage_copies(self, survivor);
        }
    }
}
