//! The handlers that are compiled anew for each type of barrier: those that load, store or allocate a reference.
//!
//! The translator and the slow paths that link an instruction take them from here, so a barrier costs no dynamic call.

use std::any::{Any, TypeId};

use cortado_heap::toolkit::Definition;
use cortado_heap::{Heap, ObjectLayout};
use cortado_runtime::Vm;

use crate::Interpreter;
use crate::machine::{Direct, Handler, HeapAccess, Inlined, Machine, Watched};
use crate::operations::{arrays, calls, fields, objects};

/// The interpreter's handlers for one collector.
#[derive(Clone, Copy, Debug)]
pub struct HeapHandlers {
    /// The barrier that they have inlined, and the layout of arrays that they assume.
    barrier: TypeId,
    layout: ObjectLayout,
    pub(crate) loads: Loads,
    pub(crate) weak_loads: WeakLoads,
    pub(crate) stores: Stores,
    pub(crate) allocations: Allocations,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Loads {
    pub(crate) field: Handler,
    pub(crate) element: Handler,
    pub(crate) element_at_constant: Handler,
    /// Picks the handler for an `invokeBasic`, which loads two fields on its way to the method.
    pub(crate) invoke_basic: fn(Machine<'_>) -> Handler,
}

/// The accesses that take the barrier for weak loads.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WeakLoads {
    pub(crate) referent: Handler,
    pub(crate) static_store: Handler,
    pub(crate) volatile_static_store: Handler,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stores {
    pub(crate) field: Handler,
    pub(crate) volatile_field: Handler,
    pub(crate) element: Handler,
    pub(crate) element_at_constant: Handler,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Allocations {
    pub(crate) instance: Handler,
    /// By the logarithm of the elements' size.
    pub(crate) arrays: [Handler; 4],
}

impl HeapHandlers {
    /// The handlers for the collector `C`. Collectors with the same type of barrier and the same layout share theirs.
    pub fn of<C: Definition>() -> Self {
        let barrier = TypeId::of::<C::Barrier>();
        if const { C::INFO.layout.has_extra_word } {
            Self::new::<Inlined<C::Barrier>, true>(barrier)
        } else {
            Self::new::<Inlined<C::Barrier>, false>(barrier)
        }
    }

    fn new<A: HeapAccess, const EXTRA_WORD: bool>(barrier: TypeId) -> Self {
        Self {
            barrier,
            layout: ObjectLayout { has_extra_word: EXTRA_WORD },
            loads: Loads {
                field: fields::read_reference::<A>(),
                element: arrays::load_reference::<A, false, EXTRA_WORD>(),
                element_at_constant: arrays::load_reference::<A, true, EXTRA_WORD>(),
                invoke_basic: calls::call::<calls::HandleForm<A>>,
            },
            weak_loads: WeakLoads {
                referent: fields::read_referent::<A>(),
                static_store: fields::write_static_reference::<A, false>(),
                volatile_static_store: fields::write_static_reference::<A, true>(),
            },
            stores: Stores {
                field: fields::write_reference::<A, false>(),
                volatile_field: fields::write_reference::<A, true>(),
                element: arrays::store_reference::<A, false, EXTRA_WORD>(),
                element_at_constant: arrays::store_reference::<A, true, EXTRA_WORD>(),
            },
            allocations: Allocations {
                instance: objects::allocate_instance::<A>(),
                arrays: [
                    objects::allocate_array::<A, 0, EXTRA_WORD>(),
                    objects::allocate_array::<A, 1, EXTRA_WORD>(),
                    objects::allocate_array::<A, 2, EXTRA_WORD>(),
                    objects::allocate_array::<A, 3, EXTRA_WORD>(),
                ],
            },
        }
    }

    /// The handlers for the same heap that reach it in another way.
    fn with_access<A: HeapAccess>(&self) -> Self {
        if self.layout.has_extra_word {
            Self::new::<A, true>(self.barrier)
        } else {
            Self::new::<A, false>(self.barrier)
        }
    }

    /// The handlers to run on `heap`: those with no barrier wherever it has no hook, and those that go through the
    /// mutator if it is watching.
    pub(crate) fn adapted_to(self, heap: &Heap) -> Self {
        let barrier: &dyn Any = &**heap.dynamic_barrier();
        assert!(
            barrier.type_id() == self.barrier && heap.layout() == self.layout,
            "the handlers are those of another collector"
        );
        let with_barrier = if heap.watches_mutators() { self.with_access::<Watched>() } else { self };
        let hooks = heap.hooks();
        let mut handlers = self.with_access::<Direct>();
        if hooks.on_load {
            handlers.loads = with_barrier.loads;
        }
        if hooks.on_load || hooks.on_weak_load {
            handlers.weak_loads = with_barrier.weak_loads;
        }
        if hooks.on_store || heap.watches_mutators() {
            handlers.stores = with_barrier.stores;
        }
        if hooks.on_allocation {
            handlers.allocations = with_barrier.allocations;
        }
        handlers
    }

    /// The handlers that `vm` runs with.
    pub(crate) fn in_use(vm: &Vm) -> &'static Self {
        let engine: &'static dyn Any = vm.engine;
        &engine.downcast_ref::<Interpreter>().expect("only a VM with an interpreter has instructions").heap_handlers
    }
}
