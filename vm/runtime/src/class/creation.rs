//! Placing a class in the metaspace, and freeing it.

#![expect(unsafe_code, reason = "a class and its vtable share one block")]

use std::borrow::Cow;
use std::sync::atomic::{AtomicU8, AtomicU32};
use std::sync::{Arc, OnceLock};

use cortado_classfile::{BasicType, access};
use cortado_heap::Descriptor;

use super::dispatch::InterfaceTable;
use super::{DISPLAY_DEPTH, subtyping};
use crate::metaspace::{self, Block};
use crate::{Class, ClassGroup, ClassRef, ClassState, LoaderRef, Package, Vm};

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
        // SAFETY: the class is read out of its block before that is freed.
        drop(unsafe { (class.word() as usize as *mut Class).read() });
    }
}
