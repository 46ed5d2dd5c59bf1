//! What follows a failed verification: the report, and the objects for a heap dump.

use std::time::Duration;

use cortado_verifier::Verifier;

use super::Heap;
use crate::vm::Binding;
use crate::{Bytes, ObjectRef, Report, RootSite, Vm};

impl Heap {
    /// The report of the latest verification that failed.
    pub fn last_report(&self) -> Option<Report> {
        self.last_report.lock().clone()
    }

    /// The memory that the verifier's tables and its copy of the heap have taken at most.
    pub fn verifier_memory(&self) -> Bytes {
        self.state.lock().verifier.as_ref().map_or(Bytes::ZERO, Verifier::memory)
    }

    /// Visits every object whose header is intact, reachable or not; in a damaged heap its slots may hold anything.
    /// The caller has stopped the world, or is in [`Vm::verification_failed`].
    pub fn for_each_object(&self, vm: &dyn Vm, visit: &mut dyn FnMut(ObjectRef)) {
        let census = self.census.lock().clone();
        let objects = census.unwrap_or_else(|| {
            let collector = &mut *self.state.lock().collector;
            self.retire_buffers(vm, collector, |_| ());
            cortado_verifier::intact_objects(&Binding(vm), &collector.view())
        });
        objects.into_iter().for_each(visit);
    }

    /// Reports a root that the VM's own checks found wrong, and calls [`Vm::verification_failed`]. `value` is what the
    /// slot holds, and `problem` says what is wrong with it. It may be called at any time, from a scan of the roots
    /// too.
    pub fn report_root_failure(&self, vm: &dyn Vm, site: RootSite, value: u32, problem: &str) {
        let collections = self.last_pause().map_or(0, |pause| pause.id + 1);
        let report =
            Report::of_stack_map(collections, site, value, problem, self.options.continue_after_verify_failure);
        // Inside a pause the objects are out of reach, and a heap dump must not wait for them.
        let in_pause = self.state.try_lock_for(Duration::from_millis(100)).is_none();
        self.publish(vm, report, in_pause.then(Vec::new));
    }

    pub(crate) fn fail(&self, vm: &dyn Vm, report: Report, objects: Vec<ObjectRef>) {
        self.publish(vm, report, Some(objects));
    }

    fn publish(&self, vm: &dyn Vm, report: Report, census: Option<Vec<ObjectRef>>) {
        vm.print_report(&report);
        if let Some(file) = &self.report_file {
            file.lock().write(&format!("{}\n", report.to_json()));
        }
        let fatal = report.is_fatal();
        *self.last_report.lock() = Some(report);
        *self.census.lock() = census;
        vm.verification_failed(fatal);
        *self.census.lock() = None;
    }
}
