//! A thread that has the system supply pages before a pause needs them. The first touch of a huge page takes a fraction
//! of a millisecond on hardware, and can take several in a virtual machine.

use std::sync::mpsc::{self, SyncSender};
use std::thread::JoinHandle;

use crate::{HeapError, Span, pages, workers};

/// The handle of that thread. It must be dropped before the heap's memory.
pub struct Pretoucher {
    /// `None` only while it is dropped.
    running: Option<Running>,
}

struct Running {
    requests: SyncSender<Vec<Span>>,
    thread: JoinHandle<()>,
}

impl Pretoucher {
    /// Starts the thread.
    pub fn start() -> Result<Self, HeapError> {
        let (requests, received) = mpsc::sync_channel::<Vec<Span>>(1);
        let thread = workers::spawn_background("GC Pretouch", move || {
            for span in received.into_iter().flatten() {
                pages::populate(span);
            }
        })?;
        Ok(Self { running: Some(Running { requests, thread }) })
    }

    /// Asks for the pages of these ranges. It never waits: if the thread is behind, the request is dropped.
    pub fn request(&self, spans: Vec<Span>) {
        if let Some(running) = &self.running {
            let _is_behind = running.requests.try_send(spans);
        }
    }
}

impl Drop for Pretoucher {
    fn drop(&mut self) {
        if let Some(Running { requests, thread }) = self.running.take() {
            // Closing the channel ends the thread's loop.
            drop(requests);
            let _cannot_panic = thread.join();
        }
    }
}
