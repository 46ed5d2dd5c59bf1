//! All that the heap knows of the virtual machine around it.

use std::time::{Duration, Instant};

use cortado_toolkit::output::print_error;
use cortado_toolkit::roots::Host;
use cortado_verifier::Inspector;

use crate::{ClassRoots, Mutator, ObjectRef, Report, Roots};

/// How the threads came to a stop.
#[derive(Clone, Copy, Debug)]
pub struct Safepoint {
    /// When they were asked to, which is after any other pause has ended.
    pub requested: Instant,
    /// The last thread that had to be waited for.
    pub slowest_thread: Option<u32>,
}

/// The VM, as seen from the thread that calls into the heap.
///
/// Between `stop_world` and `resume_world` the heap holds its lock. From there, the VM may call only
/// [`Heap::usage`](crate::Heap::usage) and its kin, and `for_each_object` from `verification_failed`.
pub trait Vm {
    /// Returns with every other thread stopped. While it waits, other threads may run whole collections.
    fn stop_world(&self) -> Safepoint;

    /// [`Self::stop_world`], for a VM that records its safepoints: `operation` names what this one is for.
    fn stop_world_for(&self, _operation: &'static str) -> Safepoint {
        self.stop_world()
    }

    /// Lets the other threads go. It is no safepoint: the caller may hold a new object that is in no root yet.
    fn resume_world(&self);

    /// A safepoint: the calling thread counts as stopped for `time`, and until any pause has ended.
    fn wait(&self, time: Duration);

    /// Visits every thread's mutator. The world is stopped.
    fn for_each_mutator(&self, visit: &mut dyn FnMut(&Mutator));

    /// The name of the thread with this number while the world is stopped, or else of the calling thread.
    fn thread_name(&self, thread: Option<u32>) -> String;

    /// Shows the raw words of every Java frame. The world is stopped.
    fn for_each_frame(&self, visit: &mut dyn FnMut(&[u32]));

    /// Adds the strong roots. One pause may call this several times.
    fn scan_roots(&self, roots: &mut Roots, classes: ClassRoots);

    /// After a scan with [`ClassRoots::Permanent`], adds the roots of the classes that have been found reachable since
    /// the last call. The heap calls it whenever its closure is complete, until it adds nothing. `is_live` takes
    /// addresses from before the collection as well as updated ones.
    fn scan_reachable_class_roots(&self, is_live: &dyn Fn(ObjectRef) -> bool, roots: &mut Roots);

    /// Ends a trace that began with [`ClassRoots::Permanent`]. No instance of an unreached class will be looked at.
    fn unload_classes(&self);

    /// Adds the roots of phantom strength, which the heap updates or sets to null. One pause may call this several
    /// times.
    fn scan_weak_roots(&self, roots: &mut Roots);

    /// Visits the objects that must stay where they are, and whose primitive contents may change during the pause. Each
    /// is among the strong roots too.
    fn for_each_pinned(&self, _visit: &mut dyn FnMut(ObjectRef)) {}

    /// The offset of the 64-bit field in which a soft reference has the time of its last use, as a reading of the clock
    /// below. Without one, soft references are cleared only when memory has run out.
    fn soft_reference_timestamp_offset(&self) -> Option<u32> {
        None
    }

    /// Sets the clock that soft references copy when they are made or read. The world is stopped.
    fn set_soft_reference_clock(&self, _milliseconds: u64) {}

    /// Hands over the `Reference` objects that the pause has cleared, or has made inactive if they are final. It is the
    /// last call of a pause, and the VM holds them as roots from then on.
    fn enqueue_references(&self, references: &[ObjectRef]);

    /// Whether this is the class word of a loaded class. It takes constant time, and any value.
    fn is_class(&self, class_word: u32) -> bool;

    /// The name of a loaded class, for reports.
    fn class_name(&self, class_word: u32) -> String;

    /// The name of the instance field at `offset` in a loaded class, for reports.
    fn field_name(&self, class_word: u32, offset: u32) -> String;

    /// Whether the field at `offset`, or any element of an array, may hold an instance of `target_class`. True where
    /// that cannot be decided.
    fn fits(&self, holder_class: u32, offset: u32, target_class: u32) -> bool;

    /// Whether a status word with a thin or inflated tag names a thread or a monitor that can own `object`.
    fn status_is_valid(&self, object: ObjectRef, status: u32) -> bool;

    /// A number, never 0, for the method and line or the native that this thread is running.
    fn current_site(&self) -> u32;

    /// What [`Self::current_site`] meant by a number.
    fn describe_site(&self, site: u32) -> String;

    /// Prints the report of a failed verification, by default to standard error.
    fn print_report(&self, report: &Report) {
        print_error(&report.to_string());
    }

    /// Called once a report is printed. The VM dumps the heap if it was asked to, and exits with 70 if `fatal`.
    fn verification_failed(&self, fatal: bool);
}

/// A VM, as the collector and the verifier see it.
pub(crate) struct Binding<'a>(pub(crate) &'a dyn Vm);

impl Host for Binding<'_> {
    fn scan_roots(&self, roots: &mut Roots, classes: ClassRoots) {
        self.0.scan_roots(roots, classes);
    }

    fn scan_reachable_class_roots(&self, is_live: &dyn Fn(ObjectRef) -> bool, roots: &mut Roots) {
        self.0.scan_reachable_class_roots(is_live, roots);
    }

    fn unload_classes(&self) {
        self.0.unload_classes();
    }

    fn scan_weak_roots(&self, roots: &mut Roots) {
        self.0.scan_weak_roots(roots);
    }
}

impl Inspector for Binding<'_> {
    fn is_class(&self, class_word: u32) -> bool {
        self.0.is_class(class_word)
    }

    fn class_name(&self, class_word: u32) -> String {
        self.0.class_name(class_word)
    }

    fn field_name(&self, class_word: u32, offset: u32) -> String {
        self.0.field_name(class_word, offset)
    }

    fn fits(&self, holder_class: u32, offset: u32, target_class: u32) -> bool {
        self.0.fits(holder_class, offset, target_class)
    }

    fn status_is_valid(&self, object: ObjectRef, status: u32) -> bool {
        self.0.status_is_valid(object, status)
    }

    fn describe_site(&self, site: u32) -> String {
        self.0.describe_site(site)
    }
}
