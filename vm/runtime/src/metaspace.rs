//! Memory for classes, methods, statics, code and monitors.
//!
//! It lies below 2 GB, so an object's header and an instruction's operand hold its addresses in 32 bits.

#![expect(unsafe_code, reason = "it manages raw memory")]

use std::io;
use std::marker::PhantomData;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use cortado_heap::Slot;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::ReservedMemory;

/// The alignment of every block.
pub const GRANULE: usize = 32;
const START: usize = 0x1000_0000;
const END: usize = 0x8000_0000;
/// No class is defined past this use; the rest is for the code and monitors of the classes that exist.
pub(crate) const CLASS_LIMIT: usize = 1 << 30;
/// Memory is committed in steps of this size.
const COMMIT_STEP: usize = 1 << 20;
/// No class is defined unless this much more is committed, which lets the program handle the error.
const MARGIN: usize = 2 << 20;

struct Space {
    memory: ReservedMemory,
    blocks: Mutex<Blocks>,
    /// One bit a granule: does a class start there?
    class_starts: ReservedMemory,
}

impl Space {
    /// Commits the memory below the address `end`.
    fn commit_up_to(&self, end: usize) -> io::Result<()> {
        let size = (end - START).next_multiple_of(COMMIT_STEP);
        self.class_starts.commit(size / GRANULE / 8)?;
        self.memory.commit(size)
    }
}

struct Blocks {
    top: usize,
    free_by_size: FxHashMap<u32, Vec<u32>>,
}

static SPACE: OnceLock<io::Result<Space>> = OnceLock::new();
static USED: AtomicUsize = AtomicUsize::new(0);

/// Reserves the address range, once for the process.
pub(crate) fn reserve() -> Result<(), String> {
    let space = SPACE.get_or_init(|| {
        let memory = ReservedMemory::at(START, END - START)?;
        let class_starts = ReservedMemory::new((END - START) / GRANULE / 8)?;
        let blocks = Mutex::new(Blocks { top: START, free_by_size: FxHashMap::default() });
        Ok(Space { memory, blocks, class_starts })
    });
    space.as_ref().map(drop).map_err(|error| format!("Could not reserve address space for class metadata: {error}"))
}

fn space() -> &'static Space {
    SPACE.get().and_then(|space| space.as_ref().ok()).expect("a VM reserves the metaspace when it is created")
}

/// The bytes in blocks that are in use.
pub fn used() -> usize {
    USED.load(Relaxed)
}

/// The bytes that blocks have ever occupied.
pub fn committed() -> usize {
    space().blocks.lock().top - START
}

/// Whether the system grants the memory for another class.
pub(crate) fn can_grow() -> bool {
    let top = space().blocks.lock().top;
    space().commit_up_to(top + MARGIN).is_ok()
}

/// The address of something that lies in the metaspace.
#[inline]
pub fn address_of<T>(item: &T) -> u32 {
    std::ptr::from_ref(item) as usize as u32
}

/// Zeroed metaspace memory, freed when dropped.
pub struct Block {
    address: u32,
    size: u32,
}

impl Block {
    pub fn new(bytes: usize) -> Block {
        // Sixteen sizes between powers of two: few enough that freed blocks are found again.
        let size = bytes.max(1).next_multiple_of(GRANULE.max(bytes.next_power_of_two() / 32));
        USED.fetch_add(size, Relaxed);
        let mut blocks = space().blocks.lock();
        if let Some(address) = blocks.free_by_size.get_mut(&(size as u32)).and_then(Vec::pop) {
            // SAFETY: a free block has this size and no owner.
            unsafe { (address as usize as *mut u8).write_bytes(0, size) };
            return Block { address, size: size as u32 };
        }
        let address = blocks.top;
        if space().commit_up_to(address + size).is_err() {
            drop(blocks);
            cortado_log::tell!("Error: out of memory for class metadata and code ({} MB)", (address - START) >> 20);
            std::process::exit(1);
        }
        blocks.top += size;
        Block { address: address as u32, size: size as u32 }
    }

    #[inline]
    pub fn address(&self) -> u32 {
        self.address
    }

    pub fn size(&self) -> usize {
        self.size as usize
    }

    #[inline]
    pub(crate) fn as_ptr<T>(&self) -> *mut T {
        self.address as usize as *mut T
    }

    /// The block as references, which are null at first.
    #[inline]
    pub fn slots(&self) -> &[Slot] {
        // SAFETY: the block is aligned and initialised, and any bits are a valid slot.
        unsafe { std::slice::from_raw_parts(self.as_ptr(), self.size() / size_of::<Slot>()) }
    }

    pub fn words_mut(&mut self) -> &mut [u64] {
        // SAFETY: the block is aligned and initialised, and is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.as_ptr(), self.size() / size_of::<u64>()) }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        USED.fetch_sub(self.size(), Relaxed);
        space().blocks.lock().free_by_size.entry(self.size).or_default().push(self.address);
    }
}

/// Values in a block of their own.
///
/// The references that it hands out are `'static` in the sense of a [`ClassRef`](crate::ClassRef): it is dropped only
/// with the world stopped, once nothing leads to its values any more.
pub(crate) struct Owned<T> {
    block: Block,
    len: u32,
    values: PhantomData<T>,
}

impl<T> Owned<T> {
    pub(crate) fn new(values: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>) -> Owned<T> {
        const { assert!(align_of::<T>() <= GRANULE) };
        let values = values.into_iter();
        let room = values.len();
        let mut owned = Owned::<T> { block: Block::new(room * size_of::<T>()), len: 0, values: PhantomData };
        for value in values.take(room) {
            // SAFETY: the block is aligned, and has room for one more.
            unsafe { owned.block.as_ptr::<T>().add(owned.len as usize).write(value) };
            owned.len += 1;
        }
        owned
    }

    #[inline]
    pub(crate) fn get(&self) -> &'static [T] {
        // SAFETY: `new` has initialised this many, and they outlive their uses as the type's doc says.
        unsafe { std::slice::from_raw_parts(self.block.as_ptr(), self.len as usize) }
    }

    pub(crate) fn size(&self) -> usize {
        self.block.size()
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: `new` has initialised this many, and nothing refers to them any more.
        unsafe { std::ptr::slice_from_raw_parts_mut(self.block.as_ptr::<T>(), self.len as usize).drop_in_place() };
    }
}

fn class_start_bit(address: u32) -> (&'static AtomicU8, u8) {
    assert!((START..END).contains(&(address as usize)));
    let granule = (address as usize - START) / GRANULE;
    let byte = (space().class_starts.start() + granule / 8) as *const AtomicU8;
    // SAFETY: the byte is in the table, which is never freed and is accessed through atomics alone. It is written only
    // for a block, and is committed with that.
    (unsafe { &*byte }, 1 << (granule % 8))
}

pub(crate) fn set_class_start(address: u32, is_start: bool) {
    let (byte, bit) = class_start_bit(address);
    let _ = if is_start { byte.fetch_or(bit, Relaxed) } else { byte.fetch_and(!bit, Relaxed) };
}

/// Whether a class lies at `address`, which may be any value.
pub(crate) fn is_class_start(address: u32) -> bool {
    (START..END).contains(&(address as usize)) && (address as usize).is_multiple_of(GRANULE) && {
        let (byte, bit) = class_start_bit(address);
        byte.load(Relaxed) & bit != 0
    }
}
