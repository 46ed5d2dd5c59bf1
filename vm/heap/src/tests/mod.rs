//! The whole heap, driven through the fake VM. What holds for any collector is in the test kit, which `kit` calls.

mod collection;
mod compaction;
mod concurrent;
mod events;
mod experiments;
mod faults;
mod immix;
mod kit;
mod refcount;
mod references;
mod sizing;
mod spaces;
mod verifier;

use std::any::Any;

use cortado_toolkit::Collector;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;

use crate::fake_vm::FakeVm;
use crate::test_kit::{Program, fatal_report};
use crate::{Bytes, CollectorKind, HeapOptions};

pub(crate) fn sized(collector: CollectorKind, megabytes: usize) -> HeapOptions {
    HeapOptions { collector, max_heap: Some(Bytes::megabytes(megabytes)), ..HeapOptions::default() }
}

/// A small heap with every verification on.
pub(crate) fn verified(collector: CollectorKind) -> HeapOptions {
    HeapOptions { verify_before_gc: true, verify_after_gc: true, verify_during_gc: true, ..sized(collector, 16) }
}

pub(crate) fn under_each_collector(test: impl Fn(FakeVm)) {
    CollectorKind::reclaiming().for_each(|collector| test(FakeVm::new(verified(collector))));
}

pub(crate) fn random_program_matches_its_model(options: HeapOptions, seed: u64) {
    Program::new(&FakeVm::new(options), seed).run_and_check();
}

/// A file name under the system's temporary folder, which is removed again at the end of the test.
pub(crate) fn scratch_file() -> tempfile::TempPath {
    tempfile::NamedTempFile::new().unwrap().into_temp_path()
}

/// The collector's mark-sweep space.
pub(crate) fn old_space(collector: &mut dyn Collector) -> &mut MarkSweepSpace {
    let mut spaces = collector.spaces_mut().into_iter();
    spaces.find_map(|space| (space as &mut dyn Any).downcast_mut()).expect("the collector has such a space")
}

/// The spaces of one type in a view.
pub(crate) fn spaces_of<'a, S: Any>(view: &cortado_toolkit::HeapView<'a>) -> Vec<&'a S> {
    view.spaces.iter().filter_map(|&space| (space as &dyn Any).downcast_ref()).collect()
}
