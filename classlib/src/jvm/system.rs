//! `System` and `Runtime`: time, properties, memory figures and the end of the process.

use std::time::{Duration, SystemTime};

use cortado_heap::Cause;

use crate::jni::{Env, Local, Ref};
use crate::library::{library, vm};
use crate::{launch, strings};

pub(crate) fn nano_time() -> i64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is a place for the result.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now) };
    now.tv_sec * 1_000_000_000 + now.tv_nsec
}

fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(crate) fn current_time_millis() -> i64 {
    since_epoch().as_millis() as i64
}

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

/// The properties that a VM defines, and then those of the command line.
fn properties() -> Vec<(String, String)> {
    let options = &library().options;
    let search_path = std::env::var("LD_LIBRARY_PATH").map_or_else(|_| String::new(), |path| path + ":");
    let mode = options
        .compiler
        .as_ref()
        .map_or("interpreted mode", |jit| if jit.is_eager { "compiled mode" } else { "mixed mode" });
    let compiler = options.compiler.as_ref().map(|_| ("sun.management.compiler", "Cortado JIT".to_owned()));
    let fixed = [
        ("java.vm.specification.name", "Java Virtual Machine Specification".to_owned()),
        ("java.vm.specification.vendor", "Oracle Corporation".to_owned()),
        ("java.vm.specification.version", options.jdk.release.to_string()),
        ("java.vm.name", "Cortado 64-Bit VM".to_owned()),
        ("java.vm.vendor", "The Cortado project".to_owned()),
        ("java.vm.version", env!("CARGO_PKG_VERSION").to_owned()),
        ("java.vm.info", mode.to_owned()),
        ("jdk.debug", "release".to_owned()),
    ];
    let defaults = [
        ("java.home", options.java_home.display().to_string()),
        ("sun.boot.library.path", options.jdk.home.join("lib").display().to_string()),
        ("java.library.path", search_path + SYSTEM_LIBRARY_PATH),
    ];
    let owned = |(name, value): (&str, String)| (name.to_owned(), value);
    // The JDK keeps the last value of a name, and the command line cannot change what the VM is.
    defaults
        .into_iter()
        .chain(compiler)
        .map(owned)
        .chain(options.properties.iter().cloned())
        .chain(fixed.map(owned))
        .collect()
}

/// Where Linux distributions keep JNI libraries.
const SYSTEM_LIBRARY_PATH: &str = "/usr/java/packages/lib:/usr/lib/x86_64-linux-gnu/jni:/lib/x86_64-linux-gnu:\
                                   /usr/lib/x86_64-linux-gnu:/usr/lib/jni:/usr/lib64:/lib64:/lib:/usr/lib";

#[unsafe(no_mangle)]
extern "C" fn JVM_GetProperties(env: Env) -> Local {
    let texts: Vec<String> = properties().into_iter().flat_map(|(name, value)| [name, value]).collect();
    env.object(|cx| strings::array(cx, texts))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetVmArguments(env: Env) -> Local {
    env.object(|cx| strings::array(cx, &library().options.vm_arguments))
}

/// There are no agents, so there is nothing to add.
#[unsafe(no_mangle)]
extern "C" fn JVM_InitAgentProperties(env: Env, properties: Ref) -> Local {
    env.call(|cx| Ok(properties.get(cx)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetTemporaryDirectory(env: Env) -> Local {
    env.object(|cx| strings::from_str(cx, "/tmp"))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_BeforeHalt() {
    launch::before_exit();
}

#[unsafe(no_mangle)]
extern "C" fn JVM_Halt(status: i32) {
    std::process::exit(status)
}

/// When `System.gc` last ran, by [`nano_time`].
static LAST_EXPLICIT_COLLECTION: std::sync::atomic::AtomicI64 = std::sync::atomic::AtomicI64::new(0);

#[unsafe(no_mangle)]
extern "C" fn JVM_GC() {
    if let Some(env) = Env::current().filter(|_| !library().options.disable_explicit_gc) {
        env.call(|cx| {
            cx.vm.heap.collect(cx, Cause::SystemGc);
            Ok(())
        });
        LAST_EXPLICIT_COLLECTION.store(nano_time(), std::sync::atomic::Ordering::Relaxed);
    }
}

/// An upper bound on the milliseconds since the whole heap was last traced.
#[unsafe(no_mangle)]
extern "C" fn JVM_MaxObjectInspectionAge() -> i64 {
    (nano_time() - LAST_EXPLICIT_COLLECTION.load(std::sync::atomic::Ordering::Relaxed)) / 1_000_000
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
    library().options.processors as i32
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

/// Container runtimes mount the control groups read-only.
#[unsafe(no_mangle)]
extern "C" fn JVM_IsContainerized() -> bool {
    let mounts = std::fs::read_to_string("/proc/self/mounts").unwrap_or_default();
    let mut mounts = mounts.lines().map(|line| line.split([' ', ',']).skip(2).take(2).collect::<Vec<_>>());
    mounts.any(|mount| matches!(mount[..], ["cgroup" | "cgroup2", "ro"]))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsPreviewEnabled() -> bool {
    library().options.enable_preview
}

/// The JDK then asks for the stub of each foreign call, and is told there that Cortado has none.
#[unsafe(no_mangle)]
extern "C" fn JVM_IsForeignLinkerSupported() -> bool {
    true
}
