//! Parking, sleeping and interrupts.

use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::{Context, JavaThread, Result, Waiting, throwable};

/// A binary semaphore that one thread takes and any thread gives.
#[derive(Default)]
pub(crate) struct Permit {
    available: Mutex<bool>,
    given: Condvar,
}

impl Permit {
    pub(crate) fn give(&self) {
        *self.available.lock() = true;
        self.given.notify_one();
    }

    fn try_take(&self) -> bool {
        std::mem::take(&mut *self.available.lock())
    }

    /// Takes the permit, or returns at the deadline.
    pub(crate) fn take(&self, deadline: Option<Instant>) {
        let mut available = self.available.lock();
        match deadline {
            Some(deadline) => drop(self.given.wait_while_until(&mut available, |available| !*available, deadline)),
            None => self.given.wait_while(&mut available, |available| !*available),
        }
        *available = false;
    }
}

impl JavaThread {
    pub fn unpark(&self) {
        self.park_permit.give();
    }

    /// Ends whichever wait the thread is in, so that it sees its interrupt status.
    pub fn interrupt(&self) {
        self.wake_up.give();
        self.park_permit.give();
    }
}

impl Context {
    /// `LockSupport.park`, with a time-out or without.
    pub fn park(&mut self, timeout: Option<Duration>) {
        let permit = &self.thread().park_permit;
        if permit.try_take() || self.vm.library.is_interrupted(self, false) || timeout == Some(Duration::ZERO) {
            return;
        }
        let reason = if timeout.is_some() { Waiting::TimedPark } else { Waiting::Park };
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        self.wait_for(reason, || permit.take(deadline));
    }

    /// `Thread.sleep`.
    pub fn sleep(&mut self, duration: Duration) -> Result<()> {
        self.wait_interruptibly(Waiting::Sleep, Some(duration), || false);
        if self.vm.library.is_interrupted(self, true) {
            return Err(self.throw(throwable::INTERRUPTED, "sleep interrupted"));
        }
        self.deliver_async_exception()
    }

    /// Waits until `done`, the time-out, an interrupt or `Thread.stop`. Whoever makes `done` true gives `wake_up`.
    pub(crate) fn wait_interruptibly(&mut self, reason: Waiting, timeout: Option<Duration>, done: impl Fn() -> bool) {
        let thread = self.thread();
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        // A permit left from an earlier wait means nothing: the conditions are all checked below.
        thread.wake_up.try_take();
        while !done()
            && !self.vm.library.is_interrupted(self, false)
            && self.async_exception.get().is_none()
            && deadline.is_none_or(|deadline| Instant::now() < deadline)
        {
            self.wait_for(reason, || thread.wake_up.take(deadline));
        }
    }
}
