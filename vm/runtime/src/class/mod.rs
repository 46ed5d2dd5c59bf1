//! Classes as the running VM knows them.

mod dispatch;
mod field;
mod initialization;
mod linking;
mod members;
mod method;
mod names;
mod subtyping;

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, Ordering};

use cortado_classfile::{BasicType, ClassFile, ConstantPool, access};
use cortado_heap::{Descriptor, Shape, Slot};

pub(crate) use self::dispatch::InterfaceTable;
pub(crate) use self::field::Layout;
pub use self::field::{Field, FieldRef};
pub use self::method::{Entry, Method, MethodRef};
use crate::metaspace::{self, Block};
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

/// A parsed class file and the bytes that it borrows.
pub(crate) struct Source {
    pub(crate) file: ClassFile<'static>,
    pub(crate) bytes: Cow<'static, [u8]>,
    /// The name of a hidden class, which the file borrows too.
    pub(crate) hidden_name: Vec<u8>,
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
    pub(crate) interface_table: InterfaceTable,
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
    pub(crate) methods: Option<Block>,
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

/// What differs between kinds of classes when one is made.
pub(crate) struct ClassParts {
    pub(crate) name: Cow<'static, [u8]>,
    pub(crate) access: u16,
    pub(crate) basic_type: BasicType,
    pub(crate) descriptor: Descriptor,
    pub(crate) superclass: Option<ClassRef>,
    pub(crate) interfaces: Box<[ClassRef]>,
    pub(crate) component: Option<ClassRef>,
    pub(crate) loader: LoaderRef,
    pub(crate) group: &'static ClassGroup,
    pub(crate) package: Arc<Package>,
    pub(crate) vtable_length: u32,
}

impl Class {
    /// Places a new class in the metaspace, lets `complete` add its members, and hands it to its group.
    pub(crate) fn create(vm: &'static Vm, parts: ClassParts, complete: impl FnOnce(&mut Class)) -> ClassRef {
        let memory = Block::new(size_of::<Class>() + 4 * parts.vtable_length as usize);
        let (place, word) = (memory.as_ptr::<Class>(), memory.address());

        let mut display = parts.superclass.map_or([0; DISPLAY_DEPTH], |superclass| superclass.display);
        let is_plain = parts.access & access::INTERFACE == 0 && parts.component.is_none();
        let depth = match parts.superclass {
            _ if !is_plain || parts.basic_type != BasicType::Reference => DISPLAY_DEPTH,
            Some(superclass) => (usize::from(superclass.depth) + 1).min(DISPLAY_DEPTH),
            None => 0,
        };
        if let Some(entry) = display.get_mut(depth) {
            *entry = word;
        }
        let (mut secondary, mut known) = (Vec::<ClassRef>::new(), rustc_hash::FxHashSet::default());
        for &supertype in parts.interfaces.iter().chain(&parts.superclass) {
            let own = (usize::from(supertype.depth) == DISPLAY_DEPTH).then_some(supertype);
            let inherited = own.into_iter().chain(supertype.secondary.iter().copied());
            secondary.extend(inherited.filter(|inherited| known.insert(inherited.word())));
        }

        let class = Class {
            descriptor: parts.descriptor,
            display,
            supertype_cache: Default::default(),
            check_offset: subtyping::check_offset(word, depth),
            supertype_filter: secondary
                .iter()
                .fold(subtyping::filter_bit(word), |filter, supertype| filter | supertype.filter_bit()),
            depth: depth as u8,
            state: AtomicU8::new(ClassState::Loaded as u8),
            has_finalizer: false,
            is_hidden: false,
            is_unchecked: false,
            is_stock: false,
            access: parts.access,
            basic_type: parts.basic_type,
            interface_table: InterfaceTable::new(),
            component: parts.component,
            secondary: secondary.into(),
            array_class: OnceLock::new(),
            mirror_slot: parts.group.new_root(None),
            vm,
            name: parts.name,
            superclass: parts.superclass,
            interfaces: parts.interfaces,
            loader: parts.loader,
            group: parts.group,
            package: parts.package,
            fields: Box::default(),
            fields_end: 0,
            statics: None,
            static_references: 0,
            methods: None,
            sorted_methods: OnceLock::new(),
            vtable_length: parts.vtable_length,
            initializing_thread: AtomicU32::new(0),
            failure: OnceLock::new(),
            modifiers: OnceLock::new(),
            nest_host: OnceLock::new(),
            resolved: OnceLock::new(),
            source: None,
            memory: Some(memory),
        };
        // SAFETY: the block is new, aligned and large enough, and nobody else knows of it yet.
        let class = unsafe {
            place.write(class);
            complete(&mut *place);
            &*place
        };
        metaspace::set_class_start(word, true);
        class.group.adopt(class);
        class
    }

    /// # Safety
    /// Nothing uses the class again.
    pub(crate) unsafe fn destroy(class: ClassRef) {
        metaspace::set_class_start(class.word(), false);
        let place = class.word() as usize as *mut Class;
        // SAFETY: the class owns its methods, and is read out of its block before that is freed.
        unsafe {
            let methods = class.methods();
            std::ptr::slice_from_raw_parts_mut(methods.as_ptr().cast_mut(), methods.len()).drop_in_place();
            drop(place.read());
        }
    }

    /// # Safety
    /// `word` is that of a class that is loaded.
    #[inline]
    pub unsafe fn from_word(word: u32) -> ClassRef {
        // SAFETY: by the caller's promise.
        unsafe { &*(word as usize as *const Class) }
    }

    /// The class's address, as it stands in its instances' headers.
    #[inline]
    pub fn word(&self) -> u32 {
        std::ptr::from_ref(self) as usize as u32
    }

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
        self.source.as_ref().map(|source| &source.file)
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
        let blocks = [&self.memory, &self.methods, &self.statics].into_iter().flatten();
        blocks.map(Block::size).sum::<usize>() + self.source.as_ref().map_or(0, |source| source.bytes.len())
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
    pub fn all_interfaces(&self) -> impl Iterator<Item = ClassRef> {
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

impl PartialEq for Class {
    #[inline]
    fn eq(&self, other: &Class) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Deref for Source {
    type Target = ClassFile<'static>;

    fn deref(&self) -> &ClassFile<'static> {
        &self.file
    }
}
