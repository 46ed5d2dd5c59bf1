//! Where compiled code finds the parts of a class, in bytes from its start.

use std::mem::offset_of;

use crate::Class;

impl Class {
    pub const CHECK_OFFSET_OFFSET: usize = offset_of!(Class, check_offset);
    /// A check offset below this is in the display.
    pub const SUPERTYPE_CACHE_OFFSET: usize = offset_of!(Class, supertype_cache);
    pub const FILTER_OFFSET: usize = offset_of!(Class, supertype_filter);
    /// The address of the component type, or 0.
    pub const COMPONENT_OFFSET: usize = offset_of!(Class, component);
    pub const MIRROR_SLOT_OFFSET: usize = offset_of!(Class, mirror_slot);
    pub const HAS_FINALIZER_OFFSET: usize = offset_of!(Class, has_finalizer);
    pub const ACCESS_OFFSET: usize = offset_of!(Class, access);
    pub const BASIC_TYPE_OFFSET: usize = offset_of!(Class, basic_type);
    /// The address of the interface table: a mask, and then entries of a method's word and its target's.
    pub const INTERFACE_TABLE_OFFSET: usize = offset_of!(Class, interface_table);
    /// An interface method's word, shifted right by this, is its hash.
    pub const INTERFACE_HASH_SHIFT: u32 = (2 * crate::metaspace::GRANULE).ilog2();
    pub const VTABLE_OFFSET: usize = size_of::<Class>();
}
