//! Tracing: the algorithms that find what is live, and the steps that they share.
//!
//! | Module | Holds |
//! |---|---|
//! | [`cheney`] | copying from one bump-pointer space into another |
//! | [`scavenger`], [`cards`] | copying with ages and promotion, and its roots under dirty cards |
//! | [`marker`], [`concurrent`] | marking, in a pause or beside the program |
//! | [`sliding`] | compaction after a marking |
//! | [`forwarding`], [`references`], [`stealing`] | parts for a [`Tracer`] of your own |
//!
//! # A sound heap
//!
//! In a sound heap, every root and every slot of a live object is null or refers to an object. That is the invariant that
//! the verifier checks. The VM and the barrier keep it between pauses, so it holds when
//! [`Collector::collect`](crate::Collector::collect) begins. A tracer relies on it, which is why it is `unsafe` to start
//! one. Whoever starts it also promises to hand it no slots but those of the roots and of objects.

#![expect(unsafe_code, reason = "the tracers read, copy and forward objects")]

pub mod cards;
pub mod cheney;
pub mod concurrent;
pub mod forwarding;
pub mod marker;
pub mod references;
pub mod scavenger;
pub mod sliding;
pub mod stealing;

use crate::barrier::Encoding;
use crate::{Address, ClassRoots, HeapView, ObjectRef, Pause, Point, Slot};
use references::Discovered;

/// One way to find the objects that are reachable. Each is compiled into its own loops, with no dynamic call.
///
/// A trace is [`trace_roots`] followed by [`finish`].
pub trait Tracer {
    /// How the slots of objects are written.
    type Encoding: Encoding;

    /// What `drain` does, as the name of a phase, and the point that the collection has reached after it.
    const CLOSURE: (&'static str, Point);

    /// Keeps the slot's target alive, and updates the slot if the target moves.
    fn trace_root(&mut self, slot: &Slot);

    /// As [`Self::trace_root`], for a slot in an object.
    fn trace_field(&mut self, slot: &Slot);

    /// Changes a field of a `Reference`, to clear it or to make it inactive.
    fn overwrite(&mut self, slot: &Slot, value: Option<ObjectRef>) {
        Self::Encoding::write(slot, value);
    }

    /// Traces everything reachable from what has been traced so far.
    fn drain(&mut self);

    /// Where the object is now, or `None` if the trace has not reached it.
    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef>;

    /// The `Reference` objects that it has set aside.
    fn discovered(&mut self) -> &mut Discovered;

    /// The heap as it stands between two phases, or `None` if it is in no state to be checked.
    fn view(&self) -> Option<HeapView<'_>>;
}

/// Traces the strong roots. With [`ClassRoots::Permanent`], the rest of the trace finds out which classes are
/// reachable.
pub fn trace_roots<T: Tracer>(tracer: &mut T, pause: &mut Pause<'_>, classes: ClassRoots) {
    visit_roots(pause, classes, |slot| tracer.trace_root(slot));
}

/// Gathers the strong roots into the pause, and visits each.
pub fn visit_roots(pause: &mut Pause<'_>, classes: ClassRoots, visit: impl FnMut(&Slot)) {
    pause.phase("roots", |pause| {
        pause.classes = classes;
        pause.roots.clear();
        pause.vm.scan_roots(pause.roots, classes);
        pause.event.roots += pause.roots.len();
        pause.roots.slots().chain(&pause.cleared).for_each(visit);
    });
}

/// Traces from the roots to the end, then decides the fate of what is only weakly reachable.
pub fn finish<T: Tracer>(tracer: &mut T, pause: &mut Pause<'_>) {
    let (name, point) = T::CLOSURE;
    pause.phase(name, |pause| close(tracer, pause));
    pause.checkpoint(point, || tracer.view());
    pause.phase("references", |pause| references::process(tracer, pause));
    pause.phase("weak roots", |pause| {
        pause.weak_roots.clear();
        pause.vm.scan_weak_roots(pause.weak_roots);
        pause.event.weak_roots += pause.weak_roots.len();
        for slot in pause.weak_roots.slots() {
            slot.set(slot.get().and_then(|object| tracer.survivor(object)));
        }
    });
    pause.checkpoint(Point::AfterReferences, || tracer.view());
}

/// Redirects every root, and every slot of `objects`, to the new address of its target. The objects are given by the
/// addresses that they have now, and `updated` sees each of their slots that is not null.
///
/// # Safety
/// Each of `objects` is the start of an object, and `E` is the encoding of its slots.
pub unsafe fn update_references<E: Encoding>(
    pause: &mut Pause<'_>,
    objects: impl Iterator<Item = Address>,
    new_address: impl Fn(ObjectRef) -> ObjectRef,
    mut updated: impl FnMut(&Slot, ObjectRef),
) {
    pause.roots.clear();
    pause.vm.scan_roots(pause.roots, ClassRoots::All);
    pause.weak_roots.clear();
    pause.vm.scan_weak_roots(pause.weak_roots);
    for root in pause.roots.slots().chain(pause.weak_roots.slots()).chain(&pause.cleared) {
        root.set(root.get().map(&new_address));
    }
    for object in objects.map(ObjectRef::at) {
        // SAFETY: the caller names objects.
        unsafe { object.slots() }.for_each(|slot| {
            if let Some(target) = E::read(slot).map(&new_address) {
                E::write(slot, Some(target));
                updated(slot, target);
            }
        });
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
        for slot in pause.roots.slots_from(known) {
            tracer.trace_root(slot);
        }
        tracer.drain();
    }
}
