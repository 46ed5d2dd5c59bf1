//! The builtins that make objects or copy their contents.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_heap::toolkit::barrier::StoreFacts;
use cortado_heap::{Mutator, Shape};
use cortado_runtime::{AllocationBuiltin, Class, ClassRef, FieldRef, MathFunction, Obj, intrinsic};

use crate::builder::Builder;
use crate::builder::facts::{Comparison, Type};
use crate::ir::{Access, Op, Place, Test, Value};

/// A copy of up to this many fields or elements may become loads and stores, which escape analysis understands.
const MAX_UNROLLED_COPY: usize = 8;
/// An array of up to this many references is certain to come from the TLAB. Its header is as long as four of them at most.
const MAX_BUFFERED_REFERENCES: usize = Mutator::ALWAYS_BUFFERED.get() / size_of::<u32>() - 4;

/// The powers of ten that fit in 64 bits, but with 0 in place of the first, since 0 has one digit too.
static POWERS_OF_TEN: [u64; 20] = {
    let mut powers = [0; 20];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = 10u64.pow(exponent as u32);
        exponent += 1;
    }
    powers
};

/// Where a copy starts in an array.
#[derive(Clone, Copy)]
struct Start {
    array: Value,
    index: Value,
}

fn has_primitive_elements(class: ClassRef) -> bool {
    class.component.is_some_and(Class::is_primitive)
}

impl Builder<'_> {
    /// The result, if there is one, of a builtin that becomes instructions; `None` if this call does not.
    pub(super) fn expand_allocation(
        &mut self,
        builtin: AllocationBuiltin,
        arguments: &[Value],
    ) -> Option<Option<Value>> {
        // A guard leaves the exception to the interpreter, which will not do once the call is known to throw.
        let may_guard = !self.compiles_failures();
        let result = match (builtin, arguments) {
            (AllocationBuiltin::ArrayCopy, &[from, from_index, to, to_index, count]) if may_guard => {
                self.array_copy(Start { array: from, index: from_index }, Start { array: to, index: to_index }, count)?;
                return Some(None);
            }
            (AllocationBuiltin::DecimalLength, &[number]) => self.decimal_length(number)?,
            _ if self.is_watched => return None,
            (AllocationBuiltin::NewArray, &[mirror, length]) if may_guard => {
                self.allocate(self.mirrored_class(mirror)?.known_array_class()?, &[length])
            }
            (AllocationBuiltin::AllocateUninitializedArray, &[_, mirror, length]) if may_guard => {
                let element = self.mirrored_class(mirror).filter(|class| class.is_primitive())?;
                self.allocate(element.known_array_class()?, &[length])
            }
            (AllocationBuiltin::AllocateInstance, &[_, mirror]) => {
                let class =
                    self.mirrored_class(mirror).filter(|class| class.is_initialized() && class.is_instantiable())?;
                self.allocate(class, &[])
            }
            (AllocationBuiltin::CopyOf, &[array, length]) if may_guard => {
                let index = self.graph.int(0);
                self.copy_of_range(Start { array, index }, length)
            }
            (AllocationBuiltin::CopyOfRange, &[array, index, end]) if may_guard => {
                self.copy_of_range(Start { array, index }, end)
            }
            (AllocationBuiltin::Clone { cloneable }, &[object]) => self.clone_object(object, cloneable)?,
            (AllocationBuiltin::Box { cache_class, cache_field }, &[value]) => {
                self.make_box(&cache_class.fields()[usize::from(cache_field)], value)?
            }
            _ => return None,
        };
        Some(Some(result))
    }

    /// `valueOf`, whose boxes are in the static field `cache`.
    fn make_box(&mut self, cache: FieldRef, value: Value) -> Option<Value> {
        if !cache.class().is_initialized() {
            return None;
        }
        let boxes = self.cx.read_field(None, cache).handle()?;
        let class = self.cx.obj(boxes).class().component?;
        let field = class.fields().iter().find(|field| !field.is_static())?;
        let length = self.cx.obj(boxes).length() as i32;
        let inputs = [self.convert(value, field.kind), self.object(boxes), self.graph.int(length)];
        let op = Op::Box { class: class.word(), offset: field.offset, kind: field.kind };
        let boxed = self.leave_point(op, Some(Kind::Reference), &inputs);
        self.refine(boxed, Type::exact(class));
        Some(boxed)
    }

    /// The count of bits gives the count of digits but for one, and a table of powers settles that (Warren, "Hacker's
    /// Delight", section 11-4).
    fn decimal_length(&mut self, number: Value) -> Option<Value> {
        if let Some(constant) = self.graph.bits_of(number) {
            return Some(self.graph.int(constant.to_string().len() as i32));
        }
        if !crate::lowering::has_instruction(MathFunction::LeadingZeros) {
            return None;
        }
        let number = self.convert(number, BasicType::Long);
        let sign = self.with_constant(BinaryOp::Shr, number, 63);
        let flipped = self.binary(BinaryOp::Xor, number, sign);
        let magnitude = self.binary(BinaryOp::Sub, flipped, sign);

        let zeros = self.pure(Op::Math(MathFunction::LeadingZeros), Kind::Int, &[magnitude]);
        let width = self.graph.int(64);
        let bits = self.binary(BinaryOp::Sub, width, zeros);
        // 1233 / 4096 is about the logarithm of 2.
        let scaled = self.with_constant(BinaryOp::Mul, bits, 1233);
        let exponent = self.with_constant(BinaryOp::Shr, scaled, 12);

        let offset = self.with_constant(BinaryOp::Mul, exponent, size_of::<u64>() as i64);
        let offset = self.convert(offset, BasicType::Long);
        let place = [self.null(), self.with_constant(BinaryOp::Add, offset, POWERS_OF_TEN.as_ptr() as i64)];
        let power = self.load(Access::plain(Place::Raw, BasicType::Long), &place);
        let has_one_more = self.test_value(Comparison::new(Test::BELOW, magnitude, power).negated());
        let digits = self.binary(BinaryOp::Add, exponent, has_one_more);
        let minus = self.convert(sign, BasicType::Int);
        Some(self.binary(BinaryOp::Sub, digits, minus))
    }

    /// `System.arraycopy`, if the types of the arrays are known well enough.
    fn array_copy(&mut self, from: Start, to: Start, count: Value) -> Option<()> {
        let source = self.type_of(from.array);
        let target = self.type_of(to.array);
        if let Some(class) = source.class.into_iter().chain(target.class).find(|&class| has_primitive_elements(class)) {
            self.guard_ranges([from, to], count, Some(class));
            self.copy_elements(class, from, to, count);
            return Some(());
        }
        let class = target.class.filter(|class| class.is_array())?;
        let elements_fit = target.is_exact && source.class?.is_subtype_of(class);
        if !elements_fit || self.is_watched {
            return None;
        }
        self.guard_ranges([from, to], count, None);
        self.copy_elements(class, from, to, count);
        Some(())
    }

    /// Goes on only if the arrays have `count` elements from their `starts` on, and have `class` if one is given.
    fn guard_ranges(&mut self, starts: [Start; 2], count: Value, class: Option<ClassRef>) {
        let indices = self.binary(BinaryOp::Or, starts[0].index, starts[1].index);
        let signs = self.binary(BinaryOp::Or, count, indices);
        let none_is_negative = self.with_zero(Test::of(Condition::Ge), signs);
        self.guard(none_is_negative);
        for Start { array, index } in starts {
            self.guard_non_zero(array);
            if let Some(class) = class {
                self.guard_exact(array, class);
            }
            let end = self.binary(BinaryOp::Add, index, count);
            let length = self.length(array);
            self.guard(Comparison::new(Test::BELOW, length, end).negated());
        }
    }

    /// Copies into an array of `class`. All has been checked.
    fn copy_elements(&mut self, class: ClassRef, from: Start, to: Start, count: Value) {
        match class.component.map(Class::basic_type) {
            None | Some(BasicType::Reference) => self.copy_references(from, to, count),
            Some(element) => {
                // Unrolling is slower than a copy of whole words, unless it lets an array be taken apart.
                let may_be_virtual = |start: Start| {
                    matches!(self.graph[start.array].op, Op::NewArray(_))
                        && self.graph.is_constant(self.graph[start.array].inputs[0])
                };
                let is_worth_unrolling = element.size_log2() >= 2 && (may_be_virtual(from) || may_be_virtual(to));
                if !(is_worth_unrolling && self.try_unrolled_copy(element, from, to, count)) {
                    let inputs = [from.array, from.index, to.array, to.index, count];
                    self.add_effect(Op::Copy { log2: element.size_log2() }, None, &inputs);
                }
            }
        }
    }

    fn copy_references(&mut self, from: Start, to: Start, count: Value) {
        if self.try_unrolled_copy(BasicType::Reference, from, to, count) {
            return;
        }
        let copy = intrinsic!(|_cx, from: Obj, from_index: i32, to: Obj, to_index: i32, count: i32| {
            to.copy_references(to_index as usize, from, from_index as usize, count as usize);
            Some(())
        });
        let op = Op::Intrinsic { function: copy as usize, writes: true };
        self.add_effect(op, Some(Kind::Int), &[from.array, from.index, to.array, to.index, count]);
    }

    /// Copies a small constant number of elements. All are loaded first, since the ranges may overlap.
    fn try_unrolled_copy(&mut self, element: BasicType, from: Start, to: Start, count: Value) -> bool {
        let Some(count) = self.graph.bits_of(count).filter(|&count| count <= MAX_UNROLLED_COPY as i64) else {
            return false;
        };
        let access = Access::plain(Place::Element, element);
        let mut values = Vec::new();
        for distance in 0..count {
            let index = self.with_constant(BinaryOp::Add, from.index, distance);
            values.push(self.load(access, &[from.array, index]));
        }
        for (distance, value) in (0..).zip(values) {
            let index = self.with_constant(BinaryOp::Add, to.index, distance);
            self.store(access, &[to.array, index], value);
        }
        true
    }

    /// `Arrays.copyOfRange` for references.
    fn copy_of_range(&mut self, from: Start, end: Value) -> Value {
        self.guard_non_zero(from.array);
        let source_length = self.length(from.array);
        if self.graph.bits_of(from.index) != Some(0) {
            self.guard(Comparison::new(Test::BELOW, source_length, from.index).negated());
        }
        self.guard(Comparison::new(Test::of(Condition::Ge), end, from.index));
        let length = self.binary(BinaryOp::Sub, end, from.index);
        let available = self.binary(BinaryOp::Sub, source_length, from.index);
        let count = match (self.graph.bits_of(length), self.graph.bits_of(available)) {
            (Some(length), Some(available)) => self.graph.int(length.min(available) as i32),
            _ => self.pure(Op::Math(MathFunction::Min), Kind::Int, &[length, available]),
        };
        self.new_copy(from, length, count)
    }

    /// An array of references with this `length` and the class of `from`, and with `count` elements of that.
    fn new_copy(&mut self, from: Start, length: Value, count: Value) -> Value {
        let known = self.type_of(from.array);
        let array = match known.class {
            Some(class) if known.is_exact => self.allocate(class, &[length]),
            _ => {
                let class = self.class_of(from.array, None);
                let op = Op::NewArrayOfClass { log2: BasicType::Reference.size_log2() };
                let array = self.leave_point(op, Some(Kind::Reference), &[class, length]);
                self.refine(array, Type { non_null: true, ..known });
                array
            }
        };
        let index = self.graph.int(0);
        let to = Start { array, index };
        if self.graph.bits_of(count).is_some_and(|count| count <= MAX_UNROLLED_COPY as i64)
            || !self.copies_into_new_objects_freely()
        {
            self.copy_references(from, to, count);
            return array;
        }
        let limit = self.graph.int(MAX_BUFFERED_REFERENCES as i32);
        let is_from_the_buffer = Comparison::new(Test::of(Condition::Le), length, limit);
        let copy_bits = |this: &mut Self| {
            let op = Op::Copy { log2: BasicType::Reference.size_log2() };
            this.add_effect(op, None, &[from.array, from.index, array, index, count]);
        };
        self.diamond(is_from_the_buffer, 0.9, copy_bits, |this| this.copy_references(from, to, count));
        array
    }

    /// Whether the barrier needs to see neither the loads nor the stores of a copy into an object that has just come from
    /// the TLAB.
    fn copies_into_new_objects_freely(&self) -> bool {
        let heap = &self.cx.vm.heap;
        let facts = StoreFacts { holder_is_new: self.cx.mutator.has_tlab(), value_is_null: false };
        let may_elide = self.options.elides_barriers && heap.dynamic_barrier().allows_eliding(facts);
        !heap.hooks().on_load && (may_elide || !heap.hooks().on_store)
    }

    /// `Object.clone`, for an array or for a small instance whose class is known.
    fn clone_object(&mut self, original: Value, cloneable: ClassRef) -> Option<Value> {
        let known = self.type_of(original);
        let class = known.class?;
        if class.is_array() {
            let index = self.graph.int(0);
            let length = self.length(original);
            if !has_primitive_elements(class) {
                return Some(self.new_copy(Start { array: original, index }, length, length));
            }
            let copy = self.allocate(class, &[length]);
            self.copy_elements(class, Start { array: original, index }, Start { array: copy, index }, length);
            return Some(copy);
        }
        let is_ordinary = !class.has_finalizer && !matches!(class.descriptor().shape(), Shape::Reference { .. });
        let fields: Vec<_> =
            class.ancestry().flat_map(Class::all_declared_fields).filter(|field| !field.is_static()).collect();
        if !known.is_exact || !class.is_subtype_of(cloneable) || !is_ordinary || fields.len() > MAX_UNROLLED_COPY {
            return None;
        }
        let copy = self.allocate(class, &[]);
        for field in fields {
            let access = Access::plain(Place::Field { holder: field.class().word(), offset: field.offset }, field.kind);
            let value = self.load(access, &[original]);
            self.store(access, &[copy], value);
        }
        Some(copy)
    }
}
