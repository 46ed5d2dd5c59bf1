//! A transitive closure computed by several workers, with work stealing (Flood, Detlefs, Shavit and Zhang, "Parallel
//! garbage collection for shared memory multiprocessors", JVM 2001).
//!
//! They steal single tasks. Here each worker has a private stack, which costs no synchronisation, and a deque of
//! packets for the others to steal. Whenever its deque is empty, it moves the older half of its stack there.

use std::sync::atomic::AtomicU32;

use crossbeam_deque::{Injector, Steal, Stealer, Worker};
use parking_lot::Mutex;

use crate::clock::CpuTime;
use crate::prefetch::PrefetchQueue;
use crate::protocols::Termination;
use crate::{Address, workers};

/// A closure of fewer tasks is done before another thread could have started.
const WORTH_A_THREAD: usize = 8_192;
/// How many tasks a worker performs before it looks whether its deque is empty.
const TASKS_BETWEEN_OFFERS: usize = 128;
/// The size of the packets into which the first tasks are divided.
const FIRST_PACKETS: usize = 512;

/// One worker's part in a closure.
pub trait Part: Send {
    /// A unit of work, such as an object to scan or a slot to update.
    type Task: Copy + Send;

    /// The object that the task will read.
    fn object_of(task: Self::Task) -> Address;

    /// Does one task, and pushes the tasks that it leads to.
    fn perform(&mut self, task: Self::Task, stack: &mut Vec<Self::Task>);
}

/// Performs tasks until there are none, or until `go_on` returns false. That may also take tasks off the stack.
#[inline]
fn perform_all<P: Part>(part: &mut P, stack: &mut Vec<P::Task>, mut go_on: impl FnMut(&mut Vec<P::Task>) -> bool) {
    let mut arriving = PrefetchQueue::new();
    while go_on(stack) {
        for _ in 0..TASKS_BETWEEN_OFFERS {
            let Some(task) = arriving.refill_and_pop(|| stack.pop(), P::object_of) else { return };
            part.perform(task, stack);
        }
    }
    while let Some(task) = arriving.pop() {
        stack.push(task);
    }
}

/// Performs `tasks` and all that they lead to. Returns the processor time of the other threads.
pub fn drain<P: Part>(parts: &mut [P], mut tasks: Vec<P::Task>) -> CpuTime {
    drain_while(parts, &mut tasks, || true)
}

/// As [`drain`], but it stops once `go_on` turns false, which must then stay false. What is left to do is then in
/// `tasks`.
pub fn drain_while<P: Part>(parts: &mut [P], tasks: &mut Vec<P::Task>, go_on: impl Fn() -> bool + Sync) -> CpuTime {
    // The calling thread starts alone, and calls for the others only once the closure has proved large.
    let is_alone = parts.len() == 1;
    let mut performed = 0;
    perform_all(&mut parts[0], tasks, |tasks| {
        let is_small = tasks.len() < WORTH_A_THREAD && performed < WORTH_A_THREAD;
        performed += TASKS_BETWEEN_OFFERS;
        (is_alone || is_small) && go_on()
    });
    if tasks.is_empty() || !go_on() {
        return CpuTime::default();
    }
    let termination = Termination(AtomicU32::new(0));
    let first = Injector::new();
    for packet in std::mem::take(tasks).chunks(FIRST_PACKETS) {
        termination.publish(|| first.push(packet.to_vec()));
    }
    let mut workers: Vec<_> = parts.iter_mut().map(|part| (part, Worker::<Vec<P::Task>>::new_lifo())).collect();
    let stealers: Vec<_> = workers.iter().map(|(_, deque)| deque.stealer()).collect();
    let left = Mutex::new(tasks);
    workers::run(&mut workers, |(part, deque)| {
        let steal = || first.steal().or_else(|| stealers.iter().map(Stealer::steal).collect::<Steal<_>>()).success();
        let offer = |stack: &mut Vec<P::Task>| {
            let goes_on = go_on();
            if goes_on && stack.len() > 1 && deque.is_empty() {
                termination.publish(|| deque.push(stack.drain(..stack.len() / 2).collect()));
            }
            goes_on
        };
        let work = |mut stack| {
            perform_all(*part, &mut stack, offer);
            if !stack.is_empty() {
                left.lock().append(&mut stack);
            }
        };
        termination.work(|| deque.pop().or_else(steal), work);
    })
}
