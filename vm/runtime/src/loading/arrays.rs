//! Classes that have no class file: arrays (JVMS 5.3.3) and primitive types.

use std::borrow::Cow;

use cortado_classfile::{BasicType, access, descriptor};
use cortado_heap::{Descriptor, Shape};

use crate::class::ClassParts;
use crate::{Class, ClassRef, ClassState, Context, LoaderRef, Result, Vm, throwable};

impl Vm {
    /// The class of a primitive type or of `void`.
    pub fn primitive_class(&self, kind: BasicType) -> ClassRef {
        let classes = self.primitives.get().expect("the primitive types are made first");
        classes[if kind == BasicType::Void { 8 } else { kind as usize }]
    }
}

impl Context {
    /// Makes the classes of the primitive types. It is the first thing that a VM does.
    pub fn create_primitive_classes(&mut self) -> Result<()> {
        use BasicType::*;
        let (vm, loader) = (self.vm, self.vm.boot_loader());
        let create = |kind: BasicType| {
            let parts = ClassParts {
                name: Cow::Borrowed(kind.java_name().as_bytes()),
                access: access::PUBLIC | access::FINAL | access::ABSTRACT,
                basic_type: kind,
                descriptor: Descriptor::with_layout(vm.heap.layout(), Shape::Instance, 0, Box::default()),
                superclass: None,
                interfaces: Box::default(),
                component: None,
                loader,
                group: loader.group,
                package: loader.package_of(b"java/lang/Object", vm.base_module()),
                vtable_length: 0,
            };
            Class::create(vm, parts, |class| class.set_state(ClassState::Initialized))
        };
        let classes =
            vm.primitives.get_or_init(|| [Boolean, Byte, Char, Short, Int, Long, Float, Double, Void].map(create));
        classes.iter().try_for_each(|class| vm.library.create_mirror(self, class, None, None))
    }

    /// The class of arrays of `component`.
    #[inline]
    pub fn array_class(&mut self, component: ClassRef) -> Result<ClassRef> {
        match component.array_class.get() {
            Some(class) => Ok(class),
            None => self.scope(|cx| cx.create_array_class(component)),
        }
    }

    fn create_array_class(&mut self, component: ClassRef) -> Result<ClassRef> {
        let name = [b"[", component.field_descriptor().as_slice()].concat();
        if component.basic_type() == BasicType::Void || descriptor::dimensions(&name) > descriptor::MAX_DIMENSIONS {
            return Err(self.throw_bare(throwable::ILLEGAL_ARGUMENT));
        }
        let object = self.boot_class("java/lang/Object")?;
        let shape = match component.basic_type() {
            BasicType::Reference => Shape::ReferenceArray,
            primitive => Shape::PrimitiveArray { element_log2: primitive.size_log2() },
        };
        let parts = ClassParts {
            name: name.into(),
            access: component.access & access::PUBLIC | access::FINAL | access::ABSTRACT,
            basic_type: BasicType::Reference,
            descriptor: Descriptor::with_layout(self.vm.heap.layout(), shape, 0, Box::default()),
            superclass: Some(object),
            interfaces: [self.boot_class("java/lang/Cloneable")?, self.boot_class("java/io/Serializable")?].into(),
            component: Some(component),
            loader: component.loader,
            group: component.group,
            package: component.package.clone(),
            vtable_length: object.vtable_length,
        };
        let class = Class::create(self.vm, parts, |class| class.set_state(ClassState::Initialized));
        self.vm.library.create_mirror(self, class, None, None).inspect_err(|_| self.vm.classes.discard(class))?;
        let first = *component.array_class.get_or_init(|| class);
        if first != class {
            self.vm.classes.discard(class);
        }
        Ok(first)
    }

    pub(super) fn find_array_class(&mut self, loader: LoaderRef, name: &[u8]) -> Result<Option<ClassRef>> {
        if !descriptor::is_valid_field(name) {
            return Ok(None);
        }
        let dimensions = descriptor::dimensions(name);
        let element = match &name[dimensions..] {
            [b'L', element @ .., b';'] => self.find_class(loader, element)?,
            primitive => Some(self.vm.primitive_class(BasicType::of(primitive))),
        };
        element.map(|element| (0..dimensions).try_fold(element, |class, _| self.array_class(class))).transpose()
    }
}
