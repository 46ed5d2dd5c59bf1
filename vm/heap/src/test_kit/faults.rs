//! An injected fault is found by the first verification after it, at the place where it was injected.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use cortado_log::Log;
use cortado_toolkit::{Point, check, fault};

use super::{HEAP, Program, TestKit, verified};
use crate::fake_vm::{Exit, FakeVm};
use crate::{Bytes, ExtendedOptions, HeapOptions, Injection, Problem, Report, Scope, Strength};

/// A fault must have had its occasion within so many steps of a random program.
const STEPS: usize = 100_000;

/// The faults that overwrite a field.
const BAD_POINTERS: [&str; 3] = [fault::INTERIOR_POINTER, fault::DANGLING_POINTER, fault::WILD_POINTER];

/// Runs `run` on a damaged heap, and returns the report of the verification that ends it.
///
/// # Panics
/// If `run` returns, or panics for another reason.
pub fn fatal_report<T>(vm: &FakeVm, run: impl FnOnce() -> T) -> Report {
    if let Some(report) = report_if_any(vm, run) {
        return report;
    }
    let excuse = vm.heap.injector.as_ref().and_then(|injector| injector.lock().unfinished());
    panic!("{}", excuse.as_deref().unwrap_or("no verification has found the damage"));
}

fn report_if_any<T>(vm: &FakeVm, run: impl FnOnce() -> T) -> Option<Report> {
    let payload = catch_unwind(AssertUnwindSafe(run)).err()?;
    if !payload.is::<Exit>() {
        resume_unwind(payload);
    }
    Some(vm.heap.last_report().expect("a failed verification leaves a report"))
}

/// Frequent collections and early promotion give each fault its occasion soon. Only a dropped mark needs the
/// verifications between the phases.
fn options_for(fault: &str) -> HeapOptions {
    HeapOptions {
        stress_interval: Some(Bytes::kilobytes(64)),
        max_tenuring_threshold: 0,
        verify_during_gc: fault == fault::DROP_MARK,
        ..verified(HEAP)
    }
}

/// Which check is to find a fault, and when. A collector's own faults are done before a collection, and any check may
/// find them.
fn expected_finding(vm: &FakeVm, fault: &str) -> (Option<&'static str>, Point) {
    match fault {
        fault::INTERIOR_POINTER | fault::DANGLING_POINTER | fault::WILD_POINTER => {
            (Some(check::REFERENCES), Point::Before)
        }
        fault::BAD_HEADER => (Some(check::HEADERS), Point::Before),
        fault::SKIP_BARRIER => (vm.heap.barrier.invariant().map(|set| set.check_name()), Point::Before),
        fault::DROP_ROOT => (Some(check::ROOTS), Point::After),
        fault::SKIP_UPDATE => (Some(check::REFERENCES), Point::After),
        fault::CORRUPT_COPY => (Some(check::GRAPH), Point::After),
        // The check `roots` or `references` finds it, whichever leads to the object.
        fault::DROP_MARK => (None, Point::AfterMarking),
        _ => (None, Point::Before),
    }
}

/// Whether the verifier's crate injects this fault, and not the collector.
fn is_common(fault: &str) -> bool {
    let groups = [fault::OF_ANY_HEAP, fault::OF_COPYING, fault::OF_MARKING, fault::OF_REMEMBERING];
    groups.iter().any(|group| group.contains(&fault))
}

/// Whether a problem is at the place that the log's line about the injection names.
fn is_at_the_injected_place(problem: &Problem, fault: &str, injected: &str) -> bool {
    let holder = problem.holder.as_ref().map(|holder| holder.address.to_string());
    let memory = problem.memory.as_ref().map(|(address, _)| address.to_string());
    let root = problem.root.as_ref().map(|root| root.to_string());
    let value = problem.value.as_ref().map(|(address, _)| address.to_string());
    if fault == fault::DROP_MARK {
        // Every reference to the unmarked object is at fault, and the report may show any of them.
        return value.is_some_and(|value| injected.contains(&format!("{value}, the target of")));
    }
    if !is_common(fault) {
        return [holder, memory, root, value].iter().flatten().any(|place| injected.contains(place));
    }
    if BAD_POINTERS.contains(&fault) || fault == fault::SKIP_UPDATE {
        let field =
            problem.holder.as_ref().and_then(|holder| holder.field.as_ref()).map(|name| format!("field {name}"));
        let element = problem.holder.as_ref().and_then(|holder| holder.index).map(|index| format!("element {index}"));
        if !field.or(element).is_some_and(|slot| injected.contains(&format!(": {slot} of "))) {
            return false;
        }
    }
    holder.or(root).is_some_and(|place| injected.ends_with(&place))
}

impl TestKit {
    fn injecting(&self, fault: &str, after_collections: u64, behind: Option<Strength>) -> ExtendedOptions {
        let injection = Injection { fault: fault.to_owned(), after_collections, behind };
        ExtendedOptions { injection: Some(injection), ..self.extended.clone() }
    }

    /// Those of `faults` that the collector can suffer. Each of the others must be refused at start-up.
    fn applicable(&self, faults: &[&'static str]) -> Vec<&'static str> {
        let mut applicable = Vec::new();
        for &fault in faults {
            if self.info.can_suffer(fault) {
                applicable.push(fault);
            } else {
                let verdict = options_for(fault).validate_with(&self.injecting(fault, 0, None));
                assert!(verdict.is_err(), "-XX:GC={} takes the fault {fault}, which it does not list", self.info.name);
            }
        }
        applicable
    }

    /// Injects one of the collector's faults into the random [`Program`] with this seed, after as many collections.
    /// Asserts that the first verification after the injection fails, at the place that the log's `Injected` line
    /// names, and returns the report.
    pub fn report_of_fault(&self, fault: &str, seed: u64) -> Report {
        let file = tempfile::NamedTempFile::new().expect("a temporary file can be made");
        let mut log = Log::new();
        log.configure(&format!(":gc+verify:file={}:none:filecount=0", file.path().display()))
            .expect("the temporary file can take the log");
        let case = format!("seed {seed} and -XX:InjectHeapFault={fault}:{seed}");
        self.run_with(&case, options_for(fault), &self.injecting(fault, seed, None), log, |vm| {
            let report = fatal_report(vm, || Program::new(vm, seed).run(STEPS));
            let text = std::fs::read_to_string(file.path()).expect("the log can be read");
            let mut lines = text.lines().skip_while(|line| !line.contains(&format!(" Injected {fault}: ")));
            let Some(injected) = lines.next() else { panic!("the heap is unsound before the injection:\n{report}") };
            let evidence = format!("\n{injected}\n{report}");

            let verifications = lines.filter(|line| line.contains(" Verifying ")).count();
            assert_eq!(verifications, 1, "the first verification after the injection fails{evidence}");
            assert!(injected.starts_with(&format!("GC({}) ", report.collection)), "one pause has both{evidence}");
            assert!(report.collection >= seed, "the injection waits for its turn{evidence}");

            let problem = &report.problems[0];
            let (expected_check, point) = expected_finding(vm, fault);
            assert_eq!(report.phase, point.to_string(), "the fault is found at its point{evidence}");
            if let Some(expected) = expected_check {
                assert_eq!(problem.check, expected, "the fault is found by its check{evidence}");
            }
            let is_listed = check::COMMON.contains(&problem.check) || self.info.checks.contains(&problem.check);
            assert!(is_listed, "`Info::checks` lists the check{evidence}");
            // One damaged slot or header is one error. A missing mark or entry shows in each reference that needs it.
            if fault::OF_ANY_HEAP.contains(&fault) || fault::OF_COPYING.contains(&fault) {
                assert_eq!(report.errors, 1, "the fault has one cause{evidence}");
            }
            assert!(is_at_the_injected_place(problem, fault, injected), "the report is at another place{evidence}");
            report
        })
    }

    /// [`Self::report_of_fault`] for every fault in the collector's [`Info`](cortado_toolkit::Info), and three seeds.
    pub fn every_fault_is_reported_at_once_and_in_the_right_place(&self) {
        let mut faults: Vec<&str> = self.info.fault_names().collect();
        faults.push("no-such-fault");
        for fault in self.applicable(&faults) {
            for seed in [1, 2, 5] {
                self.report_of_fault(fault, seed);
            }
        }
    }

    /// The verifier also looks at what only a soft, weak, final or phantom reference leads to, and its path says so.
    pub fn damage_behind_each_kind_of_reference_is_found(&self) {
        for strength in [Strength::Soft, Strength::Weak, Strength::Final, Strength::Phantom] {
            let mut faults = fault::OF_ANY_HEAP.to_vec();
            // A fault of copying needs a collection that the object survives.
            if matches!(strength, Strength::Soft | Strength::Final) {
                faults.extend([fault::SKIP_UPDATE, fault::CORRUPT_COPY]);
            }
            for fault in self.applicable(&faults) {
                self.damage_is_found_behind(strength, fault);
            }
        }
    }

    fn damage_is_found_behind(&self, strength: Strength, fault: &str) {
        let case = format!("the fault {fault} behind a {strength:?} reference");
        self.run_with(&case, options_for(fault), &self.injecting(fault, 0, Some(strength)), Log::new(), |vm| {
            let (strong, reference, referent) = (0, 1, 2);
            vm.new_tree(strong, 3);
            vm.new_tree(referent, 2);
            vm.new_reference(reference, strength, referent);
            vm.clear(referent);
            let before = vm.peek(reference, 0);
            match report_if_any(vm, || vm.collect(Scope::Young)) {
                Some(report) => {
                    let step = report.problems[0].path.get(1);
                    let is_behind = step.is_some_and(|step| step.starts_with("field referent -> Node"));
                    assert!(is_behind, "the path leads through the referent:\n{report}");
                }
                // A collector that evacuates only now and then may have left the tree where it was.
                None if fault::OF_COPYING.contains(&fault) => {
                    assert_eq!(vm.peek(reference, 0), before, "the referent has moved, and no damage is found");
                }
                None => panic!("no verification has found the damage"),
            }
        });
    }

    /// Under `-XX:+TrackHeapWrites`, a report says that a damaged slot has changed since the program's last store.
    pub fn a_store_is_not_blamed_for_what_it_did_not_write(&self) {
        let seed = 1;
        for fault in self.applicable(&BAD_POINTERS) {
            let case = format!("seed {seed}, -XX:InjectHeapFault={fault}:2 and -XX:+TrackHeapWrites");
            let options = HeapOptions { track_heap_writes: true, ..options_for(fault) };
            self.run_with(&case, options, &self.injecting(fault, 2, None), Log::new(), |vm| {
                vm.new_tree(0, 3);
                let report = fatal_report(vm, || Program::new(vm, seed).run(STEPS));
                let problem = &report.problems[0];
                assert_eq!(problem.last_store, None, "no store is blamed:\n{report}");
                let detail = problem.detail.as_deref().unwrap_or_default();
                assert!(detail.contains("no longer holds what its last store wrote"), "the report says why:\n{report}");
            });
        }
    }
}
