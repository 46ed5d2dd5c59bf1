//! The collectors' threads. Those of a parallel phase live only as long as the phase.

#![expect(unsafe_code, reason = "it sets a thread's scheduling policy")]

use std::thread::{self, JoinHandle};

use crate::HeapError;
use crate::clock::CpuTime;

/// Starts a thread that works beside the program. A pause wakes it, so it must never take the waker's processor.
pub fn spawn_background(name: &str, work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>, HeapError> {
    let run = || {
        // SAFETY: the parameter outlives the call. Where the policy is refused, the usual one serves.
        unsafe { libc::sched_setscheduler(0, libc::SCHED_BATCH, &libc::sched_param { sched_priority: 0 }) };
        work();
    };
    thread::Builder::new().name(name.to_owned()).spawn(run).map_err(HeapError::Thread)
}

/// Runs `job` on the first of `parts` in this thread, and on each other part in a thread of its own. A part whose
/// thread the system refuses is skipped, so the parts must be able to take over each other's work. Returns the
/// processor time of the other threads.
pub fn run<T: Send>(parts: &mut [T], job: impl Fn(&mut T) + Sync) -> CpuTime {
    let Some((own, others)) = parts.split_first_mut() else { return CpuTime::default() };
    thread::scope(|scope| {
        let spawn = |part| {
            thread::Builder::new().name("GC Worker".to_owned()).spawn_scoped(scope, || {
                // The others would wait for its work for ever.
                if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| job(part))).is_err() {
                    std::process::abort();
                }
                CpuTime::of_this_thread()
            })
        };
        let threads: Vec<_> = others.iter_mut().map(spawn).filter_map(Result::ok).collect();
        job(own);
        let mut cpu = CpuTime::default();
        for thread in threads {
            if let Ok(time) = thread.join() {
                cpu += time;
            }
        }
        cpu
    })
}

/// Visits all `items` with up to `threads` threads, each of which gathers results in a list of its own. A thread is
/// started only for each `grain` of items.
pub fn gather<I: Sync, T: Send>(
    items: &[I],
    threads: usize,
    grain: usize,
    visit: impl Fn(&I, &mut Vec<T>) + Sync,
) -> (Vec<T>, CpuTime) {
    let batches = parking_lot::Mutex::new(items.chunks(grain.div_ceil(8)));
    let next_batch = || batches.lock().next();
    let mut lists: Vec<_> = (0..threads.min(items.len().div_ceil(grain))).map(|_| Vec::new()).collect();
    let time = run(&mut lists, |list| {
        while let Some(batch) = next_batch() {
            for item in batch {
                visit(item, list);
            }
        }
    });
    (lists.into_iter().flatten().collect(), time)
}
