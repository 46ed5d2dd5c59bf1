//! Allocation, and tests of classes.

use cortado_classfile::{BasicType, Condition, Kind};
use cortado_runtime::{Class, ClassRef, ClassState};

use super::Builder;
use super::facts::{Comparison, Type};
use crate::ir::{Check, Op, Service, Test, Value};

impl Builder<'_> {
    /// Goes on only if `class`, which the current instruction needs, is initialised or is being initialised by the thread
    /// that runs the code.
    pub(super) fn ensure_initialized(&mut self, class: ClassRef) {
        match class.state() {
            ClassState::Initialized => {}
            ClassState::BeingInitialized => self.use_during_initialization(class),
            _ if self.links_lazily() => {
                self.link();
            }
            _ => self.exit(),
        }
    }

    /// An instance of `class` or, with `lengths`, an array.
    pub(super) fn allocate(&mut self, class: ClassRef, lengths: &[Value]) -> Value {
        let (word, kind) = (self.class_word(class), Some(Kind::Reference));
        let object = match *lengths {
            [] if !self.is_watched => self.leave_point(Op::New(class.word()), kind, &[]),
            [length] if !self.is_watched => {
                let is_sound = self.with_zero(Test::of(Condition::Ge), length);
                self.check(is_sound, Check::Length, lengths);
                self.leave_point(Op::NewArray(class.word()), kind, &[length])
            }
            _ => self.allocate_in_runtime(word, lengths),
        };
        self.refine(object, Type::exact(class));
        object
    }

    pub(super) fn allocate_in_runtime(&mut self, class: Value, lengths: &[Value]) -> Value {
        let count = self.graph.int(lengths.len() as i32);
        self.call_throwing_service(Service::Allocate, Kind::Reference, &[&[class, count], lengths].concat())
    }

    /// Before a conditional branch or a switch: keeps the current state, if any variable may hold an object that escapes
    /// on only some of the paths from here.
    pub(super) fn checkpoint(&mut self) {
        let mut variables = self.activations.iter().flat_map(|frame| frame.locals.iter().chain(&frame.stack)).flatten();
        let may_hold_new_object = variables.any(|&value| match self.graph[value].op {
            Op::New(_) | Op::NewArray(_) | Op::Box { .. } => true,
            Op::Phi => self.graph[value].kind == Some(Kind::Reference),
            _ => false,
        });
        if may_hold_new_object {
            self.leave_point(Op::Checkpoint, None, &[]);
        }
    }

    /// The class of `object`; `if_null` stands in for null, which without one has been ruled out.
    pub(super) fn class_of(&mut self, object: Value, if_null: Option<Value>) -> Value {
        let known = self.type_of(object);
        match (known.class.filter(|_| known.is_exact), if_null.filter(|_| !known.non_null)) {
            (Some(class), None) => self.class_word(class),
            (_, Some(stand_in)) if self.graph.bits_of(object).is_some() => stand_in,
            (_, Some(stand_in)) => self.pure(Op::ClassOf, Kind::Int, &[object, stand_in]),
            (None, None) => self.pure(Op::ClassOf, Kind::Int, &[object]),
        }
    }

    /// Whether `object`, which is not null, has exactly `class`.
    pub(super) fn has_class(&mut self, object: Value, class: ClassRef) -> Comparison {
        Comparison::new(Test::EQUAL, self.class_of(object, None), self.class_word(class))
    }

    pub(super) fn guard_exact(&mut self, object: Value, class: ClassRef) {
        let comparison = self.has_class(object, class);
        self.guard(comparison);
    }

    /// Whether the class `own` is a subtype of `target`.
    fn is_subtype(&mut self, own: Value, target: ClassRef) -> Comparison {
        let word = self.class_word(target);
        if let Some(own) = self.graph.bits_of(own).and_then(|word| Class::checked_from_word(word as u32)) {
            let outcome = self.graph.int(own.is_subtype_of(target).into());
            self.with_zero(Test::UNEQUAL, outcome)
        } else if Type::instance(target).is_exact {
            Comparison::new(Test::EQUAL, own, word)
        } else if target.is_in_display() {
            Comparison::new(
                Test::EQUAL,
                self.pure(Op::ClassData(target.check_offset(), BasicType::Int), Kind::Int, &[own]),
                word,
            )
        } else {
            let outcome = self.pure(Op::IsSubtype, Kind::Int, &[own, word]);
            self.with_zero(Test::UNEQUAL, outcome)
        }
    }

    pub(super) fn instance_of(&mut self, object: Value, class: ClassRef) -> Comparison {
        match self.is_instance(object, class) {
            Some(true) => self.with_zero(Test::UNEQUAL, object),
            Some(false) => Comparison::new(Test::UNEQUAL, object, object),
            None => {
                let nothing = self.class_word(self.cx.vm.primitive_class(BasicType::Void));
                let own = self.class_of(object, Some(nothing));
                self.is_subtype(own, class)
            }
        }
    }

    /// Goes on only if `object` is null or an instance of `class`.
    pub(super) fn check_subtype(&mut self, object: Value, class: ClassRef, check: Check) {
        if class.superclass.is_none() || self.is_instance(object, class) == Some(true) {
            return;
        }
        let word = self.class_word(class);
        let own = self.class_of(object, Some(word));
        let comparison = self.is_subtype(own, class);
        self.check(comparison, check, &[own, word]);
    }
}
