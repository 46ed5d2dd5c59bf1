//! Finding a class's own fields and methods.

use cortado_heap::Slot;

use crate::metaspace::Owned;
use crate::{Class, Field, FieldRef, Method, MethodRef};

/// With more methods, searching them one by one for each method of a subclass would take seconds.
const MOST_METHODS_TO_SCAN: usize = 1024;

impl Class {
    /// The fields that the class file declares, in its order.
    pub fn fields(&self) -> &[Field] {
        &self.fields[..self.file().map_or(0, |file| file.fields.len())]
    }

    /// A field that this class declares, or that the VM injects into it.
    pub fn declared_field(&'static self, name: &[u8], descriptor: &[u8]) -> Option<FieldRef> {
        self.fields.iter().find(|field| field.name == name && field.descriptor == descriptor)
    }

    /// The instance field, inherited or not, that starts at `offset`.
    pub fn instance_field_at(&'static self, offset: u32) -> Option<FieldRef> {
        self.ancestry().flat_map(|class| class.fields.iter()).find(|field| !field.is_static() && field.offset == offset)
    }

    /// All fields, the injected ones too.
    pub fn all_declared_fields(&self) -> &[Field] {
        &self.fields
    }

    /// The methods that the class file declares, in its order.
    #[inline]
    pub fn methods(&self) -> &'static [Method] {
        self.methods.as_ref().map_or(&[], Owned::get)
    }

    /// Each method of this class that can override, paired with each one of a superclass that has its name and
    /// descriptor.
    pub(crate) fn redeclared_methods(&'static self) -> impl Iterator<Item = (MethodRef, MethodRef)> {
        let candidates = self.methods().iter().filter(|method| !method.is_static() && !method.is_private());
        candidates.flat_map(move |method| {
            let inherited = move |ancestor: &Class| ancestor.declared_method(method.name(), method.descriptor());
            self.ancestry().skip(1).filter_map(inherited).map(move |inherited| (method, inherited))
        })
    }

    /// Whether the class declares a method that is neither abstract nor static.
    pub(crate) fn has_instance_code(&self) -> bool {
        self.methods().iter().any(|method| !method.is_abstract() && !method.is_static())
    }

    pub fn declared_method(&self, name: &[u8], descriptor: &[u8]) -> Option<MethodRef> {
        if self.methods().len() > MOST_METHODS_TO_SCAN {
            return self.search_sorted_methods(name, descriptor);
        }
        let key = Method::key_of(name, descriptor);
        self.methods()
            .iter()
            .find(|method| method.key == key && method.name() == name && method.descriptor() == descriptor)
    }

    fn search_sorted_methods(&self, name: &[u8], descriptor: &[u8]) -> Option<MethodRef> {
        let method = |&index: &u16| &self.methods()[usize::from(index)];
        let signature = |index: &u16| (method(index).name(), method(index).descriptor());
        let sorted = self.sorted_methods.get_or_init(|| {
            let mut indices = Box::from_iter(0..self.methods().len() as u16);
            indices.sort_by_key(signature);
            indices
        });
        let first = sorted.get(sorted.partition_point(|index| signature(index) < (name, descriptor)));
        first.filter(|index| signature(index) == (name, descriptor)).map(method)
    }

    pub(crate) fn static_slots(&self) -> &[Slot] {
        self.statics.as_ref().map_or(&[], |block| &block.slots()[..self.static_references as usize])
    }
}
