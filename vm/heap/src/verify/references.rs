//! The second pass: every root, and every reference in every intact object.
//!
//! Each intact object came from an allocator that contains it and has it live, so one bit answers both stages for
//! nearly every reference. Only the others are put to the allocators, whose answers then say what is wrong.

use super::classes::Classes;
use super::findings::{Finding, Findings, Place};
use super::{ObjectSet, Subject};
use crate::barrier::CardTable;
use crate::prefetch::{PrefetchQueue, prefetch_ahead};
use crate::space::Spaces;
use crate::{Address, Check, ObjectRef, Slot, Vm};

/// A reference to an intact object, whose class is still to be held against the declared one.
#[derive(Clone, Copy)]
struct Typed {
    slot: &'static Slot,
    holder: ObjectRef,
    target: ObjectRef,
}

struct Pass<'a> {
    vm: &'a dyn Vm,
    spaces: &'a Spaces<'a>,
    intact: &'a ObjectSet,
    damaged: &'a [Address],
    classes: &'a mut Classes,
    findings: &'a mut Findings,
}

pub(super) fn check(
    subject: &Subject<'_>,
    intact: &ObjectSet,
    damaged: &[Address],
    classes: &mut Classes,
    findings: &mut Findings,
) {
    let checks = findings.checks;
    let mut pass = Pass { vm: subject.vm, spaces: subject.spaces, intact, damaged, classes, findings };
    if checks.contains(Check::Roots) {
        for slot in subject.roots.slots().chain(subject.weak_roots.slots()) {
            if let Some(target) = slot.get().filter(|&target| !pass.is_surely_live(target)) {
                pass.judge(Check::Roots, Place::Root(slot.address()), target);
            }
        }
    }
    if [Check::References, Check::Types, Check::Cards].into_iter().any(|check| checks.contains(check)) {
        pass.check_objects(subject.point.has_settled_references());
    }
}

fn field(holder: ObjectRef, slot: &Slot) -> Place {
    Place::Field { holder, offset: holder.offset_of(slot) }
}

impl Pass<'_> {
    #[inline(always)]
    fn is_surely_live(&self, object: ObjectRef) -> bool {
        self.intact.contains(object) && self.is_marked(object)
    }

    #[inline(always)]
    fn is_marked(&self, object: ObjectRef) -> bool {
        self.spaces.marks.is_none_or(|marks| marks.get(object.address()))
    }

    /// The two stages, `contains` and `is_live`.
    #[cold]
    fn judge(&mut self, check: Check, place: Place, target: ObjectRef) {
        let address = target.address();
        let problem = match self.spaces.owner(address) {
            None if self.spaces.condemned.contains(address) => "a reference still leads into from-space",
            None => "a reference lies in no allocator's pool",
            // A damaged header is reported once, and not again for each reference to it.
            Some(_) if self.damaged.binary_search(&address).is_ok() => return,
            Some(owner) if !owner.is_live(address, &self.intact.bits) => {
                "a reference is not the start of a live object"
            }
            Some(_) => "a reference from a root or a marked object leads to an unmarked one",
        };
        self.blame(check, problem, place, target);
    }

    #[inline(never)]
    fn check_objects(&mut self, with_referents: bool) {
        let checks = self.findings.checks;
        let cards = self.spaces.cards.filter(|_| checks.contains(Check::Cards));
        let (mut arriving, check_types) = (PrefetchQueue::new(), checks.contains(Check::Types));
        for &extent in &self.intact.extents {
            let cards = cards.filter(|cards| cards.is_old(extent.start));
            for holder in self.intact.bits.iter(extent).map(ObjectRef::at) {
                prefetch_ahead(holder.address());
                if !self.is_marked(holder) {
                    continue;
                }
                // SAFETY: the holder is intact.
                let (slots, referent) = unsafe { (holder.strong_slots(), holder.referent()) };
                for slot in slots {
                    if let Some(typed) = self.check_slot(holder, slot, cards).filter(|_| check_types)
                        && let Some(arrived) = arriving.push(typed, typed.target.address())
                    {
                        self.check_type(arrived);
                    }
                }
                if let Some(slot) = referent.filter(|_| with_referents) {
                    self.check_slot(holder, slot, cards);
                }
            }
        }
        while let Some(arrived) = arriving.pop() {
            self.check_type(arrived);
        }
    }

    /// `cards` is `None` unless the holder is old and cards are checked.
    #[inline(always)]
    fn check_slot(&mut self, holder: ObjectRef, slot: &'static Slot, cards: Option<&CardTable>) -> Option<Typed> {
        let target = slot.get()?;
        if !self.is_surely_live(target) {
            self.judge(Check::References, field(holder, slot), target);
            return None;
        }
        if cards.is_some_and(|cards| cards.is_young(target) && !cards.is_dirty(slot.address())) {
            let problem = "an old-to-young reference lies on a clean card: a barrier is missing";
            self.blame(Check::Cards, problem, field(holder, slot), target);
        }
        Some(Typed { slot, holder, target })
    }

    #[inline(always)]
    fn check_type(&mut self, Typed { slot, holder, target }: Typed) {
        // SAFETY: both objects are intact.
        let (holder_class, is_array, target_class) =
            unsafe { (holder.class_word(), holder.descriptor().element_log2().is_some(), target.class_word()) };
        let offset = if is_array { 0 } else { holder.offset_of(slot) as u32 };
        if !self.classes.fits(self.vm, holder_class, offset, target_class) {
            self.blame(Check::Types, "a target's class does not fit the declared class", field(holder, slot), target);
        }
    }

    #[cold]
    fn blame(&mut self, check: Check, problem: &'static str, place: Place, target: ObjectRef) {
        self.findings.add(Finding::new(check, problem, place).with_value(Some(target)));
    }
}
