//! Sliding compaction of a bump-pointer space, with a table of offsets in place of forwarding pointers, as in the
//! Compressor (Kermany and Petrank, "The Compressor: concurrent, incremental, and parallel compaction", PLDI 2006).
//! Unlike that it is sequential, updates the references in a pass of its own, and leaves pinned objects where they are.
//!
//! A header has no room for a forwarding address beside the class and the hash. So the table has one address for each
//! block of 512 bytes, and an object's new address is that plus the live words before it in its block.

use crate::barrier::Encoding;
use crate::bitmap::{Bitmap, WORD_COVERS};
use crate::pause::Pause;
use crate::space::bump::BumpSpace;
use crate::{Address, OBJECT_ALIGNMENT, ObjectRef, Space, Span};

/// The table is allocated in pieces for this many blocks. A compaction often runs when the system is short of memory,
/// and one large vector would need room for two copies of itself as it grows.
const BLOCKS_IN_PIECE: usize = 1024;

/// Where each live object goes.
struct Plan<'a> {
    extent: Span,
    marks: &'a Bitmap,
    pinned: &'a [ObjectRef],
    pieces: Vec<Box<[BlockPlan; BLOCKS_IN_PIECE]>>,
}

#[derive(Clone, Copy, Default)]
struct BlockPlan {
    /// Where the objects of the blocks before it end, once they have moved.
    offset: Address,
    /// A bit for each of its words that belongs to a live object which starts in it.
    live_words: u64,
    has_pinned: bool,
}

impl<'a> Plan<'a> {
    fn new(extent: Span, marks: &'a Bitmap, pinned: &'a [ObjectRef]) -> Self {
        let mut plan = Self { extent, marks, pinned, pieces: Vec::new() };
        let mut next = extent.start;
        for object in live_objects(marks, extent) {
            let index = plan.block_of(object.start);
            let destination = plan.destination(object, next);
            while plan.pieces.len() <= index / BLOCKS_IN_PIECE {
                plan.pieces.push(Box::new([BlockPlan::default(); BLOCKS_IN_PIECE]));
            }
            let block = &mut plan.pieces[index / BLOCKS_IN_PIECE][index % BLOCKS_IN_PIECE];
            let is_first_in_block = block.live_words == 0;
            if is_first_in_block {
                block.offset = next;
            }
            let words = object.size().min(WORD_COVERS).get() / OBJECT_ALIGNMENT.get();
            block.live_words |= u64::MAX >> (u64::BITS as usize - words) << word_in_block(object.start);
            block.has_pinned |= destination != next;
            next = destination + object.size();
        }
        plan
    }

    #[inline]
    fn block(&self, index: usize) -> BlockPlan {
        self.pieces[index / BLOCKS_IN_PIECE][index % BLOCKS_IN_PIECE]
    }

    #[inline]
    fn block_of(&self, address: Address) -> usize {
        (address - self.extent.start).get() / WORD_COVERS.get()
    }

    /// Where `object` goes if the one before it ends at `next`.
    #[inline]
    fn destination(&self, object: Span, next: Address) -> Address {
        if self.pinned.binary_search(&ObjectRef::at(object.start)).is_ok() { object.start } else { next }
    }

    #[inline]
    fn new_address(&self, object: ObjectRef) -> ObjectRef {
        let block = self.block(self.block_of(object.address()));
        if block.has_pinned {
            return self.new_address_beside_pinned(object);
        }
        let words_before = (block.live_words & !(u64::MAX << word_in_block(object.address()))).count_ones();
        ObjectRef::at(block.offset + OBJECT_ALIGNMENT * words_before as usize)
    }

    #[cold]
    fn new_address_beside_pinned(&self, object: ObjectRef) -> ObjectRef {
        let block = self.block_of(object.address());
        let mut next = self.block(block).offset;
        for neighbour in live_objects(self.marks, Span::sized(self.extent.start + WORD_COVERS * block, WORD_COVERS)) {
            let destination = self.destination(neighbour, next);
            if neighbour.start == object.address() {
                return ObjectRef::at(destination);
            }
            next = destination + neighbour.size();
        }
        unreachable!("a live object refers only to marked ones")
    }

    /// Moves the objects, and returns the runs in which they then lie.
    fn slide(&self, pause: &mut Pause<'_>) -> Vec<Span> {
        let mut runs = Vec::new();
        let mut run = Span::new(self.extent.start, self.extent.start);
        for object in live_objects(self.marks, self.extent) {
            let destination = self.destination(object, run.end);
            if destination != object.start {
                // SAFETY: the object moves down, over memory that holds nothing live any more.
                unsafe { destination.as_ptr::<u8>().copy_from(object.start.as_ptr(), object.size().get()) };
                if let Some(sites) = pause.sites {
                    sites.moved(object, ObjectRef::at(destination));
                }
                pause.event.copied += object.size();
            }
            if destination != run.end {
                runs.push(run);
                run.start = destination;
            }
            run.end = destination + object.size();
        }
        runs.push(run);
        runs
    }
}

#[inline]
fn word_in_block(address: Address) -> usize {
    address.get() % WORD_COVERS.get() / OBJECT_ALIGNMENT.get()
}

fn live_objects(marks: &Bitmap, within: Span) -> impl Iterator<Item = Span> {
    // SAFETY: the marker marks only objects, and each is read before it is moved or overwritten.
    marks.iter(within).map(|start| unsafe { ObjectRef::at(start).span() })
}

/// Slides the marked objects towards the start of `space`, which holds all objects of its heap, and clears the marks.
///
/// # Safety
/// `marks` has the result of a complete marking of this pause, and `E` is the heap's encoding.
pub unsafe fn compact<E: Encoding>(space: &mut BumpSpace, marks: &Bitmap, pause: &mut Pause<'_>) {
    let extent = space.extent();
    let plan = pause.phase("plan", |_| Plan::new(extent, marks, space.pinned()));
    pause.phase("update", |pause| {
        // SAFETY: the caller vouches that the marks are those of objects, and none has moved yet.
        unsafe {
            super::update_references::<E>(pause, marks.iter(extent), |object| plan.new_address(object), |_, _| ())
        };
    });
    let runs = pause.phase("slide", |pause| plan.slide(pause));
    pause.phase("free", |_| {
        space.retain(&runs);
        marks.clear_all(extent);
    });
}
