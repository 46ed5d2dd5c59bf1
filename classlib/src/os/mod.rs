//! Clocks, and other small questions to Linux, behind safe functions.

#![expect(unsafe_code, reason = "it calls the C library")]

pub(crate) mod allocator;
pub(crate) mod floating_point;
pub(crate) mod headroom;

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use cortado_runtime::JavaThread;
use memmap2::Mmap;

/// The id of the process in which the VM started.
static VM_PROCESS: AtomicU32 = AtomicU32::new(0);

pub(crate) fn note_start() {
    VM_PROCESS.store(std::process::id(), Relaxed);
}

/// Whether this is a copy of the VM's process that native code has forked. It has the VM's memory and signal handlers,
/// but not its threads. A signal handler may call this.
pub(crate) fn is_forked_child() -> bool {
    std::process::id() != VM_PROCESS.load(Relaxed)
}

/// The operating system's number for the calling thread.
pub(crate) fn thread_number() -> i32 {
    // SAFETY: `gettid` has no preconditions.
    unsafe { libc::gettid() }
}

pub(crate) fn sleep_for_ever() -> ! {
    loop {
        std::thread::sleep(Duration::MAX);
    }
}

/// Raises the soft limit to the hard one. Where the system refuses, the limit stays as it is.
pub(crate) fn raise_open_file_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is a place for the result, and is valid when it is read.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

fn read_clock(clock: libc::clockid_t) -> Option<Duration> {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a place for the result.
    let succeeded = unsafe { libc::clock_gettime(clock, &mut time) } == 0;
    succeeded.then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

pub(crate) fn nano_time() -> i64 {
    read_clock(libc::CLOCK_MONOTONIC).unwrap_or_default().as_nanos() as i64
}

pub(crate) fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(crate) fn current_time_millis() -> i64 {
    since_epoch().as_millis() as i64
}

/// The processor time that `thread` has used; `None` once it has ended.
pub(crate) fn cpu_time(thread: &JavaThread) -> Option<Duration> {
    cpu_time_of(thread.os_id)
}

/// [`cpu_time`] for any thread, by its [`thread_number`].
pub(crate) fn cpu_time_of(thread_number: i32) -> Option<Duration> {
    // Linux derives the number of a thread's clock from the thread's.
    read_clock(!thread_number << 3 | 6)
}

/// The part of [`cpu_time`] outside the kernel, which Linux reports in hundredths of a second.
pub(crate) fn user_time(thread: &JavaThread) -> Option<Duration> {
    let record = std::fs::read(format!("/proc/self/task/{}/stat", thread.os_id)).ok()?;
    let ticks: u64 = String::from_utf8_lossy(&record).rsplit_once(") ")?.1.split(' ').nth(11)?.parse().ok()?;
    Some(Duration::from_millis(10 * ticks).min(cpu_time(thread)?))
}

/// The averages over 1, 5 and 15 minutes, as far as they are known.
pub(crate) fn load_averages() -> Option<Vec<f64>> {
    let mut values = [0.0; 3];
    // SAFETY: the array has room for three values.
    let count = unsafe { libc::getloadavg(values.as_mut_ptr(), 3) };
    Some(values[..usize::try_from(count).ok()?].to_vec())
}

pub(crate) fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Maps a file of the JDK's, for as long as the process lasts.
pub(crate) fn map_jdk_file(path: &Path) -> std::io::Result<&'static [u8]> {
    // SAFETY: an installed JDK's files do not change while it is in use.
    let bytes = unsafe { Mmap::map(&File::open(path)?) }?;
    Ok(Box::leak(Box::new(bytes)))
}

pub(crate) fn name_current_thread(name: &[u8]) {
    // SAFETY: the name is a C string, of which the kernel takes the first 15 bytes.
    unsafe { libc::prctl(libc::PR_SET_NAME, [name, &[0]].concat().as_ptr()) };
}

/// Container runtimes mount the control groups read-only.
pub(crate) fn is_in_container() -> bool {
    let mounts = std::fs::read_to_string("/proc/self/mounts").unwrap_or_default();
    let mut mounts = mounts.lines().map(|line| line.split([' ', ',']).skip(2).take(2).collect::<Vec<_>>());
    mounts.any(|mount| matches!(mount[..], ["cgroup" | "cgroup2", "ro"]))
}
