//! `contains` and `is_live` in all four allocators: fixed tables, and random histories against walking oracles.

#![expect(unsafe_code, reason = "the tests look into objects")]

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::fake_vm::{Class, FakeVm};
use crate::tests::sized;
use crate::vm::Binding;
use crate::{Address, Bytes, CollectorKind, FreeListPolicy, HeapOptions, OBJECT_ALIGNMENT, ObjectRef, Scope, Span};
use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::space::CellSizes;
use cortado_toolkit::space::bump::{BumpSpace, FILLER};
use cortado_toolkit::space::free_list::{BLOCK_HEADER, Block, LARGEST_PAYLOAD};
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::space::pools::PoolKind;
use cortado_toolkit::space::run_of_slots::{LARGEST_SLOT, SizeClass};
use cortado_toolkit::{HeapView, Space};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Allocator {
    Bump,
    RunOfSlots,
    FreeList,
    Humongous,
}

/// Each allocator, with the lengths of the byte arrays that it takes.
const ALLOCATORS: [(Allocator, std::ops::Range<u32>); 4] = [
    (Allocator::Bump, 8..3_000),
    (Allocator::RunOfSlots, 8..1_000),
    (Allocator::FreeList, 1_100..60_000),
    (Allocator::Humongous, 140_000..400_000),
];

/// Runs `ask` with the two stages, in constant time, as the verifier has them.
fn with_stages<T>(
    vm: &FakeVm,
    ask: impl FnOnce(&HeapView<'_>, &dyn Fn(Address) -> (Option<Allocator>, bool)) -> T,
) -> T {
    vm.mutator.retire();
    let state = vm.heap.state.lock();
    let spaces = state.collector.view();
    let index = Bitmap::new(state.collector.reservation()).unwrap();
    cortado_verifier::intact_objects(&Binding(vm), &spaces)
        .into_iter()
        .for_each(|object| _ = index.set(object.address()));
    ask(&spaces, &|address| match spaces.owner(address) {
        None => (None, false),
        Some(owner) => {
            let kind = super::spaces_of::<MarkSweepSpace>(&spaces)[0].pools().kind_at(address);
            (Some(kind.map_or(Allocator::Bump, allocator_of)), owner.is_live(address, &index))
        }
    })
}

fn allocator_of(kind: PoolKind) -> Allocator {
    match kind {
        PoolKind::RunOfSlots(_) => Allocator::RunOfSlots,
        PoolKind::FreeList => Allocator::FreeList,
        PoolKind::Humongous => Allocator::Humongous,
        PoolKind::Arena => unreachable!("this space has no arenas"),
    }
}

/// The two stages by walking: over the pools, then over the objects, slots or blocks of the one that has the address.
fn oracle(spaces: &HeapView<'_>, address: Address) -> (Option<Allocator>, bool) {
    if let Some(space) = super::spaces_of::<BumpSpace>(spaces)
        .into_iter()
        .find(|space| Span::new(space.used().start, space.free().end).contains(address))
    {
        let mut at = space.used().start;
        while at < space.used().end && at <= address {
            let is_filler = space.region().read(at) == FILLER;
            if at == address {
                return (Some(Allocator::Bump), !is_filler);
            }
            let filler_size = OBJECT_ALIGNMENT * space.region().read(at + Bytes::new(4)) as usize;
            // SAFETY: in a sound heap, whatever is no filler is an object.
            at += if is_filler { filler_size } else { unsafe { ObjectRef::at(at).size() } };
        }
        return (Some(Allocator::Bump), false);
    }
    let pools = super::spaces_of::<MarkSweepSpace>(spaces)[0].pools();
    let Some(pool) = pools.iter().find(|pool| pool.span.contains(address)) else { return (None, false) };
    let live = match pool.kind {
        PoolKind::RunOfSlots(class) => {
            let slots = class.slots(pool.span.start);
            let mut starts = (slots.start.get()..slots.end.get()).step_by(class.slot_size().get());
            starts.any(|slot| slot == address.get() && pools.starts.get(address))
        }
        PoolKind::FreeList => {
            let blocks = std::iter::successors(Some(Block(pool.span.start)), |block| {
                Some(Block(block.0 + block.size(pools))).filter(|next| next.0 + BLOCK_HEADER < pool.span.end)
            });
            blocks.filter(|block| !block.is_free(pools)).any(|block| block.payload() == address)
        }
        PoolKind::Humongous => address == pool.span.start,
        PoolKind::Arena => unreachable!("this space has no arenas"),
    };
    (Some(allocator_of(pool.kind)), live)
}

/// Whether the verifier would accept an object of this size in its cell.
fn cell_fits(space: &MarkSweepSpace, object: Span) -> bool {
    let mut fits = false;
    space.for_each_block(&mut |block| {
        if block.span.contains(object.start) {
            fits = match block.index.unwrap().sizes {
                CellSizes::Between(too_small, largest) => too_small < object.size() && object.size() <= largest,
                CellSizes::Ask => space.cell_fits(block.span, object.start, object.size()),
            };
        }
    });
    fits
}

/// Runs a row of the table on each allocator. Registers 0 and 1 have objects that the allocator returned.
fn for_each_allocator(row: impl Fn(&FakeVm, Allocator, Address)) {
    for (allocator, lengths) in ALLOCATORS {
        let vm = FakeVm::new(sized(CollectorKind::Generational, 16));
        [0, 1].into_iter().for_each(|register| vm.new_object(register, Class::ByteArray, lengths.start + 40));
        if allocator != Allocator::Bump {
            vm.collect(Scope::Full);
        }
        row(&vm, allocator, vm.get(0).unwrap().address());
    }
}

#[test]
fn an_address_that_the_allocator_returned_is_live() {
    for_each_allocator(|vm, allocator, object| {
        assert_eq!(with_stages(vm, |_, ask| ask(object)), (Some(allocator), true))
    });
}

#[test]
fn the_middle_of_an_object_is_not_live() {
    for_each_allocator(|vm, allocator, object| {
        assert_eq!(with_stages(vm, |_, ask| ask(object + Bytes::new(24))), (Some(allocator), false));
    });
}

#[test]
fn the_first_and_last_addresses_of_memory_are_not_live() {
    for_each_allocator(|vm, _, _| {
        let heap_end = vm.heap.state.lock().collector.reservation().span().end;
        for address in [Address::new(0), heap_end - OBJECT_ALIGNMENT, heap_end, Address::new(usize::MAX - 7)] {
            assert_eq!(with_stages(vm, |_, ask| ask(address)), (None, false));
        }
    });
}

#[test]
fn a_freed_object_is_not_live() {
    for_each_allocator(|vm, allocator, object| {
        vm.clear(0);
        vm.collect(Scope::Full);
        let owner = Some(allocator).filter(|&allocator| allocator != Allocator::Humongous);
        assert_eq!(with_stages(vm, |_, ask| ask(object)), (owner, false));
    });
}

#[test]
fn constant_time_answers_equal_the_walks_after_random_allocations_and_frees() {
    const ENTRIES: usize = 40;
    for (seed, (allocator, lengths)) in (0..12).zip(ALLOCATORS.into_iter().cycle()) {
        let (vm, mut random) = (FakeVm::new(sized(CollectorKind::Generational, 64)), Rng::with_seed(seed));
        vm.new_object(0, Class::ObjectArray, ENTRIES as u32);
        let mut probes = Vec::new();
        for _ in 0..8 {
            if allocator == Allocator::Bump {
                vm.collect(Scope::Young);
            }
            for _ in 0..ENTRIES / 2 {
                vm.new_object(1, Class::ByteArray, random.u32(lengths.clone()));
                vm.store(0, random.usize(..ENTRIES), random.usize(1..3));
                if random.u8(..4) == 0 {
                    vm.mutator.retire();
                }
            }
            if allocator != Allocator::Bump {
                vm.collect(Scope::Full);
            }
            let live: Vec<_> = vm.slots(0).iter().filter_map(|slot| slot.get()).map(ObjectRef::address).collect();
            let near = |&object: &Address| {
                [object, object + OBJECT_ALIGNMENT * random.usize(..600), object - OBJECT_ALIGNMENT]
            };
            probes.extend(live.iter().flat_map(near));
            with_stages(&vm, |spaces, ask| {
                assert!(
                    live.iter().all(|&object| ask(object).1)
                        && live.iter().any(|&object| ask(object).0 == Some(allocator))
                );
                let intact = cortado_verifier::intact_objects(&Binding(&vm), spaces);
                assert!(probes.iter().all(|&probe| ask(probe).1 == intact.contains(&ObjectRef::at(probe))));
                probes.iter().for_each(|&probe| assert_eq!(ask(probe), oracle(spaces, probe), "seed {seed}, {probe}"));
            });
        }
    }
}

#[test]
fn old_allocations_never_overlap_and_keep_the_structures_sound_under_every_policy() {
    for (seed, free_list) in (0..).zip([16, 512].map(Bytes::new).into_iter().flat_map(FreeListPolicy::all)) {
        let largest_slot = if seed % 3 == 0 { Bytes::ZERO } else { LARGEST_SLOT };
        allocate_and_sweep(HeapOptions { free_list, largest_slot, ..sized(CollectorKind::MarkSweep, 256) }, seed);
    }
}

fn allocate_and_sweep(options: HeapOptions, seed: u64) {
    let (vm, mut random) = (FakeVm::new(options), Rng::with_seed(seed));
    let mut state = vm.heap.state.lock();
    let old = super::old_space(&mut *state.collector);
    let marks = old.marks().clone();
    let mut live = BTreeMap::<Address, Address>::new();
    for round in 0..=12 {
        for _ in 0..200 {
            let largest = [LARGEST_SLOT, LARGEST_SLOT * 8, LARGEST_PAYLOAD * 2][random.usize(..3)];
            let size = Bytes::new(random.usize(1..=largest.get())).round_up(OBJECT_ALIGNMENT);
            let span = old.allocate(size).unwrap().span;
            assert!(live.range(..span.end).next_back().is_none_or(|(_, &end)| end <= span.start));
            assert!(cell_fits(old, span));
            live.insert(span.start, span.end);
        }
        old.check(&mut |at, problem, detail| panic!("{at}: {problem}; {detail}"));
        live.retain(|&start, _| round < 12 && random.bool() && marks.set(start));
        old.begin_sweep(Bytes::ZERO);
        old.finish_sweep();
        old.check(&mut |at, problem, detail| panic!("{at}: {problem}; {detail}"));
        assert!(old.pools().starts.iter(old.pools().extent()).eq(live.keys().copied()));
    }
    assert_eq!((old.used(), old.pools().footprint()), (Bytes::ZERO, Bytes::ZERO));
}

#[test]
fn each_placement_picks_its_own_block() {
    use crate::{FreeListIndex, Insertion, Placement};
    // Holes of these sizes, in the order of addresses and of their frees. The rest of the pool is the fifth choice.
    const HOLES: [usize; 4] = [1_500, 6_000, 3_000, 4_000];
    for (index, placement, insertion, chosen) in [
        (FreeListIndex::Explicit, Placement::First, Insertion::Lifo, 3),
        (FreeListIndex::Explicit, Placement::First, Insertion::Address, 1),
        (FreeListIndex::Explicit, Placement::Next, Insertion::Address, 4),
        (FreeListIndex::Explicit, Placement::Best, Insertion::Lifo, 2),
        (FreeListIndex::Implicit, Placement::First, Insertion::Lifo, 1),
        (FreeListIndex::Implicit, Placement::Next, Insertion::Lifo, 4),
        (FreeListIndex::Implicit, Placement::Best, Insertion::Lifo, 2),
        (FreeListIndex::Segregated, Placement::First, Insertion::Lifo, 2),
        (FreeListIndex::Tree, Placement::First, Insertion::Lifo, 2),
    ] {
        let free_list = FreeListPolicy { index, placement, insertion, ..FreeListPolicy::default() };
        let vm = FakeVm::new(HeapOptions { free_list, ..sized(CollectorKind::MarkSweep, 64) });
        let mut state = vm.heap.state.lock();
        let old = super::old_space(&mut *state.collector);
        let marks = old.marks().clone();
        let holes = HOLES.map(|size| {
            let [hole, wall] =
                [size, 2_000].map(|size| old.allocate(Bytes::new(size).round_up(OBJECT_ALIGNMENT)).unwrap());
            marks.set(wall.span.start);
            hole.span.start
        });
        old.begin_sweep(Bytes::ZERO);
        old.finish_sweep();
        let start = old.allocate(Bytes::new(2_400)).unwrap().span.start;
        assert_eq!(holes.iter().position(|&hole| hole == start).unwrap_or(4), chosen, "{free_list:?}");
    }
}

#[test]
fn a_slot_wastes_at_most_a_ninth_of_itself() {
    for size in (8..=LARGEST_SLOT.get()).step_by(8).map(Bytes::new) {
        let slot = SizeClass::of(size).slot_size();
        assert!(slot >= size && (slot - size) * 9 <= slot);
    }
}

/// The model is the list of adopted objects. Each round allocates, adopts some of that, and frees some of all.
#[test]
fn arenas_know_exactly_the_objects_that_were_adopted_and_not_freed() {
    for seed in 0..8 {
        let (reservation, [region]) =
            cortado_toolkit::pages::reserve_heap(Bytes::megabytes(4), |pools| [pools]).unwrap();
        let space =
            MarkSweepSpace::new(region, &reservation, &HeapOptions::default().settings(&Default::default())).unwrap();
        let (mut space, mut random, mut live) =
            (space.with_arenas().unwrap(), Rng::with_seed(seed), Vec::<Span>::new());
        space.pools_mut().set_limits(Bytes::kilobytes(256), Bytes::ZERO);
        for _ in 0..30 {
            let size = |random: &mut Rng| Bytes::new(8 * [random.usize(1..8), random.usize(1..300)][random.usize(..2)]);
            let sizes: Vec<_> = (0..200).map(|_| size(&mut random)).collect();
            let fresh: Vec<_> = sizes.into_iter().filter_map(|size| space.allocate_in_arena(size, size)).collect();
            let (kept, mut dead): (Vec<_>, Vec<_>) = fresh.into_iter().partition(|_| random.bool());
            kept.iter().for_each(|&object| space.adopt(object));
            space.end_epoch();
            live.extend(kept);
            for object in live.extract_if(.., |_| random.u8(..5) == 0) {
                assert_eq!(space.cell(object.start), object);
                space.free(object);
                dead.push(object);
            }
            space.check(&mut |at, problem, detail| panic!("{problem} at {at}: {detail}"));
            live.sort_by_key(|object| object.start);
            assert!(live.windows(2).all(|pair| pair[0].end <= pair[1].start));
            assert_eq!(space.used(), live.iter().map(|object| object.size()).sum());
            for object in &live {
                assert!(space.contains(object.start) && space.has_object_at(object.start));
                assert!(object.size() == Bytes::new(8) || !space.has_object_at(object.end - Bytes::new(8)));
            }
            let outside = [Address::new(8), reservation.span().end - Bytes::new(8)];
            assert!(!dead.iter().map(|object| object.start).chain(outside).any(|address| space.has_object_at(address)));
        }
    }
}
