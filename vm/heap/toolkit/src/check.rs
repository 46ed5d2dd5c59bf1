//! The verifier's checks, and the interface through which a collector adds its own.

use crate::bitmap::Bitmap;
use crate::pages::Reservation;
use crate::{Address, Bytes, HeapError, ObjectRef, Span};

/// Every root is null or the start of a live object.
pub const ROOTS: &str = "roots";
/// Every reference in every object is null or the start of a live object.
pub const REFERENCES: &str = "references";
/// Every object has a class, a size that fits its place, and a sound status word.
pub const HEADERS: &str = "headers";
/// A target's class fits the declared class of the field or array.
pub const TYPES: &str = "types";
/// Each allocator's own structures agree with each other.
pub const ALLOCATORS: &str = "allocators";
/// The graph after a collection is the one before it.
pub const GRAPH: &str = "graph";
/// The checks that every heap gets.
pub const COMMON: &[&str] = &[ROOTS, REFERENCES, HEADERS, TYPES, ALLOCATORS, GRAPH];

/// Something that a collector holds to be true of its whole heap, such as that every reference count is right.
///
/// ```
/// use cortado_toolkit::bitmap::Bitmap;
/// use cortado_toolkit::check::{Finding, Invariant, ObjectSet, Place};
///
/// struct MarksAreClear(Bitmap);
///
/// impl Invariant for MarksAreClear {
///     fn name(&self) -> &'static str {
///         "marks"
///     }
///
///     fn check(&self, objects: &ObjectSet, report: &mut dyn FnMut(Finding)) {
///         for object in objects.iter() {
///             if self.0.get(object.address()) {
///                 report(Finding::new("an object is marked between collections", Place::Object(object)));
///             }
///         }
///     }
/// }
/// ```
pub trait Invariant {
    /// Its name in `-XX:VerifySubSet` and in reports. The collector lists it in [`Info::checks`](crate::Info::checks).
    fn name(&self) -> &'static str;

    /// Reports whatever breaks it. It is called only if the common checks have passed, and `objects` are all objects.
    fn check(&self, objects: &ObjectSet, report: &mut dyn FnMut(Finding));

    /// Under `-XX:+ContinueAfterVerifyFailure`, makes a place that it has reported safe for the collector. False if it
    /// cannot.
    fn mend(&self, _place: Place) -> bool {
        false
    }

    /// The memory that its tables take when the heap has this size.
    fn memory(&self, _heap: Bytes) -> Bytes {
        Bytes::ZERO
    }
}

/// Where something is wrong.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// The root whose slot is at this address.
    Root(Address),
    /// A field or element of an intact object.
    Field {
        /// The object.
        holder: ObjectRef,
        /// The offset within it.
        offset: usize,
    },
    /// An object as a whole. It may not be intact.
    Object(ObjectRef),
    /// An allocator's own data.
    Memory(Address),
}

/// One breach of a rule. The verifier adds names, a path from a root and the last store.
pub struct Finding {
    /// The rule that is broken, as a clause: "a reference count is too low".
    pub problem: &'static str,
    /// Where.
    pub place: Place,
    /// The reference at fault.
    pub value: Option<ObjectRef>,
    /// The particulars, or nothing.
    pub detail: String,
}

impl Finding {
    /// A finding with no value and no detail.
    pub fn new(problem: &'static str, place: Place) -> Self {
        Self { problem, place, value: None, detail: String::new() }
    }

    /// Names the reference at fault.
    pub fn with_value(self, value: Option<ObjectRef>) -> Self {
        Self { value, ..self }
    }

    /// Adds the particulars.
    pub fn with_detail(self, detail: String) -> Self {
        Self { detail, ..self }
    }
}

/// A set of objects that can be emptied in time proportional to the heap's use, not its reservation.
pub struct ObjectSet {
    bits: Bitmap,
    extents: Vec<Span>,
}

impl ObjectSet {
    /// An empty set, which takes no objects before its first [`Self::reset`].
    pub fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self { bits: Bitmap::new(heap)?, extents: Vec::new() })
    }

    /// Empties the set, which from now on takes objects in `extents`.
    pub fn reset(&mut self, extents: Vec<Span>) {
        for extent in std::mem::replace(&mut self.extents, extents) {
            self.bits.clear_all(extent);
        }
    }

    /// The ranges in which its objects lie.
    #[inline]
    pub fn extents(&self) -> &[Span] {
        &self.extents
    }

    /// A bit for the start of each of its objects.
    #[inline]
    pub fn bits(&self) -> &Bitmap {
        &self.bits
    }

    /// Whether the object is in the set. It takes any reference, however wild.
    #[inline]
    pub fn contains(&self, object: ObjectRef) -> bool {
        self.bits.get(object.address())
    }

    /// Adds an object that lies in one of the extents, and tells whether it is new to the set.
    #[inline]
    pub fn insert(&mut self, object: ObjectRef) -> bool {
        self.bits.set(object.address())
    }

    /// Its objects, in ascending order within each extent.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = ObjectRef> {
        self.extents.iter().flat_map(|&extent| self.bits.iter(extent)).map(ObjectRef::at)
    }
}
