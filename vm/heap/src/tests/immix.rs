//! What `immix` and `stickyimmix` do of their own. The test kit covers what they owe any program.

use cortado_collectors::{Immix, StickyImmix};
use cortado_log::Log;
use cortado_toolkit::Definition;
use cortado_toolkit::collector::CollectorType;

use super::verified;
use crate::fake_vm::{Class, FakeVm};
use crate::{Bytes, CollectorKind, ExtendedOptions, Scope};

const TABLE: usize = 0;
const NEW: usize = 1;

fn start<C: Definition>(flags: &[(&str, u64)]) -> FakeVm {
    let mut extended = ExtendedOptions { collector: Some(CollectorType::of::<C>()), ..Default::default() };
    for &(name, value) in flags {
        extended.collector_flags.set(C::INFO.flags.iter().find(|flag| flag.name == name).unwrap(), value);
    }
    FakeVm::with_extended_options(verified(CollectorKind::Generational), &extended, Log::new())
}

/// Allocates 8 MB of numbered arrays of 112 bytes, and keeps one in 20.
fn scatter(vm: &FakeVm) -> usize {
    let kept = (8 << 20) / 112 / 20;
    vm.new_object(TABLE, Class::ObjectArray, kept as u32);
    for index in 0..kept * 20 {
        vm.new_object(NEW, Class::ByteArray, 100);
        vm.set_value(NEW, index as u32);
        if index % 20 == 0 {
            vm.store(TABLE, index / 20, NEW);
        }
    }
    kept
}

fn assert_kept(vm: &FakeVm, kept: usize) {
    for index in 0..kept {
        vm.load(NEW, TABLE, index);
        assert_eq!(vm.value(NEW) as usize, index * 20);
    }
}

fn size_of_blocks(vm: &FakeVm) -> Bytes {
    vm.heap.state.lock().collector.view().occupancy()[0].size
}

#[test]
fn the_holes_between_survivors_are_used_before_any_new_block() {
    let vm = start::<Immix>(&[("ImmixDefragLivePercent", 0)]);
    let kept = scatter(&vm);
    assert_eq!(vm.collect(Scope::Full).copied, Bytes::ZERO);
    let before = size_of_blocks(&vm);
    for _ in 0..100_000 {
        vm.new_object(NEW, Class::Node, 0);
    }
    assert_eq!(size_of_blocks(&vm), before);
    assert_kept(&vm, kept);
}

#[test]
fn a_collection_that_finds_the_blocks_nearly_empty_makes_the_next_one_evacuate_them() {
    let vm = start::<Immix>(&[]);
    let kept = scatter(&vm);
    assert_eq!(vm.collect(Scope::Full).copied, Bytes::ZERO);
    assert!(size_of_blocks(&vm) > Bytes::megabytes(7));
    assert!(vm.collect(Scope::Full).copied >= Bytes::new(kept * 112));
    assert!(size_of_blocks(&vm) < Bytes::megabytes(1));
    assert_eq!(vm.collect(Scope::Full).copied, Bytes::ZERO);
    assert_kept(&vm, kept);
}

#[test]
fn the_last_resort_evacuates_until_a_large_array_fits() {
    let vm = start::<Immix>(&[("ImmixDefragLivePercent", 0)]);
    let kept = scatter(&vm);
    vm.new_object(NEW, Class::ByteArray, 14 << 20);
    assert_kept(&vm, kept);
}

#[test]
fn evacuation_leaves_a_pinned_object_in_its_block() {
    let vm = start::<Immix>(&[]);
    let kept = scatter(&vm);
    vm.collect(Scope::Full);
    vm.load(NEW, TABLE, 7);
    vm.pin(NEW);
    let places = |index| vm.peek(TABLE, index);
    let (pinned, neighbour) = (places(7), places(8));
    vm.collect(Scope::Full);
    assert!(places(7) == pinned && places(8) != neighbour);
    assert_kept(&vm, kept);
}

#[test]
fn a_nursery_collection_traces_only_new_objects_and_remembered_ones() {
    let vm = start::<StickyImmix>(&[]);
    vm.new_tree(2, 10);
    vm.new_object(TABLE, Class::Node, 0);
    vm.collect(Scope::Young);
    let old_place = vm.get(TABLE);
    for _ in 0..3 {
        vm.new_object(NEW, Class::Leaf, 0);
        vm.set_value(NEW, 42);
        vm.store(TABLE, 0, NEW);
    }
    let new_place = vm.get(NEW);
    vm.clear(NEW);
    let pause = vm.collect(Scope::Young);
    assert_eq!((pause.promoted, pause.dirty_cards), (Bytes::new(16), Bytes::new(24)), "one leaf, through one node");
    vm.load(NEW, TABLE, 0);
    assert!(vm.get(TABLE) == old_place && vm.get(NEW) != new_place && vm.value(NEW) == 42);
}

#[test]
fn a_sticky_mark_keeps_a_dead_object_until_a_full_collection() {
    let vm = start::<StickyImmix>(&[]);
    vm.new_tree(0, 10);
    let used = vm.collect(Scope::Young).after.used;
    vm.clear(0);
    assert_eq!(vm.collect(Scope::Young).after.used, used);
    assert_eq!(vm.collect(Scope::Full).after.used, Bytes::ZERO);
}
