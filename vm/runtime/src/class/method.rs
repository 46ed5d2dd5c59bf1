//! Methods and their entry points.

use std::any::Any;
use std::hash::BuildHasher;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize, Ordering};

use cortado_classfile::{BasicType, Code, Member, access, descriptor};

use crate::Class;

pub type MethodRef = &'static Method;

/// Where a call of a method goes. The two halves are read and replaced as one.
#[derive(Clone, Copy)]
pub struct Entry {
    /// The address, in the metaspace, of the engine's first instruction.
    pub code: u32,
    /// How many bytes of slots the frame needs.
    pub frame_bytes: u32,
}

impl Entry {
    #[inline]
    pub fn from_bits(bits: u64) -> Entry {
        Entry { code: bits as u32, frame_bytes: (bits >> 32) as u32 }
    }

    pub fn bits(self) -> u64 {
        u64::from(self.code) | u64::from(self.frame_bytes) << 32
    }
}

/// What the class library can say of one of its own methods.
pub mod hint {
    /// Stack traces leave it out.
    pub const HIDDEN: u8 = 1;
    /// It may ask who has called it.
    pub const CALLER_SENSITIVE: u8 = 2;
    /// It is the code of a method handle.
    pub const LAMBDA_FORM: u8 = 4;
    pub const FORCE_INLINE: u8 = 8;
    pub const DONT_INLINE: u8 = 16;
    /// Set beside the others once they have been asked for.
    pub(super) const KNOWN: u8 = 128;
}

/// Some subclass overrides the method.
const OVERRIDDEN: u8 = 1;
/// Some compiled code assumes that none does.
const ASSUMED_FINAL: u8 = 2;

/// A method. It lives in the metaspace.
pub struct Method {
    entry: AtomicU64,
    /// Where calls from compiled code go: to the method's own compiled code, or to the bridge to the interpreter.
    pub compiled_entry: AtomicUsize,
    /// What the engine made of the method.
    pub code: OnceLock<Box<dyn Any + Send + Sync>>,
    /// The C function that a native method is bound to, or 0.
    pub native_function: AtomicUsize,
    /// What the class library keeps for calling `native_function`.
    pub native_signature: AtomicU64,
    pub(super) class: u32,
    /// The method's place in the vtables of its class and its subclasses, if it has one.
    vtable_index: u32,
    /// A hash of the name and the descriptor.
    pub(super) key: u16,
    pub access: u16,
    /// The method's place among its class's.
    pub index: u16,
    hints: AtomicU8,
    overriding: AtomicU8,
    /// 0 until they are first asked for.
    slot_counts: AtomicU16,
    pub(super) call_shape: AtomicU32,
}

const NO_VTABLE_INDEX: u32 = u32::MAX;

impl Method {
    pub(crate) fn new(class: &Class, index: usize, entry: Entry, vtable_index: Option<u32>) -> Method {
        let (pool, member) = (class.pool(), &class.file().expect("a method has a class file").methods[index]);
        Method {
            entry: AtomicU64::new(entry.bits()),
            compiled_entry: AtomicUsize::new(class.vm.compiler.map_or(0, |compiler| compiler.interpreter_bridge())),
            code: OnceLock::new(),
            native_function: AtomicUsize::new(0),
            native_signature: AtomicU64::new(0),
            class: class.word(),
            vtable_index: vtable_index.unwrap_or(NO_VTABLE_INDEX),
            key: Method::key_of(member.name(pool), member.descriptor(pool)),
            access: member.access,
            index: index as u16,
            hints: AtomicU8::new(0),
            overriding: AtomicU8::new(0),
            slot_counts: AtomicU16::new(0),
            call_shape: AtomicU32::new(0),
        }
    }

    pub(super) fn key_of(name: &[u8], descriptor: &[u8]) -> u16 {
        rustc_hash::FxBuildHasher.hash_one((name, descriptor.len())) as u16
    }

    #[inline]
    pub fn entry(&self) -> Entry {
        Entry::from_bits(self.entry.load(Ordering::Acquire))
    }

    /// Sends future calls elsewhere.
    pub fn set_entry(&self, entry: Entry) {
        self.entry.store(entry.bits(), Ordering::Release);
    }

    #[inline]
    pub fn member(&self) -> &'static Member<'static> {
        &self.class().file().expect("a method has a class file").methods[usize::from(self.index)]
    }

    #[inline]
    pub fn name(&self) -> &'static [u8] {
        self.member().name(self.class().pool())
    }

    #[inline]
    pub fn descriptor(&self) -> &'static [u8] {
        self.member().descriptor(self.class().pool())
    }

    pub fn bytecode(&self) -> Option<Code<'static>> {
        self.member().code(self.class().pool())
    }

    pub fn line_at(&self, bytecode_index: u16) -> Option<u32> {
        self.bytecode()?.line_at(self.class().pool(), u32::from(bytecode_index))
    }

    /// The types of the arguments, the receiver included.
    pub fn argument_types(&self) -> impl Iterator<Item = BasicType> {
        let receiver = (!self.is_static()).then_some(BasicType::Reference);
        receiver.into_iter().chain(descriptor::parameters(self.descriptor()).map(BasicType::of))
    }

    pub fn result_type(&self) -> BasicType {
        BasicType::of(descriptor::result(self.descriptor()))
    }

    /// The index under which subclasses keep what they select for this method. A method that cannot be overridden
    /// has none, and nor has one of an interface.
    #[inline]
    pub fn vtable_index(&self) -> Option<u32> {
        Some(self.vtable_index).filter(|&index| index != NO_VTABLE_INDEX)
    }

    #[inline]
    pub fn is_static(&self) -> bool {
        self.access & access::STATIC != 0
    }

    pub fn is_public(&self) -> bool {
        self.access & access::PUBLIC != 0
    }

    pub(crate) fn is_private(&self) -> bool {
        self.access & access::PRIVATE != 0
    }

    pub fn is_protected(&self) -> bool {
        self.access & access::PROTECTED != 0
    }

    pub fn is_final(&self) -> bool {
        self.access & access::FINAL != 0
    }

    pub fn is_abstract(&self) -> bool {
        self.access & access::ABSTRACT != 0
    }

    #[inline]
    pub fn is_native(&self) -> bool {
        self.access & access::NATIVE != 0
    }

    /// The flag means nothing on a class initialiser, where the parser has dropped it.
    pub fn is_synchronized(&self) -> bool {
        self.access & access::SYNCHRONIZED != 0
    }

    pub fn is_constructor(&self) -> bool {
        self.name() == b"<init>"
    }

    /// Whether this is `Object.<init>`, at whose start an object becomes finalisable (JLS 12.6.1).
    pub fn is_object_constructor(&self) -> bool {
        self.class().superclass.is_none() && self.is_constructor()
    }

    /// Whether calls find their target in the receiver's interface table.
    pub fn is_in_interface_tables(&self) -> bool {
        self.class().is_interface() && !self.is_bound_statically()
    }

    /// Whether a call in `caller` that names this method through `named` must test its receiver against `named`.
    /// Verification does not prove that a receiver implements an interface. An entry in its class's table does, but only
    /// for the interface that declares the method.
    pub fn needs_receiver_check(&self, caller: &Class, named: &Class) -> bool {
        named.is_interface() && !(self.is_in_interface_tables() && (self.class() == named || caller.is_stock))
    }

    /// Whether a call needs no selection by the receiver's class.
    #[inline]
    pub fn is_bound_statically(&self) -> bool {
        self.vtable_index().is_none() && (!self.class().is_interface() || self.is_private() || self.is_static())
    }

    /// JVMS 2.9.3.
    pub fn is_signature_polymorphic(&self) -> bool {
        const FLAGS: u16 = access::NATIVE | access::VARARGS;
        self.access & FLAGS == FLAGS
            && matches!(self.class().name(), b"java/lang/invoke/MethodHandle" | b"java/lang/invoke/VarHandle")
            && self.descriptor().starts_with(b"([Ljava/lang/Object;)")
    }

    /// Whether this is `MethodHandle.invokeBasic`, which runs the code of its receiver.
    #[inline]
    pub fn is_invoke_basic(&self) -> bool {
        self.access & access::VARARGS != 0 && self.is_signature_polymorphic() && self.name() == b"invokeBasic"
    }

    #[inline]
    fn has_hint(&self, hint: u8) -> bool {
        let mut hints = self.hints.load(Ordering::Relaxed);
        if hints == 0 {
            hints = hint::KNOWN | self.class().vm.library.hints(self);
            self.hints.store(hints, Ordering::Relaxed);
        }
        hints & hint != 0
    }

    /// Whether stack traces leave the method out.
    #[inline]
    pub fn is_hidden(&self) -> bool {
        self.class().is_hidden || self.has_hint(hint::HIDDEN)
    }

    pub fn is_caller_sensitive(&self) -> bool {
        self.has_hint(hint::CALLER_SENSITIVE)
    }

    /// Whether the JDK asks for the method always, or never, to be inlined.
    pub fn inlining_hint(&self) -> Option<bool> {
        self.has_hint(hint::FORCE_INLINE | hint::DONT_INLINE).then(|| !self.has_hint(hint::DONT_INLINE))
    }

    /// Whether a class that has been defined overrides the method. It is known only in a VM with a compiler.
    pub fn is_overridden(&self) -> bool {
        self.overriding.load(Ordering::SeqCst) & OVERRIDDEN != 0
    }

    /// Asks for [`Compiler::on_override`](crate::Compiler::on_override). Returns false if it is too late.
    pub fn assume_not_overridden(&self) -> bool {
        self.overriding.fetch_or(ASSUMED_FINAL, Ordering::SeqCst) & OVERRIDDEN == 0
    }

    /// Notes that a class overrides the method, and returns whether code may assume otherwise.
    pub(crate) fn note_override(&self) -> bool {
        self.overriding.fetch_or(OVERRIDDEN, Ordering::SeqCst) & ASSUMED_FINAL != 0
    }

    /// Notes that no code assumes any longer that the method is not overridden.
    pub(crate) fn forget_assumption(&self) {
        self.overriding.fetch_and(!ASSUMED_FINAL, Ordering::SeqCst);
    }

    /// The slots of the result in the low two bits, and above them one more than those of the arguments.
    #[inline]
    fn slot_counts(&self) -> u16 {
        let mut counts = self.slot_counts.load(Ordering::Relaxed);
        if counts == 0 {
            counts = (1 + self.argument_types().map(BasicType::slots).sum::<u16>()) << 2 | self.result_type().slots();
            self.slot_counts.store(counts, Ordering::Relaxed);
        }
        counts
    }

    /// How many slots the arguments take, the receiver included.
    #[inline]
    pub fn argument_slots(&self) -> u16 {
        (self.slot_counts() >> 2) - 1
    }

    #[inline]
    pub fn result_slots(&self) -> u16 {
        self.slot_counts() & 3
    }

    /// Whether the method is the code of a method handle.
    pub fn is_lambda_form(&self) -> bool {
        self.has_hint(hint::LAMBDA_FORM)
    }
}

impl PartialEq for Method {
    #[inline]
    fn eq(&self, other: &Method) -> bool {
        std::ptr::eq(self, other)
    }
}
