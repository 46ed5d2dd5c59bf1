//! The tables in which a class remembers what it selects for a virtual or interface method.
//!
//! Both start empty and are filled by [`Context::select`](crate::Context::select), so linking a class costs nothing
//! and JVMS 5.4.6 is implemented once. Every overridable method of a class has a vtable index of its own. Interface
//! methods are keys of a hash table.

#![expect(unsafe_code, reason = "the tables are read without locks or bounds checks")]

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64};

use parking_lot::Mutex;

use crate::{Class, Method, MethodRef};

/// Open addressing with linear probing. Word 0 of a table is its mask, and an entry is a key and a value of 32 bits.
#[repr(C)]
pub(super) struct InterfaceTable {
    current: AtomicPtr<AtomicU64>,
    /// Every table so far, the current one last: another thread may still be reading an older one.
    tables: Mutex<Vec<Box<[AtomicU64]>>>,
}

static EMPTY: [AtomicU64; 2] = [AtomicU64::new(0), AtomicU64::new(0)];

#[inline]
fn hash(key: u32) -> usize {
    key as usize >> Class::INTERFACE_HASH_SHIFT
}

impl InterfaceTable {
    pub(super) fn new() -> InterfaceTable {
        InterfaceTable { current: AtomicPtr::new(EMPTY.as_ptr().cast_mut()), tables: Mutex::default() }
    }

    #[inline]
    fn get(&self, key: u32) -> u32 {
        let table = self.current.load(Acquire);
        // SAFETY: a table has `mask + 1` entries after its mask, and lives as long as the class.
        let word = |index: usize| unsafe { (*table.add(index)).load(Relaxed) };
        let (mask, mut index) = (word(0) as usize, hash(key));
        loop {
            let entry = word(1 + (index & mask));
            if entry as u32 == key || entry == 0 {
                return (entry >> 32) as u32;
            }
            index += 1;
        }
    }

    fn insert(&self, key: u32, value: u32) {
        fn place(table: &[AtomicU64], entry: u64) {
            let entries = &table[1..];
            let mut probes = (hash(entry as u32)..).map(|index| &entries[index % entries.len()]);
            if let Some(free) = probes.find(|old| [0, entry].contains(&old.load(Relaxed))) {
                free.store(entry, Release);
            }
        }
        let mut tables = self.tables.lock();
        let old = tables.last().map_or(&[][..], |table| &table[1..]);
        let entries = old.iter().map(|entry| entry.load(Relaxed)).filter(|&entry| entry != 0);
        if 3 * (entries.clone().count() + 1) > old.len() {
            let length = (2 * old.len()).max(8);
            let grown: Box<[_]> =
                [length as u64 - 1].into_iter().chain((0..length).map(|_| 0)).map(AtomicU64::new).collect();
            entries.for_each(|entry| place(&grown, entry));
            self.current.store(grown.as_ptr().cast_mut(), Release);
            tables.push(grown);
        }
        if let Some(table) = tables.last() {
            place(table, u64::from(key) | u64::from(value) << 32);
        }
    }
}

impl Class {
    /// # Safety
    /// `index` is the vtable index of a method of this class or of a superclass.
    #[inline]
    unsafe fn vtable_entry(&self, index: u32) -> &AtomicU32 {
        // SAFETY: the vtable follows the class in its block.
        unsafe { &*((self.word() as usize + size_of::<Class>()) as *const AtomicU32).add(index as usize) }
    }

    /// What this class has selected for the method with this vtable index, if it has yet.
    ///
    /// # Safety
    /// `index` is the vtable index of a method of this class or of a superclass.
    #[inline]
    pub unsafe fn virtual_target(&self, index: u32) -> Option<MethodRef> {
        // SAFETY: by the caller's promise; an entry is 0 or a method of a supertype.
        unsafe { method_at(self.vtable_entry(index).load(Acquire)) }
    }

    /// What this class has selected for the interface method with this word, if it has yet. An entry proves that the
    /// class implements the method's interface.
    #[inline]
    pub fn interface_target(&self, method: u32) -> Option<MethodRef> {
        // SAFETY: a value is 0 or a method of a supertype.
        unsafe { method_at(self.interface_table.get(method)) }
    }

    /// What this class runs for `method`, if that is known without a search.
    #[inline]
    pub fn known_target(&self, method: MethodRef) -> Option<MethodRef> {
        match method.vtable_index() {
            // SAFETY: the index is within the vtable.
            Some(index) if index < self.vtable_length => unsafe { self.virtual_target(index) },
            _ if method.is_bound_statically() => Some(method),
            _ => self.interface_target(method.word()),
        }
    }

    pub(crate) fn remember_target(&self, method: MethodRef, target: MethodRef) {
        match method.vtable_index() {
            // SAFETY: the index is within the vtable.
            Some(index) if index < self.vtable_length => unsafe {
                self.vtable_entry(index).store(target.word(), Release)
            },
            _ => self.interface_table.insert(method.word(), target.word()),
        }
    }
}

/// # Safety
/// `word` is 0 or that of a method whose class is loaded.
#[inline]
unsafe fn method_at(word: u32) -> Option<MethodRef> {
    // SAFETY: by the caller's promise.
    (word != 0).then(|| unsafe { Method::from_word(word) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colliding_keys_survive_growth() {
        let table = InterfaceTable::new();
        let keys = (1..200).map(|n| n * 4096);
        keys.clone().for_each(|key| table.insert(key, key + 1));
        assert!(keys.into_iter().all(|key| table.get(key) == key + 1));
        assert_eq!(table.get(64), 0);
    }
}
