//! What a walk knows of the objects at one point of one path.

use std::rc::Rc;

use cortado_classfile::{BasicType, Kind};
use cortado_runtime::Class;
use rustc_hash::FxHashMap;

use crate::ir::{Access, Graph, Op, Place, Value};

/// What can differ in an object between the edges into a merge.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Part {
    /// The reference to it, once it has been materialised on some edge.
    Reference,
    /// The field with this offset, or the element with this index.
    Field(u32),
}

#[derive(Clone)]
pub(super) struct Field {
    /// The offset, or an element's index.
    pub(super) key: u32,
    pub(super) access: Access,
    /// A real value, or the name of an object.
    pub(super) value: Value,
}

#[derive(Clone)]
pub(super) struct VirtualObject {
    /// An allocation that would make such an object.
    pub(super) template: Value,
    /// The fields that have been written. The others are 0.
    pub(super) fields: Vec<Field>,
}

#[derive(Clone)]
pub(super) enum Object {
    Virtual(Rc<VirtualObject>),
    Materialised(Value),
}

/// The objects by their names. A copy shares the table until one of the two changes.
#[derive(Clone, Default)]
pub(super) struct Objects(Rc<FxHashMap<Value, Object>>);

/// What a field has before it is written.
pub(super) fn zero(graph: &mut Graph, access: Access) -> Value {
    graph.constant(kind_of(access), 0)
}

pub(super) fn kind_of(access: Access) -> Kind {
    Kind::of(access.kind).unwrap_or(Kind::Int)
}

/// The word of the class that `node` allocates, if it is an allocation.
pub(super) fn allocated_class(graph: &Graph, node: Value) -> Option<u32> {
    match graph[node].op {
        Op::New(class) | Op::NewArray(class) | Op::Box { class, .. } => Some(class),
        _ => None,
    }
}

impl VirtualObject {
    pub(super) fn class(&self, graph: &Graph) -> u32 {
        allocated_class(graph, self.template).expect("a template is an allocation")
    }

    pub(super) fn length(&self, graph: &Graph) -> Option<u32> {
        let Op::NewArray(_) = graph[self.template].op else { return None };
        graph.bits_of(graph[self.template].inputs[0]).map(|length| length as u32)
    }

    pub(super) fn is_box(&self, graph: &Graph) -> bool {
        matches!(graph[self.template].op, Op::Box { .. })
    }

    pub(super) fn has_shape_of(&self, graph: &Graph, other: &VirtualObject) -> bool {
        graph[self.template].op == graph[other.template].op && self.length(graph) == other.length(graph)
    }

    /// The key of the field that an access goes to; `index` is that of an element. An access that does not fit the object
    /// has none. That is on a path which a test of the class or the index rules out, and which is not yet pruned.
    pub(super) fn key_of(&self, graph: &Graph, access: Access, index: Option<Value>) -> Option<u32> {
        let word = self.class(graph);
        let class = Class::checked_from_word(word);
        match (access.place, self.length(graph)) {
            (Place::Field { holder, offset }, None) => {
                let is_inherited = || Some(class?.is_subtype_of(Class::checked_from_word(holder)?));
                if holder == word || is_inherited() == Some(true) { Some(offset) } else { None }
            }
            (Place::Element, Some(length)) => {
                let index = u32::try_from(graph.bits_of(index?)?).ok()?;
                let has_type = match class.and_then(|class| class.component).map(|component| component.basic_type()) {
                    Some(BasicType::Boolean) => access.kind == BasicType::Byte,
                    element => element.is_none_or(|element| element == access.kind),
                };
                if has_type && index < length { Some(index) } else { None }
            }
            _ => None,
        }
    }

    pub(super) fn read(&self, graph: &mut Graph, key: u32, access: Access) -> Value {
        match self.fields.iter().find(|field| field.key == key) {
            Some(field) => field.value,
            None => zero(graph, access),
        }
    }

    pub(super) fn write(&mut self, field: Field) {
        match self.fields.binary_search_by_key(&field.key, |other| other.key) {
            Ok(index) => self.fields[index] = field,
            Err(index) => self.fields.insert(index, field),
        }
    }
}

impl Objects {
    /// `None` if `value` is no name, but a real value.
    pub(super) fn get(&self, value: Value) -> Option<&Object> {
        self.0.get(&value)
    }

    pub(super) fn get_virtual(&self, value: Value) -> Option<Rc<VirtualObject>> {
        match self.get(value)? {
            Object::Virtual(object) => Some(object.clone()),
            Object::Materialised(_) => None,
        }
    }

    pub(super) fn set(&mut self, name: Value, object: Object) {
        Rc::make_mut(&mut self.0).insert(name, object);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether neither has changed since one was copied from the other.
    pub(super) fn is_copy_of(&self, other: &Objects) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// The reference for the name of a materialised object. Any other value stays as it is.
    pub(super) fn real_or_name(&self, value: Value) -> Value {
        match self.get(value) {
            Some(&Object::Materialised(reference)) => reference,
            Some(Object::Virtual(_)) | None => value,
        }
    }

    /// The names of the virtual objects that `roots` lead to through virtual objects, each once.
    pub(super) fn reachable_from(&self, roots: impl IntoIterator<Item = Value>) -> Vec<Value> {
        let mut names = Vec::new();
        let visit = |names: &mut Vec<Value>, value: Value| {
            if matches!(self.get(value), Some(Object::Virtual(_))) && !names.contains(&value) {
                names.push(value);
            }
        };
        for root in roots {
            visit(&mut names, root);
        }
        let mut scanned = 0;
        while let Some(object) = names.get(scanned).and_then(|&name| self.get_virtual(name)) {
            for field in &object.fields {
                visit(&mut names, field.value);
            }
            scanned += 1;
        }
        names
    }
}
