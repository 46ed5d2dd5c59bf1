//! The little that an engine must know of method handles. The class library does the rest.

use cortado_heap::Slot;

use crate::{ClassRef, Context, MethodRef, Obj, Offset, Reference};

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

/// The fields that lead from a method handle to the method that runs it.
#[derive(Clone, Copy)]
pub struct MethodHandleLayout {
    /// From a `MethodHandle` to its `LambdaForm`.
    pub form: Offset<Reference>,
    /// From a `LambdaForm` to the `MemberName` of its code.
    pub entry: Offset<Reference>,
    /// From a `MemberName` to its method.
    pub target: Offset<MethodRef>,
}

/// The fields of a `CallSite`. All but the target are the compiler's to use, and start as 0.
#[derive(Clone, Copy)]
pub struct CallSiteLayout {
    pub class: ClassRef,
    pub target: Offset<Reference>,
    /// Names the site, which may move, in the compiler's tables.
    pub number: Offset<i32>,
    /// How often the target has changed lately, and when it last did.
    pub changes: Offset<i32>,
    pub change_time: Offset<i64>,
}

impl Context {
    /// The method that runs the method handle `handle`.
    pub fn form_of(&self, handle: Obj<'_>) -> Option<MethodRef> {
        let layout = self.vm.library.method_handle_layout();
        handle.reference(layout.form)?.reference(layout.entry)?.metadata(layout.target)
    }
}
