//! The interface through which a heap drives a collector.

#![expect(unsafe_code, reason = "the VM trusts the memory that a collector hands out")]

use std::any::Any;
use std::sync::Arc;

use crate::barrier::DynBarrier;
use crate::check::Invariant;
use crate::fault::Victims;
use crate::pages::{HEAP_ADDRESSES, HUGE_PAGE, Reservation};
use crate::settings::Flag;
use crate::space::Allocation;
use crate::{
    Barrier, Bytes, Cause, HeaderBits, HeapError, HeapView, ObjectLayout, Pause, Scope, Settings, Space, Span, Usage,
};

/// A running collector. Every call comes under the heap's lock, and none is made for each small object.
///
/// # Safety
/// The memory that it allocates is aligned, lies in its reservation, and is the caller's alone. A collection keeps
/// every reachable object intact, updates every reference to one that it moves, and moves none that is pinned.
pub unsafe trait Collector: Any + Send {
    /// The address range that all its spaces lie in.
    fn reservation(&self) -> &Reservation;

    /// What a thread allocates small objects from, without the heap's lock. This is the allocation's fast path.
    fn buffers(&self) -> Buffers {
        Buffers::Bump
    }

    /// Memory for a buffer whose first object has the size `least`: `wanted` if it can. The thread zeroes it, and
    /// covers what it leaves unused with a filler. `None` asks for a collection.
    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span>;

    /// Memory for one object that does not fit the thread's buffer. `None` asks for a collection.
    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation>;

    /// With [`Buffers::Slots`], takes back the slots of a buffer that got no object.
    fn return_slots(&mut self, _run: Span) {}

    /// The least collection that is worth trying in order to allocate `size`. If that makes no room, a full one
    /// follows, and then a last resort.
    fn scope_for(&self, _size: Bytes) -> Scope {
        Scope::Full
    }

    /// Collects as `pause.request` says, and resizes the spaces.
    fn collect(&mut self, pause: &mut Pause<'_>);

    /// Does a bounded step for `System.gc()` or the like. `ticket` starts as `None`, and is the collector's to use.
    fn serve_request(&mut self, _ticket: &mut Option<u64>) -> NextStep {
        NextStep::CollectAll
    }

    /// The threads that the VM is to start for it. It is asked once.
    fn threads(&mut self) -> Vec<CollectorThread> {
        Vec::new()
    }

    /// Stops whatever it does beside the program, before a pause and its verifications.
    fn suspend(&mut self) {}

    /// Lets that go on, after the pause.
    fn resume(&mut self) {}

    /// Its spaces, which the verifier, heap dumps and the event file look into.
    fn spaces(&self) -> Vec<&dyn Space>;

    /// The same spaces, for pinning and for injecting faults.
    fn spaces_mut(&mut self) -> Vec<&mut dyn Space>;

    /// What it holds to be true of its heap before and after each collection.
    fn invariants(&self) -> Vec<&dyn Invariant> {
        Vec::new()
    }

    /// The heap as it stands between two collections.
    fn view(&self) -> HeapView<'_> {
        HeapView { invariants: self.invariants(), ..HeapView::of(self.spaces()) }
    }

    /// Does the damage of one of its own faults, with the world stopped, and says where it went. `None` if there is no
    /// occasion yet. By default its spaces are asked.
    fn inject_fault(&mut self, fault: &str, victims: &dyn Victims) -> Option<String> {
        self.spaces_mut().into_iter().find_map(|space| space.inject_fault(fault, victims))
    }

    /// The memory pools of `java.lang.management`. Their used and committed sizes add up to the heap's. Those of a
    /// young generation come first, and the last is the one whose use a program can watch with a threshold.
    fn pools(&self) -> Vec<(&'static str, Usage)>;

    /// The name under which `java.lang.management` counts each kind of collection.
    fn kinds(&self) -> &'static [(Scope, &'static str)];
}

/// What a thread allocates small objects from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Buffers {
    /// One thread-local allocation buffer (TLAB), for objects of any size. Compiled code bumps its pointer inline.
    Bump,
    /// A run of free slots for each [`SizeClass`](crate::space::run_of_slots::SizeClass) up to this size.
    Slots(Bytes),
}

/// What a thread that has asked for the whole heap to be collected is to do next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NextStep {
    /// One full collection, and no more.
    CollectAll,
    /// A young collection, and then ask again.
    Pause,
    /// Leave the collector's threads some time, and then ask again.
    Wait,
    /// Let other threads have the heap's lock, and then ask again.
    AskAgain,
    /// Return to the program.
    Done,
}

/// The code of a [`CollectorThread`].
pub type ThreadBody = Box<dyn FnOnce(&dyn StopTheWorld) + Send>;

/// A thread of the collector's own that can stop the world. It does not keep the VM from exiting. A thread that never
/// stops the world needs no help from the VM: see [`spawn_background`](crate::workers::spawn_background).
pub struct CollectorThread {
    /// Its name in logs.
    pub name: String,
    /// What it does. Outside [`StopTheWorld::collect`] it runs beside the program, and pauses do not wait for it.
    pub body: ThreadBody,
}

/// What the VM offers a [`CollectorThread`].
pub trait StopTheWorld {
    /// Stops all of the program's threads, and runs [`Collector::collect`] on the calling thread.
    fn collect(&self, cause: Cause, scope: Scope);
}

/// How a collector is named and made. A launcher's `main` adds one to `-XX:GC` by its type.
pub trait Definition: Collector + Sized {
    /// Its barrier. The interpreter's handlers are compiled anew for each type of barrier.
    type Barrier: Barrier;

    /// What is known of it before it starts.
    const INFO: Info;

    /// Reserves its addresses.
    fn new(settings: &Settings) -> Result<Self, HeapError>;

    /// Its barrier. It is asked once.
    fn barrier(&self) -> Self::Barrier;
}

/// What is known of a collector before it starts. Write those fields that differ, and then `..Info::DEFAULT`.
#[derive(Clone, Copy, Debug)]
pub struct Info {
    /// Its name in `-XX:GC`.
    pub name: &'static str,
    /// A sentence for `--help`.
    pub summary: &'static str,
    /// Its own flags.
    pub flags: &'static [Flag],
    /// The names of its own [`Invariant`]s, and that of its barrier's.
    pub checks: &'static [&'static str],
    /// The [faults](crate::fault) that it can suffer, in groups. Any other is refused at start-up.
    pub faults: &'static [&'static [&'static str]],
    /// Whether its objects have an extra header word.
    pub layout: ObjectLayout,
    /// The bits of the header that it and its barrier use. Two claims to one bit are refused at start-up.
    pub header_bits: &'static [HeaderBits],
    /// The largest `-Xmx` that it has addresses for, given `-Xmn`.
    pub largest_heap: fn(Option<Bytes>) -> Bytes,
    /// Whether it marks beside the program. Only the end of a pause then tells what kind of pause it was.
    pub marks_concurrently: bool,
    /// False if it never collects.
    pub frees_memory: bool,
    /// Whether it can write `-XX:AllocationTraceFile`, as a swept
    /// [`MarkSweepSpace`](crate::space::mark_sweep::MarkSweepSpace) does.
    pub traces_allocations: bool,
    /// Whether it compacts such a space as a last resort. A tiny heap can then do with fewer size classes.
    pub compacts_free_lists: bool,
}

impl Info {
    /// The addresses that a collector's regions can take together, if each of up to four is rounded up to a huge page.
    pub const ADDRESSES: Bytes =
        Bytes::new(HEAP_ADDRESSES.end.get() - HEAP_ADDRESSES.start.get() - HUGE_PAGE.get() * 5);

    /// A collector with no name, which asks for nothing.
    pub const DEFAULT: Self = Self {
        name: "",
        summary: "",
        flags: &[],
        checks: &[],
        faults: &[crate::fault::OF_ANY_HEAP],
        layout: ObjectLayout::STANDARD,
        header_bits: &[],
        largest_heap: |_| Self::ADDRESSES,
        marks_concurrently: false,
        frees_memory: true,
        traces_allocations: false,
        compacts_free_lists: false,
    };

    /// The names of the faults that it can suffer.
    pub fn fault_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.faults.iter().flat_map(|group| group.iter().copied())
    }

    /// Whether `-XX:InjectHeapFault` can do this damage to its heap.
    pub fn can_suffer(&self, fault: &str) -> bool {
        self.fault_names().any(|name| name == fault)
    }
}

/// A [`Definition`] as a value, so that one can be chosen at start-up.
#[derive(Clone, Copy, Debug)]
pub struct CollectorType {
    /// What is known of it.
    pub info: Info,
    create: fn(&Settings) -> Result<Started, HeapError>,
}

/// A new collector, with its barrier.
pub struct Started {
    /// The collector.
    pub collector: Box<dyn Collector>,
    /// Its barrier.
    pub barrier: Arc<dyn DynBarrier>,
}

impl CollectorType {
    /// The value for the type `C`.
    pub const fn of<C: Definition>() -> Self {
        let create = |settings: &Settings| {
            let collector = C::new(settings)?;
            Ok(Started { barrier: Arc::new(collector.barrier()), collector: Box::new(collector) })
        };
        Self { info: C::INFO, create }
    }

    /// Starts a collector of this type.
    pub fn start(&self, settings: &Settings) -> Result<Started, HeapError> {
        let mut claimed = 0;
        for bits in self.info.header_bits {
            if claimed & bits.mask() != 0 {
                return Err(HeapError::Option("The collector claims a bit of the header twice"));
            }
            claimed |= bits.mask();
        }
        if !self.info.flags.iter().all(|flag| flag.kind.admits(settings.flags.get(flag))) {
            return Err(HeapError::Option("A flag of the collector's has a value outside its range"));
        }
        (self.create)(settings)
    }
}

/// Whatever collects collectors by their types, as a launcher does.
pub trait Registry {
    /// Takes one more.
    fn add<C: Definition>(&mut self);
}

impl Registry for Vec<CollectorType> {
    fn add<C: Definition>(&mut self) {
        self.push(CollectorType::of::<C>());
    }
}
