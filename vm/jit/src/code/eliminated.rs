//! The objects and the locks that a site lacks because of escape analysis, and that deoptimisation must restore.

use cortado_runtime::{Class, ClassRef};

use super::StoredValue;
use crate::ir::{State, Value, Virtual};

/// A [`Virtual`] object, with the locations of its values.
pub(crate) struct StoredObject {
    pub(crate) class: ClassRef,
    pub(crate) length: Option<u32>,
    pub(crate) box_cache: Option<StoredValue>,
    /// Offsets, or an array's indices, with their values.
    pub(crate) fields: Box<[(u32, StoredValue)]>,
}

/// An [`ElidedLock`](crate::ir::ElidedLock), with the location of its object.
pub(crate) struct StoredLock {
    pub(crate) object: StoredValue,
    pub(crate) depth: u8,
    pub(crate) position: u16,
}

/// These are the fields of the same names in a [`State`].
#[derive(Default)]
pub(crate) struct Eliminated {
    pub(crate) virtuals: Box<[StoredObject]>,
    pub(crate) elided_locks: Box<[StoredLock]>,
    pub(crate) surplus_locks: u16,
}

impl StoredObject {
    fn describe(object: &Virtual, pack: &mut impl FnMut(Value) -> StoredValue) -> StoredObject {
        StoredObject {
            class: Class::checked_from_word(object.class).expect("the code keeps the classes that it names loaded"),
            length: object.length,
            box_cache: object.box_cache.map(&mut *pack),
            fields: object.fields.iter().map(|&(key, _, value)| (key, pack(value))).collect(),
        }
    }
}

impl Eliminated {
    /// `None` if `state` lacks nothing, as most do.
    pub(super) fn describe(state: &State, pack: &mut impl FnMut(Value) -> StoredValue) -> Option<Box<Eliminated>> {
        if state.virtuals.is_empty() && state.elided_locks.is_empty() && state.surplus_locks == 0 {
            return None;
        }
        let virtuals = state.virtuals.iter().map(|object| StoredObject::describe(object, pack)).collect();
        let locks = state.elided_locks.iter();
        let elided_locks = locks
            .map(|lock| StoredLock { object: pack(lock.object), depth: lock.depth, position: lock.position })
            .collect();
        Some(Box::new(Eliminated { virtuals, elided_locks, surplus_locks: state.surplus_locks }))
    }
}
