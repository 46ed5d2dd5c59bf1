//! What the runtime and the interpreter know of a compiler, and of the frames of its code.

use std::sync::atomic::AtomicBool;

use cortado_heap::Roots;

use crate::{CallSiteLayout, ClassRef, Context, Handle, JavaThread, MethodRef};

/// One Java activation within a compiled frame, which has several if calls were inlined.
pub struct CompiledScope {
    pub method: MethodRef,
    /// The activation that this one is inlined into.
    pub caller: Option<&'static CompiledScope>,
    /// How many activations of the same frame lie below it.
    pub depth: u8,
    /// The index of the instruction in the method's decoded body; `None` before the first.
    pub instruction: Option<u32>,
    pub bytecode_index: u16,
    /// How many locks the activation holds.
    pub locks: u16,
}

/// An entry of a compiled frame's reference map.
#[derive(Clone, Copy)]
pub struct CompiledReference {
    /// How many bytes below the frame pointer the reference is.
    pub offset: u32,
    /// The [`CompiledScope::depth`] of the activation that holds it.
    pub depth: u8,
    /// The local or the operand that holds it there, numbered as in an interpreted frame.
    pub slot: u16,
}

/// A frame of compiled code that stands at a call.
#[derive(Clone, Copy)]
pub struct CompiledFrame<'a> {
    /// The frame pointer.
    pub base: usize,
    pub scope: &'a CompiledScope,
    /// The live references of all its activations, each once.
    pub references: &'a [CompiledReference],
    /// A scan of the roots sets it, so that the code and its constants are kept.
    pub is_on_stack: &'a AtomicBool,
}

pub trait Compiler: Sync {
    /// Where compiled code goes to call a method that has not been compiled.
    fn interpreter_bridge(&self) -> usize;
    /// The interpreter has called `method` often.
    fn on_hot_method(&self, cx: &mut Context, method: MethodRef);
    /// The loop at `instruction` of the top frame, whose stack is empty, has run often. Returns code that goes on
    /// from there, if there is some.
    fn on_hot_loop(&self, cx: &mut Context, method: MethodRef, instruction: u32) -> Option<usize>;
    /// Runs the compiled `code` of `method` for the top frame, whose record says [`Frame::COMPILED`](crate::Frame::COMPILED),
    /// with the first `arguments` of that frame's slots.
    ///
    /// It returns the result's bits, or with an exception pending, or after it has put frames for the interpreter in
    /// the record's place.
    fn run(&self, cx: &mut Context, method: MethodRef, code: usize, arguments: usize) -> u64;
    /// The compiled frame that called the one whose frame pointer is `callee`, unless Rust did.
    fn caller_of<'a>(&self, thread: &'a JavaThread, callee: usize) -> Option<CompiledFrame<'a>>;
    /// A class that overrides `method` is being defined, and some code assumes that none does.
    fn on_override(&self, cx: &mut Context, method: MethodRef);
    /// The initialisation of `class` has succeeded or failed, and its state says so.
    fn on_initialization_end(&self, class: ClassRef);
    /// Stores `target` in the call site `site`, and invalidates the code that has taken the old one for a constant.
    fn set_call_site_target(&self, cx: &mut Context, site: Handle, target: Handle, layout: CallSiteLayout);
    /// Adds the constants of the code that is on a stack or, if `weak`, of all other code.
    fn scan_roots(&self, roots: &mut Roots, weak: bool);
    /// Classes are about to be freed; the world is stopped.
    fn on_unload(&self, is_dead: &dyn Fn(ClassRef) -> bool);
    /// A pause is over, but the world is still stopped.
    fn after_pause(&self);
}

impl Context {
    /// Tells the compiler of the methods that the new `class` overrides, before it can have instances.
    pub(crate) fn note_overriding(&mut self, class: ClassRef) {
        let Some(compiler) = self.vm.compiler.filter(|_| !class.is_interface()) else { return };
        for (_, inherited) in class.redeclared_methods() {
            if inherited.vtable_index().is_some() && inherited.note_override() {
                compiler.on_override(self, inherited);
                inherited.forget_assumption();
            }
        }
    }
}
