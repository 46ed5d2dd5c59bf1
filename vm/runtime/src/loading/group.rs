//! Groups of classes that live and die together.
//!
//! A loader's classes are one group, and a hidden class that is not tied to its loader is a group of its own. A
//! group's statics, mirrors and constants are roots.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use cortado_classfile::mutf8;
use cortado_heap::{ObjectRef, RootSite, Roots, Slot};
use parking_lot::Mutex;

use crate::metaspace::{self, Owned};
use crate::{Class, ClassRef, Loader, LoaderRef, Obj};

pub struct ClassGroup {
    pub is_permanent: bool,
    /// The loader, or the hidden class's mirror: what keeps the group alive.
    pub(crate) holder: &'static Slot,
    /// In the current trace: something has been found that keeps the group alive.
    pub(crate) reached: AtomicBool,
    /// In the current trace: the group's roots have been handed over.
    pub(super) scanned: AtomicBool,
    under_construction: AtomicBool,
    pub(super) members: Mutex<Members>,
}

#[derive(Default)]
pub(super) struct Members {
    pub(super) classes: Vec<ClassRef>,
    pub(super) loader: Option<LoaderRef>,
    loader_memory: Option<Owned<Loader>>,
    /// Root slots, in blocks of growing size.
    roots: Vec<Owned<Slot>>,
    used_in_last: usize,
    /// For each root in use, the class that it serves. The others serve the loader, or are mirrors.
    root_owners: Vec<Option<ClassRef>>,
}

impl Members {
    fn new_root(&mut self, owner: Option<ClassRef>) -> &'static Slot {
        self.root_owners.push(owner);
        let mut last = self.roots.last().map_or(&[][..], Owned::get);
        if self.used_in_last == last.len() {
            last = self.roots.push_mut(Owned::new((0..(2 * last.len()).clamp(8, 1024)).map(|_| Slot::null()))).get();
            self.used_in_last = 0;
        }
        self.used_in_last += 1;
        &last[self.used_in_last - 1]
    }
}

impl Class {
    /// A new root, in the metaspace, that lasts as long as this class.
    pub fn new_root(&'static self, object: Option<Obj<'_>>) -> &'static Slot {
        let slot = self.group.members.lock().new_root(Some(self));
        slot.set(object.map(Obj::raw));
        slot
    }
}

impl ClassGroup {
    /// A group that is kept at least until [`ClassGroup::end_construction`].
    pub(super) fn new(is_permanent: bool) -> ClassGroup {
        let mut members = Members::default();
        ClassGroup {
            is_permanent,
            holder: members.new_root(None),
            reached: AtomicBool::new(false),
            scanned: AtomicBool::new(true),
            under_construction: AtomicBool::new(true),
            members: Mutex::new(members),
        }
    }

    /// A new root, in the metaspace, that lasts as long as the group.
    pub fn new_root(&self, object: Option<Obj<'_>>) -> &'static Slot {
        let slot = self.members.lock().new_root(None);
        slot.set(object.map(Obj::raw));
        slot
    }

    pub(crate) fn adopt(&self, class: ClassRef) {
        self.members.lock().classes.push(class);
    }

    pub(super) fn adopt_loader(&self, loader: Loader) -> LoaderRef {
        let mut members = self.members.lock();
        let loader = &members.loader_memory.insert(Owned::new([loader])).get()[0];
        members.loader.insert(loader)
    }

    /// From now on the group lives only as long as its holder, its instances and its frames.
    pub(super) fn end_construction(&self) {
        self.under_construction.store(false, Relaxed);
    }

    /// Whether the trace that has just ended found nothing that keeps the group alive.
    pub(crate) fn is_unreached(&self) -> bool {
        !self.scanned.load(Relaxed)
    }

    pub(super) fn scan(&self, roots: &mut Roots) {
        let members = self.members.lock();
        for (index, slot) in members.roots.iter().flat_map(Owned::get).enumerate() {
            roots.push(slot, || {
                let mirrored = || members.classes.iter().copied().find(|class| std::ptr::eq(class.mirror_slot, slot));
                let class = match (members.root_owners[index].or_else(mirrored), &members.loader) {
                    (Some(class), _) => class.type_name(),
                    (None, Some(loader)) => format!("loader {}", loader.name),
                    (None, None) => {
                        members.classes.first().map_or("under construction".to_owned(), |class| class.type_name())
                    }
                };
                RootSite::Class { class }
            });
        }
        for class in &members.classes {
            for slot in class.static_slots() {
                roots.push(slot, || {
                    let address = metaspace::address_of(slot);
                    let field = class.fields.iter().find(|field| field.is_static() && field.offset == address);
                    let field = field.map_or_else(String::new, |field| mutf8::to_string(field.name));
                    RootSite::Static { class: class.java_name(), field }
                });
            }
        }
    }

    pub(super) fn is_reached(&self, is_live: &dyn Fn(ObjectRef) -> bool) -> bool {
        self.reached.load(Relaxed)
            || self.under_construction.load(Relaxed)
            || self.holder.get().is_some_and(is_live)
            || self.members.lock().classes.iter().any(|class| class.descriptor().take_instance_seen())
    }
}
