//! The space of blocks and lines.
//!
//! A line is in use if it is marked, or has been allocated since the last collection. A row of free lines is a *hole*. The
//! marks of objects and of lines stay from one collection to the next, where they tell the allocator and the verifier what is live.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::pages::{HUGE_PAGE, Region};
use cortado_toolkit::{Address, Bytes, HeapError, ObjectRef, Span};

pub(super) const BLOCK: Bytes = Bytes::kilobytes(32);
pub(super) const LINE: Bytes = Bytes::new(128);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum State {
    /// It holds no object.
    #[default]
    Free,
    /// It has holes, and waits for an allocator.
    Recyclable,
    /// An allocator has taken it since the last sweep.
    Open,
    /// It has no hole.
    Full,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    pub(super) state: State,
    /// Whether the trace in progress moves the objects that it finds here.
    pub(super) is_evacuated: bool,
    /// Whether its pages may have been touched since the system last had them.
    is_backed: bool,
    /// The size of its marked lines, as of the last sweep.
    pub(super) in_lines: Bytes,
    /// The size of its marked objects.
    pub(super) live: Bytes,
}

pub(super) struct BlockSpace {
    pub(super) region: Region,
    /// A bit for each marked object of the whole heap.
    pub(super) marks: Arc<Bitmap>,
    pub(super) line_marks: Bitmap<{ LINE.get() }>,
    /// Every block up to the highest that was ever used.
    pub(super) blocks: Vec<Block>,
    /// The indices of the free blocks. The lowest goes first, so that a nursery keeps to the same memory.
    pub(super) free: BinaryHeap<Reverse<usize>>,
    pub(super) recyclable: VecDeque<usize>,
    open: Vec<usize>,
    /// The ranges that threads have taken since the last collection.
    pub(super) fresh: Vec<Span>,
    /// Their size, and that of all marked lines as of the last sweep.
    fresh_bytes: Bytes,
    pub(super) in_lines: Bytes,
    /// The most that the blocks in use may take.
    pub(super) limit: Bytes,
    /// From the start of a trace until its sweep, only the marked objects are sound.
    pub(super) is_being_traced: bool,
    pub(super) pinned: Vec<ObjectRef>,
    /// What the next collection is going to evacuate, for the choice of a fault's victim.
    pub(super) evacuates_everything: bool,
    pub(super) evacuates_new_objects: bool,
    zap: bool,
}

impl BlockSpace {
    pub(super) fn new(region: Region, marks: Arc<Bitmap>, zap: bool) -> Result<Self, HeapError> {
        Ok(Self {
            line_marks: Bitmap::new(region.reservation())?,
            region,
            marks,
            blocks: Vec::new(),
            free: BinaryHeap::new(),
            recyclable: VecDeque::new(),
            open: Vec::new(),
            fresh: Vec::new(),
            fresh_bytes: Bytes::ZERO,
            in_lines: Bytes::ZERO,
            limit: Bytes::ZERO,
            is_being_traced: false,
            pinned: Vec::new(),
            evacuates_everything: false,
            evacuates_new_objects: false,
            zap,
        })
    }

    #[inline(always)]
    pub(super) fn span_of(&self, index: usize) -> Span {
        Span::sized(self.region.reserved().start + BLOCK * index, BLOCK)
    }

    /// For an address outside the space, the result is the index of no block.
    #[inline(always)]
    pub(super) fn index_of(&self, address: Address) -> usize {
        address.get().wrapping_sub(self.region.reserved().start.get()) / BLOCK.get()
    }

    /// The range of all blocks that were ever used.
    pub(super) fn all_blocks(&self) -> Span {
        Span::sized(self.region.reserved().start, BLOCK * self.blocks.len())
    }

    /// The size of the blocks that are not free.
    pub(super) fn footprint(&self) -> Bytes {
        BLOCK * self.blocks.len().saturating_sub(self.free.len())
    }

    /// The size of the lines in use.
    pub(super) fn used(&self) -> Bytes {
        self.in_lines + self.fresh_bytes
    }

    /// Opens a free block for an allocator, unless the limit or the system forbids that.
    pub(super) fn take_free_block(&mut self) -> Option<Span> {
        if self.footprint() + BLOCK > self.limit {
            return None;
        }
        let index = match self.free.pop() {
            Some(Reverse(index)) => index,
            None => {
                if !self.region.commit((BLOCK * (self.blocks.len() + 1)).round_up(HUGE_PAGE)) {
                    return None;
                }
                self.blocks.push(Block::default());
                self.blocks.len() - 1
            }
        };
        Some(self.open(index))
    }

    /// Opens a block with holes for an allocator.
    pub(super) fn take_recyclable_block(&mut self) -> Option<Span> {
        let index = self.recyclable.pop_front()?;
        Some(self.open(index))
    }

    fn open(&mut self, index: usize) -> Span {
        self.blocks[index].state = State::Open;
        self.blocks[index].is_backed = true;
        self.open.push(index);
        self.span_of(index)
    }

    /// The first hole in `within`, which starts and ends at the boundary of a line.
    pub(super) fn first_hole(&self, within: Span) -> Option<Span> {
        let start = self.line_marks.first_clear_in(within)?;
        let end = self.line_marks.first_in(Span::new(start, within.end)).unwrap_or(within.end);
        Some(Span::new(start, end))
    }

    /// Records memory that a thread has taken.
    pub(super) fn add_fresh(&mut self, span: Span) {
        self.fresh_bytes += span.size();
        match self.fresh.last_mut() {
            Some(last) if last.end == span.start => last.end = span.end,
            _ => self.fresh.push(span),
        }
    }

    /// Begins a trace of the objects that have been allocated since the last collection, and evacuates them.
    pub(super) fn begin_nursery_trace(&mut self) {
        self.is_being_traced = true;
        for &index in &self.open {
            self.blocks[index].is_evacuated = true;
        }
    }

    /// Begins a trace of all objects. Until its sweep no holes are known, so copies go to free blocks.
    pub(super) fn begin_full_trace(&mut self) {
        self.is_being_traced = true;
        self.marks.clear_all(self.all_blocks());
        self.line_marks.clear_all(self.all_blocks());
        self.recyclable.clear();
        for block in &mut self.blocks {
            block.live = Bytes::ZERO;
        }
    }

    #[inline(always)]
    pub(super) fn is_evacuated(&self, object: ObjectRef) -> bool {
        self.blocks.get(self.index_of(object.address())).is_some_and(|block| block.is_evacuated)
    }

    /// Keeps the lines of a live object. It does nothing for an object of another space.
    #[inline(always)]
    pub(super) fn mark_lines(&mut self, object: Span) {
        let index = self.index_of(object.start);
        if let Some(block) = self.blocks.get_mut(index) {
            block.live += object.size();
            self.line_marks.set_range(lines_of(object));
        }
    }

    /// Ends a nursery trace: only the open blocks have changed.
    pub(super) fn sweep_open_blocks(&mut self) {
        for index in std::mem::take(&mut self.open) {
            self.sweep_block(index);
        }
        self.end_trace();
    }

    /// Ends a full trace.
    pub(super) fn sweep_all_blocks(&mut self) {
        self.open.clear();
        for index in 0..self.blocks.len() {
            if self.blocks[index].state != State::Free {
                self.sweep_block(index);
            }
        }
        self.end_trace();
    }

    fn end_trace(&mut self) {
        self.fresh.clear();
        self.fresh_bytes = Bytes::ZERO;
        self.is_being_traced = false;
    }

    /// Sorts a block by its marked lines. It reads no object.
    fn sweep_block(&mut self, index: usize) {
        let span = self.span_of(index);
        let in_lines = LINE * self.line_marks.count(span);
        let block = &mut self.blocks[index];
        self.in_lines = self.in_lines - block.in_lines + in_lines;
        block.in_lines = in_lines;
        block.is_evacuated = false;
        if in_lines == Bytes::ZERO {
            block.state = State::Free;
            self.free.push(Reverse(index));
        } else if in_lines < BLOCK {
            block.state = State::Recyclable;
            self.recyclable.push_back(index);
        } else {
            block.state = State::Full;
        }
        if self.zap {
            let mut rest = span;
            while let Some(hole) = self.first_hole(rest) {
                self.region.zap(hole);
                rest.start = hole.end;
            }
        }
    }

    /// Gives free blocks back to the system, highest first, until the process has no more than `retained` of the space.
    pub(super) fn release_beyond(&mut self, retained: Bytes) {
        let mut backed = BLOCK * self.blocks.iter().filter(|block| block.is_backed).count();
        let mut released: Vec<Span> = Vec::new();
        for index in (0..self.blocks.len()).rev() {
            if backed <= retained {
                break;
            }
            if self.blocks[index].state == State::Free && std::mem::take(&mut self.blocks[index].is_backed) {
                backed -= BLOCK;
                let span = self.span_of(index);
                match released.last_mut() {
                    Some(above) if above.start == span.end => above.start = span.start,
                    _ => released.push(span),
                }
            }
        }
        for span in released {
            self.region.release(span);
        }
    }
}

/// The whole lines that an object touches.
#[inline(always)]
pub(super) fn lines_of(object: Span) -> Span {
    let start = object.start.get() & !(LINE.get() - 1);
    let end = (object.end.get() + LINE.get() - 1) & !(LINE.get() - 1);
    Span::new(Address::new(start), Address::new(end))
}
