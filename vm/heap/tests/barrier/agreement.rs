//! What a barrier emits does what its immediate evaluation does.
//!
//! The same random accesses go to two heaps, one for each way. Their addresses differ, so offsets are compared.

use std::sync::Arc;

use cortado_heap::toolkit::barrier::{
    BarrierThread, Both, CardMarking, CardTable, DynBarrier, Emitter, FieldLog, FieldLogging, ObjectRemembering, Satb,
    SatbQueue, Store,
};
use cortado_heap::toolkit::bitmap::Bitmap;
use cortado_heap::toolkit::pages::{HUGE_PAGE, Region, Reservation};
use cortado_heap::toolkit::{Address, Bytes, HEADER_BYTES, HeaderBits, ObjectRef, Slot, Span, bits_of};
use fastrand::Rng;

use super::healing::Healing;
use super::interpreter::Interpreter;

/// With fewer accesses than objects, a barrier leaves many objects alone, and a record too many would show.
const OBJECTS: usize = 256;
const ACCESSES: usize = 200;
const SPACING: Bytes = Bytes::new(512);

/// Memory that passes for objects, each with a header and one slot. The lower half of them is old.
struct Objects {
    reservation: Reservation,
    region: Region,
}

impl Objects {
    fn new() -> Self {
        let (reservation, [mut region]) = Reservation::new([HUGE_PAGE]).unwrap();
        assert!(region.commit(SPACING * OBJECTS));
        let objects = Self { reservation, region };
        for index in 0..OBJECTS {
            slot_of(objects.get(index)).set(Some(objects.get(index * 7 % OBJECTS)));
        }
        objects
    }

    fn get(&self, index: usize) -> ObjectRef {
        ObjectRef::at(self.region.accessible().start + SPACING * index)
    }

    fn all(&self) -> impl Iterator<Item = ObjectRef> {
        (0..OBJECTS).map(|index| self.get(index))
    }

    fn old(&self) -> Span {
        self.region.accessible().split(SPACING * (OBJECTS / 2)).0
    }

    fn offset(&self, address: Address) -> usize {
        (address - self.old().start).get()
    }

    fn target(&self, value: Option<ObjectRef>) -> Option<usize> {
        value.map(|object| self.offset(object.address()))
    }
}

fn slot_of(object: ObjectRef) -> &'static Slot {
    // SAFETY: each of the objects has a slot there, which is used only while they exist.
    unsafe { object.slot(HEADER_BYTES) }
}

/// Lists the offsets of what a barrier has recorded.
type Records<B> = Box<dyn Fn(&B, &Objects) -> Vec<usize>>;

/// A barrier under test.
struct Subject<B> {
    barrier: B,
    records: Records<B>,
}

#[derive(Clone, Copy)]
enum Access {
    Load,
    WeakLoad,
    Store(Option<ObjectRef>),
    CompareAndSwap { expected: Option<ObjectRef>, value: Option<ObjectRef> },
}

/// One way to perform an access to a holder's slot. It returns what the program gets.
type Way = fn(&dyn DynBarrier, &BarrierThread, ObjectRef, Access) -> Option<ObjectRef>;

fn immediately(
    barrier: &dyn DynBarrier,
    thread: &BarrierThread,
    holder: ObjectRef,
    access: Access,
) -> Option<ObjectRef> {
    let slot = slot_of(holder);
    // SAFETY: the holder and the values are objects as far as these barriers look, and the slot is the holder's.
    unsafe {
        match access {
            Access::Load => barrier.load(thread, slot),
            Access::WeakLoad => {
                let value = barrier.load(thread, slot);
                barrier.keep_alive(thread, value);
                value
            }
            Access::Store(value) => {
                barrier.store(thread, holder, slot, value);
                None
            }
            Access::CompareAndSwap { expected, value } => {
                barrier.compare_exchange(thread, holder, slot, expected, value)
            }
        }
    }
}

fn as_emitted(
    barrier: &dyn DynBarrier,
    thread: &BarrierThread,
    holder: ObjectRef,
    access: Access,
) -> Option<ObjectRef> {
    // SAFETY: as in `immediately`.
    let code = &mut unsafe { Interpreter::new(thread) };
    let slot = code.constant(slot_of(holder).address().get() as u64);
    let holder = code.constant(holder.address().get() as u64);
    let load = |code: &mut Interpreter<'_>| {
        let stored = code.load_word(slot);
        barrier.emit_after_load(code, slot, stored)
    };
    let result = match access {
        Access::Load => load(code),
        Access::WeakLoad => {
            let value = load(code);
            barrier.emit_after_weak_load(code, value);
            value
        }
        Access::Store(value) => {
            let store = Store { holder, slot, value: code.constant(bits_of(value).into()) };
            barrier.emit_before_store(code, store);
            let encoded = barrier.emit_encode(code, store.value);
            code.store_word(slot, encoded);
            barrier.emit_after_store(code, store);
            return None;
        }
        Access::CompareAndSwap { expected, value } => {
            let store = Store { holder, slot, value: code.constant(bits_of(value).into()) };
            barrier.emit_before_compare_and_swap(code, slot);
            barrier.emit_before_store(code, store);
            let witness = load(code);
            if code.word(witness) == u64::from(bits_of(expected)) {
                let encoded = barrier.emit_encode(code, store.value);
                code.store_word(slot, encoded);
                barrier.emit_after_store(code, store);
            }
            witness
        }
    };
    ObjectRef::from_bits(code.word(result) as u32)
}

/// All that can be seen of a series of accesses, as offsets.
#[derive(Debug, PartialEq)]
struct Outcome {
    results: Vec<Option<usize>>,
    slots: Vec<Option<usize>>,
    records: Vec<usize>,
}

fn run<B: DynBarrier>(make: fn(&Objects) -> Subject<B>, way: Way, seed: u64) -> Outcome {
    let objects = Objects::new();
    let Subject { barrier, records } = make(&objects);
    let thread = BarrierThread::default();
    barrier.prepare_thread(&thread);
    let mut random = Rng::with_seed(seed);
    let mut results = Vec::new();
    for _ in 0..ACCESSES {
        let holder = objects.get(random.usize(..OBJECTS));
        let value = (random.u8(..8) > 0).then(|| objects.get(random.usize(..OBJECTS)));
        let access = match random.u8(..6) {
            0 => Access::Load,
            1 => Access::WeakLoad,
            2 => Access::CompareAndSwap { expected: slot_of(holder).get(), value },
            3 => Access::CompareAndSwap { expected: None, value },
            _ => Access::Store(value),
        };
        results.push(objects.target(way(&barrier, &thread, holder, access)));
    }
    thread.flush();
    let slots = objects.all().map(|object| objects.target(slot_of(object).get())).collect();
    Outcome { results, slots, records: records(&barrier, &objects) }
}

fn assert_agrees<B: DynBarrier>(make: fn(&Objects) -> Subject<B>) {
    for seed in 0..8 {
        let expected = run(make, immediately, seed);
        assert!(!expected.records.is_empty(), "seed {seed} gives the barrier work");
        assert_eq!(run(make, as_emitted, seed), expected, "seed {seed}");
    }
}

fn card_marking(objects: &Objects) -> Subject<CardMarking> {
    let table = Arc::new(CardTable::new(&objects.reservation, objects.old().end).unwrap());
    let records = |barrier: &CardMarking, objects: &Objects| {
        let dirty = objects.all().filter(|object| barrier.table().is_dirty(object.address()));
        dirty.map(|object| objects.offset(object.address())).collect()
    };
    Subject { barrier: CardMarking::new(&table), records: Box::new(records) }
}

/// During a marking of the old objects.
fn satb(objects: &Objects) -> Subject<Satb> {
    let marks = Arc::new(Bitmap::new(&objects.reservation).unwrap());
    let queue = Arc::new(SatbQueue::new(marks, objects.old().end, None));
    queue.activate();
    let records = |barrier: &Satb, objects: &Objects| {
        barrier.queue().marks().iter(objects.region.accessible()).map(|marked| objects.offset(marked)).collect()
    };
    Subject { barrier: Satb::new(&queue), records: Box::new(records) }
}

#[test]
fn card_marking_dirties_the_same_cards() {
    assert_agrees(card_marking);
}

#[test]
fn satb_marks_the_same_objects() {
    assert_agrees(satb);
}

#[test]
fn both_together_record_the_same() {
    assert_agrees(|objects| {
        let (cards, satb) = (card_marking(objects), satb(objects));
        let records = move |both: &Both<CardMarking, Satb>, objects: &Objects| {
            [(cards.records)(&both.0, objects), (satb.records)(&both.1, objects)].concat()
        };
        Subject { barrier: Both(cards.barrier, satb.barrier), records: Box::new(records) }
    });
}

#[test]
fn object_remembering_queues_the_same_objects() {
    assert_agrees(|objects| {
        let unlogged = HeaderBits::new(1, 1);
        let old = Bitmap::new(&objects.reservation).unwrap();
        for object in objects.all().take(OBJECTS / 2) {
            old.set(object.address());
            // SAFETY: each of the objects has a header.
            unlogged.set(unsafe { object.status() }, 1);
        }
        let records = |barrier: &ObjectRemembering, objects: &Objects| {
            barrier.modified().take_all().map(|object| objects.offset(object.address())).collect()
        };
        Subject { barrier: ObjectRemembering::new(unlogged, Arc::new(old)), records: Box::new(records) }
    });
}

#[test]
fn field_logging_logs_the_same_slots_and_values() {
    assert_agrees(|objects| {
        let log = Arc::new(FieldLog::new(&objects.reservation).unwrap());
        log.unlogged.set_range(objects.old());
        let satb = satb(objects);
        let records = move |barrier: &FieldLogging, objects: &Objects| {
            let mut records = (satb.records)(barrier.satb().unwrap(), objects);
            for entry in barrier.log().entries.take_all() {
                records.push(objects.offset(entry.slot.address()));
                records.extend(objects.target(entry.old));
            }
            records
        };
        let barrier = FieldLogging::new(&log, HeaderBits::ALL, "log").with_satb(satb.barrier);
        Subject { barrier, records: Box::new(records) }
    });
}

#[test]
fn a_load_barrier_heals_the_same_slots() {
    assert_agrees(|objects| {
        let barrier = Healing::new(&objects.reservation);
        for index in 0..OBJECTS / 2 {
            barrier.forward(objects.get(index), objects.get(index + OBJECTS / 2));
        }
        let records = |barrier: &Healing, _: &Objects| (0..barrier.slow_paths()).collect();
        Subject { barrier, records: Box::new(records) }
    });
}
