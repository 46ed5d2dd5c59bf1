//! Locks and identity hashes, which share an object's status word.
//!
//! | Tag | Payload |
//! |---|---|
//! | unlocked | the identity hash, or 0 |
//! | thin | the owner's id, and how often it has locked again |
//! | inflated | the address of a monitor, which holds the hash |
//!
//! A lock inflates under contention, for `wait`, and when an object is both hashed and locked. Idle monitors are
//! deflated at every collection, and when many have piled up.

#![expect(unsafe_code, reason = "a lock lives in its object's header")]

mod inflated;
mod lock_stack;

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::time::Duration;

use cortado_heap::ObjectRef;
use cortado_heap::status::{AGE_MASK, INFLATED, PAYLOAD_SHIFT, TAG_MASK, THIN, UNLOCKED};

use self::inflated::Monitor;
pub(crate) use self::inflated::Monitors;
pub(crate) use self::lock_stack::LockStack;
pub use self::lock_stack::layout;
use crate::{Context, Frame, Handle, JavaThread, Obj, Result, Waiting, World, throwable};

/// A thin lock's payload has the recursion count in its low bits. Linux has no more threads than the rest can name.
const RECURSION_BITS: u32 = 4;
const RECURSION_MASK: u32 = (1 << RECURSION_BITS) - 1;
const ONE_RECURSION: u32 = 1 << PAYLOAD_SHIFT;

const SPINS: u32 = 100;

/// What a status word says.
#[derive(Clone, Copy)]
enum Status {
    Unlocked { hash: u32 },
    Thin { owner: u32, recursions: u32 },
    Inflated(&'static Monitor),
}

impl Status {
    #[inline]
    fn of(word: u32) -> Status {
        let payload = word >> PAYLOAD_SHIFT;
        match word & TAG_MASK {
            THIN => Status::Thin { owner: payload >> RECURSION_BITS, recursions: payload & RECURSION_MASK },
            // SAFETY: a monitor lives for as long as a status word names it.
            INFLATED => Status::Inflated(unsafe { Monitor::from_payload(payload) }),
            _ => Status::Unlocked { hash: payload },
        }
    }
}

/// `word` with another tag and payload, and the same bits of the collector's. Those can change at any time, so the
/// result is only ever written by a compare-and-swap against `word`.
#[inline]
fn retagged(word: u32, tag: u32, payload: u32) -> u32 {
    word & AGE_MASK | tag | payload << PAYLOAD_SHIFT
}

/// Locks `object` for the activation `frame`, if that needs no waiting and no memory.
///
/// # Safety
/// `object` is live, and `thread` is the current thread.
#[inline]
pub unsafe fn try_enter(thread: &JavaThread, object: ObjectRef, frame: *const Frame) -> bool {
    // SAFETY: the object is live.
    let status = unsafe { object.status() };
    let word = status.load(Acquire);
    let swap = |new| status.compare_exchange(word, new, AcqRel, Relaxed).is_ok();
    let locked = thread.locks.has_room()
        && match Status::of(word) {
            Status::Unlocked { hash } => hash == 0 && swap(retagged(word, THIN, thread.id << RECURSION_BITS)),
            Status::Thin { owner, recursions } => {
                owner == thread.id && recursions < RECURSION_MASK && swap(word + ONE_RECURSION)
            }
            Status::Inflated(monitor) => monitor.try_enter(thread.id),
        };
    if locked {
        thread.locks.push(object, frame);
    }
    locked
}

/// Unlocks the newest lock, if `frame` took it, on `object` if one is given, and no thread has to be woken.
///
/// # Safety
/// `thread` is the current thread.
#[inline]
pub unsafe fn try_exit(thread: &JavaThread, object: Option<ObjectRef>, frame: *const Frame) -> bool {
    let Some(newest) = thread.locks.newest_of(frame).filter(|&newest| object.is_none_or(|object| object == newest))
    else {
        return false;
    };
    // SAFETY: a locked object is a root.
    let status = unsafe { newest.status() };
    let word = status.load(Acquire);
    let unlocked = match Status::of(word) {
        Status::Thin { recursions, .. } => {
            let new = if recursions == 0 { retagged(word, UNLOCKED, 0) } else { word - ONE_RECURSION };
            status.compare_exchange(word, new, AcqRel, Relaxed).is_ok()
        }
        Status::Inflated(monitor) => monitor.try_exit(),
        Status::Unlocked { .. } => false,
    };
    if unlocked {
        thread.locks.pop();
    }
    unlocked
}

impl JavaThread {
    /// False if the newest activation, `frame`, certainly holds no lock.
    #[inline]
    pub fn may_hold_lock(&self, frame: *const Frame) -> bool {
        self.locks.newest_of(frame).is_some() || self.locks.newest_of(std::ptr::null()).is_some()
    }
}

impl Obj<'_> {
    /// The id of the thread that has locked this object.
    pub fn lock_owner(self) -> Option<u32> {
        match Status::of(self.status().load(Acquire)) {
            Status::Unlocked { .. } => None,
            Status::Thin { owner, .. } => Some(owner),
            Status::Inflated(monitor) => Some(monitor.owner()).filter(|&owner| owner != 0),
        }
    }
}

impl Context {
    /// The object's identity hash, which it gets when first asked.
    #[inline]
    pub fn identity_hash(&self, object: Obj<'_>) -> i32 {
        loop {
            let word = object.status().load(Acquire);
            match Status::of(word) {
                Status::Unlocked { hash: 0 } => {
                    let hashed = retagged(word, UNLOCKED, self.next_hash());
                    let _lost_race = object.status().compare_exchange(word, hashed, AcqRel, Relaxed);
                }
                Status::Unlocked { hash } => return hash as i32,
                _ => return self.vm.monitors.inflate(self, object).hash(self) as i32,
            }
        }
    }

    /// Locks `object` for the activation `frame`, or for none.
    pub fn monitor_enter(&mut self, object: Handle, frame: *const Frame) {
        if !self.try_enter_briefly(self.obj(object), frame) {
            self.vm.monitors.inflate(self, self.obj(object)).enter(self);
            self.locks.push(self.obj(object).raw(), frame);
        }
    }

    /// As [`Context::monitor_enter`], unless that would have to block.
    #[expect(clippy::not_unsafe_ptr_arg_deref, reason = "`frame` is only compared")]
    pub fn try_enter_briefly(&self, object: Obj<'_>, frame: *const Frame) -> bool {
        self.locks.make_room();
        // A lock is mostly held briefly, so spinning a little saves inflating it and going to sleep.
        (0..SPINS).any(|_| {
            match Status::of(object.status().load(Acquire)) {
                Status::Unlocked { hash: 1.. } => _ = self.vm.monitors.inflate(self, object),
                Status::Thin { owner, recursions: RECURSION_MASK } if owner == self.id => {
                    _ = self.vm.monitors.inflate(self, object)
                }
                _ if object.lock_owner().is_some_and(|owner| owner != self.id) => {
                    std::hint::spin_loop();
                    return false;
                }
                _ => {}
            }
            // SAFETY: the object is live, and this is the current thread.
            unsafe { try_enter(self, object.raw(), frame) }
        })
    }

    /// Unlocks `object`, which this thread must have locked.
    pub fn monitor_exit(&mut self, object: Handle) -> Result<()> {
        let raw = self.obj(object).raw();
        match self.locks.remove_newest(|locked| locked == raw) {
            Some(_) => {
                self.unlock(self.obj(object));
                Ok(())
            }
            None => Err(self.not_owner()),
        }
    }

    /// Runs `body` with `object` locked.
    pub fn synchronized<T>(&mut self, object: Handle, body: impl FnOnce(&mut Context) -> Result<T>) -> Result<T> {
        self.monitor_enter(object, std::ptr::null());
        let result = body(self);
        self.monitor_exit(object)?;
        result
    }

    /// Releases the locks that `frame` still holds, and returns their number.
    pub fn release_monitors_of(&self, frame: *const Frame) -> usize {
        self.release_monitors(|| self.locks.remove_newest_of(frame))
    }

    /// How many locks `frame` holds.
    pub fn locks_of(&self, frame: *const Frame) -> usize {
        self.locks.places_of(frame).count()
    }

    /// Releases the newest lock that `frame` holds.
    pub fn release_newest_monitor_of(&self, frame: *const Frame) {
        if let Some(object) = self.locks.remove_newest_of(frame) {
            // SAFETY: a locked object is a root.
            self.unlock(unsafe { self.adopt(object) });
        }
    }

    /// Gives the newest locks, which compiled code took, to the interpreter's `frames`: one each, the newest first.
    pub fn reassign_monitors(&self, frames: impl Iterator<Item = *const Frame>) {
        self.locks.reassign(frames);
    }

    /// Releases every lock that the thread holds.
    pub fn release_all_monitors(&mut self) {
        self.release_monitors(|| self.locks.remove_newest(|_| true));
    }

    fn release_monitors(&self, remove_next: impl FnMut() -> Option<ObjectRef>) -> usize {
        let locks = std::iter::from_fn(remove_next);
        // SAFETY: a locked object is a root.
        locks.map(|object| self.unlock(unsafe { self.adopt(object) })).count()
    }

    fn unlock(&self, object: Obj<'_>) {
        loop {
            let word = object.status().load(Acquire);
            let unlocked = match Status::of(word) {
                Status::Thin { recursions: 0, .. } => retagged(word, UNLOCKED, 0),
                Status::Thin { .. } => word - ONE_RECURSION,
                Status::Inflated(monitor) => return monitor.exit(),
                Status::Unlocked { .. } => return,
            };
            if object.status().compare_exchange(word, unlocked, AcqRel, Relaxed).is_ok() {
                return;
            }
        }
    }

    fn not_owner(&mut self) -> crate::Thrown {
        self.throw(throwable::ILLEGAL_MONITOR_STATE, "current thread is not owner")
    }

    fn check_owner(&mut self, object: Handle) -> Result<()> {
        if self.obj(object).lock_owner() == Some(self.id) { Ok(()) } else { Err(self.not_owner()) }
    }

    /// `Object.wait`.
    pub fn monitor_wait(&mut self, object: Handle, timeout: Option<Duration>) -> Result<()> {
        self.check_owner(object)?;
        let reason = if timeout.is_some() { Waiting::TimedNotification } else { Waiting::Notification };
        let notified = !self.vm.library.is_interrupted(self, false)
            && self.vm.monitors.inflate(self, self.obj(object)).wait(self, reason, timeout);
        self.deliver_async_exception()?;
        // A thread that was both notified and interrupted returns normally, so that no notification is lost.
        if !notified && self.vm.library.is_interrupted(self, true) {
            return Err(self.throw_bare(throwable::INTERRUPTED));
        }
        Ok(())
    }

    /// `Object.notify` and `Object.notifyAll`.
    pub fn monitor_notify(&mut self, object: Handle, all: bool) -> Result<()> {
        self.check_owner(object)?;
        if let Status::Inflated(monitor) = Status::of(self.obj(object).status().load(Acquire)) {
            monitor.notify(all);
        }
        Ok(())
    }
}

impl<'a> World<'a> {
    /// The object whose monitor `thread` is blocked on or waits in.
    pub fn awaited_object(&self, thread: &JavaThread) -> Option<Obj<'a>> {
        let payload = thread.awaited_monitor.load(Relaxed);
        // SAFETY: a monitor is not deflated while a thread waits for it.
        (payload != 0)
            .then(|| unsafe { Monitor::from_payload(payload) })
            .and_then(|monitor| self.cx.load_root(&monitor.object))
    }

    /// The objects that `thread` has locked, oldest first, each with the record of the frame that locked it (null
    /// for JNI). An object that the thread waits on is among them.
    pub fn locked_objects(&self, thread: &JavaThread) -> Vec<(Obj<'a>, *const Frame)> {
        // SAFETY: a locked object is a root.
        thread.locks.to_vec().into_iter().map(|(object, frame)| (unsafe { self.cx.adopt(object) }, frame)).collect()
    }
}
