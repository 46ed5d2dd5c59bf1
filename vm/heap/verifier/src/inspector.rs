//! What the verifier asks of the VM.

use cortado_toolkit::roots::Host;
use cortado_toolkit::{Descriptor, ObjectRef};

/// The VM's classes, locks and names. Only [`Self::is_class`] is asked about a word that may be no loaded class's.
pub trait Inspector: Host {
    /// Whether this is the class word of a loaded class. It takes constant time, and any value.
    fn is_class(&self, class_word: u32) -> bool;

    /// As in `java.lang.String`.
    fn class_name(&self, class_word: u32) -> String;

    /// The name of the instance field at `offset`.
    fn field_name(&self, class_word: u32, offset: u32) -> String;

    /// Whether the field at `offset`, or any element of an array, may hold an instance of `target_class`.
    fn fits(&self, holder_class: u32, offset: u32, target_class: u32) -> bool;

    /// Whether a status word with a thin or inflated tag names a thread or a monitor that can own `object`.
    fn status_is_valid(&self, object: ObjectRef, status: u32) -> bool;

    /// The method and line that a site of `-XX:+TrackHeapWrites` stands for.
    fn describe_site(&self, site: u32) -> String;
}

/// Names a field or an element of an instance of a loaded class.
pub(crate) fn slot_name(vm: &dyn Inspector, class: u32, offset: usize) -> String {
    match element_index(class, offset) {
        Some(index) => format!("element {index}"),
        None => format!("field {}", vm.field_name(class, offset as u32)),
    }
}

pub(crate) fn element_index(class: u32, offset: usize) -> Option<u32> {
    // SAFETY: the callers take `class` from an intact object.
    let descriptor = unsafe { Descriptor::of(class) };
    Some((offset.saturating_sub(descriptor.array_base() as usize) >> descriptor.element_log2()?) as u32)
}
