//! Sliding compaction of a bump-pointer space, with a table of offsets in place of forwarding pointers (Abuaiadh, Ossia,
//! Petrank and Silbershtein, "An efficient parallel heap compaction algorithm", OOPSLA 2004). Unlike theirs it is
//! sequential, and it leaves pinned objects where they are.
//!
//! A header has no room for a forwarding address beside the class and the hash. So the table has one address for each
//! block of 512 bytes, and an object's new address follows from that and the live objects before it in its block.

use crate::bitmap::{Bitmap, WORD_COVERS};
use crate::pause::Pause;
use crate::pinned::Pinned;
use crate::space::bump::BumpSpace;
use crate::{Address, ObjectRef, Span};

/// Where each live object goes.
struct Plan<'a> {
    extent: Span,
    marks: &'a Bitmap,
    pinned: &'a Pinned,
    /// For each block: where the objects of the blocks before it end, once they have moved.
    offsets: Vec<Address>,
}

impl<'a> Plan<'a> {
    fn new(extent: Span, marks: &'a Bitmap, pinned: &'a Pinned) -> Self {
        let mut plan = Self { extent, marks, pinned, offsets: Vec::new() };
        let mut next = extent.start;
        for object in live_objects(marks, extent) {
            plan.offsets.resize(plan.block_of(object.start) + 1, next);
            next = plan.destination(object, next) + object.size();
        }
        plan
    }

    fn block_of(&self, address: Address) -> usize {
        (address - self.extent.start).get() / WORD_COVERS.get()
    }

    /// Where `object` goes if the one before it ends at `next`.
    #[inline]
    fn destination(&self, object: Span, next: Address) -> Address {
        if self.pinned.contains(ObjectRef::at(object.start)) { object.start } else { next }
    }

    fn new_address(&self, object: ObjectRef) -> ObjectRef {
        let block = self.block_of(object.address());
        let mut next = self.offsets[block];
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
                if let Some(sites) = pause.sites() {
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

fn live_objects(marks: &Bitmap, within: Span) -> impl Iterator<Item = Span> {
    // SAFETY: the marker marks only objects, and each is read before it is moved or overwritten.
    marks.iter(within).map(|start| unsafe { ObjectRef::at(start).span() })
}

/// Slides the marked objects towards the start of `space`, which holds all objects of its heap, and clears the marks.
pub(crate) fn compact(space: &mut BumpSpace, marks: &Bitmap, pause: &mut Pause<'_>) {
    let extent = space.extent();
    let plan = pause.phase("plan", |pause| Plan::new(extent, marks, pause.pinned));
    pause.phase("update", |pause| {
        super::update_references(pause, marks.iter(extent), |object| plan.new_address(object), |_, _| ());
    });
    pause.phase("slide", |pause| {
        space.retain(&plan.slide(pause));
        marks.clear_all(extent);
    });
}
