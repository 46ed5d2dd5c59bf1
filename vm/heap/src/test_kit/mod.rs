//! Tests for any collector, on the [fake VM](crate::fake_vm).
//!
//! One line gives a collector all of them:
//!
//! ```
//! # use cortado_heap::collectors::MarkCompact as MyCollector;
//! #[cfg(test)]
//! mod tests {
//!     cortado_heap::collector_tests!(super::MyCollector);
//! }
//! ```
//!
//! Each test is a method of [`TestKit`], and can be called by itself. A failure names the collector and the case, with
//! its seed and its fault, and shows the verifier's report if there is one.
//!
//! The kit knows a collector only by its [`Info`], and assumes no barrier, encoding, layout or young generation. It
//! does assume that `System.gc()` frees all that is unreachable. Where [`Info::frees_memory`] is false, the tests that
//! need a collection check instead that none happens.

mod exhaustion;
mod faults;
mod graphs;
mod pinning;
mod program;
mod references;

use std::panic::{AssertUnwindSafe, catch_unwind};

use cortado_log::Log;
use cortado_toolkit::collector::CollectorType;
use cortado_toolkit::settings::Flag;
use cortado_toolkit::{Definition, Info};

pub use self::faults::fatal_report;
pub use self::program::Program;
use crate::fake_vm::{Class, Exit, FakeVm, WEAK_REGISTER};
use crate::{Bytes, Cause, ExtendedOptions, HeapOptions};

/// The size of the heap in most tests.
const HEAP: Bytes = Bytes::megabytes(16);

/// The tests of one collector. Each method that takes only `&self` is a test, and panics if it fails.
///
/// ```
/// use cortado_heap::collectors::MarkCompact;
/// use cortado_heap::test_kit::TestKit;
///
/// let kit = TestKit::new::<MarkCompact>();
/// kit.an_object_dies_once_its_pin_is_released();
/// assert_eq!(kit.report_of_fault("bad-header", 1).problems[0].check, "headers");
/// ```
#[derive(Clone, Debug)]
pub struct TestKit {
    info: Info,
    /// The collector, and the values of its flags.
    extended: ExtendedOptions,
    utilization_percent: usize,
}

impl TestKit {
    /// The tests of the collector `C`, with its flags at their defaults.
    pub fn new<C: Definition>() -> Self {
        let extended = ExtendedOptions { collector: Some(CollectorType::of::<C>()), ..ExtendedOptions::default() };
        Self { info: C::INFO, extended, utilization_percent: 40 }
    }

    /// Gives one of the collector's own flags a value.
    ///
    /// # Panics
    /// If the collector has no such flag.
    pub fn with_flag(mut self, flag: &Flag, value: u64) -> Self {
        assert!(self.info.flags.contains(flag), "-XX:GC={} has no flag {}", self.info.name, flag.name);
        self.extended.collector_flags.set(flag, value);
        self
    }

    /// Demands that live objects can fill this percentage of `-Xmx`. The default of 40 leaves room for a copy reserve.
    pub fn with_utilization(mut self, percent: usize) -> Self {
        assert!((1..=100).contains(&percent), "{percent} is no percentage of a heap");
        self.utilization_percent = percent;
        self
    }

    /// How much of a heap of this size live objects must be able to fill.
    fn usable(&self, heap: Bytes) -> Bytes {
        heap * self.utilization_percent / 100
    }

    /// Runs one case of a test on a new VM.
    fn run<T>(&self, case: &str, options: HeapOptions, test: impl FnOnce(&FakeVm) -> T) -> T {
        self.run_with(case, options, &self.extended, Log::new(), test)
    }

    /// The same, with further settings and a log.
    fn run_with<T>(
        &self,
        case: &str,
        options: HeapOptions,
        extended: &ExtendedOptions,
        log: Log,
        test: impl FnOnce(&FakeVm) -> T,
    ) -> T {
        let mut vm = None;
        let outcome =
            catch_unwind(AssertUnwindSafe(|| test(vm.insert(FakeVm::with_extended_options(options, extended, log)))));
        let payload = match outcome {
            Ok(result) => return result,
            Err(payload) => payload,
        };
        let reason = if let Some(message) = payload.downcast_ref::<String>() {
            message.clone()
        } else if let Some(message) = payload.downcast_ref::<&str>() {
            message.to_string()
        } else if payload.is::<Exit>()
            && let Some(report) = vm.and_then(|vm| vm.heap.last_report())
        {
            report.to_string()
        } else {
            "a panic without a message".to_owned()
        };
        panic!("-XX:GC={} fails with {case}: {reason}", self.info.name);
    }

    /// What stands in for a test that needs a collection, if the collector frees nothing.
    fn nothing_is_ever_collected(&self) {
        self.run("a request for a collection", verified(HEAP), |vm| {
            vm.new_object(WEAK_REGISTER, Class::Leaf, 0);
            let garbage = vm.get(WEAK_REGISTER);
            vm.heap.collect(vm, Cause::SystemGc);
            assert_eq!(collections(vm), 0, "a collector that frees nothing makes no pause");
            assert_eq!(vm.get(WEAK_REGISTER), garbage, "garbage stays where it is");
        });
    }
}

/// A heap that is never verified, for the tests that allocate much.
fn unverified(size: Bytes) -> HeapOptions {
    HeapOptions { max_heap: Some(size), ..HeapOptions::default() }
}

/// A heap with every verification on.
fn verified(size: Bytes) -> HeapOptions {
    HeapOptions { verify_before_gc: true, verify_after_gc: true, verify_during_gc: true, ..unverified(size) }
}

/// How many collections there have been.
fn collections(vm: &FakeVm) -> u64 {
    vm.heap.last_pause().map_or(0, |pause| pause.id + 1)
}

/// Expands to a `#[test]` function for each test of the [`TestKit`].
///
/// The collector's type may be followed by calls of the kit's `with_` methods. To test several collectors, or several
/// values of a flag, put each use in a module of its own.
///
/// ```
/// # use cortado_heap::collectors::MarkCompact;
/// cortado_heap::collector_tests!(MarkCompact, with_utilization(90));
/// ```
#[macro_export]
macro_rules! collector_tests {
    (@functions $kit:expr; $($test:ident)*) => {
        $(
            #[test]
            fn $test() {
                $kit.$test();
            }
        )*
    };
    ($collector:ty $(, $setting:ident($($argument:expr),*))* $(,)?) => {
        $crate::collector_tests! {
            @functions $crate::test_kit::TestKit::new::<$collector>()$(.$setting($($argument),*))*;
            random_programs_keep_their_objects_under_every_check
            random_programs_keep_their_objects_under_stress_and_tracking
            every_object_is_visited_and_no_filler
            a_class_lives_as_long_as_its_instances
            weak_and_phantom_references_follow_a_live_referent_and_are_cleared_of_a_dead_one
            an_unreachable_reference_is_not_enqueued
            a_recent_soft_reference_is_cleared_only_when_memory_runs_out
            an_unused_soft_reference_lasts_in_proportion_to_the_free_memory
            finalization_comes_after_weak_references_and_before_phantom_ones
            an_object_reachable_only_from_a_finalizable_one_is_finalized_with_it
            pinned_objects_stay_in_place_while_a_program_runs
            a_pinned_object_at_the_end_of_a_space_leaves_the_rest_of_it_usable
            an_object_dies_once_its_pin_is_released
            live_data_can_fill_the_heap_again_and_again
            running_out_of_memory_leaves_a_sound_heap
            a_slow_leak_runs_out_of_memory_after_few_collections
            every_fault_is_reported_at_once_and_in_the_right_place
            damage_behind_each_kind_of_reference_is_found
            a_store_is_not_blamed_for_what_it_did_not_write
        }
    };
}
