//! The second pass: every root, and every reference in every intact object.
//!
//! A reference is sound if some space contains it, and says that a live object starts there. Each intact object has
//! come from a space, so one bit answers both questions for nearly every reference. Only the others are put to the
//! spaces, whose answers then say what is wrong.

use cortado_toolkit::barrier::{Codec, RememberedSet};
use cortado_toolkit::check::{self, Finding, ObjectSet, Place};
use cortado_toolkit::fault::Edge;
use cortado_toolkit::prefetch::{PrefetchQueue, prefetch_ahead};
use cortado_toolkit::{Address, HeapView, ObjectRef, Slot, Span};

use crate::classes::Classes;
use crate::findings::Findings;
use crate::{Inspector, Subject};

/// A reference to an intact object, whose class is still to be compared with the declared one.
#[derive(Clone, Copy)]
struct PendingTypeCheck {
    slot: &'static Slot,
    holder: ObjectRef,
    target: ObjectRef,
}

struct Pass<'a, 'o> {
    vm: &'a dyn Inspector,
    heap: &'a HeapView<'a>,
    /// `None` unless it is checked.
    remembered_set: Option<&'a dyn RememberedSet>,
    intact: &'a ObjectSet,
    damaged: &'a [Address],
    classes: &'a mut Classes,
    findings: &'a mut Findings<'o>,
}

pub(crate) fn check(
    subject: &Subject<'_>,
    intact: &ObjectSet,
    damaged: &[Address],
    classes: &mut Classes,
    findings: &mut Findings<'_>,
) {
    let options = findings.options;
    let remembered_set = subject.remembered_set.filter(|set| options.selects(set.check_name()));
    let mut pass = Pass { vm: subject.vm, heap: subject.heap, remembered_set, intact, damaged, classes, findings };
    if options.selects(check::ROOTS) {
        for slot in subject.roots.slots().chain(subject.weak_roots.slots()) {
            if let Some(target) = slot.get()
                && !pass.is_surely_live(target)
            {
                pass.diagnose(check::ROOTS, Place::Root(slot.address()), target);
            }
        }
    }
    if options.selects(check::REFERENCES) || options.selects(check::TYPES) || remembered_set.is_some() {
        pass.check_objects(subject.codec, subject.point.has_settled_references());
    }
}

fn field(holder: ObjectRef, slot: &Slot) -> Place {
    Place::Field { holder, offset: holder.offset_of(slot) }
}

impl Pass<'_, '_> {
    #[inline(always)]
    fn is_surely_live(&self, object: ObjectRef) -> bool {
        self.intact.contains(object) && self.is_marked(object)
    }

    #[inline(always)]
    fn is_marked(&self, object: ObjectRef) -> bool {
        self.heap.marks.is_none_or(|marks| marks.get(object.address()))
    }

    /// Asks the spaces what is wrong with a reference that leads to no intact, live object, and reports it.
    #[cold]
    fn diagnose(&mut self, check: &'static str, place: Place, target: ObjectRef) {
        let address = target.address();
        let problem = match self.heap.owner(address) {
            None if self.heap.condemned.contains(address) => "a reference still leads into from-space",
            None => "a reference lies in no allocator's pool",
            // A damaged header is reported once, and not again for each reference to it.
            Some(_) if self.damaged.binary_search(&address).is_ok() => return,
            Some(owner) if !owner.is_live(address, self.intact.bits()) => {
                "a reference is not the start of a live object"
            }
            Some(_) => "a reference from a root or a marked object leads to an unmarked one",
        };
        self.report(check, problem, place, target);
    }

    #[inline(never)]
    fn check_objects(&mut self, codec: Codec, with_referents: bool) {
        if codec.is_plain() {
            self.check_objects_with(Codec::PLAIN, with_referents);
        } else {
            self.check_objects_with(codec, with_referents);
        }
    }

    #[inline(always)]
    fn check_objects_with(&mut self, codec: Codec, with_referents: bool) {
        let scope = self.remembered_set.and_then(|set| set.scope());
        let check_types = self.findings.options.selects(check::TYPES);
        let mut arriving = PrefetchQueue::new();
        for &extent in self.intact.extents() {
            let remembered_targets = match scope {
                Some(scope) if scope.holders.start < extent.end && extent.start < scope.holders.end => scope.targets,
                _ => Span::default(),
            };
            for holder in self.intact.bits().iter(extent).map(ObjectRef::at) {
                prefetch_ahead(holder.address());
                if !self.is_marked(holder) {
                    continue;
                }
                // SAFETY: the holder is intact.
                let slots = unsafe { holder.strong_slots() };
                // SAFETY: as above.
                let referent = unsafe { holder.referent() };
                for slot in slots {
                    if let Some(typed) = self.check_slot(codec, holder, slot, remembered_targets)
                        && check_types
                        && let Some(arrived) = arriving.push(typed, typed.target.address())
                    {
                        self.check_type(arrived);
                    }
                }
                if with_referents && let Some(slot) = referent {
                    self.check_slot(codec, holder, slot, remembered_targets);
                }
            }
        }
        while let Some(arrived) = arriving.pop() {
            self.check_type(arrived);
        }
    }

    /// Checks one slot, and returns its reference if that is sound. The remembered set is asked about a reference that
    /// leads into `remembered_targets`.
    #[inline(always)]
    fn check_slot(
        &mut self,
        codec: Codec,
        holder: ObjectRef,
        slot: &'static Slot,
        remembered_targets: Span,
    ) -> Option<PendingTypeCheck> {
        let target = codec.read(slot)?;
        if !self.is_surely_live(target) {
            self.diagnose(check::REFERENCES, field(holder, slot), target);
            return None;
        }
        if remembered_targets.contains(target.address()) {
            self.check_remembered(Edge { holder, offset: holder.offset_of(slot), target });
        }
        Some(PendingTypeCheck { slot, holder, target })
    }

    #[inline(never)]
    fn check_remembered(&mut self, edge: Edge) {
        if let Some(set) = self.remembered_set
            // SAFETY: both ends are intact.
            && let Some(problem) = unsafe { set.misses(edge) }
        {
            self.report(
                set.check_name(),
                problem,
                Place::Field { holder: edge.holder, offset: edge.offset },
                edge.target,
            );
        }
    }

    #[inline(always)]
    fn check_type(&mut self, PendingTypeCheck { slot, holder, target }: PendingTypeCheck) {
        // SAFETY: both objects are intact.
        let (holder_class, target_class) = unsafe { (holder.class_word(), target.class_word()) };
        // SAFETY: as above.
        let is_array = unsafe { holder.descriptor() }.element_log2().is_some();
        let offset = if is_array { 0 } else { holder.offset_of(slot) as u32 };
        if !self.classes.fits(self.vm, holder_class, offset, target_class) {
            self.report(check::TYPES, "a target's class does not fit the declared class", field(holder, slot), target);
        }
    }

    #[cold]
    fn report(&mut self, check: &'static str, problem: &'static str, place: Place, target: ObjectRef) {
        self.findings.add(check, Finding::new(problem, place).with_value(Some(target)));
    }
}
