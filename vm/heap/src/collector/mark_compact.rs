//! `-XX:GC=markcompact`: marks one space, and slides the live objects to its start. `docs/writing-a-collector.md` builds it.

#![expect(unsafe_code, reason = "it moves objects")]

use super::Collector;
use crate::bitmap::{Bitmap, WORD_COVERS};
use crate::memory::{HUGE_PAGE, OS_PAGE, Reservation};
use crate::pause::{Pause, Point, Scope};
use crate::space::bump::BumpSpace;
use crate::space::{Allocation, Spaces};
use crate::trace::{self, marker};
use crate::{Address, Barrier, Bytes, HeapError, HeapOptions, ObjectRef, Span, Usage};

pub(super) struct MarkCompact {
    space: BumpSpace,
    marks: Bitmap,
    least: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl MarkCompact {
    pub(super) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let (least, max) = (options.initial_heap.unwrap_or_default(), options.max_heap_size().round_down(OS_PAGE));
        let (reservation, [region]) = Reservation::new([max.round_up(HUGE_PAGE)]).ok_or(HeapError::Reserve(max))?;
        let space = BumpSpace::new("the heap", region, options.zap_unused_heap_area);
        let mut collector = Self { space, marks: Bitmap::new(&reservation)?, least, max, reservation };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn resize(&mut self, wanted: Bytes) {
        let roomy = self.space.used().size() * 2 + Bytes::megabytes(8) + wanted;
        self.space.set_capacity(roomy.max(self.least).min(self.max));
    }

    fn live(&self, within: Span) -> impl Iterator<Item = Span> {
        // SAFETY: the marker marks only objects, and each is read before it is moved or overwritten.
        self.marks.iter(within).map(|start| unsafe { ObjectRef::at(start).span() })
    }

    /// The new address of the first object in each block of the space. A block is one word of the bitmap.
    fn plan(&self) -> Vec<Address> {
        let (used, mut firsts) = (self.space.used(), Vec::new());
        let mut next = used.start;
        for object in self.live(used) {
            firsts.resize((object.start - used.start).get() / WORD_COVERS.get() + 1, next);
            next += object.size();
        }
        firsts
    }

    fn new_address(&self, firsts: &[Address], object: ObjectRef) -> ObjectRef {
        let base = self.space.used().start;
        let block = (object.address() - base).get() / WORD_COVERS.get();
        let neighbours = self.live(Span::sized(base + WORD_COVERS * block, WORD_COVERS));
        let before = neighbours.take_while(|other| other.start < object.address()).map(Span::size);
        ObjectRef::at(firsts[block] + before.sum::<Bytes>())
    }

    fn slide(&mut self, pause: &mut Pause<'_>) {
        let used = self.space.used();
        let mut next = used.start;
        for object in self.live(used) {
            if object.start != next {
                // SAFETY: the object moves down, over memory that holds nothing live any more.
                unsafe { next.as_ptr::<u8>().copy_from(object.start.as_ptr(), object.size().get()) };
                pause.sites().into_iter().for_each(|sites| sites.moved(object, ObjectRef::at(next)));
                pause.event.copied += object.size();
            }
            next += object.size();
        }
        self.marks.clear_all(used);
        self.space.truncate(next);
    }
}

impl Collector for MarkCompact {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn barrier(&self) -> Barrier {
        Barrier::None
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.space.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate_buffer(size, size).map(Allocation::dirty)
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        Scope::Full
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        marker::mark(self.spaces(), &self.marks, pause);
        pause.phase("unload classes", |pause| pause.vm.unload_classes());
        let firsts = pause.phase("plan", |_| self.plan());
        pause.phase("update", |pause| {
            let objects = self.marks.iter(self.space.used());
            trace::update_references(pause, objects, |object| self.new_address(&firsts, object), |_, _| ());
        });
        pause.phase("slide", |pause| self.slide(pause));
        pause.checkpoint(Point::AfterCompacting, || Some(self.spaces()));
        self.resize(pause.request.wanted);
    }

    fn spaces(&self) -> Spaces<'_> {
        Spaces::new([&self.space])
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![("Heap", Usage { used: self.space.used().size(), committed: self.space.capacity(), max: self.max })]
    }

    fn names(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "MarkCompact")]
    }
}
