//! A closure computed by several workers.
//!
//! Each has a private stack, which costs no synchronisation, and a work-stealing deque of packets. Whenever its deque
//! is empty, it moves the older half of its stack there.

use std::sync::atomic::AtomicU32;

use crossbeam_deque::{Injector, Steal, Stealer, Worker};
use parking_lot::Mutex;

use crate::clock::CpuTime;
use crate::prefetch::PrefetchQueue;
use crate::protocols::Termination;
use crate::{Address, workers};

/// A closure of fewer tasks is done before another thread could have started.
const WORTH_A_THREAD: usize = 8_192;
const TASKS_BETWEEN_OFFERS: usize = 128;
const FIRST_PACKETS: usize = 512;

/// One worker's part in a closure.
pub trait Part: Send {
    type Task: Copy + Send;

    /// The object that the task will read.
    fn object_of(task: Self::Task) -> Address;

    fn perform(&mut self, task: Self::Task, stack: &mut Vec<Self::Task>);
}

/// Performs tasks until there are none, or until `go_on`, which may take some away, says no.
#[inline]
fn perform_all<P: Part>(part: &mut P, stack: &mut Vec<P::Task>, mut go_on: impl FnMut(&mut Vec<P::Task>) -> bool) {
    let mut arriving = PrefetchQueue::new();
    while go_on(stack) {
        for _ in 0..TASKS_BETWEEN_OFFERS {
            while !arriving.is_full()
                && let Some(task) = stack.pop()
            {
                arriving.push(task, P::object_of(task));
            }
            let Some(task) = arriving.pop() else { return };
            part.perform(task, stack);
        }
    }
    stack.extend(std::iter::from_fn(|| arriving.pop()));
}

/// Performs `tasks` and all that they lead to. Returns the processor time of the other threads.
pub fn drain<P: Part>(parts: &mut [P], mut tasks: Vec<P::Task>) -> CpuTime {
    drain_while(parts, &mut tasks, || true)
}

/// The same, until `go_on` says no for good. What is left to do is then in `tasks`.
pub fn drain_while<P: Part>(parts: &mut [P], tasks: &mut Vec<P::Task>, go_on: impl Fn() -> bool + Sync) -> CpuTime {
    let (is_alone, mut rounds) = (parts.len() == 1, 0..WORTH_A_THREAD / TASKS_BETWEEN_OFFERS);
    perform_all(&mut parts[0], tasks, |tasks| {
        (is_alone || tasks.len() < WORTH_A_THREAD && rounds.next().is_some()) && go_on()
    });
    if tasks.is_empty() || !go_on() {
        return CpuTime::default();
    }
    let (termination, first) = (Termination(AtomicU32::new(0)), Injector::new());
    std::mem::take(tasks).chunks(FIRST_PACKETS).for_each(|packet| termination.publish(|| first.push(packet.to_vec())));
    let mut workers: Vec<_> = parts.iter_mut().map(|part| (part, Worker::<Vec<P::Task>>::new_lifo())).collect();
    let (stealers, left) = (workers.iter().map(|(_, deque)| deque.stealer()).collect::<Vec<_>>(), Mutex::new(tasks));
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
