//! Fields and array elements: constants are folded, and loads take the values of earlier loads and stores.

use cortado_classfile::{BasicType, BinaryOp, Kind, descriptor};
use cortado_runtime::{Class, FieldRef};
use smallvec::SmallVec;

use super::Builder;
use super::facts::{Comparison, Type};
use crate::ir::{Access, Alias, Check, Op, Place, Service, Test, Value};

/// A version for each alias: the instruction that last may have changed it. Two loads of a place at the same version
/// give the same value.
#[derive(Clone, Default)]
pub(super) struct Memory {
    all: Option<Value>,
    stored: SmallVec<[(Alias, Value); 4]>,
}

impl Memory {
    fn version(&self, alias: Alias) -> Option<Value> {
        self.stored.iter().find(|(other, _)| *other == alias).map(|&(_, version)| version).or(self.all)
    }

    fn write(&mut self, alias: Alias, version: Value) {
        self.stored.retain(|(other, _)| *other != alias);
        self.stored.push((alias, version));
    }

    pub(super) fn clobber(&mut self, version: Value) {
        *self = Memory { all: Some(version), stored: SmallVec::new() };
    }

    /// Keeps the versions on which all paths agree, and gives the rest the version `fresh`.
    pub(super) fn merge<'a>(paths: impl Iterator<Item = &'a Memory> + Clone, fresh: Value) -> Memory {
        let agreed = |version: &dyn Fn(&Memory) -> Option<Value>| {
            paths.clone().map(version).reduce(|a, b| if a == b { a } else { Some(fresh) }).flatten()
        };
        let mut merged = Memory { all: agreed(&|memory| memory.all), stored: SmallVec::new() };
        for &(alias, _) in paths.clone().flat_map(|memory| &memory.stored) {
            merged.write(alias, agreed(&|memory| memory.version(alias)).unwrap_or(fresh));
        }
        merged
    }
}

impl Builder<'_> {
    pub(super) fn load(&mut self, access: Access, place: &[Value]) -> Value {
        let op = Op::Load(access);
        let version = self.memory.version(access.alias());
        if let Some(known) = self.recall(op, place, version) {
            return known;
        }
        let value = self.add(op, Kind::of(access.kind), place);
        if access.is_reorderable() {
            self.remember(op, place, version, value);
        }
        value
    }

    pub(super) fn store(&mut self, access: Access, place: &[Value], value: Value) {
        let value = self.convert(value, access.kind);
        // An object that the interpreter would allocate again takes its contents with it.
        let is_fresh = |&object: &Value| {
            matches!(self.graph[object].op, Op::New(_) | Op::NewArray(_))
                && self.state.is_some_and(|(_, first_newer)| object >= first_newer)
        };
        let is_invisible = access.is_reorderable() && place.first().is_some_and(is_fresh);
        let store = match (access.place, place) {
            (Place::Field { offset, .. }, &[holder]) if self.is_watched && access.kind == BasicType::Reference => {
                let offset = self.graph.int(offset as i32);
                self.store_in_runtime([holder, offset, value])
            }
            (Place::Element, &[array, index]) if self.is_watched && access.kind == BasicType::Reference => {
                let scaled = self.with_constant(BinaryOp::Shl, index, 2);
                let base = self.cx.vm.heap.layout().array_base(2);
                let offset = self.with_constant(BinaryOp::Add, scaled, base.into());
                self.store_in_runtime([array, offset, value])
            }
            (Place::Raw, &[holder, offset])
                if self.is_watched && access.kind == BasicType::Reference && self.graph.bits_of(holder).is_none() =>
            {
                let offset = self.convert(offset, BasicType::Int);
                self.store_in_runtime([holder, offset, value])
            }
            _ => self.add(Op::Store(access), None, &[place, &[value]].concat()),
        };
        if access.is_reorderable() {
            self.memory.write(access.alias(), store);
            self.remember(Op::Load(access), place, Some(store), value);
        }
        if !is_invisible {
            self.state = None;
        }
    }

    /// Stores a reference through the VM. The `inputs` are those of [`Service::Store`].
    fn store_in_runtime(&mut self, inputs: [Value; 3]) -> Value {
        self.call_service(Service::Store, false, None, &inputs)
    }

    /// Checks the object, or the class, of an access to `field`, and returns the access.
    fn field_access(&mut self, field: FieldRef, holder: Option<Value>) -> Access {
        self.keep(field.class());
        let place = match holder {
            Some(holder) => {
                self.check_not_null(holder);
                Place::Field { holder: field.class().word(), offset: field.offset }
            }
            None => {
                self.ensure_initialized(field.class());
                Place::Static(field.offset)
            }
        };
        Access {
            place,
            kind: field.kind,
            is_volatile: field.is_volatile() || field.class().vm.library.changes_at_safepoints(field),
        }
    }

    /// The value of a field that will not change again.
    fn constant_field(&mut self, field: FieldRef, holder: Option<Value>) -> Option<Value> {
        let object = match holder {
            Some(holder) => Some(self.object_of(holder).filter(|object| object.is_instance_of(field.class()))?),
            None if field.class().is_initialized() => None,
            None => return None,
        };
        let is_constant = self.cx.vm.library.is_constant(field);
        let is_stable = self.cx.vm.library.is_stable(field);
        if !is_constant && !is_stable {
            return None;
        }
        let value = self.cx.read_field(object, field);
        // An object may still be under construction, and a stable field not yet set.
        let is_settled =
            value.bits() != 0 || value.handle().is_some() || (is_constant && (holder.is_none() || !is_stable));
        if !is_settled {
            return None;
        }
        let constant = self.value_of(value);
        if is_stable {
            self.facts.stable_dimensions.insert(constant, descriptor::dimensions(field.descriptor) as u8);
        }
        Some(constant)
    }

    pub(super) fn get_field(&mut self, field: FieldRef, holder: Option<Value>) -> Value {
        self.constant_field(field, holder).unwrap_or_else(|| {
            let access = self.field_access(field, holder);
            let value = self.load(access, holder.as_slice());
            self.declare(value, field.class(), field.descriptor);
            value
        })
    }

    pub(super) fn put_field(&mut self, field: FieldRef, holder: Option<Value>, value: Value) {
        let access = self.field_access(field, holder);
        self.store(access, holder.as_slice(), value);
    }

    pub(super) fn length(&mut self, array: Value) -> Value {
        self.check_not_null(array);
        match (self.graph[array].op, self.object_of(array).map(|array| array.length())) {
            (_, Some(length)) => self.graph.int(length as i32),
            (Op::NewArray(_), _) => self.graph[array].inputs[0],
            _ => self.pure(Op::Length, Kind::Int, &[array]),
        }
    }

    fn check_index(&mut self, array: Value, index: Value) {
        let length = self.length(array);
        self.check(Comparison::new(Test::BELOW, index, length), Check::Index, &[index, length]);
    }

    fn stable_element(&mut self, array: Value, index: Value) -> Option<Value> {
        let inner = self.facts.stable_dimensions.get(&array)?.checked_sub(1)?;
        let element = self.object_of(array)?.read_element(self.graph.bits_of(index)? as usize)?;
        if element.bits() == 0 && element.handle().is_none() {
            return None;
        }
        let constant = self.value_of(element);
        self.facts.stable_dimensions.entry(constant).or_insert(inner);
        Some(constant)
    }

    pub(super) fn get_element(&mut self, kind: BasicType, array: Value, index: Value) -> Value {
        self.stable_element(array, index).unwrap_or_else(|| {
            self.check_index(array, index);
            let value = self.load(Access::plain(Place::Element, kind), &[array, index]);
            if let Some(component) =
                self.type_of(array).class.and_then(|class| class.component).filter(|class| !class.is_primitive())
            {
                self.refine(value, Type::instance(component));
            }
            value
        })
    }

    pub(super) fn put_element(&mut self, kind: BasicType, array: Value, index: Value, mut value: Value) {
        self.check_index(array, index);
        match kind {
            BasicType::Reference => self.check_store_type(array, value),
            BasicType::Byte => value = self.byte_or_boolean(array, value),
            _ => {}
        }
        self.store(Access::plain(Place::Element, kind), &[array, index], value);
    }

    /// `bastore` keeps only the lowest bit in an array of booleans.
    fn byte_or_boolean(&mut self, array: Value, value: Value) -> Value {
        let bytes = self.cx.vm.primitive_class(BasicType::Byte).known_array_class();
        let bytes = bytes.expect("every string has an array of bytes, so that class exists before any code is hot");
        let is_bytes = self.has_class(array, bytes);
        let is_bytes = self.test_value(is_bytes);
        let all_if_bytes = self.negate(is_bytes);
        let mask = self.with_constant(BinaryOp::Or, all_if_bytes, 1);
        if matches!(self.graph.bits_of(value), Some(0 | 1)) { value } else { self.binary(BinaryOp::And, value, mask) }
    }

    fn check_store_type(&mut self, array: Value, value: Value) {
        let known = self.type_of(array);
        if self.graph.bits_of(value).is_some() {
            return;
        }
        // An array mostly has exactly the class that it is declared with, and that check can leave a loop.
        let component = known.class.and_then(|class| class.component);
        if let Some((class, component)) =
            known.class.zip(component).filter(|&(_, component)| known.is_exact || self.is_likely_exact(component))
        {
            let is_exact = self.has_class(array, class);
            self.guess(is_exact);
            return self.check_subtype(value, component, Check::Store);
        }
        // Collections keep their elements in an `Object[]`, which takes anything.
        match known.class.filter(|class| {
            class.component.is_some_and(|component| component.superclass.is_none() && !component.is_interface())
        }) {
            Some(objects) => {
                let takes_anything = self.has_class(array, objects);
                self.diamond(takes_anything, 0.8, |_| (), |this| this.check_store_by_component(array, value));
            }
            None => self.check_store_by_component(array, value),
        }
    }

    fn check_store_by_component(&mut self, array: Value, value: Value) {
        let class = self.class_of(array, None);
        let component = self.pure(Op::ClassData(Class::COMPONENT_OFFSET as u32, BasicType::Int), Kind::Int, &[class]);
        let own = self.class_of(value, Some(component));
        let fits = self.pure(Op::IsSubtype, Kind::Int, &[own, component]);
        let fits = self.with_zero(Test::UNEQUAL, fits);
        self.check(fits, Check::Store, &[own, component]);
    }

    /// Arrays that are declared with `Object` or an abstract class often have a narrower one.
    fn is_likely_exact(&self, component: &Class) -> bool {
        self.may_guess() && component.superclass.is_some() && !component.is_abstract()
    }
}
