//! The passes of one verification, in order.

use cortado_toolkit::check::{self, Finding, ObjectSet, Place};
use cortado_toolkit::pages::Reservation;
use cortado_toolkit::{Address, Bytes, HeapError, HeapView, ObjectRef, Point};

use crate::census::{self, Entry};
use crate::classes::Classes;
use crate::findings::Findings;
use crate::graph::GraphCopy;
use crate::{Inspector, Report, Subject, VerifierOptions, diagnosis, references};

/// The verifier of one heap, with its tables.
pub struct Verifier {
    options: VerifierOptions,
    classes: Classes,
    /// The objects whose headers passed. For objects in runs, this is also the index that `is_live` needs.
    intact: ObjectSet,
    /// Scratch for traversals.
    seen: ObjectSet,
    /// `None` unless the graph is compared.
    copy: Option<GraphCopy>,
    largest_heap: Bytes,
    /// The most that the tables of the collector's own invariants have taken.
    memory_of_invariants: Bytes,
}

impl Verifier {
    /// Reserves its tables.
    pub fn new(heap: &Reservation, options: VerifierOptions) -> Result<Self, HeapError> {
        let compares = options.sees_both_sides && options.selects(check::GRAPH);
        Ok(Self {
            options,
            classes: Classes::new(),
            intact: ObjectSet::new(heap)?,
            seen: ObjectSet::new(heap)?,
            copy: compares.then(|| GraphCopy::new(heap)).transpose()?,
            largest_heap: Bytes::ZERO,
            memory_of_invariants: Bytes::ZERO,
        })
    }

    /// Runs the selected checks, and returns a report if any fails.
    pub fn verify(&mut self, subject: &Subject<'_>) -> Option<Report> {
        if subject.event.ends_marking() {
            self.forget_classes();
        }
        let options = self.options.clone();
        let mut findings = Findings::new(&options);
        if options.selects(check::ALLOCATORS) {
            for space in &subject.heap.spaces {
                space.check(&mut |at, problem, detail| {
                    findings.add(check::ALLOCATORS, Finding::new(problem, Place::Memory(at)).with_detail(detail));
                });
            }
        }
        let damaged = self.take_census(subject, &mut findings);
        references::check(subject, &self.intact, &damaged, &mut self.classes, &mut findings);
        if findings.is_empty() {
            self.check_invariants(subject, &mut findings);
        }
        if findings.is_empty()
            && let Some(copy) = &mut self.copy
        {
            match subject.point {
                Point::Before => copy.take(subject, &self.intact),
                Point::After => copy.compare(subject, &self.intact, &mut self.seen, &mut findings),
                _ => {}
            }
        }
        if findings.is_empty() {
            return None;
        }
        // Mending changes the graph, and a comparison would only report that.
        if let Some(copy) = &mut self.copy {
            copy.discard();
        }
        Some(diagnosis::report(subject, &self.intact, &mut self.seen, findings))
    }

    /// Finds the intact objects. Returns where the others start, in ascending order.
    #[inline(never)]
    fn take_census(&mut self, subject: &Subject<'_>, findings: &mut Findings<'_>) -> Vec<Address> {
        let extents = subject.heap.extents();
        self.largest_heap = self.largest_heap.max(extents.iter().map(|extent| extent.size()).sum());
        self.intact.reset(extents);
        let mut damaged = Vec::new();
        census::walk(subject.vm, subject.heap, &mut self.classes, |entry| match entry {
            Entry::Intact(object) => _ = self.intact.insert(object),
            Entry::Damaged(damage) => {
                damaged.push(damage.start);
                findings.add(damage.check, damage.finding);
            }
        });
        damaged.sort_unstable();
        damaged
    }

    fn check_invariants(&mut self, subject: &Subject<'_>, findings: &mut Findings<'_>) {
        let mut memory = Bytes::ZERO;
        for (index, invariant) in subject.heap.invariants.iter().enumerate() {
            if self.options.selects(invariant.name()) {
                let name = invariant.name();
                invariant.check(&self.intact, &mut |finding| findings.add_of_invariant(index, name, finding));
                memory += invariant.memory(self.largest_heap);
            }
        }
        self.memory_of_invariants = self.memory_of_invariants.max(memory);
    }

    /// Drops what is cached about classes, because some may have been unloaded.
    pub fn forget_classes(&mut self) {
        self.classes.clear();
    }

    /// The intact objects of the last verification.
    pub fn objects(&self) -> Vec<ObjectRef> {
        self.intact.iter().collect()
    }

    /// The most memory that the verifier has needed.
    pub fn memory(&self) -> Bytes {
        let bitmap = self.largest_heap / 64;
        let comparison = self.copy.as_ref().map_or(Bytes::ZERO, |copy| copy.memory() + bitmap * 2);
        Classes::MEMORY + bitmap + comparison + self.memory_of_invariants
    }
}

/// Every object whose header is intact.
pub fn intact_objects(vm: &dyn Inspector, heap: &HeapView<'_>) -> Vec<ObjectRef> {
    let mut objects = Vec::new();
    census::walk(vm, heap, &mut Classes::new(), |entry| {
        if let Entry::Intact(object) = entry {
            objects.push(object);
        }
    });
    objects
}
