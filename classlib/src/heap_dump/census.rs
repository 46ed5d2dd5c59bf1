//! A view of the heap that is safe however damaged the heap is.
//!
//! It reads only objects whose headers the heap has checked, and only within their size. A reference that it reads is
//! a number until [`Census::find`] has found an object there.

#![expect(unsafe_code, reason = "it reads the bytes of objects and statics")]

use cortado_heap::toolkit::barrier::Codec;
use cortado_heap::{ObjectRef, Slot};
use cortado_runtime::{Class, ClassRef, Field, Offset, Reference, World};
use rustc_hash::FxHashMap;

use super::hprof::Id;
use crate::layout::{JdkClass, Mirror};

pub(super) struct Census {
    /// In order of address.
    objects: Vec<ObjectRef>,
    /// All but the primitive types, whose mirrors are dumped as plain objects.
    pub(super) classes: Vec<ClassRef>,
    /// By class word: the class's place in `classes`, and its mirror unless that is missing or damaged.
    entries: FxHashMap<u32, (u32, Option<Intact>)>,
    /// How references are written in objects. A dump runs no barrier, which might follow a bad reference.
    pub(super) codec: Codec,
}

/// An object with a sound header, good while the world is stopped.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Intact(ObjectRef);

/// An object is named by its address, and so is whatever a bad reference points at.
pub(super) fn id_of(reference: Option<ObjectRef>) -> Id {
    reference.map_or(0, |reference| reference.address().get() as Id)
}

impl Census {
    pub(super) fn take(world: &World<'_>) -> Census {
        let (vm, mut objects) = (world.cx.vm, Vec::new());
        vm.heap.for_each_object(world.cx, &mut |object| objects.push(object));
        objects.sort_unstable();
        let classes = vm.all_classes().into_iter().filter(|class| !class.is_primitive()).collect();
        let mut census = Census { objects, classes, entries: FxHashMap::default(), codec: vm.heap.codec() };
        for (index, class) in census.classes.iter().enumerate() {
            let mirror = census.find(class.mirror_slot.get()).filter(|mirror| mirror.mirrored() == Some(class.word()));
            census.entries.insert(class.word(), (index as u32, mirror));
        }
        census
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = Intact> {
        self.objects.iter().copied().map(Intact)
    }

    pub(super) fn find(&self, reference: Option<ObjectRef>) -> Option<Intact> {
        reference.filter(|reference| self.objects.binary_search(reference).is_ok()).map(Intact)
    }

    /// The target of a field of `holder`, if `holder` is a `class` and the target is an object.
    pub(super) fn follow(&self, holder: Intact, class: ClassRef, field: Offset<Reference>) -> Option<Intact> {
        let bits = holder.class().is_subtype_of(class).then(|| holder.word(field.bytes()))?;
        self.find(self.codec.decode(bits))
    }

    pub(super) fn mirror(&self, class: ClassRef) -> Option<Intact> {
        self.entries.get(&class.word())?.1
    }

    /// The class that `object` is the mirror of.
    pub(super) fn class_mirrored_by(&self, object: Intact) -> Option<ClassRef> {
        let &(index, mirror) = self.entries.get(&object.mirrored()?)?;
        (mirror == Some(object)).then(|| self.classes[index as usize])
    }

    /// A class is named by its mirror or, failing that, by its own address, which no object has.
    pub(super) fn class_id(&self, class: ClassRef) -> Id {
        self.mirror(class).map_or(Id::from(class.word()), Intact::id)
    }

    /// Classes count from 1.
    pub(super) fn class_serial(&self, class: ClassRef) -> u32 {
        self.entries.get(&class.word()).map_or(0, |&(index, _)| index + 1)
    }
}

impl Intact {
    pub(super) fn id(self) -> Id {
        id_of(Some(self.0))
    }

    pub(super) fn class(self) -> ClassRef {
        // SAFETY: the heap has checked that the header names a loaded class.
        unsafe { Class::from_word(self.0.class_word()) }
    }

    /// The whole object, header included.
    pub(super) fn bytes(&self) -> &[u8] {
        // SAFETY: the heap has checked that an object of this size lies here, and no thread runs that could write it.
        unsafe { std::slice::from_raw_parts(self.id() as *const u8, self.0.size().get()) }
    }

    /// The bytes of an array's elements.
    pub(super) fn elements(&self) -> &[u8] {
        let log2 = self.class().element_log2();
        let base = self.class().descriptor().array_base();
        &self.bytes()[base as usize..][..(self.word(cortado_heap::ARRAY_LENGTH_OFFSET) as usize) << log2]
    }

    fn word(self, offset: u32) -> u32 {
        self.bytes()[offset as usize..].first_chunk().copied().map_or(0, u32::from_ne_bytes)
    }

    /// What a `java.lang.Class` holds as the word of its class.
    fn mirrored(self) -> Option<u32> {
        let layout = Mirror::cell().get()?;
        (self.class() == layout.class).then(|| self.word(layout.vm_class.bytes()))
    }
}

/// The bytes of a static field's value.
pub(super) fn static_value(field: &Field) -> &[u8] {
    assert!(field.is_static());
    // SAFETY: a static field's offset is its address, in a block that lasts as long as the field.
    unsafe { std::slice::from_raw_parts(field.offset as usize as *const u8, 1 << field.kind.size_log2()) }
}

/// The name of the object in a root, or of null if there is no object where it points.
pub(super) fn checked_id(census: &Census, slot: &Slot) -> Id {
    census.find(slot.get()).map_or(0, Intact::id)
}
