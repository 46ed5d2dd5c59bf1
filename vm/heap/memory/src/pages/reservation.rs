//! A heap's address range and its side tables, which are committed together.

use std::io;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::mapping::{Mapping, prefer_huge_pages};
use crate::arch::{HUGE_PAGE, OS_PAGE};
use crate::{Address, Bytes, HeapError, REFERENCE_SHIFT, Span};

/// Where a heap can lie: above the runtime's metadata, and within reach of a 32-bit reference. The last reference
/// stays unused, so that a barrier can compare against a value that no object has.
pub const HEAP_ADDRESSES: Span =
    Span::new(Address::new(2 << 30), Address::new((1 << (32 + REFERENCE_SHIFT)) - HUGE_PAGE.get()));

/// The heap stops growing while the process could still commit this much. A collection and the handling of an
/// `OutOfMemoryError` both need `malloc`, whose failure ends the process.
const HEADROOM: Bytes = Bytes::megabytes(16);

/// A heap's address range, or one region's part of it. The addresses are given back with the last part.
pub struct Reservation {
    span: Span,
    whole: Arc<Whole>,
}

/// What all parts of one reservation share.
struct Whole {
    mapping: Mapping,
    commitments: Mutex<Commitments>,
}

/// Every table is writable where it describes a committed span.
#[derive(Default)]
struct Commitments {
    spans: Vec<Span>,
    tables: Vec<Weak<TableMemory>>,
}

impl Reservation {
    /// Reserves an undivided range.
    pub(super) fn reserve(size: Bytes) -> Option<Self> {
        let mapping = Mapping::reserve(size, HEAP_ADDRESSES)?;
        let span = mapping.span();
        Some(Self { span, whole: Arc::new(Whole { mapping, commitments: Mutex::default() }) })
    }

    /// A part of this reservation, which keeps the whole of it mapped.
    pub(super) fn part(&self, span: Span) -> Self {
        Self { span, whole: Arc::clone(&self.whole) }
    }

    /// Its addresses.
    #[inline]
    pub fn span(&self) -> Span {
        self.span
    }

    /// Commits `span`, and what describes it in every side table.
    pub(super) fn commit(&self, span: Span) -> io::Result<()> {
        let mut commitments = self.whole.commitments.lock();
        let tables: Vec<_> = commitments.tables.iter().filter_map(Weak::upgrade).collect();
        let in_tables: Bytes = tables.iter().filter_map(|table| table.entries_for(span)).map(Span::size).sum();
        check_room(span.size() + in_tables + HEADROOM)?;
        for table in &tables {
            table.commit_entries_for(span)?;
        }
        self.whole.mapping.commit(span)?;
        match commitments.spans.iter_mut().find(|earlier| earlier.end == span.start) {
            Some(earlier) => earlier.end = span.end,
            None => commitments.spans.push(span),
        }
        Ok(())
    }
}

/// Fails if the system would refuse to commit `size` more bytes.
fn check_room(size: Bytes) -> io::Result<()> {
    match Mapping::map(None, size, libc::PROT_READ | libc::PROT_WRITE) {
        Ok(_probe) => Ok(()),
        // The probe lacked addresses, as under `ulimit -v`, but what is to be committed has its own.
        Err(_) if Mapping::map(None, size, libc::PROT_NONE).is_err() => Ok(()),
        Err(error) => Err(error),
    }
}

/// Side metadata for a reservation. All of it can be read, and is zero at first. It can be written where it describes
/// committed memory, so it costs in proportion to the heap's size and not to `-Xmx`.
pub struct SideTable {
    /// A copy of the mapping's range, which saves the hot paths a load.
    span: Span,
    _memory: Arc<TableMemory>,
}

struct TableMemory {
    mapping: Mapping,
    covered: Span,
    /// How many bytes of the heap one byte of the table describes.
    scale: usize,
}

impl SideTable {
    /// A table with one byte for every `scale` bytes of `covered`.
    pub fn new(covered: &Reservation, scale: usize) -> Result<Self, HeapError> {
        // The extra word lets a reader ask about the end of the range.
        let size = (covered.span.size() / scale + Bytes::new(size_of::<u64>())).round_up(OS_PAGE);
        let refusal = |source| HeapError::Map { size, source };
        let mapping = Mapping::map(None, size, libc::PROT_READ).map_err(refusal)?;
        let memory = Arc::new(TableMemory { mapping, covered: covered.span, scale });
        let mut commitments = covered.whole.commitments.lock();
        for &span in &commitments.spans {
            memory.commit_entries_for(span).map_err(refusal)?;
        }
        commitments.tables.retain(|table| table.strong_count() > 0);
        commitments.tables.push(Arc::downgrade(&memory));
        Ok(Self { span: memory.mapping.span(), _memory: memory })
    }

    /// The table's own memory. Its first byte describes the start of the range that it covers.
    #[inline]
    pub fn span(&self) -> Span {
        self.span
    }

    /// Asks for huge pages throughout.
    pub fn prefer_huge_pages(&self) {
        prefer_huge_pages(self.span);
    }
}

impl TableMemory {
    /// The part of the table that describes `span`, if the table covers any of that.
    fn entries_for(&self, span: Span) -> Option<Span> {
        let start = span.start.max(self.covered.start);
        let end = span.end.min(self.covered.end);
        if start >= end {
            return None;
        }
        let entry = |address| self.mapping.span().start + (address - self.covered.start) / self.scale;
        Some(Span::new(entry(start), entry(end)))
    }

    fn commit_entries_for(&self, span: Span) -> io::Result<()> {
        match self.entries_for(span) {
            Some(entries) => self.mapping.commit(entries),
            None => Ok(()),
        }
    }
}
