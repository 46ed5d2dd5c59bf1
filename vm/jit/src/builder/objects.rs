//! Allocation, and tests of classes.

use cortado_classfile::{BasicType, Condition, Kind};
use cortado_runtime::{Class, ClassRef, ClassState, Context, Obj, intrinsic};

use super::Builder;
use super::facts::{Comparison, Type};
use crate::ir::{Access, Check, Op, Place, Service, Test, Value};

/// A multi-dimensional array is allocated in line if it is made of no more arrays than this.
const MAX_INLINE_ARRAYS: u32 = 9;
/// A matrix with more rows or elements than these is left to the VM, which can stop for a collection meanwhile.
const MAX_QUICK_ROWS: u32 = 64;
const MAX_QUICK_ELEMENTS: u32 = 1024;

/// A small array of `class` with two lengths, if the heap has room for it without a collection.
fn try_new_matrix(cx: &Context, class: ClassRef, rows: i32, columns: i32) -> Option<Obj<'_>> {
    let rows = u32::try_from(rows).ok()?;
    let columns = u32::try_from(columns).ok()?;
    if rows > MAX_QUICK_ROWS || rows.checked_mul(columns)? > MAX_QUICK_ELEMENTS {
        return None;
    }
    let matrix = cx.try_new_array(class, rows)?;
    for index in 0..rows as usize {
        matrix.set_element(index, Some(cx.try_new_array(class.component?, columns)?));
    }
    Some(matrix)
}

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
        let word = self.class_word(class);
        let object = match *lengths {
            _ if self.is_watched => self.allocate_in_runtime(word, lengths),
            [] => self.leave_point(Op::New(class.word()), Some(Kind::Reference), &[]),
            _ if self.count_arrays(lengths).is_some_and(|count| count <= MAX_INLINE_ARRAYS) => {
                for &length in lengths {
                    let is_sound = self.with_zero(Test::of(Condition::Ge), length);
                    self.check(is_sound, Check::Length, &[length]);
                }
                self.allocate_arrays(class, lengths)
            }
            [rows, columns] => self.allocate_matrix(word, rows, columns),
            _ => self.allocate_in_runtime(word, lengths),
        };
        self.refine(object, Type::exact(class));
        object
    }

    /// How many arrays there are in one with these `lengths`, if that is a constant.
    fn count_arrays(&self, lengths: &[Value]) -> Option<u32> {
        let mut count = 1u32;
        for &length in lengths.iter().rev().skip(1) {
            let rows = u32::try_from(self.graph.bits_of(length)?).ok()?;
            count = count.checked_mul(rows)?.checked_add(1)?;
        }
        Some(count)
    }

    /// Allocates an array and all its rows, one by one. No length is negative, and all but the last are constants.
    fn allocate_arrays(&mut self, class: ClassRef, lengths: &[Value]) -> Value {
        let array = self.leave_point(Op::NewArray(class.word()), Some(Kind::Reference), &lengths[..1]);
        self.refine(array, Type::exact(class));
        if let (Some(row_class), Some(rows), 2..) = (class.component, self.graph.bits_of(lengths[0]), lengths.len()) {
            for index in 0..rows {
                let row = self.allocate_arrays(row_class, &lengths[1..]);
                let index = self.graph.int(index as i32);
                self.store(Access::plain(Place::Element, BasicType::Reference), &[array, index], row);
            }
        }
        array
    }

    /// An array with two lengths. The VM is entered only if a length is negative or large, or if it has to collect.
    fn allocate_matrix(&mut self, class: Value, rows: Value, columns: Value) -> Value {
        let attempt = intrinsic!(|cx, class: i32, rows: i32, columns: i32| {
            try_new_matrix(cx, Class::checked_from_word(class as u32)?, rows, columns)
        });
        let op = Op::Intrinsic { function: attempt as usize, writes: true };
        let matrix = self.add(op, Some(Kind::Reference), &[class, rows, columns]);
        let succeeded = self.add(Op::Succeeded, Some(Kind::Int), &[matrix]);
        let has_succeeded = self.with_zero(Test::UNEQUAL, succeeded);
        let in_runtime = |this: &mut Self| this.allocate_in_runtime(class, &[rows, columns]);
        self.choose(has_succeeded, 0.99, Kind::Reference, |_| matrix, in_runtime)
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
        let exact_class = if known.is_exact { known.class } else { None };
        let stand_in = if known.non_null { None } else { if_null };
        match (exact_class, stand_in) {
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
