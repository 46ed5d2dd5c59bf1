//! The example of `docs/writing-a-space.md`: bitmapped fits (Wilson, Johnstone, Neely and Boles, "Dynamic storage
//! allocation: a survey and critical review", IWMM 1995), searched by next fit.

pub mod evacuating;

use cortado_heap::toolkit::bitmap::Bitmap;
use cortado_heap::toolkit::fault::Victims;
use cortado_heap::toolkit::pages::Region;
use cortado_heap::toolkit::space::{Block, CellSizes, Complaints, Index};
use cortado_heap::toolkit::trace::scavenger::Destination;
use cortado_heap::toolkit::{Address, Bytes, HeapError, ObjectRef, Occupancy, Slot, Space, Span};

/// The space's own fault: the first word of an object is marked as free.
pub const FREE_LIVE_WORD: &str = "free-live-word";

pub struct BitmapSpace {
    name: &'static str,
    /// Whether its collector evacuates it.
    is_young: bool,
    region: Region,
    /// A bit for each word that is in use.
    in_use: Bitmap,
    /// A bit for the start of each object that lies in none of the `buffers`.
    starts: Bitmap,
    /// What threads have taken since the last sweep.
    buffers: Vec<Span>,
    /// Where the next search begins.
    cursor: Address,
    /// No hole after the cursor has this size.
    too_large: Bytes,
    /// The end of all that is in use.
    top: Address,
    used: Bytes,
}

impl BitmapSpace {
    pub fn new(name: &'static str, is_young: bool, mut region: Region, size: Bytes) -> Result<Self, HeapError> {
        if !region.commit(size) {
            return Err(HeapError::Reserve(size));
        }
        Ok(Self {
            name,
            is_young,
            in_use: Bitmap::new(region.reservation())?,
            starts: Bitmap::new(region.reservation())?,
            buffers: Vec::new(),
            cursor: region.reserved().start,
            too_large: Bytes::new(usize::MAX),
            top: region.reserved().start,
            used: Bytes::ZERO,
            region,
        })
    }

    /// All its memory, used or free.
    pub fn span(&self) -> Span {
        self.region.accessible()
    }

    pub fn used(&self) -> Bytes {
        self.used
    }

    /// Takes up to `wanted` of the next hole that has room for `least`.
    fn take(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        if least >= self.too_large {
            return None;
        }
        let mut rest = Span::new(self.cursor, self.span().end);
        while let Some(start) = self.in_use.first_clear_in(rest) {
            let limit = rest.end.min(start + wanted.max(least));
            let hole = Span::new(start, self.in_use.first_in(Span::new(start, limit)).unwrap_or(limit));
            if hole.size() >= least {
                self.occupy(hole);
                self.cursor = hole.end;
                return Some(hole);
            }
            rest.start = hole.end;
        }
        self.too_large = least;
        None
    }

    fn occupy(&mut self, span: Span) {
        self.in_use.set_range(span);
        self.used += span.size();
        self.top = self.top.max(span.end);
    }

    /// Room for one object.
    pub fn allocate(&mut self, size: Bytes) -> Option<Span> {
        let span = self.take(size, size)?;
        self.starts.set(span.start);
        Some(span)
    }

    /// Room that a thread fills with objects, and at last with a filler.
    pub fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        let span = self.take(least, wanted)?;
        self.buffers.push(span);
        Some(span)
    }

    /// Frees all but the marked objects, and clears their marks.
    ///
    /// # Safety
    /// Every mark in this space is the start of an object.
    pub unsafe fn sweep(&mut self, marks: &Bitmap) {
        let extent = self.extent();
        self.in_use.clear_all(extent);
        self.starts.clear_all(extent);
        self.buffers.clear();
        self.cursor = extent.start;
        self.too_large = Bytes::new(usize::MAX);
        self.top = extent.start;
        self.used = Bytes::ZERO;
        for start in marks.iter(extent) {
            self.starts.set(start);
            // SAFETY: the caller vouches for the marks.
            self.occupy(unsafe { ObjectRef::at(start).span() });
        }
        marks.clear_all(extent);
    }

    /// The slots of all objects that lie in no buffer.
    ///
    /// # Safety
    /// The world is stopped, and the slots are used only while their objects stay where they are.
    pub unsafe fn slots(&self) -> impl Iterator<Item = &'static Slot> {
        // SAFETY: with the world stopped, each start has an object.
        self.starts.iter(self.extent()).flat_map(|start| unsafe { ObjectRef::at(start).slots() })
    }
}

// SAFETY: the extent is committed, and the buffers lie in it.
unsafe impl Space for BitmapSpace {
    fn extent(&self) -> Span {
        Span::new(self.span().start, self.top)
    }

    fn contains(&self, address: Address) -> bool {
        self.span().contains(address)
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>)) {
        let sizes = CellSizes::Between(Bytes::ZERO, self.span().size());
        let index = Index { starts: &self.starts, sizes, may_be_fillers: false };
        visit(Block { span: self.extent(), index: Some(index) });
    }

    fn for_each_run(&self, visit: &mut dyn FnMut(Span)) {
        for &buffer in &self.buffers {
            visit(buffer);
        }
    }

    fn locate(&self, address: Address) -> Option<String> {
        self.region.reserved().contains(address).then(|| format!("{} (bitmapped fits)", self.name))
    }

    fn occupancy(&self) -> Vec<Occupancy> {
        let size = self.span().size();
        let fragmentation = (self.extent().size() - self.used).get() as f64 / size.get() as f64;
        vec![Occupancy { space: self.name, allocator: "bitmapped fits", used: self.used, size, fragmentation }]
    }

    fn will_move(&self, _object: ObjectRef) -> bool {
        self.is_young
    }

    fn any_free_address(&self) -> Option<Address> {
        self.in_use.first_clear_in(self.span())
    }

    fn check(&self, complain: &mut Complaints<'_>) {
        for start in self.starts.iter_without(&self.in_use, self.extent()) {
            complain(start, "an object starts in free memory", String::new());
        }
    }

    fn inject_fault(&mut self, fault: &str, victims: &dyn Victims) -> Option<String> {
        if fault != FREE_LIVE_WORD {
            return None;
        }
        let victim = victims.choose(&|edge| self.starts.get(edge.target.address()))?.target;
        self.in_use.clear(victim.address());
        Some(format!("the first word of {}", victims.describe(victim)))
    }
}

// SAFETY: the room comes from the space's allocator.
unsafe impl Destination for BitmapSpace {
    type Buffer = ();

    fn allocate_copy(&mut self, size: Bytes) -> Option<Address> {
        self.allocate(size).map(|span| span.start)
    }
}
