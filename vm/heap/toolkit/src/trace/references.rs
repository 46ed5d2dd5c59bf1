//! Soft, weak, final and phantom references: discovered during a trace, and processed after it, strongest first. The
//! order is that of the levels of reachability in the specification of the package `java.lang.ref`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Tracer, close};
use crate::barrier::Encoding;
use crate::pause::{Pause, SoftPolicy};
use crate::{Bytes, ObjectRef, Shape, Slot, Strength};

/// A `Reference` object that the trace has reached, at the address where it will stay.
#[derive(Clone, Copy)]
struct Reference {
    object: ObjectRef,
    referent: &'static Slot,
    next: &'static Slot,
}

impl SoftPolicy {
    fn keeps(self, reference: &Reference) -> bool {
        match self {
            Self::KeepAll => true,
            Self::ClearAll => false,
            Self::ClearUnusedSince { time, timestamp_offset } => {
                let field = reference.object.address() + Bytes::new(timestamp_offset as usize);
                // SAFETY: the VM vouches that every soft reference has this field. The program may be writing it.
                unsafe { AtomicU64::from_ptr(field.as_ptr()) }.load(Relaxed) >= time
            }
        }
    }
}

/// The references whose referents the trace has not followed. One may be listed twice.
pub struct Discovered {
    soft_policy: SoftPolicy,
    weak: Vec<Reference>,
    finals: Vec<Reference>,
    phantom: Vec<Reference>,
}

impl Discovered {
    /// Empty lists, for a trace that treats soft references by this policy.
    pub fn new(soft_policy: SoftPolicy) -> Self {
        Self { soft_policy, weak: Vec::new(), finals: Vec::new(), phantom: Vec::new() }
    }

    /// An empty one, for another worker of the same trace.
    pub fn sibling(&self) -> Self {
        Self::new(self.soft_policy)
    }

    /// Takes over what another worker has discovered.
    pub fn absorb(&mut self, other: Self) {
        self.weak.extend(other.weak);
        self.finals.extend(other.finals);
        self.phantom.extend(other.phantom);
    }

    /// Sets the object aside if it is a `Reference`, or returns its referent's slot if that counts as strong.
    ///
    /// # Safety
    /// `object` is an object that will not move again in this trace.
    #[inline(always)]
    pub unsafe fn discover(&mut self, object: ObjectRef) -> Option<&'static Slot> {
        // SAFETY: `object` is an object, and its descriptor tells where the two fields are.
        unsafe {
            let Shape::Reference { strength, referent, next } = object.descriptor().shape() else { return None };
            self.set_aside(Reference { object, referent: object.slot(referent), next: object.slot(next) }, strength)
        }
    }

    #[inline(never)]
    fn set_aside(&mut self, reference: Reference, strength: Strength) -> Option<&'static Slot> {
        // A reference that has been cleared needs no processing.
        reference.referent.get()?;
        match strength {
            Strength::Soft if self.soft_policy.keeps(&reference) => return Some(reference.referent),
            Strength::Final if reference.next.get().is_some() => return Some(reference.referent),
            Strength::Soft | Strength::Weak => self.weak.push(reference),
            Strength::Final => self.finals.push(reference),
            Strength::Phantom => self.phantom.push(reference),
        }
        None
    }
}

/// Decides every discovered reference. An object that awaits its finalizer lives on with all that it reaches, and
/// that may include further references.
pub(super) fn process(tracer: &mut impl Tracer, pause: &mut Pause<'_>) {
    loop {
        let weak = std::mem::take(&mut tracer.discovered().weak);
        clear_unreached(tracer, pause, &weak);
        let finals = std::mem::take(&mut tracer.discovered().finals);
        if finals.is_empty() {
            break;
        }
        // All are judged before any is traced: one finalizable object does not save another from finalization.
        for reference in &finals {
            if is_unreached(tracer, reference) && reference.next.get().is_none() {
                tracer.overwrite(reference.next, Some(reference.object));
                pause.cleared.push(Slot::new(Some(reference.object)));
                pause.event.finalizable += 1;
            }
        }
        for reference in &finals {
            tracer.trace_field(reference.referent);
        }
        close(tracer, pause);
    }
    let phantom = std::mem::take(&mut tracer.discovered().phantom);
    clear_unreached(tracer, pause, &phantom);
}

fn is_unreached<T: Tracer>(tracer: &T, reference: &Reference) -> bool {
    T::Encoding::read(reference.referent).is_some_and(|referent| tracer.survivor(referent).is_none())
}

fn clear_unreached(tracer: &mut impl Tracer, pause: &mut Pause<'_>, references: &[Reference]) {
    for reference in references {
        if is_unreached(tracer, reference) {
            tracer.overwrite(reference.referent, None);
            pause.cleared.push(Slot::new(Some(reference.object)));
        } else {
            tracer.trace_field(reference.referent);
        }
    }
}
