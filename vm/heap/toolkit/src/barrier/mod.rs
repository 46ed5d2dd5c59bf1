//! Barriers: the code that accompanies the program's loads, stores and allocations.
//!
//! A barrier is written once, as functions over [`Operations`]. [`Immediate`] evaluates those at once, and so inlines
//! into the interpreter's handlers and the runtime. The compiler's [`Emitter`] turns the same calls into machine code.
//! The snippets of Maxine and Graal have the same aim (Simon, Wimmer, Urban, Duboscq, Stadler and Würthinger,
//! "Snippets: taking the high road to a low level", TACO 2015).
//!
//! | Ready barrier | Remembers |
//! |---|---|
//! | [`NoBarrier`] | nothing |
//! | [`CardMarking`] | the cards of the slots into which a young reference is stored |
//! | [`ObjectRemembering`] | the old objects that have been stored into |
//! | [`FieldLogging`] | each slot that is stored into, with its first old value |
//! | [`Satb`] | the references that are overwritten during a concurrent marking |
//! | [`Both`] | what two others do |

#![expect(unsafe_code, reason = "a barrier reads and writes memory by address")]

mod access;
mod both;
mod cards;
mod dynamic;
mod emitter;
mod encoding;
mod field_log;
mod objects;
mod operations;
mod satb;
mod thread;

pub use self::access::Access;
pub use self::both::Both;
pub use self::cards::{CARD_SHIFT, CardMarking, CardTable, DIRTY_CARD};
pub use self::dynamic::{DynBarrier, Hooks};
pub use self::emitter::{Emitter, SlowPathFunction, Value};
pub use self::encoding::{Codec, Encoding, Plain};
pub use self::field_log::{FieldLog, FieldLogging, LogEntry};
pub use self::objects::ObjectRemembering;
pub use self::operations::{Arithmetic, Binary, Immediate, Operations, SlowPath};
pub use self::satb::{Satb, SatbQueue};
pub use self::thread::{BarrierThread, SharedQueue};
use crate::fault::Edge;
use crate::{Address, ObjectRef, Span};

/// One store of a reference into an object.
#[derive(Clone, Copy)]
pub struct Store<W> {
    /// The address of the object that is stored into.
    pub holder: W,
    /// The address of the slot. Before the store, [`Operations::load_word`] reads the old value from it.
    pub slot: W,
    /// The bits of the reference that is stored: 0 for null.
    pub value: W,
}

/// What the compiler has proved about a store.
#[derive(Clone, Copy)]
pub struct StoreFacts {
    /// The holder comes from the thread's allocation buffer, and no safepoint has come since.
    pub holder_is_new: bool,
    /// The value is null.
    pub value_is_null: bool,
}

/// What accompanies the program's accesses to references. Each hook does nothing unless it is overridden, and Cortado
/// finds out for itself which are. Mark them `#[inline(always)]`.
///
/// A hook is no safepoint: it must not block, allocate in the heap or collect. The hooks are `unsafe` because they get
/// addresses. Their callers promise that these are of live objects, and of slots in them.
///
/// # Example
/// A barrier that notes, in one byte, whether the program has stored any reference other than null:
///
/// ```
/// use std::sync::atomic::AtomicU8;
///
/// use cortado_toolkit::barrier::{DynBarrier, Operations, Plain, Store};
/// use cortado_toolkit::{Address, Barrier};
///
/// struct NoteStores {
///     has_stored: Box<AtomicU8>,
/// }
///
/// // SAFETY: it writes only its own byte.
/// unsafe impl Barrier for NoteStores {
///     type Encoding = Plain;
///
///     #[inline(always)]
///     unsafe fn after_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
///         let flag = ops.constant(Address::of(&*self.has_stored).get() as u64);
///         // SAFETY: the byte lives as long as the barrier.
///         unsafe { ops.store_byte_if(store.value, flag, 1) };
///     }
/// }
///
/// let hooks = NoteStores { has_stored: Box::default() }.hooks();
/// assert!(hooks.on_store && !hooks.on_load);
/// ```
///
/// # Safety
/// The hooks touch only the memory that they are given and the barrier's own, and a load yields null or an object.
#[expect(clippy::missing_safety_doc, reason = "all hooks have the one condition above")]
pub unsafe trait Barrier: Send + Sync + 'static {
    /// How a reference is written in an object's slot. Nearly always [`Plain`].
    type Encoding: Encoding;

    /// Runs before a store into an object, and before a compare-and-swap whether or not that succeeds.
    #[inline(always)]
    unsafe fn before_store<O: Operations>(&self, _ops: &mut O, _store: Store<O::Word>) {}

    /// Runs after a store into an object, and after a compare-and-swap. It may run after one that has failed.
    #[inline(always)]
    unsafe fn after_store<O: Operations>(&self, _ops: &mut O, _store: Store<O::Word>) {}

    /// Runs first of all in a compare-and-swap or an exchange. A load barrier heals the slot here, so that the
    /// comparison does not fail on a stale address.
    #[inline(always)]
    unsafe fn before_compare_and_swap<O: Operations>(&self, _ops: &mut O, _slot: O::Word) {}

    /// The load barrier, or read barrier. `value` has been loaded from an object's `slot` and decoded. The result is
    /// what the program gets, and the barrier may heal the slot with it.
    #[inline(always)]
    unsafe fn after_load<O: Operations>(&self, _ops: &mut O, _slot: O::Word, value: O::Word) -> O::Word {
        value
    }

    /// Runs when the program gets hold of a reference that a trace may not see as strong: a referent, a weak root, or a
    /// constant of compiled code. It also gets what a store into a static field overwrites, because a class's fields
    /// are traced only once the class has proved reachable. It may be given other references too, and null.
    #[inline(always)]
    unsafe fn after_weak_load<O: Operations>(&self, _ops: &mut O, _value: O::Word) {}

    /// `None` while [`Self::after_weak_load`] has nothing to do, so that it can be left out. Compiled code hands it its
    /// constants once for each new number, and the numbers start at 1. It is asked after each pause.
    fn weak_load_epoch(&self) -> Option<u32> {
        Some(1)
    }

    /// Runs once a new object at this address has its class and its length.
    #[inline(always)]
    unsafe fn after_allocation<O: Operations>(&self, _ops: &mut O, _object: O::Word) {}

    /// A large array of references passes for an array of `int`s while it is zeroed, and pauses may come meanwhile.
    /// This runs once it has its true class, followed by [`Self::after_allocation`].
    unsafe fn after_slots_appear(&self, _array: ObjectRef) {}

    /// False if stores into `holder` need no barrier until the thread's next safepoint. `System.arraycopy` and `clone`
    /// then copy the slots in bulk, and otherwise store into them one by one.
    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, _thread: &BarrierThread, _holder: ObjectRef) -> bool {
        true
    }

    /// Whether the compiler may leave out [`Self::before_store`] and [`Self::after_store`] for such a store.
    fn may_elide(&self, _facts: StoreFacts) -> bool {
        false
    }

    /// Sets a thread's words: when the thread starts, and after each pause. During a pause they are all zero.
    fn update_thread(&self, _thread: &BarrierThread) {}

    /// The invariant that the verifier checks for it.
    fn remembered_set(&self) -> Option<&dyn RememberedSet> {
        None
    }
}

/// A barrier's invariant: certain references are known to the collector without a trace. The verifier checks it, and
/// the fault `skip-barrier` breaks it.
pub trait RememberedSet {
    /// The name of its check in `-XX:VerifySubSet` and in reports.
    fn check_name(&self) -> &'static str;

    /// The references that the verifier is to ask about. `None` if one of the collector's own invariants covers them.
    fn scope(&self) -> Option<EdgeScope>;

    /// The rule that is broken if this reference stands, and the barrier does nothing further.
    ///
    /// # Safety
    /// Both ends of the edge are objects.
    unsafe fn misses(&self, edge: Edge) -> Option<&'static str>;

    /// Does what the barrier should have done.
    ///
    /// # Safety
    /// Both ends of the edge are objects, and the world is stopped.
    unsafe fn remember(&self, edge: Edge);

    /// The start of what it remembers as one: a card, an object or a slot. Any store there would make up for a missed
    /// one.
    fn granule(&self, holder: ObjectRef, slot: Address) -> Address;
}

/// The references from one range of addresses to another.
#[derive(Clone, Copy)]
pub struct EdgeScope {
    /// Where their holders lie.
    pub holders: Span,
    /// Where their targets lie.
    pub targets: Span,
}

/// The barrier of a collector that traces the whole heap with the world stopped.
#[derive(Clone, Copy)]
pub struct NoBarrier;

// SAFETY: it does nothing.
unsafe impl Barrier for NoBarrier {
    type Encoding = Plain;

    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, _thread: &BarrierThread, _holder: ObjectRef) -> bool {
        false
    }
}
