//! The ways in which a handler can reach the heap: with a barrier inlined, with none, or through the mutator.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Release, SeqCst};
use std::sync::atomic::fence;

use cortado_heap::toolkit::Barrier;
use cortado_heap::toolkit::barrier::{Access, Encoding, Immediate, Store};
use cortado_runtime::{Frame, JavaThread};

use super::dry_run::DryRun;
use super::{Exit, Machine, Object, Place, SlowPath};

/// How many barriers may run between two returns to the driver. See [`HeapAccess::begin`].
const BARRIERS_BETWEEN_RETURNS: u32 = 128;

/// What accompanies a handler's accesses to references. Each place is a slot of an object, and never a root.
pub(crate) trait HeapAccess {
    /// A handler calls this before it changes anything, and leaves with the slow path if it gets one.
    ///
    /// A handler jumps to the next one only if the optimiser can turn its last call into a jump. A barrier is foreign code
    /// that can prevent this, for instance with a hook that is not inlined, and the native stack then grows with each
    /// access. A return to the driver every so often bounds that growth.
    #[inline(always)]
    fn begin(m: Machine<'_>) -> Result<(), SlowPath> {
        let countdown = &m.thread.barrier_countdown;
        countdown.set(countdown.get() - 1);
        if countdown.get() != 0 {
            return Ok(());
        }
        Err(|_, m| {
            m.thread.barrier_countdown.set(BARRIERS_BETWEEN_RETURNS);
            Ok(m.resume())
        })
    }

    fn load(m: Machine<'_>, place: Place) -> Option<Object>;

    /// The barrier for a referent that has been loaded, or for what a store into a static field overwrites.
    fn keep_alive(m: Machine<'_>, value: Option<Object>);

    fn store(m: Machine<'_>, holder: Object, place: Place, value: Option<Object>);

    /// As [`Self::store`], but it may do nothing and return false where the barrier would take a rare path.
    #[inline(always)]
    fn try_store(m: Machine<'_>, holder: Object, place: Place, value: Option<Object>) -> bool {
        Self::store(m, holder, place, value);
        true
    }

    /// `object` has just got its class and its length.
    fn after_allocation(m: Machine<'_>, object: Object);
}

impl Machine<'_> {
    /// Stores the reference in slot `a` into a slot of `holder`, and goes on.
    #[inline(always)]
    pub(crate) fn store_reference<A: HeapAccess, const VOLATILE: bool>(self, holder: Object, place: Place) -> Exit {
        if !A::try_store(self, holder, place, self.object(self.a())) {
            std::hint::cold_path();
            return store_out_of_line::<A, VOLATILE>(self.ip, self.slots, self.frame, self.thread, holder, place);
        }
        if VOLATILE {
            fence(SeqCst);
        }
        self.next()
    }
}

/// The rest of [`Machine::store_reference`]. It takes the machine apart, so that all arguments travel in registers and a
/// handler can jump here.
#[inline(never)]
fn store_out_of_line<A: HeapAccess, const VOLATILE: bool>(
    ip: u32,
    slots: *mut u32,
    frame: *mut Frame,
    thread: &JavaThread,
    holder: Object,
    place: Place,
) -> Exit {
    let m = Machine { ip, slots, frame, thread };
    A::store(m, holder, place, m.object(m.a()));
    if VOLATILE {
        fence(SeqCst);
    }
    m.next()
}

/// For the accesses that the heap's barrier has no hook for.
pub(crate) struct Direct;

impl HeapAccess for Direct {
    #[inline(always)]
    fn begin(_: Machine<'_>) -> Result<(), SlowPath> {
        Ok(())
    }

    #[inline(always)]
    fn load(_: Machine<'_>, place: Place) -> Option<Object> {
        Object::from_bits(place.read())
    }

    #[inline(always)]
    fn keep_alive(_: Machine<'_>, _: Option<Object>) {}

    #[inline(always)]
    fn store(_: Machine<'_>, _: Object, place: Place, value: Option<Object>) {
        place.write(Object::bits_of(value));
    }

    #[inline(always)]
    fn after_allocation(_: Machine<'_>, _: Object) {}
}

/// For a heap whose barrier is a `B`.
pub(crate) struct Inlined<B>(PhantomData<B>);

impl<B: Barrier> Inlined<B> {
    #[inline(always)]
    fn access(m: Machine<'_>) -> Access<'_, B> {
        // SAFETY: `HeapHandlers::adapted_to` has checked the barrier's type before any of these handlers was handed out.
        unsafe { m.thread.mutator.access() }
    }
}

impl<B: Barrier> HeapAccess for Inlined<B> {
    #[inline(always)]
    fn load(m: Machine<'_>, place: Place) -> Option<Object> {
        // SAFETY: by the module's invariant, the place is a slot of a live object.
        unsafe { Self::access(m).load(place.slot()) }.map(Object)
    }

    #[inline(always)]
    fn keep_alive(m: Machine<'_>, value: Option<Object>) {
        // SAFETY: by the module's invariant, the value is live.
        unsafe { Self::access(m).keep_alive(value.map(|value| value.0)) }
    }

    #[inline(always)]
    fn store(m: Machine<'_>, holder: Object, place: Place, value: Option<Object>) {
        // SAFETY: by the module's invariant, the place is a slot of the holder, and both objects are live.
        unsafe { Self::access(m).store(holder.0, place.slot(), value.map(|value| value.0)) }
    }

    /// It has the steps of [`Access::store`], with a dry run in place of the hook before the store.
    #[inline(always)]
    fn try_store(m: Machine<'_>, holder: Object, place: Place, value: Option<Object>) -> bool {
        let Access { barrier, thread } = Self::access(m);
        let store = Store {
            holder: holder.0.address().get() as u64,
            slot: place.0 as u64,
            value: Object::bits_of(value).into(),
        };
        let mut dry_run = DryRun::new(thread);
        // SAFETY: by the module's invariant, the place is a slot of the holder, and both objects are live.
        unsafe { barrier.before_store(&mut dry_run, store) };
        if dry_run.has_skipped {
            return false;
        }
        let ops = &mut Immediate(thread);
        place.slot().atomic().store(B::Encoding::encode(ops, store.value) as u32, Release);
        // SAFETY: as for the hook before.
        unsafe { barrier.after_store(ops, store) };
        true
    }

    #[inline(always)]
    fn after_allocation(m: Machine<'_>, object: Object) {
        // SAFETY: the object is new, and has its header.
        unsafe { Self::access(m).after_allocation(object.0) }
    }
}

/// For a heap that watches its mutators, whatever its barrier is.
pub(crate) struct Watched;

impl HeapAccess for Watched {
    fn load(m: Machine<'_>, place: Place) -> Option<Object> {
        // SAFETY: by the module's invariant, the place is a slot of a live object.
        unsafe { m.thread.mutator.load(place.slot()) }.map(Object)
    }

    fn keep_alive(m: Machine<'_>, value: Option<Object>) {
        m.thread.mutator.keep_alive(value.map(|value| value.0));
    }

    fn store(m: Machine<'_>, holder: Object, place: Place, value: Option<Object>) {
        // The heap asks which instruction is storing.
        m.publish();
        // SAFETY: by the module's invariant, the place is a slot of the holder, and both objects are live.
        unsafe { m.thread.mutator.store(m.context(), holder.0, place.slot(), value.map(|value| value.0)) }
    }

    fn after_allocation(m: Machine<'_>, object: Object) {
        // SAFETY: the object is new, and has its header.
        unsafe { m.thread.mutator.after_allocation(object.0) }
    }
}
