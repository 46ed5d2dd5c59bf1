//! Classes as the running VM knows them.

mod call_shape;
mod creation;
mod dispatch;
mod field;
mod initialization;
mod linking;
mod members;
mod method;
mod names;
mod offsets;
mod source;
mod subtyping;
mod words;

use std::borrow::Cow;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use cortado_classfile::{BasicType, ClassFile, ConstantPool, access};
use cortado_heap::{Descriptor, Shape, Slot};

pub use self::call_shape::CallShape;
pub(crate) use self::creation::ClassParts;
use self::dispatch::InterfaceTable;
pub(crate) use self::field::Layout;
pub use self::field::{Field, FieldRef};
pub use self::method::{Entry, Method, MethodRef, hint};
pub(crate) use self::source::Source;
use crate::metaspace::{Block, Owned};
use crate::{ClassGroup, Handle, LoaderRef, Module, Package, Vm};

/// A class. The reference is good until the class is unloaded, which happens only once no object, frame, loader or
/// other class leads to it.
pub type ClassRef = &'static Class;

/// How many of its superclasses a class lists by depth, for a subtype test in one comparison.
const DISPLAY_DEPTH: usize = 8;

/// The states of JVMS 5.4 and 5.5, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
#[repr(u8)]
pub enum ClassState {
    Loaded,
    Linked,
    BeingInitialized,
    Erroneous,
    Initialized,
}

/// A class, interface, array class or primitive type. It lives in the metaspace, and its vtable follows it there.
#[repr(C)]
pub struct Class {
    /// First, so that the class word in an object's header is also the address of the heap's descriptor.
    descriptor: Descriptor,
    /// The words of the superclasses, this one included, by depth.
    display: [u32; DISPLAY_DEPTH],
    /// The last supertype outside the display that compiled code found, for each of a few hashes.
    supertype_cache: [AtomicU32; subtyping::CACHE_ENTRIES],
    /// Where in a class's display or cache this class stands if that class is a subtype.
    check_offset: u32,
    /// One bit for the hash of this class, and of each supertype outside the display.
    supertype_filter: u64,
    /// The class's index in its display, or [`DISPLAY_DEPTH`] if a test against it must search `secondary`.
    depth: u8,
    state: AtomicU8,
    pub has_finalizer: bool,
    pub is_hidden: bool,
    /// Exempt from access checks and verification.
    pub is_unchecked: bool,
    /// From the JDK's own image, or made by its boot classes.
    pub is_stock: bool,
    /// The class file's flags.
    pub access: u16,
    basic_type: BasicType,
    interface_table: InterfaceTable,
    /// An array class's component type.
    pub component: Option<ClassRef>,
    /// The supertypes that are not in the display: all interfaces, and the deepest classes.
    secondary: Box<[ClassRef]>,
    pub(crate) array_class: OnceLock<ClassRef>,
    pub mirror_slot: &'static Slot,
    pub vm: &'static Vm,
    name: Cow<'static, [u8]>,
    pub superclass: Option<ClassRef>,
    /// The direct superinterfaces.
    pub interfaces: Box<[ClassRef]>,
    pub loader: LoaderRef,
    pub group: &'static ClassGroup,
    pub package: Arc<Package>,
    /// The class file's fields in their order, then those that the VM injects.
    pub(crate) fields: Box<[Field]>,
    /// Where the instance fields end, before padding.
    pub(crate) fields_end: u32,
    /// The static fields, references first.
    pub(crate) statics: Option<Block>,
    pub(crate) static_references: u32,
    pub(crate) methods: Option<Owned<Method>>,
    /// In a class with very many methods: their indices, in the order of their names and descriptors.
    sorted_methods: OnceLock<Box<[u16]>>,
    pub(crate) vtable_length: u32,
    pub(crate) initializing_thread: AtomicU32,
    /// The root that holds the cause of a failed initialisation or verification.
    pub(crate) failure: OnceLock<&'static Slot>,
    /// What `Class.getModifiers` returns, once the class library has worked that out.
    pub modifiers: OnceLock<u16>,
    pub(crate) nest_host: OnceLock<(ClassRef, Option<String>)>,
    pub(crate) resolved: OnceLock<Box<[AtomicU64]>>,
    pub(crate) source: Option<Source>,
    memory: Option<Block>,
}

impl Class {
    #[inline]
    pub fn descriptor(&self) -> &Descriptor {
        &self.descriptor
    }

    /// The class's `java.lang.Class`.
    #[inline]
    pub fn mirror(&self) -> Handle {
        Handle::of_root(self.mirror_slot).expect("a class has its mirror before Java code can see it")
    }

    /// The class file; arrays and primitive types have none.
    #[inline]
    pub fn file(&self) -> Option<&ClassFile<'static>> {
        self.source.as_deref()
    }

    /// The constant pool of a class that has code or members.
    #[inline]
    pub fn pool(&self) -> &ConstantPool<'static> {
        &self.file().expect("only a class with a class file has constants").pool
    }

    pub fn source_file(&self) -> Option<&'static [u8]> {
        self.file()?.source_file()
    }

    /// The size of the class file and of what the VM made of it, without code.
    pub fn footprint(&self) -> usize {
        let blocks: usize = [&self.memory, &self.statics].into_iter().flatten().map(Block::size).sum();
        blocks + self.methods.as_ref().map_or(0, Owned::size) + self.source.as_ref().map_or(0, Source::size)
    }

    pub fn module(&self) -> Arc<Module> {
        self.package.module()
    }

    #[inline]
    pub fn basic_type(&self) -> BasicType {
        self.basic_type
    }

    #[inline]
    pub fn is_primitive(&self) -> bool {
        self.basic_type != BasicType::Reference
    }

    #[inline]
    pub fn is_array(&self) -> bool {
        self.component.is_some()
    }

    #[inline]
    pub fn is_interface(&self) -> bool {
        self.access & access::INTERFACE != 0
    }

    pub fn is_public(&self) -> bool {
        self.access & access::PUBLIC != 0
    }

    pub fn is_final(&self) -> bool {
        self.access & access::FINAL != 0
    }

    pub fn is_abstract(&self) -> bool {
        self.access & access::ABSTRACT != 0
    }

    /// Whether `new` can make an instance. Only the VM makes those of `java.lang.Class`.
    pub fn is_instantiable(&self) -> bool {
        !(self.is_abstract() || self.is_interface() || (self.loader.is_boot() && self.name() == b"java/lang/Class"))
    }

    /// Whether this is a record class: final, below `java.lang.Record`, with a `Record` attribute.
    pub fn is_record(&self) -> bool {
        self.is_final()
            && self.superclass.is_some_and(|superclass| superclass.name() == b"java/lang/Record")
            && self.file().is_some_and(|file| file.record_components().is_some())
    }

    /// The binary logarithm of an array class's element size.
    #[inline]
    pub fn element_log2(&self) -> u8 {
        if let Shape::PrimitiveArray { element_log2 } = self.descriptor.shape() { element_log2 } else { 2 }
    }

    /// The class of arrays of this type, if it has been made.
    #[inline]
    pub fn known_array_class(&self) -> Option<ClassRef> {
        self.array_class.get().copied()
    }

    /// An array class's element type; any other class itself.
    pub fn innermost(&self) -> &Class {
        std::iter::successors(Some(self), |class| class.component).last().unwrap_or(self)
    }

    /// This class and its superclasses, upwards.
    pub fn ancestry(&'static self) -> impl Iterator<Item = ClassRef> {
        std::iter::successors(Some(self), |class| class.superclass)
    }

    /// All superinterfaces, direct or not.
    pub(crate) fn all_interfaces(&self) -> impl Iterator<Item = ClassRef> {
        self.secondary.iter().copied().filter(|supertype| supertype.is_interface())
    }

    #[inline]
    pub fn state(&self) -> ClassState {
        use ClassState::*;
        [Loaded, Linked, BeingInitialized, Erroneous, Initialized][self.state.load(Ordering::Acquire) as usize]
    }

    pub(crate) fn set_state(&self, state: ClassState) {
        self.state.store(state as u8, Ordering::Release);
    }

    #[inline]
    pub fn is_initialized(&self) -> bool {
        self.state.load(Ordering::Acquire) == ClassState::Initialized as u8
    }

    /// The same run-time package (JVMS 5.3).
    pub fn is_in_package_of(&self, other: &Class) -> bool {
        Arc::ptr_eq(&self.package, &other.package)
    }
}

impl Eq for Class {}

impl PartialEq for Class {
    #[inline]
    fn eq(&self, other: &Class) -> bool {
        std::ptr::eq(self, other)
    }
}
