//! The object-remembering barrier (Ungar, "Generation scavenging", 1984; with a bit in the header, as measured by
//! Blackburn and Hosking, "Barriers: friend or foe?", ISMM 2004).
//!
//! A collection marks each object that it leaves old as *unlogged*. The first store into such an object clears that bit
//! and queues the object, whatever is stored. The next collection scans all its slots.

use std::sync::Arc;

use super::{
    Barrier, BarrierThread, EdgeScope, Operations, Plain, RememberedSet, SharedQueue, SlowPath, Store, StoreFacts,
};
use crate::bitmap::Bitmap;
use crate::fault::Edge;
use crate::pages::HEAP_ADDRESSES;
use crate::{Address, HeaderBits, ObjectRef, STATUS_OFFSET};

/// The barrier. A clone shares its queue.
#[derive(Clone)]
pub struct ObjectRemembering {
    unlogged: HeaderBits,
    old: Arc<Bitmap>,
    modified: SharedQueue<ObjectRef>,
}

impl ObjectRemembering {
    /// The name of its check.
    pub const CHECK: &str = "remembered-set";

    /// `unlogged` is a bit of the header. `old` has a bit for each old object, which only the verifier reads.
    pub fn new(unlogged: HeaderBits, old: Arc<Bitmap>) -> Self {
        Self { unlogged, old, modified: SharedQueue::default() }
    }

    /// The objects that have been stored into. The collector makes each unlogged again once it has scanned it.
    pub fn modified(&self) -> &SharedQueue<ObjectRef> {
        &self.modified
    }
}

impl SlowPath for ObjectRemembering {
    #[inline]
    unsafe fn run(&self, thread: &BarrierThread, holder: u64, _: u64) -> u64 {
        let holder = ObjectRef::at(Address::new(holder as usize));
        // SAFETY: the fast path passes an object. Of all threads that race here, one finds the bit set.
        if self.unlogged.take(unsafe { holder.status() }) != 0 {
            thread.push(&self.modified, holder);
        }
        0
    }
}

// SAFETY: it writes only its own bit of the holder's header, and its own buffers.
unsafe impl Barrier for ObjectRemembering {
    type Encoding = Plain;

    #[inline(always)]
    unsafe fn before_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        let address = ops.add(store.holder, STATUS_OFFSET.into());
        // SAFETY: the holder has a header. The slow path is the barrier itself, and takes an object.
        unsafe {
            let status = ops.load_word(address);
            let is_unlogged = ops.mask(status, self.unlogged.mask().into());
            ops.rarely(is_unlogged, |ops| _ = ops.call(self, store.holder, store.holder));
        }
    }

    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, _thread: &BarrierThread, holder: ObjectRef) -> bool {
        // SAFETY: the caller vouches for the holder.
        self.unlogged.get(unsafe { holder.status() }) != 0
    }

    fn may_elide(&self, facts: StoreFacts) -> bool {
        facts.holder_is_new || facts.value_is_null
    }

    fn remembered_set(&self) -> Option<&dyn RememberedSet> {
        Some(self)
    }
}

impl RememberedSet for ObjectRemembering {
    fn check_name(&self) -> &'static str {
        Self::CHECK
    }

    fn scope(&self) -> Option<EdgeScope> {
        Some(EdgeScope { holders: HEAP_ADDRESSES, targets: HEAP_ADDRESSES })
    }

    unsafe fn misses(&self, edge: Edge) -> Option<&'static str> {
        // SAFETY: the caller vouches for the holder.
        let is_unlogged = self.unlogged.get(unsafe { edge.holder.status() }) != 0;
        let is_missed = is_unlogged && !self.old.get(edge.target.address());
        is_missed.then_some("an old object that is not remembered refers to a young one: a barrier is missing")
    }

    unsafe fn remember(&self, edge: Edge) {
        // SAFETY: the caller vouches for the holder.
        if self.unlogged.take(unsafe { edge.holder.status() }) != 0 {
            self.modified.push(vec![edge.holder]);
        }
    }

    fn granule(&self, holder: ObjectRef, _slot: Address) -> Address {
        holder.address()
    }
}
