//! The rare halves of inline operations that neither collect nor throw. The others are in `safepoints`.

use cortado_heap::{ObjectRef, Slot};
use cortado_runtime::{Class, ClassRef, JavaThread, Method, monitor};

use super::exchange;

pub(crate) type Routine = extern "C" fn(&JavaThread, u32, u32) -> usize;

fn class_at(word: u32) -> ClassRef {
    // SAFETY: compiled code passes classes that it keeps loaded, or those of live objects.
    unsafe { Class::from_word(word) }
}

pub(crate) extern "C" fn unlock(thread: &JavaThread) {
    // SAFETY: this is the current thread, and nothing here can collect.
    unsafe {
        if !monitor::try_exit(thread, None, thread.top_frame()) {
            thread.shared_context().release_newest_monitor_of(thread.top_frame());
        }
    }
}

pub(crate) extern "C" fn identity_hash(thread: &JavaThread, object: u32) -> i32 {
    // SAFETY: compiled code passes a live object, on its own thread.
    ObjectRef::from_bits(object).map_or(0, |object| unsafe {
        let cx = thread.shared_context();
        cx.identity_hash(cx.adopt(object))
    })
}

pub(crate) extern "C" fn keep_constants_alive(thread: &JavaThread, first: u32, count: u32) -> usize {
    // SAFETY: compiled code passes its own roots.
    let roots = unsafe { std::slice::from_raw_parts(first as usize as *const Slot, count as usize) };
    roots.iter().for_each(|root| thread.mutator.keep_alive(root.get()));
    0
}

pub(crate) extern "C" fn is_subtype(_: &JavaThread, class: u32, target: u32) -> usize {
    class_at(class).is_subtype_cached(class_at(target)).into()
}

pub(crate) extern "C" fn is_usable(thread: &JavaThread, class: u32, _: u32) -> usize {
    class_at(class).is_usable_by(thread).into()
}

pub(crate) extern "C" fn resolved_class(_: &JavaThread, referrer: u32, index: u32) -> usize {
    class_at(referrer).resolved_class(index as u16).map_or(0, |class| class.word() as usize)
}

pub(crate) extern "C" fn selected_method(_: &JavaThread, class: u32, method: u32) -> usize {
    // SAFETY: compiled code passes a method that a class which it keeps loaded has resolved.
    let method = unsafe { Method::from_word(method) };
    class_at(class).known_target(method).map_or(0, |target| target.word() as usize)
}

/// For `-XX:+DeoptimizeALot`: whether this is one of every so many chances.
pub(super) fn is_time_to_deoptimise(thread: &JavaThread) -> bool {
    let (chances, every) = (&thread.exchange[exchange::CHANCES], crate::jit().options.deoptimise_every);
    every != 0 && chances.replace(chances.get() + 1) % u64::from(every) == 0
}

pub(crate) extern "C" fn may_go_on(thread: &JavaThread, _: u32, _: u32) -> usize {
    let leaves = is_time_to_deoptimise(thread);
    thread.exchange[exchange::IS_EXPECTED].set(leaves.into());
    usize::from(!leaves)
}

pub(crate) extern "C" fn float_remainder(a: f32, b: f32) -> f32 {
    a % b
}

pub(crate) extern "C" fn double_remainder(a: f64, b: f64) -> f64 {
    a % b
}
