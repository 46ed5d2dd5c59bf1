//! The list of threads, and stopping them.
//!
//! A thread either runs, and may touch the heap, or is stopped: at a poll, in native code or blocked. To stop the
//! world, a thread goes through a [`Handshake`] with every other.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use cortado_heap::{Safepoint, SafepointEvent};
use parking_lot::{Condvar, Mutex};

use super::handshake::Handshake;
use crate::{Context, Handle, JavaThread, Result, Vm};

const SAFEPOINT: usize = 1 << 60;
const SUSPEND: usize = 1 << 59;
const ASYNC_EXCEPTION: usize = 1 << 58;
const MEMORY_FAULT: usize = 1 << 57;
const DEFLATION: usize = 1 << 56;

#[derive(Default)]
pub(crate) struct Threads {
    list: Mutex<List>,
    /// Signals that the world, or a suspended thread, may run again.
    resumed: Condvar,
    /// The stop of the world that is under way, if safepoints are recorded. Its `total` is not known yet.
    recorded_stop: Mutex<Option<SafepointEvent>>,
}

#[derive(Default)]
struct List {
    /// The thread with id `n` is at index `n - 1`.
    by_id: Vec<Option<Arc<JavaThread>>>,
    free_ids: Vec<u32>,
    started: u32,
    world_stopped: bool,
}

impl Threads {
    /// Adds the calling thread, which `make` builds from its id and its serial number, as a running thread.
    pub(super) fn add(&self, make: impl FnOnce(u32, u32) -> JavaThread) -> Arc<JavaThread> {
        let mut list = self.list.lock();
        self.resumed.wait_while(&mut list, |list| list.world_stopped);
        let id = list.free_ids.pop().unwrap_or_else(|| {
            list.by_id.push(None);
            list.by_id.len() as u32
        });
        list.started = list.started.wrapping_add(1);
        let thread = Arc::new(make(id, list.started));
        list.by_id[id as usize - 1] = Some(thread.clone());
        thread
    }

    pub(super) fn remove(&self, thread: &JavaThread) {
        thread.leave_vm();
        let mut list = self.list.lock();
        self.resumed.wait_while(&mut list, |list| list.world_stopped);
        let id = thread.id;
        list.free_ids.push(id);
        list.by_id[id as usize - 1] = None;
    }

    pub(crate) fn all(&self) -> Vec<Arc<JavaThread>> {
        self.list.lock().by_id.iter().flatten().cloned().collect()
    }

    pub(crate) fn get(&self, id: u32) -> Option<Arc<JavaThread>> {
        self.list.lock().by_id.get((id as usize).wrapping_sub(1))?.clone()
    }

    /// Returns with every other thread stopped. Until then `current` counts as stopped itself.
    fn stop_others(&self, current: &JavaThread) -> Safepoint {
        current.leave_vm();
        let mut list = self.list.lock();
        // A suspended thread starts no collection: the process may be ending, and its logs complete.
        self.resumed.wait_while(&mut list, |list| list.world_stopped || current.is_suspended());
        list.world_stopped = true;
        let mut safepoint = Safepoint { requested: Instant::now(), slowest_thread: None };
        current.stopped.store(false, Relaxed);
        let others: Vec<_> = list.by_id.iter().flatten().filter(|thread| thread.id != current.id).cloned().collect();
        for thread in &others {
            thread.handshake().request(SAFEPOINT);
        }
        drop(list);
        for thread in others {
            for attempt in (0u32..).take_while(|_| !thread.handshake().has_stopped()) {
                safepoint.slowest_thread = Some(thread.id);
                match attempt {
                    0..100 => std::hint::spin_loop(),
                    100..300 => std::thread::yield_now(),
                    _ => std::thread::sleep(Duration::from_micros(50)),
                }
            }
        }
        current.vm.monitors.forget_held_locks();
        safepoint
    }

    fn resume_others(&self) {
        let mut list = self.list.lock();
        list.world_stopped = false;
        for thread in list.by_id.iter().flatten() {
            thread.poll.fetch_and(!SAFEPOINT, SeqCst);
        }
        self.resumed.notify_all();
    }
}

impl Vm {
    /// The threads that live now.
    pub fn threads(&self) -> Vec<Arc<JavaThread>> {
        self.threads.all()
    }

    /// Whether some thread has stopped the others, or is about to.
    pub fn is_world_stopped(&self) -> bool {
        self.threads.list.lock().world_stopped
    }

    /// The thread with this [`JavaThread::id`].
    pub fn thread(&self, id: u32) -> Option<Arc<JavaThread>> {
        self.threads.get(id)
    }
}

impl JavaThread {
    #[inline(always)]
    fn handshake(&self) -> Handshake<'_, AtomicBool, AtomicUsize> {
        Handshake { stopped: &self.stopped, poll: &self.poll }
    }

    /// From now on the current thread, which this is, counts as stopped and must not touch the heap.
    #[inline]
    pub fn leave_vm(&self) {
        self.handshake().stop();
    }

    /// Lets the current thread, which this is, touch the heap again, as soon as no safepoint is under way.
    #[inline]
    pub fn enter_vm(&self) {
        if !self.handshake().try_to_run(SAFEPOINT | SUSPEND) {
            self.stand_still();
        }
    }

    #[cold]
    fn stand_still(&self) {
        self.handshake().stop();
        let threads = &self.vm.threads;
        let mut list = threads.list.lock();
        self.held.store(true, Relaxed);
        threads.resumed.wait_while(&mut list, |_| self.poll.load(SeqCst) & (SAFEPOINT | SUSPEND) != 0);
        self.held.store(false, Relaxed);
        // Requests are made under the lock, so the next one will see this.
        self.stopped.store(false, SeqCst);
    }

    /// Whether the thread is in native code, blocked or at a poll.
    pub fn is_stopped(&self) -> bool {
        self.handshake().has_stopped()
    }

    /// Whether the thread would run, if it were not for a safepoint or a suspension.
    pub fn is_held(&self) -> bool {
        self.held.load(Relaxed)
    }

    /// The thread throws at its next poll, because an unsafe access has failed. A signal handler may call this.
    pub fn note_memory_fault(&self) {
        self.poll.fetch_or(MEMORY_FAULT, SeqCst);
    }

    /// The thread deflates the idle monitors at its next poll.
    pub(crate) fn request_deflation(&self) {
        self.poll.fetch_or(DEFLATION, SeqCst);
    }

    /// For `Thread.suspend` and the end of the process: the thread stands still at its next poll.
    pub fn suspend(&self) {
        let _list = self.vm.threads.list.lock();
        self.poll.fetch_or(SUSPEND, SeqCst);
    }

    pub fn is_suspended(&self) -> bool {
        self.poll.load(Relaxed) & SUSPEND != 0
    }

    pub fn resume_suspended(&self) {
        let _list = self.vm.threads.list.lock();
        self.poll.fetch_and(!SUSPEND, SeqCst);
        self.vm.threads.resumed.notify_all();
    }
}

/// Proof that all other threads are stopped, so that their stacks and locks may be read.
pub struct World<'a> {
    pub cx: &'a Context,
}

impl Context {
    /// Runs `body`, which cannot reach the heap, while this thread counts as stopped.
    #[inline]
    pub fn blocking<T>(&mut self, body: impl FnOnce() -> T) -> T {
        self.leave_vm();
        let result = body();
        self.enter_vm();
        result
    }

    /// Answers the requests in the poll word.
    pub fn safepoint(&mut self) -> Result<()> {
        self.yield_at_poll();
        self.deliver_async_exception()
    }

    /// Whether the next [`Context::safepoint`] throws.
    pub fn has_exception_to_deliver(&self) -> bool {
        self.poll.load(SeqCst) & (MEMORY_FAULT | ASYNC_EXCEPTION) != 0
    }

    /// Answers all requests but those to throw.
    pub fn yield_at_poll(&mut self) {
        self.enter_vm();
        if self.poll.fetch_and(!DEFLATION, SeqCst) & DEFLATION != 0 {
            self.stop_the_world("DeflateIdleMonitors", |world| world.cx.vm.monitors.deflate_idle());
        }
    }

    /// Runs `body` with all other threads stopped. `operation` names the stop in the log and the event file.
    pub fn stop_the_world<T>(&mut self, operation: &'static str, body: impl FnOnce(&World<'_>) -> T) -> T {
        self.begin_safepoint(operation);
        let result = body(&World { cx: self });
        self.end_safepoint();
        result
    }

    /// Returns with every other thread stopped. Every stop of the world begins here, so that none goes unrecorded.
    pub(crate) fn begin_safepoint(&self, operation: &'static str) -> Safepoint {
        let vm = self.vm;
        let safepoint = vm.threads.stop_others(self);
        if vm.heap.records_safepoints() {
            let time_to_safepoint = safepoint.requested.elapsed();
            let slowest = safepoint.slowest_thread.and_then(|id| vm.threads.get(id));
            *vm.threads.recorded_stop.lock() = Some(SafepointEvent {
                operation,
                start: vm.log.uptime_at(safepoint.requested),
                time_to_safepoint,
                total: time_to_safepoint,
                slowest_thread: slowest.map(|thread| vm.library.thread_name(self, &thread)).unwrap_or_default(),
            });
        }
        safepoint
    }

    /// Lets the other threads go, and then records the stop.
    pub(crate) fn end_safepoint(&self) {
        let vm = self.vm;
        let recorded_stop = vm.threads.recorded_stop.lock().take();
        // The clock is read first, since a thread that wakes may take this one's processor.
        let end = vm.log.uptime();
        vm.threads.resume_others();
        if let Some(stop) = recorded_stop {
            vm.heap.record_safepoint(&SafepointEvent { total: end - stop.start, ..stop });
        }
    }

    /// `Thread.stop`: `target` throws `exception` at its next poll.
    pub fn throw_in(&self, target: &JavaThread, exception: Handle) {
        target.async_exception.set(exception.slot().get());
        target.poll.fetch_or(ASYNC_EXCEPTION, SeqCst);
        target.interrupt();
    }

    pub(crate) fn deliver_async_exception(&mut self) -> Result<()> {
        if self.poll.load(SeqCst) & MEMORY_FAULT != 0 {
            self.poll.fetch_and(!MEMORY_FAULT, SeqCst);
            return Err(self.vm.library.throw_memory_fault(self));
        }
        if self.poll.load(SeqCst) & ASYNC_EXCEPTION != 0 {
            self.poll.fetch_and(!ASYNC_EXCEPTION, SeqCst);
            self.pending.atomic().store(self.async_exception.atomic().swap(0, SeqCst), Relaxed);
        }
        self.check_pending()
    }
}
