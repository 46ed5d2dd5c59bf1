//! The first pass, a census: it walks the objects of every space, and checks their headers.

use std::sync::atomic::Ordering::Relaxed;

use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::check::{self, Finding, Place};
use cortado_toolkit::prefetch::prefetch_ahead;
use cortado_toolkit::space::bump::FILLER;
use cortado_toolkit::space::{CellSizes, Index};
use cortado_toolkit::{Address, Bytes, HeapView, OBJECT_ALIGNMENT, ObjectRef, Space, Span, status};

use crate::Inspector;
use crate::classes::Classes;

/// What the walk finds where an object starts.
pub(crate) enum Entry {
    Intact(ObjectRef),
    Damaged(Box<Damage>),
}

/// A header or a filler that has failed a check.
pub(crate) struct Damage {
    pub(crate) start: Address,
    pub(crate) check: &'static str,
    pub(crate) finding: Finding,
}

/// What can be wrong with a header.
#[derive(Clone, Copy)]
enum Flaw {
    Forwarded,
    NoClass,
    Size(Bytes),
    Lock,
    Filler,
}

struct Census<'a> {
    vm: &'a dyn Inspector,
    classes: &'a mut Classes,
    marks: Option<&'a Bitmap>,
}

/// Reports every object, in no particular order.
#[inline]
pub(crate) fn walk(vm: &dyn Inspector, heap: &HeapView<'_>, classes: &mut Classes, mut visit: impl FnMut(Entry)) {
    let mut census = Census { vm, classes, marks: heap.marks };
    for &space in &heap.spaces {
        space.for_each_run(&mut |run| census.walk_run(run, &mut visit));
        space.for_each_block(&mut |block| {
            if let Some(index) = block.index {
                census.walk_index(space, block.span, index, &mut visit);
            }
        });
    }
}

/// The two words at the start of an object or a filler.
struct RawHeader {
    class: u32,
    status: u32,
}

/// Reads them at an aligned address in the used part of a space.
#[inline]
fn header(room: Span) -> RawHeader {
    let object = ObjectRef::at(room.start);
    // SAFETY: every caller's `room` is a part of a block that is aligned and not empty, so it has these two words.
    unsafe { RawHeader { class: object.class_word(), status: object.status().load(Relaxed) } }
}

impl Census<'_> {
    /// The size of the object at the start of `room`, if its header is sound and it ends within `room`.
    #[inline(always)]
    fn measure(&mut self, room: Span) -> Result<Bytes, Flaw> {
        let object = ObjectRef::at(room.start);
        let RawHeader { class, status: word } = header(room);
        let tag = word & status::TAG_MASK;
        if tag == status::FORWARDED {
            return Err(Flaw::Forwarded);
        }
        let descriptor = self.classes.descriptor(self.vm, class).ok_or(Flaw::NoClass)?;
        let size = match descriptor.element_log2() {
            None => Bytes::new(descriptor.instance_size() as usize),
            Some(_) if room.size() == OBJECT_ALIGNMENT => descriptor.object_size(0),
            // SAFETY: the length lies within `room`.
            Some(_) => descriptor.object_size(unsafe { object.array_length() }),
        };
        if size > room.size() {
            return Err(Flaw::Size(size));
        }
        // The VM may already have dropped the monitor of an object that marking has found dead.
        let is_dead = || self.marks.is_some_and(|marks| !marks.get(room.start));
        if tag != status::UNLOCKED && !is_dead() && !self.vm.status_is_valid(object, word) {
            return Err(Flaw::Lock);
        }
        Ok(size)
    }

    /// The size of the filler at the start of `room`, if there is one.
    #[inline(always)]
    fn measure_filler(room: Span) -> Option<Result<Bytes, Flaw>> {
        let RawHeader { class, status: units } = header(room);
        let size = OBJECT_ALIGNMENT * units as usize;
        if class != FILLER {
            None
        } else if units > 0 && size <= room.size() {
            Some(Ok(size))
        } else {
            Some(Err(Flaw::Filler))
        }
    }

    /// Walks a range in which objects and fillers lie end to end.
    #[inline]
    fn walk_run(&mut self, mut rest: Span, visit: &mut impl FnMut(Entry)) {
        let mut previous = None;
        while !rest.is_empty() {
            prefetch_ahead(rest.start);
            let measured = Self::measure_filler(rest).unwrap_or_else(|| {
                let size = self.measure(rest)?;
                previous = Some(rest.start);
                visit(Entry::Intact(ObjectRef::at(rest.start)));
                Ok(size)
            });
            match measured {
                Ok(size) => rest.start += size,
                Err(flaw) => {
                    visit(self.damage(flaw, rest, previous.take()));
                    rest.start = self.next_plausible(rest);
                }
            }
        }
    }

    /// Finds the way again after a damaged header: the next place from which two steps of the walk succeed.
    #[cold]
    fn next_plausible(&mut self, mut rest: Span) -> Address {
        let mut step = |room: Span| {
            let size = Self::measure_filler(room).unwrap_or_else(|| self.measure(room)).ok()?;
            Some(Span::new(room.start + size, room.end))
        };
        loop {
            rest.start += OBJECT_ALIGNMENT;
            if rest.is_empty() || step(rest).is_some_and(|after| after.is_empty() || step(after).is_some()) {
                return rest.start;
            }
        }
    }

    /// Visits the objects that a block's bitmap names.
    #[inline]
    fn walk_index(&mut self, space: &dyn Space, block: Span, index: Index<'_>, visit: &mut impl FnMut(Entry)) {
        let fits = |start: Address, size: Bytes| match index.sizes {
            CellSizes::Between(too_small, largest) => too_small < size && size <= largest,
            CellSizes::Ask => space.cell_fits(block, start, size),
        };
        for start in index.starts.iter(block) {
            prefetch_ahead(start);
            let room = Span::new(start, block.end);
            visit(match self.measure(room) {
                Err(_) if index.may_be_fillers && header(room).class == FILLER => continue,
                Ok(size) if fits(start, size) => Entry::Intact(ObjectRef::at(start)),
                Ok(size) => self.damage(Flaw::Size(size), room, None),
                Err(flaw) => self.damage(flaw, room, None),
            });
        }
    }

    /// Describes a flaw at the start of `room`. `previous` is the object that the walk came from: if its size is wrong,
    /// it is the real culprit.
    #[cold]
    fn damage(&mut self, flaw: Flaw, room: Span, previous: Option<Address>) -> Entry {
        let RawHeader { class, status: word } = header(room);
        let (check, problem) = match flaw {
            Flaw::Forwarded => (check::HEADERS, "a header is marked as forwarded"),
            Flaw::NoClass => (check::HEADERS, "a class word names no loaded class"),
            Flaw::Size(_) => (check::HEADERS, "an object's size does not fit its place"),
            Flaw::Lock => (check::HEADERS, "a status word names no thread or monitor"),
            Flaw::Filler => (check::ALLOCATORS, "a filler's size does not fit its place"),
        };
        let mut detail = format!("class word {class:#010x}, status word {word:#010x}");
        if let Flaw::Size(size) = flaw {
            detail += &format!(", size {size}");
        }
        if let Some(previous) = previous {
            let name = self.vm.class_name(header(Span::new(previous, room.end)).class);
            detail += &format!("; the object before it is {name} at {previous}");
        }
        let place =
            if check == check::HEADERS { Place::Object(ObjectRef::at(room.start)) } else { Place::Memory(room.start) };
        Entry::Damaged(Box::new(Damage {
            start: room.start,
            check,
            finding: Finding::new(problem, place).with_detail(detail),
        }))
    }
}
