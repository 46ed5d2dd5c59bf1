//! The fake VM's answers to the heap: the least that [`Vm`] asks for.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::classes::{TIMESTAMP_OFFSET, slot_offset};
use super::{Class, Exit, FakeVm, PLUGIN_STATIC, REGISTERS, WEAK_REGISTER};
use crate::{ClassRoots, Descriptor, Mutator, ObjectRef, Report, RootSite, Roots, Safepoint, Slot, Vm, status};

/// The only thread that a thin lock may name.
const THREAD_ID: u32 = 1;

impl FakeVm {
    fn push_plugin_roots(&self, roots: &mut Roots) {
        roots.push(&self.registers[PLUGIN_STATIC], || RootSite::Static {
            class: "Plugin".into(),
            field: "cache".into(),
        });
    }
}

impl Vm for FakeVm {
    fn stop_world(&self) -> Safepoint {
        Safepoint { requested: Instant::now(), slowest_thread: Some(THREAD_ID) }
    }

    fn thread_name(&self, _thread: Option<u32>) -> String {
        "main".to_owned()
    }

    fn for_each_frame(&self, visit: &mut dyn FnMut(&[u32])) {
        visit(&self.registers[..REGISTERS].iter().map(|slot| slot.atomic().load(Relaxed)).collect::<Vec<_>>());
        visit(&self.primitives.borrow());
    }

    fn resume_world(&self) {}

    fn wait(&self, time: Duration) {
        std::thread::sleep(time);
        self.safepoint();
    }

    fn for_each_mutator(&self, visit: &mut dyn FnMut(&Mutator)) {
        visit(&self.mutator);
    }

    fn scan_roots(&self, roots: &mut Roots, classes: ClassRoots) {
        for (slot, register) in (0..).zip(&self.registers[..REGISTERS]) {
            let line = Some(self.line.get());
            roots.push(register, || RootSite::Frame { thread: "main".into(), method: "Fake.run".into(), line, slot });
        }
        self.queue.borrow().iter().for_each(|reference| roots.push(reference, || RootSite::Vm("reference queue")));
        for pinned in self.pinned.borrow().iter() {
            roots.push(pinned, || RootSite::Vm("table of pinned objects"));
        }
        match classes {
            ClassRoots::Reached if !self.plugin_reached.get() => {}
            ClassRoots::All | ClassRoots::Reached => self.push_plugin_roots(roots),
            ClassRoots::Permanent => self.plugin_reached.set(false),
        }
    }

    fn scan_reachable_class_roots(&self, _is_live: &dyn Fn(ObjectRef) -> bool, roots: &mut Roots) {
        // SAFETY: the class is one of this VM's.
        let seen = unsafe { Descriptor::of(self.class_word(Class::Plugin)) }.take_instance_seen();
        if seen && !self.plugin_reached.replace(true) {
            self.push_plugin_roots(roots);
        }
    }

    fn unload_classes(&self) {
        if !self.plugin_reached.get() {
            self.plugin_loaded.set(false);
            self.clear(PLUGIN_STATIC);
        }
    }

    fn scan_weak_roots(&self, roots: &mut Roots) {
        roots.push(&self.registers[WEAK_REGISTER], || RootSite::JniWeak);
    }

    fn for_each_pinned(&self, visit: &mut dyn FnMut(ObjectRef)) {
        self.pinned.borrow().iter().filter_map(Slot::get).for_each(visit);
    }

    fn soft_reference_timestamp_offset(&self) -> Option<u32> {
        Some(TIMESTAMP_OFFSET)
    }

    fn set_soft_reference_clock(&self, milliseconds: u64) {
        self.soft_reference_clock.set(milliseconds);
    }

    fn enqueue_references(&self, references: &[ObjectRef]) {
        self.queue.borrow_mut().extend(references.iter().map(|&reference| Slot::new(Some(reference))));
    }

    fn is_class(&self, class_word: u32) -> bool {
        self.class_of_word(class_word).is_some()
    }

    fn class_name(&self, class_word: u32) -> String {
        format!("{:?}", self.class_of_word(class_word).expect("only loaded classes are named"))
    }

    fn field_name(&self, class_word: u32, offset: u32) -> String {
        let is_node = self.class_of_word(class_word) == Some(Class::Node);
        let names = if is_node { ["value", "left", "right", "name"] } else { ["value", "referent", "next", "padding"] };
        let index =
            offset.checked_sub(slot_offset(self.heap.layout(), 0)).map_or(0, |past_first| 1 + past_first as usize / 4);
        names.get(index).unwrap_or(&"timestamp").to_string()
    }

    fn fits(&self, holder_class: u32, offset: u32, target_class: u32) -> bool {
        (holder_class, offset) != (self.class_word(Class::Node), slot_offset(self.heap.layout(), 2))
            || target_class == self.class_word(Class::ByteArray)
    }

    fn status_is_valid(&self, _object: ObjectRef, word: u32) -> bool {
        word & status::TAG_MASK == status::THIN && word >> status::PAYLOAD_SHIFT == THREAD_ID
    }

    fn current_site(&self) -> u32 {
        self.line.get()
    }

    fn describe_site(&self, site: u32) -> String {
        format!("Fake.run, line {site}")
    }

    /// A test harness captures only what `eprint!` writes, and shows it only if the test fails.
    fn print_report(&self, report: &Report) {
        eprint!("{report}");
    }

    fn verification_failed(&self, fatal: bool) {
        self.dumped.set(0);
        self.heap.for_each_object(self, &mut |_| self.dumped.set(self.dumped.get() + 1));
        if fatal {
            std::panic::resume_unwind(Box::new(Exit));
        }
    }
}
