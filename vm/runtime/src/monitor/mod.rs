//! Locks and identity hashes, which share an object's status word.
//!
//! | Tag | Payload |
//! |---|---|
//! | unlocked | the identity hash, or 0 |
//! | thin | the same; the owner is the thread that has the object on its lock stack |
//! | inflated | the address of a monitor, which holds the hash |
//!
//! These are the thin locks of Bacon and others ("Thin Locks: Featherweight Synchronization for Java", PLDI 1998), but the
//! owner and the count of recursions are in the lock stack alone, so that a hash costs a lock nothing. A lock inflates
//! under contention and for `wait`. Idle monitors are deflated at every collection, and when many have piled up.

#![expect(unsafe_code, reason = "a lock lives in its object's header")]

mod inflated;
mod lock_stack;
mod spinning;

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::time::Duration;

use cortado_heap::ObjectRef;
use cortado_heap::status::{AGE_MASK, INFLATED, PAYLOAD_SHIFT, TAG_MASK, THIN, UNLOCKED};

pub(crate) use self::inflated::Monitors;
use self::inflated::{ANONYMOUS, Monitor};
use self::lock_stack::Entry;
pub(crate) use self::lock_stack::LockStack;
pub use self::lock_stack::layout;
use crate::{Context, Frame, Handle, JavaThread, Obj, Result, Waiting, World, throwable};

/// What a status word says.
#[derive(Clone, Copy)]
enum Status {
    Unlocked { hash: u32 },
    Thin { hash: u32 },
    Inflated(&'static Monitor),
}

impl Status {
    #[inline]
    fn of(word: u32) -> Status {
        let payload = word >> PAYLOAD_SHIFT;
        match word & TAG_MASK {
            THIN => Status::Thin { hash: payload },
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
    if !thread.locks.has_room() {
        return false;
    }
    // SAFETY: the object is live.
    let status = unsafe { object.status() };
    let word = status.load(Acquire);
    let is_acquired = match Status::of(word) {
        Status::Unlocked { hash } => status.compare_exchange(word, retagged(word, THIN, hash), AcqRel, Relaxed).is_ok(),
        Status::Thin { .. } => false,
        Status::Inflated(monitor) => monitor.try_enter(thread.id),
    };
    let is_locked = is_acquired || thread.locks.is_newest(object);
    if is_locked {
        thread.locks.push(Entry { object, is_recursive: !is_acquired }, frame);
    }
    is_locked
}

/// Unlocks the newest lock, if `frame` took it, on `object` if one is given, and no thread has to be woken.
///
/// # Safety
/// `thread` is the current thread.
#[inline]
pub unsafe fn try_exit(thread: &JavaThread, object: Option<ObjectRef>, frame: *const Frame) -> bool {
    let Some(newest) = thread.locks.newest_of(frame) else { return false };
    if object.is_some_and(|object| object != newest.object) {
        return false;
    }
    // SAFETY: a locked object is a root.
    let status = unsafe { newest.object.status() };
    let word = status.load(Acquire);
    let unlocked = newest.is_recursive
        || match Status::of(word) {
            Status::Thin { hash } => {
                status.compare_exchange(word, retagged(word, UNLOCKED, hash), AcqRel, Relaxed).is_ok()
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

    /// Whether this thread, which is the current one or is stopped, owns the lock of `object`.
    pub fn holds_lock(&self, object: Obj<'_>) -> bool {
        match Status::of(object.status().load(Acquire)) {
            Status::Unlocked { .. } => false,
            Status::Thin { .. } => self.locks.contains(object.raw()),
            Status::Inflated(monitor) => match monitor.owner() {
                ANONYMOUS => self.locks.contains(object.raw()),
                owner => owner == self.id,
            },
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
                Status::Unlocked { hash: 0 } | Status::Thin { hash: 0 } => {
                    let hashed = retagged(word, word & TAG_MASK, self.next_hash());
                    let _lost_race = object.status().compare_exchange(word, hashed, AcqRel, Relaxed);
                }
                Status::Unlocked { hash } | Status::Thin { hash } => return hash as i32,
                Status::Inflated(monitor) => return monitor.hash(self) as i32,
            }
        }
    }

    /// Locks `object` for the activation `frame`, or for none.
    pub fn monitor_enter(&mut self, object: Handle, frame: *const Frame) {
        if !self.try_enter_briefly(self.obj(object), frame) {
            self.vm.monitors.inflate(self, self.obj(object)).enter(self);
            self.locks.push(Entry { object: self.obj(object).raw(), is_recursive: false }, frame);
        }
    }

    /// As [`Context::monitor_enter`], unless that would have to block.
    #[expect(clippy::not_unsafe_ptr_arg_deref, reason = "`frame` is only compared")]
    pub fn try_enter_briefly(&self, object: Obj<'_>, frame: *const Frame) -> bool {
        self.locks.make_room();
        // SAFETY: the object is live, and this is the current thread.
        let attempt = || unsafe { try_enter(self, object.raw(), frame) };
        if attempt() {
            return true;
        }
        let is_recursive = self.holds_lock(object);
        let is_locked = match Status::of(object.status().load(Acquire)) {
            _ if is_recursive => true,
            Status::Inflated(monitor) => monitor.try_enter_spinning(self.id),
            // A lock is mostly held briefly, so spinning a little saves inflating it and going to sleep.
            Status::Unlocked { .. } | Status::Thin { .. } => return spinning::spin(spinning::USUAL_LOOKS, attempt),
        };
        if is_locked {
            self.locks.push(Entry { object: object.raw(), is_recursive }, frame);
        }
        is_locked
    }

    /// Takes a lock that compiled code has elided, as if `frame` had done so before its `newer` newest locks. No other
    /// thread owns it: either none knows the object, or this one has locked it before.
    pub fn restore_monitor(&mut self, object: Handle, frame: *const Frame, newer: usize) {
        self.monitor_enter(object, frame);
        self.locks.sink_newest(frame, newer);
    }

    /// Unlocks `object`, which this thread must have locked.
    pub fn monitor_exit(&mut self, object: Handle) -> Result<()> {
        let raw = self.obj(object).raw();
        match self.locks.remove_newest(|locked| locked == raw) {
            Some(entry) => {
                self.unlock(entry);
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
    #[expect(clippy::not_unsafe_ptr_arg_deref, reason = "`frame` is only compared")]
    pub fn release_monitors_of(&self, frame: *const Frame) -> usize {
        // Mostly the frame holds one lock, which is the newest.
        // SAFETY: this is the current thread.
        let released = usize::from(unsafe { try_exit(self, None, frame) });
        if !self.may_hold_lock(frame) {
            return released;
        }
        released + self.release_monitors(|| self.locks.remove_newest_of(frame))
    }

    /// How many locks `frame` holds.
    pub fn locks_of(&self, frame: *const Frame) -> usize {
        self.locks.places_of(frame).count()
    }

    /// Releases the newest lock that `frame` holds.
    pub fn release_newest_monitor_of(&self, frame: *const Frame) {
        if let Some(entry) = self.locks.remove_newest_of(frame) {
            self.unlock(entry);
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

    fn release_monitors(&self, mut remove_next: impl FnMut() -> Option<Entry>) -> usize {
        let mut count = 0;
        while let Some(entry) = remove_next() {
            self.unlock(entry);
            count += 1;
        }
        count
    }

    /// Releases the lock of an entry that has just left the lock stack.
    fn unlock(&self, entry: Entry) {
        if entry.is_recursive {
            return;
        }
        // SAFETY: a locked object is a root, and nothing has collected since it was one.
        let object = unsafe { self.adopt(entry.object) };
        loop {
            let word = object.status().load(Acquire);
            let unlocked = match Status::of(word) {
                Status::Thin { hash } => retagged(word, UNLOCKED, hash),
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
        if self.holds_lock(self.obj(object)) { Ok(()) } else { Err(self.not_owner()) }
    }

    /// `Object.wait`.
    pub fn monitor_wait(&mut self, object: Handle, timeout: Option<Duration>) -> Result<()> {
        self.check_owner(object)?;
        let reason = if timeout.is_some() { Waiting::TimedNotification } else { Waiting::Notification };
        let monitor = self.vm.monitors.inflate(self, self.obj(object));
        let notified = !self.vm.library.is_interrupted(self, false) && monitor.wait(self, reason, timeout);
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
    /// The thread that has locked `object`.
    pub fn lock_owner(&self, object: Obj<'_>) -> Option<Arc<JavaThread>> {
        self.cx.vm.threads().into_iter().find(|thread| thread.holds_lock(object))
    }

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
