//! Tracing: the algorithms that find what is live, and the steps that they share.
//!
//! A tracer trusts the heap: every root and every slot of a live object is null or an object. That is the invariant
//! that the verifier checks, and the reason behind each `unsafe` block here.

#![expect(unsafe_code, reason = "the tracers read, copy and forward objects")]

pub(crate) mod cards;
pub(crate) mod cheney;
pub(crate) mod counter;
mod forwarding;
pub(crate) mod marker;
pub(crate) mod references;
pub(crate) mod scavenger;
pub(crate) mod sliding;
pub(crate) mod snapshot;
mod stealing;

use crate::pause::{Pause, Point};
use crate::space::Spaces;
use crate::{Address, ClassRoots, ObjectRef, Slot};
use references::Discovered;

/// One way to find the objects that are reachable. Each is compiled into its own loops, with no dynamic call.
pub(crate) trait Tracer {
    /// What `drain` does, as the name of a phase, and the point that the collection has reached after it.
    const CLOSURE: (&'static str, Point);

    /// Keeps the slot's target alive, and updates the slot if the target moves.
    fn trace_root(&mut self, slot: &Slot);

    /// The same, for a slot in an object.
    fn trace_field(&mut self, slot: &Slot) {
        self.trace_root(slot);
    }

    /// Changes a field of a `Reference`, to clear it or to make it inactive.
    fn overwrite(&mut self, slot: &Slot, value: Option<ObjectRef>) {
        slot.set(value);
    }

    /// Traces everything reachable from what has been traced so far.
    fn drain(&mut self);

    /// Where the object is now, or `None` if the trace has not reached it.
    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef>;

    fn discovered(&mut self) -> &mut Discovered;

    /// The heap as it stands between two phases, or `None` if it is in no state to be checked.
    fn spaces(&self) -> Option<Spaces<'_>>;
}

/// Traces the strong roots. With [`ClassRoots::Permanent`], the rest of the trace finds out which classes are reachable.
pub(crate) fn trace_roots<T: Tracer>(tracer: &mut T, pause: &mut Pause<'_>, classes: ClassRoots) {
    visit_roots(pause, classes, T::CLOSURE.1, |slot| tracer.trace_root(slot));
}

/// Gathers the strong roots into the pause, for a trace that ends at `closure`.
pub(crate) fn visit_roots(pause: &mut Pause<'_>, classes: ClassRoots, closure: Point, visit: impl FnMut(&Slot)) {
    pause.phase("roots", |pause| {
        pause.classes = classes;
        pause.roots.clear();
        pause.vm.scan_roots(pause.roots, classes);
        pause.event.roots += pause.roots.len();
        let overlooked = pause.root_to_overlook(closure);
        pause.roots.slots().chain(&pause.cleared).filter(|slot| Some(slot.address()) != overlooked).for_each(visit);
    });
}

/// Traces from the roots to the end, then decides the fate of what is only weakly reachable.
pub(crate) fn finish<T: Tracer>(tracer: &mut T, pause: &mut Pause<'_>) {
    let (name, point) = T::CLOSURE;
    pause.phase(name, |pause| close(tracer, pause));
    pause.let_fault_drop_mark(point, || tracer.spaces());
    pause.checkpoint(point, || tracer.spaces());
    pause.phase("references", |pause| references::process(tracer, pause));
    pause.phase("weak roots", |pause| {
        pause.weak_roots.clear();
        pause.vm.scan_weak_roots(pause.weak_roots);
        pause.event.weak_roots += pause.weak_roots.len();
        for slot in pause.weak_roots.slots() {
            slot.set(slot.get().and_then(|object| tracer.survivor(object)));
        }
    });
    pause.let_fault_damage_copies(point, &|object| tracer.survivor(object));
    pause.checkpoint(Point::AfterReferences, || tracer.spaces());
}

/// Redirects every root, and every slot of `objects`, to the new address of its target. The objects are given by the
/// addresses that they have now, and `updated` sees each of their slots that is not null.
pub(crate) fn update_references(
    pause: &mut Pause<'_>,
    objects: impl Iterator<Item = Address>,
    new_address: impl Fn(ObjectRef) -> ObjectRef,
    mut updated: impl FnMut(&Slot, ObjectRef),
) {
    let update = |slot: &Slot| slot.get().map(&new_address).inspect(|&target| slot.set(Some(target)));
    pause.roots.clear();
    pause.vm.scan_roots(pause.roots, ClassRoots::All);
    pause.weak_roots.clear();
    pause.vm.scan_weak_roots(pause.weak_roots);
    pause.roots.slots().chain(pause.weak_roots.slots()).chain(&pause.cleared).for_each(|slot| _ = update(slot));
    for object in objects.map(ObjectRef::at) {
        // SAFETY: the caller names objects.
        unsafe { object.slots() }.for_each(|slot| update(slot).into_iter().for_each(|target| updated(slot, target)));
    }
}

/// Completes the closure. A class that proves reachable brings roots of its own, which may reach further classes.
fn close(tracer: &mut impl Tracer, pause: &mut Pause<'_>) {
    tracer.drain();
    while pause.classes == ClassRoots::Permanent {
        let known = pause.roots.len();
        pause.vm.scan_reachable_class_roots(&|object| tracer.survivor(object).is_some(), pause.roots);
        if pause.roots.len() == known {
            break;
        }
        pause.roots.slots_from(known).for_each(|slot| tracer.trace_root(slot));
        tracer.drain();
    }
}
