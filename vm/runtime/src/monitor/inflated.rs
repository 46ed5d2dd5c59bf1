//! Inflated monitors: a futex lock with a wait set.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use cortado_heap::status::{INFLATED, PAYLOAD_SHIFT, TAG_MASK, THIN, UNLOCKED};
use cortado_heap::{ObjectRef, Slot};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::spinning::AdaptiveSpinner;
use super::{Status, retagged};
use crate::metaspace::{GRANULE, Owned};
use crate::thread::Threads;
use crate::{Context, JavaThread, Obj, Waiting};

/// In the lock word: some thread may be asleep on it.
const CONTENDED: u32 = 1 << 31;
/// The owner of a monitor that was inflated from a thin lock: the thread that has the object on its lock stack.
pub(super) const ANONYMOUS: u32 = CONTENDED - 1;

pub(super) const LOCK_OFFSET: usize = std::mem::offset_of!(Monitor, lock);

/// Monitors are deflated whenever there are this many more, should no collection come first.
const DEFLATION_STEP: usize = 1 << 16;

pub(super) struct Monitor {
    /// 0, or else the owner's id or [`ANONYMOUS`], perhaps with [`CONTENDED`].
    lock: AtomicU32,
    /// The threads that are asleep on `lock`, or about to be.
    sleepers: AtomicU32,
    spinner: AdaptiveSpinner,
    hash: AtomicU32,
    /// The threads that are blocked on the monitor or wait in it. They keep it from being deflated.
    users: AtomicU32,
    pub(super) object: Slot,
    wait_set: Mutex<VecDeque<Arc<JavaThread>>>,
}

fn futex(word: &AtomicU32, operation: i32, value: u32) {
    // SAFETY: waiting and waking only read the word, which outlives the call.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation | libc::FUTEX_PRIVATE_FLAG, value, 0usize) };
}

impl Monitor {
    /// # Safety
    /// `payload` is that of a monitor that has not been deflated.
    #[inline]
    pub(super) unsafe fn from_payload(payload: u32) -> &'static Monitor {
        // SAFETY: by the caller's promise.
        unsafe { &*((payload as usize * GRANULE) as *const Monitor) }
    }

    fn payload(&self) -> u32 {
        (std::ptr::from_ref(self) as usize / GRANULE) as u32
    }

    #[inline]
    pub(super) fn owner(&self) -> u32 {
        self.lock.load(Relaxed) & !CONTENDED
    }

    pub(super) fn hash(&self, thread: &JavaThread) -> u32 {
        if self.hash.load(Relaxed) == 0 {
            let _lost_race = self.hash.compare_exchange(0, thread.next_hash(), Relaxed, Relaxed);
        }
        self.hash.load(Relaxed)
    }

    /// Locks a monitor that is free.
    #[inline]
    pub(super) fn try_enter(&self, id: u32) -> bool {
        self.lock.load(Relaxed) == 0 && self.lock.compare_exchange(0, id, SeqCst, Relaxed).is_ok()
    }

    /// Locks a monitor that another thread owns, if that releases it soon.
    pub(super) fn try_enter_spinning(&self, id: u32) -> bool {
        self.spinner.spin(|| self.try_enter(id))
    }

    /// Locks a monitor that this thread does not own.
    pub(super) fn enter(&self, cx: &mut Context) {
        let id = cx.id;
        if !self.try_enter(id) {
            self.as_user(cx, |cx| cx.wait_for(Waiting::Monitor, || self.lock_or_sleep(id)));
        }
    }

    /// An unlock that wakes a thread clears [`CONTENDED`], and that thread sets it again for the other sleepers when it
    /// gets the lock or goes back to sleep. While it spins in between, the lock changes hands without a system call.
    fn lock_or_sleep(&self, id: u32) {
        loop {
            self.sleepers.fetch_add(1, SeqCst);
            let held = self.lock.load(SeqCst);
            if held != 0 && self.lock.compare_exchange(held, held | CONTENDED, SeqCst, Relaxed).is_ok() {
                futex(&self.lock, libc::FUTEX_WAIT, held | CONTENDED);
            }
            self.sleepers.fetch_sub(1, SeqCst);
            if self.try_enter(id) || self.try_enter_spinning(id) {
                if self.sleepers.load(SeqCst) != 0 {
                    self.lock.fetch_or(CONTENDED, SeqCst);
                }
                return;
            }
        }
    }

    fn as_user<T>(&self, cx: &mut Context, body: impl FnOnce(&mut Context) -> T) -> T {
        self.users.fetch_add(1, Relaxed);
        let outer = cx.awaited_monitor.swap(self.payload(), Relaxed);
        let result = body(cx);
        cx.awaited_monitor.store(outer, Relaxed);
        self.users.fetch_sub(1, Relaxed);
        result
    }

    /// The owner unlocks, unless it would have to wake a thread.
    #[inline]
    pub(super) fn try_exit(&self) -> bool {
        self.lock.compare_exchange(self.owner(), 0, Release, Relaxed).is_ok()
    }

    pub(super) fn exit(&self) {
        if self.lock.swap(0, SeqCst) & CONTENDED != 0 {
            futex(&self.lock, libc::FUTEX_WAKE, 1);
        }
    }

    /// The owner unlocks, waits, and locks again. Returns whether it was notified.
    pub(super) fn wait(&self, cx: &mut Context, reason: Waiting, timeout: Option<Duration>) -> bool {
        let thread = cx.thread();
        thread.notified.store(false, Relaxed);
        self.wait_set.lock().extend(cx.vm.thread(thread.id));
        self.as_user(cx, |cx| {
            self.exit();
            cx.wait_interruptibly(reason, timeout, || thread.notified.load(Acquire));
            self.enter(cx);
        });
        // Only the owner notifies, so the flag is settled now.
        let notified = thread.notified.load(Acquire);
        if !notified {
            self.wait_set.lock().retain(|waiter| waiter.id != thread.id);
        }
        notified
    }

    pub(super) fn notify(&self, all: bool) {
        let mut wait_set = self.wait_set.lock();
        let count = if all { wait_set.len() } else { wait_set.len().min(1) };
        for waiter in wait_set.drain(..count) {
            waiter.notified.store(true, Release);
            waiter.wake_up.give();
        }
    }
}

/// A thread's id, and a place in its lock stack.
struct Owner {
    thread: u32,
    place: usize,
}

#[derive(Default)]
pub(crate) struct Monitors {
    /// All inflated monitors, by their payloads.
    inflated: Mutex<FxHashMap<u32, Owned<Monitor>>>,
    /// For the verifier, while the world is stopped: who has each locked object on its lock stack.
    owners: Mutex<FxHashMap<ObjectRef, Owner>>,
}

impl Monitors {
    /// The monitor of `object`, which takes over a thin lock or a hash if it is new.
    pub(super) fn inflate(&self, thread: &JavaThread, object: Obj<'_>) -> &'static Monitor {
        loop {
            let word = object.status().load(Acquire);
            let (owner, hash) = match Status::of(word) {
                Status::Inflated(monitor) => return monitor,
                Status::Unlocked { hash } => (0, hash),
                Status::Thin { hash } => (ANONYMOUS, hash),
            };
            let owned = Owned::new([Monitor {
                lock: owner.into(),
                sleepers: 0.into(),
                spinner: AdaptiveSpinner::new(),
                hash: hash.into(),
                users: 0.into(),
                object: Slot::new(Some(object.raw())),
                wait_set: Mutex::default(),
            }]);
            let payload = owned.get()[0].payload();
            if object.status().compare_exchange(word, retagged(word, INFLATED, payload), AcqRel, Relaxed).is_ok() {
                let mut monitors = self.inflated.lock();
                monitors.insert(payload, owned);
                if monitors.len().is_multiple_of(DEFLATION_STEP) {
                    thread.request_deflation();
                }
            }
        }
    }

    /// The threads have run since the world was last stopped.
    pub(crate) fn forget_held_locks(&self) {
        self.owners.lock().clear();
    }

    /// With the world stopped, frees the monitors that nobody owns or waits for.
    pub(crate) fn deflate_idle(&self) {
        self.inflated.lock().retain(|&payload, owned| {
            let monitor = &owned.get()[0];
            let idle = monitor.lock.load(Relaxed) == 0 && monitor.users.load(Relaxed) == 0;
            let (Some(object), true) = (monitor.object.get(), idle) else { return true };
            // SAFETY: a monitor's object is a root.
            let status = unsafe { object.status() };
            // A collector's own threads may change its bits even now, so the update is atomic.
            loop {
                let word = status.load(Relaxed);
                if word != retagged(word, INFLATED, payload) {
                    // The header is damaged, and is left for the verifier to find.
                    return true;
                }
                let unlocked = retagged(word, UNLOCKED, monitor.hash.load(Relaxed));
                if status.compare_exchange(word, unlocked, Relaxed, Relaxed).is_ok() {
                    return false;
                }
            }
        });
    }

    pub(crate) fn for_each_object(&self, mut visit: impl FnMut(&Slot)) {
        for owned in self.inflated.lock().values() {
            visit(&owned.get()[0].object);
        }
    }

    /// Whether a thin or inflated status word agrees with the threads' locks and the monitors. It trusts no bit of it.
    pub(crate) fn is_valid_status(&self, threads: &Threads, object: ObjectRef, word: u32) -> bool {
        let payload = word >> PAYLOAD_SHIFT;
        if word & TAG_MASK == INFLATED {
            return self.inflated.lock().get(&payload).is_some_and(|owned| owned.get()[0].object.get() == Some(object));
        }
        let mut owners = self.owners.lock();
        let is_owner = |owner: &Owner| {
            threads.get(owner.thread).is_some_and(|thread| thread.locks.owned_at(owner.place) == Some(object))
        };
        // The table is made anew when a collection has moved the objects.
        if !owners.get(&object).is_some_and(is_owner) {
            owners.clear();
            for thread in threads.all() {
                owners.extend(thread.locks.owned().map(|(place, locked)| (locked, Owner { thread: thread.id, place })));
            }
        }
        word & TAG_MASK == THIN && owners.contains_key(&object)
    }
}
