//! The runtime as the heap sees it: threads to stop, roots, and names for reports.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cortado_classfile::mutf8;
use cortado_heap::{ClassRoots, Mutator, ObjectRef, RootSite, Roots, Safepoint};

use crate::{Class, ClassRef, Context, JavaThread, MethodRef, metaspace};

impl Context {
    /// Reports that a reference map of `method`, which runs in the top frame, is wrong about `slot`.
    pub fn report_stack_map(
        &self,
        method: MethodRef,
        bytecode_index: Option<u16>,
        slot: u16,
        value: u32,
        problem: &str,
    ) {
        let site = RootSite::Frame {
            thread: self.vm.library.thread_name(self, self),
            method: method.qualified_name(),
            line: bytecode_index.and_then(|index| method.line_at(index)),
            slot: u32::from(slot),
        };
        self.vm.heap.report_root_failure(self, site, value, problem);
    }

    fn scan_thread(&self, thread: &JavaThread, roots: &mut Roots) {
        let name = || self.vm.library.thread_name(self, thread);
        for slot in [&thread.object, &thread.pending, &thread.async_exception] {
            roots.push(slot, || RootSite::Thread { thread: name() });
        }
        thread.handles.for_each(|slot| roots.push(slot, || RootSite::Handle { thread: name() }));
        thread.locks.for_each(|slot| roots.push(slot, || RootSite::Locked { thread: name() }));
        for frame in thread.frames() {
            frame.method.class().group.reached.store(true, Relaxed);
            if let Some(compiled) = frame.compiled_frame() {
                compiled.is_on_stack.store(true, Relaxed);
            }
            for (number, slot) in frame.references() {
                roots.push(slot, || RootSite::Frame {
                    thread: name(),
                    method: frame.method.qualified_name(),
                    line: frame.line(),
                    slot: number,
                });
            }
        }
    }
}

/// The class that a field of `holder` is declared to refer to, if the holder's loader has loaded it.
fn declared_class(holder: ClassRef, offset: u32) -> Option<ClassRef> {
    if holder.is_array() {
        return holder.component;
    }
    let field = holder.instance_field_at(offset)?;
    field.class().loader.find_loaded_descriptor(field.class().vm, field.descriptor)
}

impl cortado_heap::Vm for Context {
    fn stop_world(&self) -> Safepoint {
        self.stop_world_for("Collect")
    }

    fn stop_world_for(&self, operation: &'static str) -> Safepoint {
        let safepoint = self.begin_safepoint(operation);
        self.vm.monitors.deflate_idle();
        self.vm.library.pause_begins(self);
        safepoint
    }

    fn resume_world(&self) {
        self.vm.library.pause_ends(self);
        self.vm.compiler.inspect(|compiler| compiler.after_pause());
        self.end_safepoint();
    }

    fn wait(&self, time: Duration) {
        self.leave_vm();
        std::thread::sleep(time);
        self.enter_vm();
    }

    fn for_each_mutator(&self, visit: &mut dyn FnMut(&Mutator)) {
        self.vm.threads.all().iter().for_each(|thread| visit(&thread.mutator));
    }

    fn thread_name(&self, thread: Option<u32>) -> String {
        let other = thread.and_then(|id| self.vm.threads.get(id));
        self.vm.library.thread_name(self, other.as_deref().unwrap_or(self))
    }

    fn for_each_frame(&self, visit: &mut dyn FnMut(&[u32])) {
        self.vm.threads.all().iter().for_each(|thread| thread.for_each_raw_frame(visit));
    }

    fn scan_roots(&self, roots: &mut Roots, classes: ClassRoots) {
        let vm = self.vm;
        if classes == ClassRoots::Permanent {
            vm.classes.begin_trace(!vm.options.class_unloading);
        }
        for thread in vm.threads.all() {
            self.scan_thread(&thread, roots);
        }
        vm.compiler.inspect(|compiler| compiler.scan_roots(roots, false));
        vm.roots.for_each(|slot| roots.push(slot, || RootSite::Vm("table of well-known objects")));
        vm.jni_globals.for_each(|slot| roots.push(slot, || RootSite::JniGlobal));
        vm.monitors.for_each_object(|slot| roots.push(slot, || RootSite::Vm("table of monitors")));
        vm.pinned.for_each(|_, slot| roots.push(slot, || RootSite::Vm("table of pinned objects")));
        vm.pending_references.for_each(|slot| roots.push(slot, || RootSite::Vm("reference queue")));
        vm.classes.scan_roots(roots, classes == ClassRoots::All);
    }

    fn scan_reachable_class_roots(&self, is_live: &dyn Fn(ObjectRef) -> bool, roots: &mut Roots) {
        self.vm.classes.scan_reached(is_live, roots);
    }

    fn unload_classes(&self) {
        self.vm.compiler.inspect(|compiler| compiler.on_unload(&|class| class.group.is_unreached()));
        if self.vm.classes.unload_unreached(&self.vm.log) {
            self.vm.sites.forget_places();
        }
    }

    fn scan_weak_roots(&self, roots: &mut Roots) {
        self.vm.compiler.inspect(|compiler| compiler.scan_roots(roots, true));
        self.vm.jni_weak_globals.for_each(|slot| roots.push(slot, || RootSite::JniWeak));
        self.vm.interned_strings.for_each(|slot| roots.push(slot, || RootSite::InternedString));
    }

    fn for_each_pinned(&self, visit: &mut dyn FnMut(ObjectRef)) {
        self.vm.pinned.for_each(|object, _| visit(object));
    }

    fn soft_reference_timestamp_offset(&self) -> Option<u32> {
        Some(self.vm.library.soft_reference_fields()?.timestamp.offset)
    }

    fn set_soft_reference_clock(&self, milliseconds: u64) {
        if let Some(fields) = self.vm.library.soft_reference_fields() {
            self.write_field(None, fields.clock, (milliseconds as i64).into());
        }
    }

    fn enqueue_references(&self, references: &[ObjectRef]) {
        self.vm.pending_references.add(references);
    }

    fn is_class(&self, class_word: u32) -> bool {
        metaspace::is_class_start(class_word)
    }

    fn class_name(&self, class_word: u32) -> String {
        Class::checked_from_word(class_word).map_or_else(|| format!("no class ({class_word:#x})"), Class::type_name)
    }

    fn field_name(&self, class_word: u32, offset: u32) -> String {
        let field = Class::checked_from_word(class_word).and_then(|class| class.instance_field_at(offset));
        field.map_or_else(|| format!("+{offset}"), |field| mutf8::to_string(field.name))
    }

    fn fits(&self, holder_class: u32, offset: u32, target_class: u32) -> bool {
        let (Some(holder), Some(target)) =
            (Class::checked_from_word(holder_class), Class::checked_from_word(target_class))
        else {
            return true;
        };
        // The bytecode verifier lets any reference into a field of an interface type (JVMS 4.10.1.2).
        declared_class(holder, offset).is_none_or(|declared| {
            target.is_subtype_of(declared) || (!holder.is_array() && declared.innermost().is_interface())
        })
    }

    fn status_is_valid(&self, object: ObjectRef, status: u32) -> bool {
        self.vm.monitors.is_valid_status(&self.vm.threads, object, status)
    }

    fn current_site(&self) -> u32 {
        self.vm.sites.current(self)
    }

    fn describe_site(&self, site: u32) -> String {
        self.vm.sites.describe(site)
    }

    fn verification_failed(&self, fatal: bool) {
        self.vm.library.verification_failed(self, fatal);
    }
}
