//! The traits of each type, the automatic ones included. This file is tested by being compiled.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::iter::Sum;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use cortado_heap::fake_vm::{Class, Exit, FakeVm};
use cortado_heap::replay::{Outcome, ReplayError, Trace};
use cortado_heap::*;

/// Compiles only if each of the types has all of the traits.
macro_rules! implement {
    ([$($bounds:tt)*] $($kind:ty),*) => {
        const _: () = {
            const fn check<T: $($bounds)*>() {}
            $(check::<$kind>();)*
        };
    };
}

/// The automatic traits, all of which plain data has.
trait Data: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static {}
impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static> Data for T {}

implement!([Data + Copy + Debug + Eq + Hash + Display + FromStr<Err = UnknownValue>]
    CollectorKind, MarkOrder, FreeListIndex, Placement, Insertion, Coalescing, Check, FaultKind);
implement!([Data + Copy + Debug + Eq + Display + FromStr<Err = UnknownValue>] Checks, Fault);
implement!([Data + Copy + Debug + Eq] Barrier, SnapshotBarrier, Strength, Shape, ClassRoots, Scope, Stage, Class);
implement!([Data + Copy + Debug + Eq + Display] Cause);
implement!([Data + Copy + Debug + Eq + Default] FreeListPolicy, MarkStackUse, Usage, Span, Retention);
implement!([Data + Copy + Debug + Ord + Hash + Default + Display] Address, Bytes);
implement!([Sum] Bytes);
implement!([Data + Copy + Debug + Ord + Hash] ObjectRef);
implement!([Data + Copy + Debug] Safepoint, ConcurrentPhase, Occupancy, PoolUsage, CollectorTotals);
implement!([Data + Copy + Debug + Default] Outcome);
implement!([Data + Clone + Debug] PauseEvent, Holder);
implement!([Data + Clone + Debug + Default] HeapOptions);
implement!([Data + Clone + Debug + Display] Report);
implement!([Data + Clone + Debug + Display + Default] Problem);
implement!([Data + Clone + Debug + Display + Eq] RootSite);
implement!([Data + Debug] Descriptor);
implement!([Data + Debug + Default] Slot);
implement!([Data + Default] Roots, Trace);
implement!([Data] Exit);
implement!([Data + Copy + Eq + Error] OutOfMemory);
implement!([Data + Error] UnknownValue);
implement!([Send + Sync + Unpin + Error + 'static] HeapError, ReplayError);
implement!([Send + Sync + Unpin + 'static] Heap);
implement!([Send + Unpin + 'static] Mutator);
implement!([Send + Unpin + Vm + 'static] FakeVm);
