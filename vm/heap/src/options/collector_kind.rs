//! The collectors that [`HeapOptions`](super::HeapOptions) can name.

use cortado_collectors::{Concurrent, Generational, MarkCompact, MarkSweep, NoCollector, RefCount, Semispace};
use cortado_toolkit::collector::CollectorType;
use cortado_toolkit::named_values;

named_values! {
    /// Some of the values of `-XX:GC`. A program may match all of these, so the list cannot grow: any other collector
    /// is chosen by [`ExtendedOptions::collector`](super::ExtendedOptions::collector).
    CollectorKind {
        /// A copying young generation over a mark-and-sweep old one.
        Generational = "generational",
        /// Cheney's collector over two halves.
        Semispace = "semispace",
        /// The generational heap, with the old generation marked and swept while the program runs.
        Concurrent = "concurrent",
        /// Deferred reference counts over arenas, and a concurrent marking for cycles.
        RefCount = "refcount",
        /// One generation that is marked and swept.
        MarkSweep = "marksweep",
        /// One space that is marked and slid together.
        MarkCompact = "markcompact",
        /// Allocates until the heap is full.
        None = "none",
    }
}

impl CollectorKind {
    /// The collectors that free memory.
    pub fn reclaiming() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().copied().filter(|&kind| kind != Self::None)
    }

    /// The collector of this name.
    pub(crate) fn collector_type(self) -> CollectorType {
        match self {
            Self::Generational => CollectorType::of::<Generational>(),
            Self::Semispace => CollectorType::of::<Semispace>(),
            Self::Concurrent => CollectorType::of::<Concurrent>(),
            Self::RefCount => CollectorType::of::<RefCount>(),
            Self::MarkSweep => CollectorType::of::<MarkSweep>(),
            Self::MarkCompact => CollectorType::of::<MarkCompact>(),
            Self::None => CollectorType::of::<NoCollector>(),
        }
    }

    /// Whether it has an old generation, which it compacts as a last resort.
    pub fn compacts_old_generation(self) -> bool {
        self.collector_type().info.compacts_free_lists
    }

    /// Whether it keeps its old objects in slots, free lists and humongous pools, and sweeps them.
    pub fn has_old_allocators(self) -> bool {
        self.collector_type().info.traces_allocations
    }
}
