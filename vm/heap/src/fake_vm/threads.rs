//! The collector's own threads, and how they stop the fake VM's one thread.
//!
//! A collector's thread sends a request and waits. At its next safepoint the VM's thread lends it the whole VM, and
//! blocks until the collection has ended. So only one thread uses the VM at a time, and the VM needs no lock.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use cortado_toolkit::collector::{CollectorThread, StopTheWorld};

use super::{Exit, FakeVm};
use crate::{Cause, Scope};

/// A request to stop: the address to which the VM is to be lent.
type StopRequest = Sender<Loan>;

/// The VM, while its own thread is stopped.
struct Loan {
    vm: *const FakeVm,
    /// Lets the VM's thread go on, or makes it unwind as the collection did.
    outcome: Sender<thread::Result<()>>,
}

// SAFETY: a `FakeVm` can move between threads, and its own thread does not touch it before the loan has ended.
unsafe impl Send for Loan where FakeVm: Send {}

/// The VM's end of the requests.
pub(super) struct CollectorThreads(Receiver<StopRequest>);

impl CollectorThreads {
    /// Starts the threads, if there are any. Nothing waits for their end.
    pub(super) fn start(threads: Vec<CollectorThread>) -> Option<Self> {
        if threads.is_empty() {
            return None;
        }
        let (sender, receiver) = channel();
        for CollectorThread { name, body } in threads {
            let world = World(sender.clone());
            thread::Builder::new().name(name).spawn(move || body(&world)).expect("the system can start a thread");
        }
        Some(Self(receiver))
    }

    /// Stops for one thread that has asked for it. Any other waits for the next safepoint, so the program makes
    /// progress.
    pub(super) fn poll(&self, vm: &FakeVm) {
        let Ok(request) = self.0.try_recv() else { return };
        let (outcome, ended) = channel();
        request.send(Loan { vm, outcome }).expect("the thread that has asked is waiting");
        if let Err(payload) = ended.recv().expect("every loan ends with its outcome") {
            resume_unwind(payload);
        }
    }
}

/// A collector thread's end of the requests.
struct World(Sender<StopRequest>);

impl StopTheWorld for World {
    /// Once the VM has been dropped, or a collection has failed, this unwinds the thread, as an exit would end it.
    fn collect(&self, cause: Cause, scope: Scope) {
        let (request, granted) = channel();
        if self.0.send(request).is_err() {
            resume_unwind(Box::new(Exit));
        }
        let Ok(loan) = granted.recv() else { resume_unwind(Box::new(Exit)) };
        // SAFETY: the VM's thread is blocked in `poll`, with the VM borrowed, until the outcome is sent below.
        let vm = unsafe { &*loan.vm };
        let outcome = catch_unwind(AssertUnwindSafe(|| vm.heap.collect_scope(vm, cause, scope)));
        let has_failed = outcome.is_err();
        loan.outcome.send(outcome).expect("the VM's thread is waiting");
        if has_failed {
            resume_unwind(Box::new(Exit));
        }
    }
}
