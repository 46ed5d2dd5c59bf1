//! A thread that has the system supply pages before a pause needs them. The first touch of a huge page takes a fraction
//! of a millisecond on hardware, and can take several in a virtual machine.

use std::sync::mpsc::{self, SyncSender};
use std::thread::JoinHandle;

use crate::{HeapError, Span, pages, workers};

/// It must be dropped before the heap's memory.
pub struct Pretoucher(Option<(SyncSender<Vec<Span>>, JoinHandle<()>)>);

impl Pretoucher {
    pub fn start() -> Result<Self, HeapError> {
        let (sender, requests) = mpsc::sync_channel::<Vec<Span>>(1);
        let work = move || requests.into_iter().flatten().for_each(pages::populate);
        Ok(Self(Some((sender, workers::spawn_background("GC Pretouch", work)?))))
    }

    /// Never waits: if the thread is behind, the request is dropped.
    pub fn request(&self, spans: Vec<Span>) {
        if let Some((sender, _)) = &self.0 {
            let _is_behind = sender.try_send(spans);
        }
    }
}

impl Drop for Pretoucher {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _cannot_panic = thread.join();
        }
    }
}
