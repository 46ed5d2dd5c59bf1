//! Verification types (JVMS 4.10.1.2), and which are assignable to which.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::fault::{Budget, Fault, Verified};
use super::{Oracle, Question};
use crate::{BasicType, ClassFile, Kind, MemberRef, descriptor, mutf8};

/// The type of one slot. A long or a double is followed by its second half.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Type {
    Top,
    Int,
    Float,
    Long,
    LongHalf,
    Double,
    DoubleHalf,
    Null,
    UninitializedThis,
    /// Made by the `new` at this bytecode index.
    Uninitialized(u16),
    ReturnAddress,
    /// An instance of a class, or an array of so many dimensions.
    Object(u8, Element),
}

/// What a class or array type is made of: a primitive type, a class, or one of several classes.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Element(u32);

/// The names of the elements that every class's table starts with: the primitive types in [`BasicType`]'s order, then
/// the classes that the rules mention.
const PREDEFINED: [&str; 16] = [
    "Z",
    "B",
    "C",
    "S",
    "I",
    "J",
    "F",
    "D",
    "java/lang/Object",
    "java/lang/Throwable",
    "java/lang/String",
    "java/lang/Class",
    "java/lang/invoke/MethodHandle",
    "java/lang/invoke/MethodType",
    "java/lang/Cloneable",
    "java/io/Serializable",
];

impl Element {
    const OBJECT: Self = Self::of(BasicType::Reference);
    const CLONEABLE: Self = Self(14);
    const SERIALIZABLE: Self = Self(15);

    /// A primitive type, or `Object` for a reference.
    pub const fn of(basic_type: BasicType) -> Self {
        Self(basic_type as u32)
    }

    pub fn is_primitive(self) -> bool {
        self < Self::OBJECT
    }
}

impl Type {
    pub const OBJECT: Self = Self::Object(0, Element::OBJECT);
    pub const THROWABLE: Self = Self::Object(0, Element(9));
    pub const STRING: Self = Self::Object(0, Element(10));
    pub const CLASS: Self = Self::Object(0, Element(11));
    pub const METHOD_HANDLE: Self = Self::Object(0, Element(12));
    pub const METHOD_TYPE: Self = Self::Object(0, Element(13));

    #[inline]
    pub fn of(kind: Kind) -> Self {
        match kind {
            Kind::Int => Self::Int,
            Kind::Long => Self::Long,
            Kind::Float => Self::Float,
            Kind::Double => Self::Double,
            Kind::Reference => Self::OBJECT,
        }
    }

    /// The type of the slot after this one, if they belong together.
    #[inline]
    pub fn second_half(self) -> Option<Self> {
        match self {
            Self::Long => Some(Self::LongHalf),
            Self::Double => Some(Self::DoubleHalf),
            _ => None,
        }
    }

    /// The one or two slots of a value.
    #[inline]
    pub fn slots(self) -> impl Iterator<Item = Self> {
        std::iter::once(self).chain(self.second_half())
    }

    pub fn is_second_half(self) -> bool {
        matches!(self, Self::LongHalf | Self::DoubleHalf)
    }

    /// Whether it is a reference, initialised or not.
    pub fn is_reference(self) -> bool {
        matches!(self, Self::Null | Self::Object(..) | Self::Uninitialized(_) | Self::UninitializedThis)
    }

    pub fn dimensions(self) -> u8 {
        if let Self::Object(dimensions, _) = self { dimensions } else { 0 }
    }
}

enum Definition<'a> {
    Named(&'a [u8]),
    /// Any of these classes, sorted. It stands for their common superclass, which need not be loaded to be used.
    OneOf(Box<[Element]>),
}

/// The parsed descriptor of a constant. A field has no parameters.
#[derive(Clone)]
pub(super) struct Signature {
    /// The slots, as indices for [`Types::parameter`].
    pub parameters: Range<u32>,
    pub result: Option<Type>,
}

/// The types that one class mentions.
pub(super) struct Types<'a> {
    pub class: &'a ClassFile<'a>,
    pub this: Type,
    pub superclass: Option<Type>,
    pub budget: Budget,
    oracle: &'a mut Oracle<'a>,
    definitions: Vec<Definition<'a>>,
    named: FxHashMap<&'a [u8], Element>,
    unions: FxHashMap<Box<[Element]>, Element>,
    /// Whether the first class is assignable to the second.
    assignable: FxHashMap<(Element, Element), bool>,
    /// By constant pool index: what a class constant names, or the descriptor in a UTF-8 constant.
    constants: Vec<Option<Signature>>,
    parameters: Vec<Type>,
}

impl<'a> Types<'a> {
    pub fn new(class: &'a ClassFile<'a>, oracle: &'a mut Oracle<'a>) -> Self {
        let names = PREDEFINED.map(str::as_bytes);
        let mut named = FxHashMap::with_capacity_and_hasher(names.len() + class.pool.len() / 8, Default::default());
        named.extend(names.into_iter().zip((0..).map(Element)).filter(|(_, element)| !element.is_primitive()));
        let mut types = Self {
            class,
            this: Type::Top,
            superclass: None,
            budget: Budget::FULL,
            oracle,
            definitions: names.map(Definition::Named).into(),
            named,
            unions: FxHashMap::default(),
            assignable: FxHashMap::default(),
            constants: vec![None; class.pool.len().max(1)],
            parameters: Vec::new(),
        };
        types.this = types.class_named(class.name);
        types.superclass = class.super_name.map(|name| types.class_named(name));
        types
    }

    fn ask(&mut self, question: Question<'_>) -> Verified<bool> {
        (self.oracle)(question).ok_or_else(|| Fault::fatal("A class could not be loaded"))
    }

    fn element(&mut self, name: &'a [u8]) -> Element {
        *self.named.entry(name).or_insert_with(|| {
            self.definitions.push(Definition::Named(name));
            Element(self.definitions.len() as u32 - 1)
        })
    }

    fn class_named(&mut self, name: &'a [u8]) -> Type {
        if name.starts_with(b"[") { self.parse(name).unwrap_or(Type::Top) } else { Type::Object(0, self.element(name)) }
    }

    /// The type of a field or return descriptor; `None` for void.
    fn parse(&mut self, descriptor: &'a [u8]) -> Option<Type> {
        let dimensions = descriptor::dimensions(descriptor);
        match &descriptor[dimensions..] {
            [b'L', name @ .., _] => Some(Type::Object(dimensions as u8, self.element(name))),
            primitive if dimensions > 0 => Some(Type::Object(dimensions as u8, Element::of(BasicType::of(primitive)))),
            primitive => Kind::of(BasicType::of(primitive)).map(Type::of),
        }
    }

    #[inline]
    fn cached(&mut self, index: u16, parse: impl FnOnce(&mut Self) -> Option<Type>) -> Signature {
        if let Some(Some(signature)) = self.constants.get(usize::from(index)) {
            return signature.clone();
        }
        let first = self.parameters.len() as u32;
        let result = parse(self);
        let signature = Signature { parameters: first..self.parameters.len() as u32, result };
        if let Some(cached) = self.constants.get_mut(usize::from(index)) {
            *cached = Some(signature.clone());
        }
        signature
    }

    /// The type that a class constant names.
    pub fn class_constant(&mut self, index: u16) -> Type {
        self.cached(index, |types| Some(types.class_named(types.class.pool.class_name(index))))
            .result
            .unwrap_or(Type::Top)
    }

    /// The field or method descriptor in a UTF-8 constant.
    pub fn signature(&mut self, index: u16) -> Signature {
        self.cached(index, |types| {
            let text = types.class.pool.utf8(index);
            if !text.starts_with(b"(") {
                return types.parse(text);
            }
            let mut parameters = descriptor::Parameters::new(text);
            for parameter in parameters.by_ref() {
                let parameter = types.parse(parameter).unwrap_or(Type::Top);
                types.parameters.extend(parameter.slots());
            }
            types.parse(parameters.result())
        })
    }

    /// The descriptor of a member reference, a dynamic constant or a call site.
    pub fn signature_of(&mut self, index: u16) -> Signature {
        self.signature(self.class.pool.descriptor_index(index))
    }

    pub fn parameter(&self, index: u32) -> Type {
        self.parameters[index as usize]
    }

    /// The type of what a handler catches.
    pub fn caught(&mut self, catch_type: u16) -> Type {
        if catch_type == 0 { Type::THROWABLE } else { self.class_constant(catch_type) }
    }

    #[inline]
    pub fn is_assignable(&mut self, from: Type, to: Type) -> Verified<bool> {
        if from == to || to == Type::Top { Ok(true) } else { self.is_proper_subtype(from, to) }
    }

    fn is_proper_subtype(&mut self, from: Type, to: Type) -> Verified<bool> {
        let Type::Object(to_dimensions, to) = to else { return Ok(false) };
        let Type::Object(dimensions, from) = from else { return Ok(from == Type::Null) };
        if dimensions > to_dimensions {
            return Ok(matches!(to, Element::OBJECT | Element::CLONEABLE | Element::SERIALIZABLE));
        }
        if dimensions < to_dimensions || from.is_primitive() || to.is_primitive() {
            return Ok(false);
        }
        self.is_class_assignable(from, to)
    }

    /// Every class is assignable to an interface: that is checked at run time.
    fn is_class_assignable(&mut self, from: Element, to: Element) -> Verified<bool> {
        let is_direct = Type::Object(0, from) == self.this && Some(Type::Object(0, to)) == self.superclass;
        if from == to || to == Element::OBJECT || is_direct {
            return Ok(true);
        }
        if let Some(&known) = self.assignable.get(&(from, to)) {
            return Ok(known);
        }
        let mut answer = true;
        if !self.ask(Question::Interface(self.name(to)))? {
            for class in self.classes(from) {
                answer = answer && (class == to || self.ask(Question::Subclass(self.name(class), self.name(to)))?);
            }
        }
        self.assignable.insert((from, to), answer);
        Ok(answer)
    }

    /// Whether a class is among the superclasses of the one being verified.
    pub fn is_superclass(&mut self, name: &[u8]) -> Verified<bool> {
        self.ask(Question::Subclass(self.class.name, name))
    }

    /// Whether `member` may be used on a `receiver` of this type (JVMS 4.10.1.8).
    pub fn passes_protected_check(&mut self, member: &MemberRef<'_>, receiver: Type) -> Verified<bool> {
        let (class, name, descriptor) = (self.class.pool.class_name(member.class), member.name, member.descriptor);
        let is_own = receiver == self.this || class == self.class.name;
        let is_array_clone = receiver.dimensions() > 0 && name == b"clone";
        if is_own || is_array_clone || receiver == Type::Null || class.starts_with(b"[") {
            return Ok(true);
        }
        if !self.ask(Question::Protected { class, name, descriptor })? {
            return Ok(true);
        }
        // An interface accepts any class, which must not open `Object`'s protected members to it.
        Ok(receiver != Type::OBJECT && self.is_assignable(receiver, self.this)?)
    }

    /// The most specific type to which both are assignable (JVMS 4.10.2.2).
    pub fn merge(&mut self, a: Type, b: Type) -> Verified<Type> {
        Ok(match (a, b) {
            _ if a == b => a,
            (Type::Null, object @ Type::Object(..)) | (object @ Type::Object(..), Type::Null) => object,
            (Type::Object(a_dimensions, a), Type::Object(b_dimensions, b)) => {
                if a_dimensions == b_dimensions && !a.is_primitive() && !b.is_primitive() {
                    return Ok(Type::Object(a_dimensions, self.union(a, b)?));
                }
                let of_objects =
                    |dimensions: u8, element: Element| dimensions.saturating_sub(element.is_primitive().into());
                Type::Object(of_objects(a_dimensions, a).min(of_objects(b_dimensions, b)), Element::OBJECT)
            }
            _ => Type::Top,
        })
    }

    fn union(&mut self, a: Element, b: Element) -> Verified<Element> {
        /// What sorting and hashing a class costs, next to comparing two types.
        const STEPS_PER_CLASS: usize = 8;
        if a == Element::OBJECT || b == Element::OBJECT {
            return Ok(Element::OBJECT);
        }
        let mut classes = [self.classes(a), self.classes(b)].concat();
        self.budget.spend(classes.len() * STEPS_PER_CLASS)?;
        classes.sort();
        classes.dedup();
        if let Some(&known) = self.unions.get(&classes[..]) {
            return Ok(known);
        }
        self.budget.store(classes.len() + STEPS_PER_CLASS)?;
        let union = Element(self.definitions.len() as u32);
        self.definitions.push(Definition::OneOf(classes[..].into()));
        self.unions.insert(classes.into(), union);
        Ok(union)
    }

    fn classes(&self, element: Element) -> Vec<Element> {
        match &self.definitions[element.0 as usize] {
            Definition::Named(_) => vec![element],
            Definition::OneOf(classes) => classes.to_vec(),
        }
    }

    /// The element's name; for one of several classes, the first's.
    fn name(&self, element: Element) -> &'a [u8] {
        match &self.definitions[element.0 as usize] {
            Definition::Named(name) => name,
            Definition::OneOf(classes) => self.name(classes[0]),
        }
    }

    /// The type as messages spell it.
    pub fn describe(&self, value: Type) -> String {
        match value {
            Type::Top => "top".into(),
            Type::Int => "integer".into(),
            Type::Float => "float".into(),
            Type::Long => "long".into(),
            Type::LongHalf => "long_2nd".into(),
            Type::Double => "double".into(),
            Type::DoubleHalf => "double_2nd".into(),
            Type::Null => "null".into(),
            Type::UninitializedThis => "uninitializedThis".into(),
            Type::Uninitialized(bci) => format!("uninitialized {bci}"),
            Type::ReturnAddress => "returnAddress".into(),
            Type::Object(dimensions, element) => {
                let (open, close) = if dimensions == 0 || element.is_primitive() { ("", "") } else { ("L", ";") };
                let brackets = "[".repeat(dimensions.into());
                let quote = |class| format!("'{brackets}{open}{}{close}'", mutf8::to_string(self.name(class)));
                self.classes(element).into_iter().map(quote).collect::<Vec<_>>().join(" or ")
            }
        }
    }
}
