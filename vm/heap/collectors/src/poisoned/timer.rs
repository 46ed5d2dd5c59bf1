//! A thread of the collector's own, which collects by the clock and so stops the program wherever it happens to be.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use cortado_toolkit::collector::{CollectorThread, StopTheWorld};
use cortado_toolkit::{Cause, Scope};

/// The thread ends when this is dropped.
pub(super) struct Timer {
    _keeps_running: Sender<()>,
}

impl Timer {
    /// A timer, and its thread for the VM to start.
    pub(super) fn new(interval: Duration) -> (Self, CollectorThread) {
        let (sender, receiver) = mpsc::channel();
        let body = move |vm: &dyn StopTheWorld| {
            while receiver.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                vm.collect(Cause::Stress, Scope::Full);
            }
        };
        (Self { _keeps_running: sender }, CollectorThread { name: "Periodic GC".to_owned(), body: Box::new(body) })
    }
}
