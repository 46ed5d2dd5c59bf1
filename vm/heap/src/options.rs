//! What can be set when a heap is made. Each field names the flag that sets it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::Bytes;

/// The settings of one heap.
#[derive(Clone, Debug)]
pub struct HeapOptions {
    /// `-XX:GC`.
    pub collector: CollectorKind,
    /// `-Xms`: the heap neither collects to stay below this size nor shrinks below it.
    pub initial_heap: Option<Bytes>,
    /// `-Xmx`. The default is a quarter of physical memory, at most 8 GB. Under `semispace` it is the size of one half.
    pub max_heap: Option<Bytes>,
    /// `-Xmn`: the size of eden and both survivor spaces. By default it adapts, up to a third of the heap.
    pub young_size: Option<Bytes>,
    /// `-XX:SurvivorRatio`: how many times larger eden is than one survivor space; at least 1.
    pub survivor_ratio: u32,
    /// `-XX:MaxTenuringThreshold`: the most scavenges that an object survives before its promotion; 0 to 15.
    pub max_tenuring_threshold: u32,
    /// `-XX:MinHeapFreeRatio`: the percentage of the old generation that is free after a full collection; 0 to 99.
    pub min_heap_free_ratio: u32,
    /// `-XX:MarkStackSize`: entries in the mark stack; at least 1.
    pub mark_stack_size: usize,
    /// `-XX:GCStressInterval`: collect whenever this much has been allocated.
    pub stress_interval: Option<Bytes>,

    /// `-XX:+VerifyBeforeGC`.
    pub verify_before_gc: bool,
    /// `-XX:+VerifyAfterGC`.
    pub verify_after_gc: bool,
    /// `-XX:+VerifyDuringGC`.
    pub verify_during_gc: bool,
    /// `-XX:VerifySubSet`.
    pub verify_subset: Checks,
    /// `-XX:VerifyGCStartAt`: the number of the first collection to verify, as `-Xlog:gc` prints it.
    pub verify_start_at: u64,
    /// `-XX:VerifyGCInterval`: from then on, verify every so many collections; at least 1.
    pub verify_interval: u64,
    /// `-XX:VerifyReportLimit`: how many groups of like errors one report shows; at least 1.
    pub verify_report_limit: usize,
    /// `-XX:VerifyReportFile`: also write each report there, as one line of JSON.
    pub verify_report_file: Option<PathBuf>,
    /// `-XX:+ContinueAfterVerifyFailure`: go on after a report, instead of exiting with 70.
    pub continue_after_verify_failure: bool,
    /// `-XX:+ZapUnusedHeapArea`: overwrite freed memory with a pattern.
    pub zap_unused_heap_area: bool,
    /// `-XX:+TrackHeapWrites`: remember where each object was allocated and each reference stored, for reports.
    pub track_heap_writes: bool,
    /// `-XX:InjectHeapFault`.
    pub inject_fault: Option<Fault>,
}

impl Default for HeapOptions {
    fn default() -> Self {
        Self {
            collector: CollectorKind::Generational,
            initial_heap: None,
            max_heap: None,
            young_size: None,
            survivor_ratio: 6,
            max_tenuring_threshold: 6,
            min_heap_free_ratio: 50,
            mark_stack_size: 1 << 20,
            stress_interval: None,
            verify_before_gc: false,
            verify_after_gc: false,
            verify_during_gc: false,
            verify_subset: Checks::ALL,
            verify_start_at: 0,
            verify_interval: 1,
            verify_report_limit: 10,
            verify_report_file: None,
            continue_after_verify_failure: false,
            zap_unused_heap_area: false,
            track_heap_writes: false,
            inject_fault: None,
        }
    }
}

impl HeapOptions {
    /// The least `-Xmx`.
    pub const SMALLEST_HEAP: Bytes = Bytes::megabytes(2);

    /// `-Xmx`, or its default.
    pub fn max_heap_size(&self) -> Bytes {
        self.max_heap.unwrap_or_else(|| {
            let share = (crate::memory::physical_memory() / 4).clamp(Bytes::megabytes(64), Bytes::megabytes(8192));
            share.round_down(Bytes::megabytes(2)).max(self.initial_heap.unwrap_or_default())
        })
    }

    /// Refuses values that are out of range or contradict each other.
    pub fn validate(&self) -> Result<(), HeapError> {
        let max = self.max_heap_size();
        if max > crate::memory::HEAP_ADDRESSES.size() {
            return Err(HeapError::Reserve(max));
        }
        let rules = [
            (max >= Self::SMALLEST_HEAP, "Too small maximum heap: -Xmx must be at least 2m"),
            (
                self.initial_heap.is_none_or(|initial| initial <= max),
                "Initial heap size set to a larger value than the maximum heap size",
            ),
            (self.survivor_ratio >= 1, "-XX:SurvivorRatio must be at least 1"),
            (self.max_tenuring_threshold <= 15, "-XX:MaxTenuringThreshold must be between 0 and 15"),
            (self.min_heap_free_ratio <= 99, "-XX:MinHeapFreeRatio must be between 0 and 99"),
            (self.mark_stack_size >= 1, "-XX:MarkStackSize must be at least 1"),
            (self.verify_interval >= 1, "-XX:VerifyGCInterval must be at least 1"),
            (self.verify_report_limit >= 1, "-XX:VerifyReportLimit must be at least 1"),
        ];
        rules.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, rule)| Err(HeapError::Option(rule)))
    }
}

/// Why a heap could not be made.
#[derive(Debug, thiserror::Error)]
pub enum HeapError {
    #[error("{0}")]
    Option(&'static str),
    #[error(
        "Could not reserve enough space for a {0} object heap: references are 32 bits wide, so it must fit between \
         2G and 32G of the address space, and within `ulimit -v`. Use a smaller -Xmx"
    )]
    Reserve(Bytes),
    #[error("Could not map {size} of memory for the heap: {source}. Use a smaller -Xmx")]
    Map { size: Bytes, source: std::io::Error },
    #[error("Could not create the verification report file {}: {source}", path.display())]
    ReportFile { path: PathBuf, source: std::io::Error },
}

/// A flag's value that is none of those it can take.
#[derive(Debug, thiserror::Error)]
#[error("'{given}' is not {expected}")]
pub struct UnknownValue {
    given: String,
    expected: String,
}

/// Defines an enum whose variants are spelled out on the command line.
macro_rules! named_values {
    ($(#[$doc:meta])* $kind:ident { $($(#[$variant_doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $kind {
            $($(#[$variant_doc])* $variant,)*
        }

        impl $kind {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];
            pub const NAMES: &[&str] = &[$($name,)*];

            pub const fn name(self) -> &'static str {
                Self::NAMES[self as usize]
            }
        }

        impl FromStr for $kind {
            type Err = UnknownValue;

            fn from_str(text: &str) -> Result<Self, UnknownValue> {
                Self::ALL.iter().copied().find(|value| value.name() == text).ok_or_else(|| UnknownValue {
                    given: text.to_owned(),
                    expected: format!("one of {}", Self::NAMES.join(", ")),
                })
            }
        }

        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}

named_values! {
    /// The values of `-XX:GC`.
    CollectorKind {
        /// A copying young generation over a mark-and-sweep old one.
        Generational = "generational",
        /// Cheney's collector over two halves.
        Semispace = "semispace",
    }
}

named_values! {
    /// One of the verifier's checks.
    Check {
        /// Every root is null or the start of a live object.
        Roots = "roots",
        /// So is every reference in every object.
        References = "references",
        /// Every object has a class, a size that fits its place, and a sound status word.
        Headers = "headers",
        /// A target's class fits the declared class of the field or array.
        Types = "types",
        /// Each allocator's own structures agree with each other.
        Allocators = "allocators",
        /// Every old-to-young reference lies on a dirty card.
        Cards = "cards",
        /// The graph after a collection is the one before it.
        Graph = "graph",
    }
}

named_values! {
    /// The damage that `-XX:InjectHeapFault` can do.
    FaultKind {
        /// A field points into the middle of its target.
        InteriorPointer = "interior-pointer",
        /// A field points to freed memory.
        DanglingPointer = "dangling-pointer",
        /// A field points outside the heap.
        WildPointer = "wild-pointer",
        /// An object's class word is overwritten.
        BadHeader = "bad-header",
        /// An old-to-young store leaves its card clean.
        SkipBarrier = "skip-barrier",
        /// The collector overlooks a root.
        DropRoot = "drop-root",
        /// A field keeps the address from which its target has moved.
        SkipUpdate = "skip-update",
        /// A copy differs from its original in one bit.
        CorruptCopy = "corrupt-copy",
        /// A free block's link is overwritten.
        CorruptFreeList = "corrupt-free-list",
    }
}

/// A set of checks. It parses from names separated by commas or spaces; `all`, or nothing, is every check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checks(u8);

impl Checks {
    pub const ALL: Self = Self((1 << Check::ALL.len()) - 1);

    #[inline]
    pub const fn contains(self, check: Check) -> bool {
        self.0 & (1 << check as u8) != 0
    }
}

impl FromStr for Checks {
    type Err = UnknownValue;

    fn from_str(text: &str) -> Result<Self, UnknownValue> {
        let mut bits = 0;
        for name in text.split([',', ' ']).filter(|name| !name.is_empty()) {
            bits |= if name == "all" { Self::ALL.0 } else { 1 << name.parse::<Check>()? as u8 };
        }
        Ok(if bits == 0 { Self::ALL } else { Self(bits) })
    }
}

impl fmt::Display for Checks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> =
            Check::ALL.iter().filter(|&&check| self.contains(check)).map(|check| check.name()).collect();
        f.write_str(&names.join(","))
    }
}

/// A fault to inject. It parses from `KIND` or `KIND:N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub kind: FaultKind,
    /// The damage is done at the first chance after this many collections.
    pub after_collections: u64,
}

impl FromStr for Fault {
    type Err = UnknownValue;

    fn from_str(text: &str) -> Result<Self, UnknownValue> {
        let (kind, count) = text.split_once(':').unwrap_or((text, "2"));
        let not_a_count = |_| UnknownValue { given: count.to_owned(), expected: "a number of collections".to_owned() };
        Ok(Self { kind: kind.parse()?, after_collections: count.parse().map_err(not_a_count)? })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.kind, self.after_collections)
    }
}
