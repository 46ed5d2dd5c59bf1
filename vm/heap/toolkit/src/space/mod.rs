//! Spaces: the ranges of addresses that a collector keeps its objects in, each with its allocators.
//!
//! | Ready space | Allocators |
//! |---|---|
//! | [`BumpSpace`](bump::BumpSpace) | a bump pointer |
//! | [`MarkSweepSpace`](mark_sweep::MarkSweepSpace) | [`run_of_slots`] or [`arena`], [`free_list`] and [`humongous`], which share [`pools`] |

#![expect(unsafe_code, reason = "the verifier reads the memory that a space vouches for")]

pub mod allocation_trace;
pub mod arena;
pub mod bump;
pub mod free_list;
pub mod humongous;
pub mod mark_sweep;
pub mod pools;
pub mod run_of_slots;
mod size_class;

use std::any::Any;

use crate::bitmap::Bitmap;
use crate::fault::Victims;
use crate::{Address, Bytes, ObjectRef, Occupancy, Span};

/// What the verifier, heap dumps, fault injection and the event file need to know of a space. How it allocates and
/// frees is between it and its collector.
///
/// The verifier calls these methods on a heap that may be damaged in any way, so none may trust what objects hold.
///
/// # Safety
/// Every block and every run that it shows is aligned, readable, and within its extent.
pub unsafe trait Space: Any {
    /// A range that holds all of its objects. It starts at a multiple of 512 bytes, and all of it is committed.
    fn extent(&self) -> Span;

    /// Whether the address lies in memory that one of its allocators manages, used or free. It takes constant time.
    fn contains(&self, address: Address) -> bool;

    /// Whether one of its objects starts exactly at an address that it contains. It takes constant time. `walked` has
    /// the starts that the walk below has found, which is all that a space can know of objects in thread-local buffers.
    fn is_live(&self, address: Address, walked: &Bitmap) -> bool {
        walked.get(address)
    }

    /// Shows its blocks, which between them hold every object, and do not overlap.
    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>));

    /// Shows the ranges in which objects and [fillers](bump::fill) lie end to end, as they do in a retired buffer.
    /// Every object is in one such run, or else in the index of its block.
    fn for_each_run(&self, _visit: &mut dyn FnMut(Span)) {}

    /// For a block with [`CellSizes::Ask`]: whether its allocator would have put an object of `size` in the cell at
    /// `start`.
    fn cell_fits(&self, _block: Span, _start: Address, _size: Bytes) -> bool {
        true
    }

    /// Names the part of the space that an address lies in, to follow the word "in": `eden (bump pointer)`. `None` if
    /// the address is outside its reservation.
    fn locate(&self, address: Address) -> Option<String>;

    /// What it knows of a bad address that it contains, and that lies in no intact object. `place` is from
    /// [`Self::locate`].
    fn explain(&self, _address: Address, place: &str) -> String {
        format!("in freed or unused memory of {place}")
    }

    /// Where the object that was at this address has gone, if a forwarding address is still there.
    fn forwarding_address(&self, _address: Address) -> Option<ObjectRef> {
        None
    }

    /// Checks its own structures against each other. This is the check `allocators`.
    fn check(&self, _complain: &mut Complaints<'_>) {}

    /// How full each of its allocators is.
    fn occupancy(&self) -> Vec<Occupancy>;

    /// Keeps these objects where they are, in place of those of the last call. The heap calls it before each
    /// collection, with the pinned objects in the space's extent. A space that never moves an object need do nothing.
    fn pin(&mut self, _objects: &[ObjectRef]) {}

    /// Whether the next collection is likely to move this object, if it survives. Faults choose their victims by it.
    fn will_move(&self, _object: ObjectRef) -> bool {
        false
    }

    /// Some address that it contains, where no object lies. The fault `dangling-pointer` points there.
    fn any_free_address(&self) -> Option<Address>;

    /// Does the damage of one of its own faults, and says where it went. `None` if the fault is not its own, or if
    /// there is no occasion yet.
    fn inject_fault(&mut self, _fault: &str, _victims: &dyn Victims) -> Option<String> {
        None
    }

    /// Writes out what it still holds back of any file. The VM is about to exit.
    fn flush(&mut self) {}
}

/// A stretch of a space that holds objects.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    /// Its memory.
    pub span: Span,
    /// Where its objects start, unless they all lie in runs.
    pub index: Option<Index<'a>>,
}

/// The objects of a block that starts at a multiple of 512 bytes.
#[derive(Clone, Copy)]
pub struct Index<'a> {
    /// A bit for the start of each.
    pub starts: &'a Bitmap,
    /// The sizes that they may have.
    pub sizes: CellSizes,
    /// Whether some may be dead, with a [filler's](bump::FILLER) class word, while they are taken apart in steps.
    pub may_be_fillers: bool,
}

/// The sizes that an allocator would have put in a cell. Any object must end within its block.
#[derive(Clone, Copy)]
pub enum CellSizes {
    /// More than the first, and at most the second.
    Between(Bytes, Bytes),
    /// [`Space::cell_fits`] knows.
    Ask,
}

/// Memory from an allocator.
#[derive(Clone, Copy, Debug)]
pub struct Allocation {
    /// The memory.
    pub span: Span,
    /// The part that may hold anything but zeros. It starts where `span` does.
    pub dirty: Span,
}

impl Allocation {
    /// Memory that has been used before.
    pub fn dirty(span: Span) -> Self {
        Self { span, dirty: span }
    }
}

/// Takes what an allocator finds wrong with its own structures: where, which rule is broken, and the particulars.
pub type Complaints<'a> = dyn FnMut(Address, &'static str, String) + 'a;
