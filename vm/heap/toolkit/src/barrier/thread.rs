//! What a barrier keeps for each thread: a few words for its fast path, and buffers for its slow path.
//!
//! The buffers are sequential store buffers (Hosking, Moss and Stefanović, "A comparative performance evaluation of
//! write barrier implementations", OOPSLA 1992). A thread fills one of its own, and hands it over when it is full or
//! the world stops.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use parking_lot::Mutex;

const CAPACITY: usize = 512;

/// The entries that threads have handed over, and that wait for the collector. A clone is the same queue.
pub struct SharedQueue<T>(Arc<Mutex<Vec<Vec<T>>>>);

impl<T> Clone for SharedQueue<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> Default for SharedQueue<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T: Copy> SharedQueue<T> {
    /// Adds a whole buffer.
    pub fn push(&self, buffer: Vec<T>) {
        self.0.lock().push(buffer);
    }

    /// Empties the queue. In a pause, it has the entries of all threads.
    pub fn take_all(&self) -> impl Iterator<Item = T> + use<T> {
        std::mem::take(&mut *self.0.lock()).into_iter().flatten()
    }

    /// An upper bound on the number of entries that wait. It is 0 if none do.
    pub fn capacity(&self) -> usize {
        self.0.lock().len() * CAPACITY
    }

    /// Visits the entries, and leaves them there.
    pub fn for_each(&self, visit: impl FnMut(T)) {
        self.0.lock().iter().flatten().copied().for_each(visit);
    }

    fn identity(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

/// One thread's entries for one queue.
struct LocalBuffer<T> {
    queue: SharedQueue<T>,
    entries: Vec<T>,
}

trait Flush: Send {
    fn flush(&mut self);
}

impl<T: Copy + Send> Flush for LocalBuffer<T> {
    fn flush(&mut self) {
        if !self.entries.is_empty() {
            self.queue.push(std::mem::take(&mut self.entries));
        }
    }
}

/// A barrier's state for one thread.
#[derive(Default)]
#[repr(C)]
pub struct BarrierThread {
    /// They come first, for compiled code.
    words: [Cell<u32>; Self::WORDS],
    /// Each with the identity of its queue.
    buffers: RefCell<Vec<(usize, Box<dyn Flush>)>>,
}

impl BarrierThread {
    /// How many words of 32 bits it starts with. [`Satb`](super::Satb) uses the first.
    pub const WORDS: usize = 4;

    /// One of the words.
    #[inline(always)]
    pub fn word(&self, index: usize) -> u32 {
        self.words[index].get()
    }

    /// Sets a word, for the fast path to read with [`Operations::thread_word`](super::Operations::thread_word).
    #[inline]
    pub fn set_word(&self, index: usize, value: u32) {
        self.words[index].set(value);
    }

    /// Sets all words to zero.
    pub fn clear_words(&self) {
        for word in &self.words {
            word.set(0);
        }
    }

    /// Adds an entry to this thread's buffer for `queue`.
    #[inline]
    pub fn push<T: Copy + Send + 'static>(&self, queue: &SharedQueue<T>, entry: T) {
        let mut buffers = self.buffers.borrow_mut();
        let index = buffers.iter().position(|(identity, _)| *identity == queue.identity()).unwrap_or_else(|| {
            buffers.push((queue.identity(), Box::new(LocalBuffer { queue: queue.clone(), entries: Vec::new() })));
            buffers.len() - 1
        });
        // SAFETY: the buffer was made for this very queue, which it keeps alive, and so has the queue's type.
        let buffer = unsafe { &mut *std::ptr::from_mut(&mut *buffers[index].1).cast::<LocalBuffer<T>>() };
        buffer.entries.push(entry);
        if buffer.entries.len() == CAPACITY {
            queue.push(std::mem::replace(&mut buffer.entries, Vec::with_capacity(CAPACITY)));
        }
    }

    /// Hands all entries over to their queues.
    pub fn flush(&self) {
        for (_, buffer) in self.buffers.borrow_mut().iter_mut() {
            buffer.flush();
        }
    }
}
