//! `System` and `Runtime`: time, memory figures and the end of the process.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use cortado_heap::Cause;

use crate::jni::{Env, Local, Ref};
use crate::layout::frames;
use crate::library::{library, vm};
use crate::os::{self, current_time_millis, nano_time, since_epoch};
use crate::{exit, strings};

#[unsafe(no_mangle)]
extern "C" fn JVM_NanoTime() -> i64 {
    nano_time()
}

#[unsafe(no_mangle)]
extern "C" fn JVM_CurrentTimeMillis() -> i64 {
    current_time_millis()
}

/// The nanoseconds since `base_seconds`, or -1 if that is 2^32 seconds or more away.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetNanoTimeAdjustment(_: Env, _: Ref, base_seconds: i64) -> i64 {
    let now = since_epoch();
    let seconds = (now.as_secs() as i64).saturating_sub(base_seconds);
    if seconds.unsigned_abs() >> 32 != 0 { -1 } else { seconds * 1_000_000_000 + i64::from(now.subsec_nanos()) }
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IHashCode(env: Env, object: Ref) -> i32 {
    env.call(|cx| Ok(object.obj(cx).map_or(0, |object| cx.identity_hash(object))))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_InternString(env: Env, string: Ref) -> Local {
    env.call(|cx| Ok(string.get(cx).map(|string| strings::intern(cx, string))))
}

/// The shutdown hooks have yet to run, so it is too early for any of the VM's last work.
#[unsafe(no_mangle)]
extern "C" fn JVM_BeforeHalt() {}

#[unsafe(no_mangle)]
extern "C" fn JVM_Halt(status: i32) {
    exit::exit(status)
}

/// When `System.gc` last ran, by [`nano_time`].
static LAST_EXPLICIT_COLLECTION: AtomicI64 = AtomicI64::new(0);

#[unsafe(no_mangle)]
extern "C" fn JVM_GC() {
    let Some(env) = Env::current() else { return };
    env.call(|cx| {
        // The frames are those of `Runtime.gc`, of `System.gc` and of its caller.
        let is_needed = || cx.frames().take(3).any(|frame| frames::reclaims_native_memory(frame.method));
        if !library().options.disable_explicit_gc || is_needed() {
            cx.vm.heap.collect(cx, Cause::SystemGc);
            LAST_EXPLICIT_COLLECTION.store(nano_time(), Relaxed);
        }
        Ok(())
    });
}

/// An upper bound on the milliseconds since the whole heap was last traced.
#[unsafe(no_mangle)]
extern "C" fn JVM_MaxObjectInspectionAge() -> i64 {
    (nano_time() - LAST_EXPLICIT_COLLECTION.load(Relaxed)) / 1_000_000
}

#[unsafe(no_mangle)]
extern "C" fn JVM_TotalMemory() -> i64 {
    vm().heap.usage().committed.get() as i64
}

#[unsafe(no_mangle)]
extern "C" fn JVM_FreeMemory() -> i64 {
    let usage = vm().heap.usage();
    usage.committed.get().saturating_sub(usage.used.get()) as i64
}

#[unsafe(no_mangle)]
extern "C" fn JVM_MaxMemory() -> i64 {
    vm().heap.usage().max.get() as i64
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ActiveProcessorCount() -> i32 {
    let options = &library().options;
    options.recount_processors.as_ref().map_or(options.processors, |recount| recount()) as i32
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsUseContainerSupport() -> bool {
    library().options.container_support
}

/// Whether a `long` can be compared and swapped without a lock.
#[unsafe(no_mangle)]
extern "C" fn JVM_SupportsCX8() -> bool {
    true
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsContainerized() -> bool {
    library().options.container_support && os::is_in_container()
}

/// The JDK then asks for the stub of each foreign call, and is told there that Cortado has none.
#[unsafe(no_mangle)]
extern "C" fn JVM_IsForeignLinkerSupported() -> bool {
    true
}
