//! Moving an object, and the forwarding address that it leaves in its old header.

use std::sync::atomic::Ordering::Relaxed;

use crate::sites::SiteTable;
use crate::{Address, ObjectRef, Span, pages, status};

/// The copy, if the object has one.
///
/// # Safety
/// `object` is an object, or was one before this collection moved it.
#[inline(always)]
pub unsafe fn copy_of(object: ObjectRef) -> Option<ObjectRef> {
    // SAFETY: the header is there in either case.
    unsafe {
        let forwarded = object.status().load(Relaxed) & status::TAG_MASK == status::FORWARDED;
        if forwarded { ObjectRef::from_bits(object.class_word()) } else { None }
    }
}

/// Copies an object, and forwards the original to the copy.
///
/// # Safety
/// `original` is the whole of an object, and there is as much free room at `to`.
#[inline(always)]
pub unsafe fn relocate(original: Span, to: Address, sites: Option<&SiteTable>) -> ObjectRef {
    let copy = ObjectRef::at(to);
    // SAFETY: the caller vouches for both ranges, and an object is at least a header long.
    unsafe {
        pages::copy(original.start, to, original.size());
        original.start.as_ptr::<[u32; 2]>().write([copy.bits(), status::FORWARDED]);
    }
    if let Some(sites) = sites {
        sites.moved(original, copy);
    }
    copy
}
