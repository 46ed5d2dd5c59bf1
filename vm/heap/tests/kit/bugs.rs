//! The kit fails for a collector with a bug, and says with which case.

use std::panic::catch_unwind;
use std::sync::atomic::Ordering::Relaxed;

use cortado_heap::collectors::MarkCompact;
use cortado_heap::test_kit::TestKit;
use cortado_heap::toolkit::barrier::NoBarrier;
use cortado_heap::toolkit::fault::{self, Victims, WILD_WORD};
use cortado_heap::toolkit::pause::SoftPolicy;
use cortado_heap::toolkit::settings::{Flag, FlagKind};
use cortado_heap::toolkit::{Bytes, Collector, Definition, HeapError, Info, Pause, Settings, Slot, Space, status};

const BUGS: &[&str] = &[
    "none",
    "loses-a-root",
    "changes-a-hash",
    "frees-nothing",
    "keeps-soft-referents",
    "drops-the-queue",
    "ignores-pins",
    "wastes-memory",
    "never-injects",
    "injects-unseen",
    "names-another-place",
];
const BUG: Flag = Flag { name: "Bug", kind: FlagKind::Choice(BUGS), help: "What the collector does wrong." };

/// Its own fault, which overwrites a class word.
const SMASH: &str = "smash";

struct Buggy {
    inner: MarkCompact,
    bug: &'static str,
}

impl Definition for Buggy {
    type Barrier = NoBarrier;

    const INFO: Info = Info { name: "buggy", flags: &[BUG], faults: &[fault::OF_ANY_HEAP, &[SMASH]], ..Info::DEFAULT };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let bug = BUGS[settings.flags.get(&BUG) as usize];
        let mut settings = settings.clone();
        if bug == "wastes-memory" {
            settings.max_heap = settings.max_heap / 4;
        }
        Ok(Self { inner: MarkCompact::new(&settings)?, bug })
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

// SAFETY: no bug leaves a bad reference, and each is found before the program could rely on what it breaks.
unsafe impl Collector for Buggy {
    crate::delegate_to_inner!();

    fn collect(&mut self, pause: &mut Pause<'_>) {
        match self.bug {
            "frees-nothing" => return,
            "keeps-soft-referents" => pause.soft_policy = SoftPolicy::KeepAll,
            _ => {}
        }
        self.inner.collect(pause);
        match self.bug {
            "loses-a-root" => pause.roots.slots().next().expect("there is a root").set(None),
            "changes-a-hash" => {
                let object = pause.roots.slots().find_map(Slot::get).expect("there is a root");
                // SAFETY: a root leads to an object.
                unsafe { object.status() }.fetch_xor(1 << status::PAYLOAD_SHIFT, Relaxed);
            }
            "drops-the-queue" => pause.cleared.clear(),
            _ => {}
        }
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        if self.bug == "ignores-pins" { Vec::new() } else { self.inner.spaces_mut() }
    }

    fn inject_fault(&mut self, _fault: &str, victims: &dyn Victims) -> Option<String> {
        if self.bug == "never-injects" {
            return None;
        }
        let edge = victims.choose(&|edge| edge.holder != edge.target)?;
        let place = victims.describe(if self.bug == "names-another-place" { edge.holder } else { edge.target });
        if self.bug != "injects-unseen" {
            // SAFETY: a victim is an object.
            unsafe { edge.target.word(0) }.store(WILD_WORD, Relaxed);
        }
        Some(place)
    }
}

/// Asserts that a test passes without the bug, and fails with it, with a message that has each of `parts`.
fn assert_finds(bug: &str, test: fn(&TestKit), parts: &[&str]) {
    test(&TestKit::new::<Buggy>());
    let index = BUGS.iter().position(|&known| known == bug).unwrap();
    let failure = catch_unwind(|| test(&TestKit::new::<Buggy>().with_flag(&BUG, index as u64)));
    let message = failure.expect_err("the kit finds the bug").downcast::<String>().unwrap();
    assert!(message.starts_with("-XX:GC=buggy fails with "), "{message}");
    for part in parts {
        assert!(message.contains(part), "{part} in {message}");
    }
}

#[test]
fn a_changed_graph_is_found_by_the_model_or_the_verifier() {
    let test = TestKit::random_programs_keep_their_objects_under_every_check;
    assert_finds("loses-a-root", test, &["seed 1:", "the model's is"]);
    assert_finds("changes-a-hash", test, &["seed 1:", "Heap verification failed: After GC"]);
}

#[test]
fn garbage_that_stays_is_found() {
    assert_finds("frees-nothing", TestKit::an_object_dies_once_its_pin_is_released, &["nothing is reachable"]);
}

#[test]
fn a_soft_referent_that_outlasts_the_memory_is_found() {
    let test = TestKit::a_recent_soft_reference_is_cleared_only_when_memory_runs_out;
    assert_finds("keeps-soft-referents", test, &["cleared before memory runs out"]);
}

#[test]
fn a_reference_that_is_not_enqueued_is_found() {
    let test = TestKit::weak_and_phantom_references_follow_a_live_referent_and_are_cleared_of_a_dead_one;
    assert_finds("drops-the-queue", test, &["a Weak reference", "the queue has"]);
}

#[test]
fn a_pinned_object_that_moves_is_found() {
    assert_finds("ignores-pins", TestKit::pinned_objects_stay_in_place_while_a_program_runs, &["seed 7", "pinned"]);
}

#[test]
fn a_heap_that_cannot_be_filled_is_found() {
    assert_finds("wastes-memory", TestKit::live_data_can_fill_the_heap_again_and_again, &["not 40..=100"]);
}

#[test]
fn a_fault_that_is_not_injected_not_noticed_or_misplaced_is_found() {
    let test = TestKit::every_fault_is_reported_at_once_and_in_the_right_place;
    let case = "seed 1 and -XX:InjectHeapFault=smash:1";
    assert_finds("never-injects", test, &[case, "had no chance"]);
    assert_finds("injects-unseen", test, &[case, "no verification has found the damage"]);
    assert_finds("names-another-place", test, &[case, "the report is at another place"]);
}
