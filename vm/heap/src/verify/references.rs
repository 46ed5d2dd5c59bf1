//! The second pass: every root, and every reference in every intact object.

use super::classes::Classes;
use super::findings::{Finding, Findings, Place};
use super::{ObjectSet, Subject};
use crate::barrier::CardTable;
use crate::space::Spaces;
use crate::{Address, Check, ObjectRef, Shape, Slot, Vm};

struct Pass<'a> {
    vm: &'a dyn Vm,
    spaces: &'a Spaces<'a>,
    intact: &'a ObjectSet,
    damaged: &'a [Address],
    classes: &'a mut Classes,
    findings: &'a mut Findings,
    check_types: bool,
    /// `None` if cards are not checked.
    cards: Option<&'a CardTable>,
}

pub(super) fn check(
    subject: &Subject<'_>,
    intact: &ObjectSet,
    damaged: &[Address],
    classes: &mut Classes,
    findings: &mut Findings,
) {
    let (vm, spaces, checks) = (subject.vm, subject.spaces, findings.checks);
    let cards = spaces.cards.filter(|_| checks.contains(Check::Cards));
    let mut pass =
        Pass { vm, spaces, intact, damaged, classes, findings, check_types: checks.contains(Check::Types), cards };
    if checks.contains(Check::Roots) {
        for slot in subject.roots.slots().chain(subject.weak_roots.slots()) {
            if let Some(Err(problem)) = slot.get().map(|target| pass.judge(target)) {
                pass.blame(Check::Roots, problem, Place::Root(slot.address()), slot);
            }
        }
    }
    if checks.contains(Check::References) || pass.check_types || cards.is_some() {
        let with_referents = subject.point.has_settled_references();
        let counts = |holder: &ObjectRef| spaces.marks.is_none_or(|marks| marks.get(holder.address()));
        intact.iter().filter(counts).for_each(|holder| pass.check_object(holder, with_referents));
    }
}

impl Pass<'_> {
    /// The two stages, `contains` and `is_live`.
    #[inline(always)]
    fn judge(&self, target: ObjectRef) -> Result<(), &'static str> {
        let address = target.address();
        let Some(owner) = self.spaces.owner(address) else {
            let stale = self.spaces.condemned.contains(address);
            return Err(if stale {
                "a reference still leads into from-space"
            } else {
                "a reference lies in no allocator's pool"
            });
        };
        // A damaged header is reported once, and not again for each reference to it.
        if !owner.is_live(address, &self.intact.bits) && self.damaged.binary_search(&address).is_err() {
            return Err("a reference is not the start of a live object");
        }
        if self.spaces.marks.is_some_and(|marks| !marks.get(address)) {
            return Err("a reference from a root or a marked object leads to an unmarked one");
        }
        Ok(())
    }

    #[inline(always)]
    fn check_object(&mut self, holder: ObjectRef, with_referent: bool) {
        let cards = self.cards.filter(|cards| !cards.is_young(holder));
        // SAFETY: the holder is intact, and its descriptor tells where its slots are.
        unsafe {
            let (class, descriptor) = (holder.class_word(), holder.descriptor());
            for &offset in descriptor.reference_offsets() {
                self.check_slot(holder, holder.slot(offset), (class, offset), cards);
            }
            match descriptor.shape() {
                Shape::ReferenceArray => {
                    holder.elements().iter().for_each(|slot| self.check_slot(holder, slot, (class, 0), cards))
                }
                Shape::Reference { referent, .. } if with_referent => {
                    self.check_slot(holder, holder.slot(referent), (class, referent), cards);
                }
                _ => {}
            }
        }
    }

    /// `declared` is the class and the offset that decide the slot's type.
    #[inline(always)]
    fn check_slot(&mut self, holder: ObjectRef, slot: &Slot, declared: (u32, u32), cards: Option<&CardTable>) {
        let Some(target) = slot.get() else { return };
        let place = || Place::Field { holder, offset: holder.offset_of(slot) };
        if let Err(problem) = self.judge(target) {
            return self.blame(Check::References, problem, place(), slot);
        }
        if cards.is_some_and(|cards| cards.is_young(target) && !cards.is_dirty(slot.address())) {
            self.blame(
                Check::Cards,
                "an old-to-young reference lies on a clean card: a barrier is missing",
                place(),
                slot,
            );
        }
        if self.check_types && self.intact.contains(target) {
            // SAFETY: the target is intact.
            let class = unsafe { target.class_word() };
            if !self.classes.fits(self.vm, declared.0, declared.1, class) {
                self.blame(Check::Types, "a target's class does not fit the declared class", place(), slot);
            }
        }
    }

    #[cold]
    fn blame(&mut self, check: Check, problem: &'static str, place: Place, slot: &Slot) {
        self.findings.add(Finding::new(check, problem, place).with_value(slot.get()));
    }
}
