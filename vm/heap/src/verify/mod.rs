//! The heap verifier. With the world stopped, it checks that:
//!
//! - each allocator's own structures agree with each other (`allocators`);
//! - every object has a loaded class, a size that fits its place, and a sound status word (`headers`);
//! - every root and every reference is null, or lies in an allocator's pool (`contains`) where one of that allocator's
//!   objects starts (`is_live`) (`roots`, `references`);
//! - the target's class fits the declared class of the field or array (`types`);
//! - every old-to-young reference lies on a dirty card (`cards`);
//! - every reference count is what a recount gives, and no store has escaped the log (`counts`);
//! - what survives a collection is what was there before it (`graph`).
//!
//! It reads only memory that an allocator vouches for and descriptors that the VM vouches for, so it survives any
//! damage to the heap. A first pass finds the *intact* objects, and no later one looks inside any other.

#![expect(unsafe_code, reason = "it reads objects once it has checked them")]

mod census;
mod classes;
mod counts;
mod diagnosis;
mod findings;
mod graph;
mod references;
mod report;
#[cfg(test)]
mod tests;

use std::fmt;

use crate::bitmap::Bitmap;
use crate::memory::Reservation;
use crate::pinned::Pinned;
use crate::sites::SiteTable;
use crate::space::Spaces;
use crate::{
    Address, Bytes, Check, Checks, CollectorKind, HeapError, HeapOptions, OBJECT_ALIGNMENT, ObjectRef, PauseEvent,
    Roots, Span, Vm,
};
use census::Sighting;
use classes::Classes;
use counts::Recount;
pub(crate) use diagnosis::slot_name;
use findings::{Finding, Findings, Place};
use graph::Snapshot;
pub use report::{Holder, Problem, Report};

/// A point in a collection at which the heap can be verified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Point {
    Before,
    AfterCopying,
    AfterCounting,
    AfterMarking,
    AfterReferences,
    AfterSweeping,
    AfterCompacting,
    After,
}

impl Point {
    pub(crate) fn is_during(self) -> bool {
        !matches!(self, Self::Before | Self::After)
    }

    /// False while referents and weak roots may still lead to objects that the trace has not reached.
    pub(crate) fn has_settled_references(self) -> bool {
        !matches!(self, Self::AfterCopying | Self::AfterMarking)
    }

    pub(crate) fn is_selected(self, options: &HeapOptions) -> bool {
        match self {
            Self::Before => options.verify_before_gc,
            Self::After => options.verify_after_gc,
            _ => options.verify_during_gc,
        }
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Before => "Before GC",
            Self::AfterCopying => "During GC (after copying)",
            Self::AfterCounting => "During GC (after counting)",
            Self::AfterMarking => "During GC (after marking)",
            Self::AfterReferences => "During GC (after reference processing)",
            Self::AfterSweeping => "During GC (after sweeping)",
            Self::AfterCompacting => "During GC (after compacting)",
            Self::After => "After GC",
        })
    }
}

/// What one verification looks at.
pub(crate) struct Subject<'a> {
    pub(crate) vm: &'a dyn Vm,
    pub(crate) spaces: &'a Spaces<'a>,
    pub(crate) roots: &'a Roots,
    pub(crate) weak_roots: &'a Roots,
    pub(crate) pinned: &'a Pinned,
    pub(crate) sites: Option<&'a SiteTable>,
    pub(crate) point: Point,
    pub(crate) event: &'a PauseEvent,
}

/// A set of objects that can be emptied in time proportional to the heap's use, not its reservation.
struct ObjectSet {
    bits: Bitmap,
    extents: Vec<Span>,
}

impl ObjectSet {
    fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self { bits: Bitmap::new(heap)?, extents: Vec::new() })
    }

    /// Empties the set, which from now on takes objects in `extents`.
    fn reset(&mut self, extents: Vec<Span>) {
        for extent in std::mem::replace(&mut self.extents, extents) {
            self.bits.clear_all(extent);
        }
    }

    #[inline]
    fn contains(&self, object: ObjectRef) -> bool {
        self.bits.get(object.address())
    }

    /// Tells whether the object is new to the set.
    #[inline]
    fn insert(&mut self, object: ObjectRef) -> bool {
        self.bits.set(object.address())
    }

    #[inline]
    fn iter(&self) -> impl Iterator<Item = ObjectRef> {
        self.extents.iter().flat_map(|&extent| self.bits.iter(extent)).map(ObjectRef::at)
    }
}

pub(crate) struct Verifier {
    checks: Checks,
    report_limit: usize,
    go_on: bool,
    classes: Classes,
    /// The objects whose headers passed. In bump-pointer spaces, this is also the index that `is_live` needs.
    intact: ObjectSet,
    /// Scratch for traversals.
    seen: ObjectSet,
    /// `None` unless objects have counts, and they are checked.
    recount: Option<Recount>,
    /// `None` unless the graph is compared.
    snapshot: Option<Snapshot>,
    largest_heap: Bytes,
}

impl Verifier {
    pub(crate) fn new(heap: &Reservation, options: &HeapOptions) -> Result<Self, HeapError> {
        let compares =
            options.verify_before_gc && options.verify_after_gc && options.verify_subset.contains(Check::Graph);
        let recounts = options.collector == CollectorKind::RefCount && options.verify_subset.contains(Check::Counts);
        Ok(Self {
            recount: recounts.then(|| Recount::new(heap)).transpose()?,
            checks: options.verify_subset,
            report_limit: options.verify_report_limit,
            go_on: options.continue_after_verify_failure,
            classes: Classes::new(),
            intact: ObjectSet::new(heap)?,
            seen: ObjectSet::new(heap)?,
            snapshot: compares.then(|| Snapshot::new(heap)).transpose()?,
            largest_heap: Bytes::ZERO,
        })
    }

    /// Runs the selected checks, and returns a report if any fails.
    pub(crate) fn verify(&mut self, subject: &Subject<'_>) -> Option<Report> {
        if subject.event.ends_marking() {
            self.forget_classes();
        }
        let mut findings = Findings::new(self.checks, self.report_limit, self.go_on);
        if let Some(old) = subject.spaces.old.filter(|_| self.checks.contains(Check::Allocators)) {
            old.check(&mut |at, problem, detail| {
                findings.add(Finding::new(Check::Allocators, problem, Place::Memory(at)).with_detail(detail));
            });
        }
        let damaged = self.take_census(subject, &mut findings);
        references::check(subject, &self.intact, &damaged, &mut self.classes, &mut findings);
        if let Some((recount, ledger)) =
            self.recount.as_mut().zip(subject.spaces.ledger).filter(|_| findings.is_empty())
        {
            recount.check(ledger, &self.intact, &mut findings);
        }
        if let Some(snapshot) = self.snapshot.as_mut().filter(|_| findings.is_empty()) {
            match subject.point {
                Point::Before => snapshot.take(subject, &self.intact),
                Point::After => snapshot.compare(subject, &self.intact, &mut self.seen, &mut findings),
                _ => {}
            }
        }
        if findings.is_empty() {
            return None;
        }
        // Mending changes the graph, and a comparison would only report that.
        self.snapshot.iter_mut().for_each(Snapshot::discard);
        Some(diagnosis::report(subject, &self.intact, &mut self.seen, findings))
    }

    /// Finds the intact objects. Returns where the others start, in ascending order.
    #[inline(never)]
    fn take_census(&mut self, subject: &Subject<'_>, findings: &mut Findings) -> Vec<Address> {
        let extents = subject.spaces.extents();
        self.largest_heap = self.largest_heap.max(extents.iter().map(|extent| extent.size()).sum());
        self.intact.reset(extents);
        let mut damaged = Vec::new();
        census::walk(subject.vm, subject.spaces, &mut self.classes, |sighting| match sighting {
            Sighting::Intact(object) => _ = self.intact.insert(object),
            Sighting::Damaged(start, finding) => {
                damaged.push(start);
                findings.add(*finding);
            }
        });
        damaged.sort_unstable();
        damaged
    }

    /// Drops what is cached about classes, because some may have been unloaded.
    pub(crate) fn forget_classes(&mut self) {
        self.classes.clear();
    }

    /// The intact objects of the last verification.
    pub(crate) fn objects(&self) -> Vec<ObjectRef> {
        self.intact.iter().collect()
    }

    /// The most memory that the verifier has needed.
    pub(crate) fn memory(&self) -> Bytes {
        let bitmap = self.largest_heap / 64;
        let comparison = self.snapshot.as_ref().map_or(Bytes::ZERO, |snapshot| snapshot.memory() + bitmap * 2);
        let recount = self.recount.as_ref().map_or(Bytes::ZERO, |_| self.largest_heap / OBJECT_ALIGNMENT.get());
        Classes::MEMORY + bitmap + comparison + recount
    }
}

/// Every object whose header is intact.
pub(crate) fn intact_objects(vm: &dyn Vm, spaces: &Spaces<'_>) -> Vec<ObjectRef> {
    let mut objects = Vec::new();
    census::walk(vm, spaces, &mut Classes::new(), |sighting| {
        if let Sighting::Intact(object) = sighting {
            objects.push(object);
        }
    });
    objects
}
