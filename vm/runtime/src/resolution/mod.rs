//! Resolution of symbolic references (JVMS 5.4.3), access control (5.4.4) and method selection (5.4.6).

mod access;
mod constants;
mod members;
mod selection;

use cortado_heap::Slot;

pub use self::access::Access;
pub(crate) use self::members::{find_field, find_method_in_ancestry};
pub(crate) use self::selection::{overrides, select_quietly};
use crate::MethodRef;

/// What an `invokedynamic` or a call of a signature-polymorphic method was linked to.
#[derive(Clone, Copy)]
pub enum Linkage {
    /// A static method that takes the arguments and, if there is one, the object in the root `appendix`.
    Adapter { method: MethodRef, appendix: Option<&'static Slot> },
    /// The code of the method handle that is the first argument.
    HandleForm,
    /// The static method that the last argument names.
    StaticMember,
    /// Exactly the instance method that the last argument names.
    ExactMember,
    /// What the receiver's class selects for the method that the last argument names.
    SelectedMember,
}
