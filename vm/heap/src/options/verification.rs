//! The verifier's checks, and the faults that can be injected for it to find.

use std::fmt;
use std::str::FromStr;

use cortado_toolkit::{UnknownValue, named_values};

named_values! {
    /// One of the verifier's checks.
    Check {
        /// Every root is null or the start of a live object.
        Roots = "roots",
        /// Every reference in every object is null or the start of a live object.
        References = "references",
        /// Every object has a class, a size that fits its place, and a sound status word.
        Headers = "headers",
        /// A target's class fits the declared class of the field or array.
        Types = "types",
        /// Each allocator's own structures agree with each other.
        Allocators = "allocators",
        /// Every old-to-young reference lies on a dirty card.
        Cards = "cards",
        /// Every reference count is stuck or what a recount gives, and no store has escaped the log.
        Counts = "counts",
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
        /// A store of a young or new object goes without its barrier, so the remembered set misses it.
        SkipBarrier = "skip-barrier",
        /// The collector overlooks a root.
        DropRoot = "drop-root",
        /// A field keeps the address from which its target has moved.
        SkipUpdate = "skip-update",
        /// A copy differs from its original in one bit.
        CorruptCopy = "corrupt-copy",
        /// A free block's link is overwritten.
        CorruptFreeList = "corrupt-free-list",
        /// A reachable old object loses its mark.
        DropMark = "drop-mark",
        /// A reference count is one too high.
        WrongCount = "wrong-count",
    }
}

/// A set of checks. It parses from names separated by commas or spaces; `all`, or nothing, is every check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checks(u16);

impl Checks {
    /// Every check.
    pub const ALL: Self = Self((1 << Check::ALL.len()) - 1);

    /// Whether the set has this check.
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
    /// The damage.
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
