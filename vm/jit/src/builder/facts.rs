//! What is known of values: which are the same, which comparisons hold, and the types of references.
//!
//! A fact belongs to the block in which it was learnt, and holds wherever that block dominates.

use cortado_classfile::{Condition, Kind};
use cortado_runtime::{Class, ClassRef};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Builder;
use crate::ir::{BlockId, Graph, Inputs, Op, Relation, Test, Value};

#[derive(Clone, Copy)]
pub(super) struct Comparison {
    pub(super) test: Test,
    pub(super) operands: [Value; 2],
}

impl Comparison {
    pub(super) fn new(test: Test, a: Value, b: Value) -> Comparison {
        Comparison { test, operands: [a, b] }
    }

    pub(super) fn negated(self) -> Comparison {
        Comparison { test: self.test.negated(), ..self }
    }
}

/// What is known of a reference.
#[derive(Clone, Copy, Default)]
pub(super) struct Type {
    /// A class of which it is an instance, unless it is null.
    pub(super) class: Option<ClassRef>,
    pub(super) is_exact: bool,
    pub(super) non_null: bool,
}

impl Type {
    /// What a declaration proves. Verification lets any object pass for an interface.
    pub(super) fn declared(class: ClassRef) -> Type {
        if class.innermost().is_interface() { Type::default() } else { Type::instance(class) }
    }

    pub(super) fn instance(class: ClassRef) -> Type {
        let element = class.innermost();
        Type { class: Some(class), is_exact: element.is_final() || element.is_primitive(), non_null: false }
    }

    pub(super) fn exact(class: ClassRef) -> Type {
        Type { class: Some(class), is_exact: true, non_null: true }
    }

    /// Both at once. Of two classes it keeps the more telling.
    fn and(self, other: Type) -> Type {
        let is_better = match (self.class, other.class) {
            (Some(own), Some(new)) => {
                !self.is_exact && (other.is_exact || new.is_subtype_of(own) || own.is_interface())
            }
            (own, _) => own.is_none(),
        };
        Type { non_null: self.non_null || other.non_null, ..if is_better { other } else { self } }
    }
}

/// An instruction, its inputs, and for a load the version of its memory.
type Key = (Op, Inputs, Option<Value>);

#[derive(Default)]
pub(super) struct Facts {
    values: FxHashMap<Key, SmallVec<[(BlockId, Value); 1]>>,
    types: FxHashMap<Value, SmallVec<[(BlockId, Type); 2]>>,
    /// The constant arrays whose elements, to this depth, never change once they are set.
    pub(super) stable_dimensions: FxHashMap<Value, u8>,
}

impl Builder<'_> {
    pub(super) fn recall(&self, op: Op, inputs: &[Value], version: Option<Value>) -> Option<Value> {
        let (known, here) = (self.facts.values.get(&(op, inputs.into(), version))?, self.block?);
        known.iter().rev().find(|(block, _)| self.graph.dominates(*block, here)).map(|&(_, value)| value)
    }

    pub(super) fn remember(&mut self, op: Op, inputs: &[Value], version: Option<Value>, value: Value) {
        if let Some(block) = self.block {
            self.facts.values.entry((op, inputs.into(), version)).or_default().push((block, value));
        }
    }

    /// A pure instruction, or the same one if that has been computed on every path to here.
    pub(super) fn pure(&mut self, op: Op, kind: Kind, inputs: &[Value]) -> Value {
        self.recall(op, inputs, None).unwrap_or_else(|| {
            let value = self.add(op, Some(kind), inputs);
            self.remember(op, inputs, None, value);
            value
        })
    }

    pub(super) fn refine(&mut self, value: Value, known: Type) {
        if let Some(block) = self.block.filter(|_| !self.graph.is_constant(value)) {
            known.class.inspect(|class| self.keep(class));
            self.facts.types.entry(value).or_default().push((block, known));
        }
    }

    /// Notes that `value` has the type that `field_descriptor` means to `class`, if that type has been loaded.
    pub(super) fn declare(&mut self, value: Value, class: ClassRef, field_descriptor: &[u8]) {
        if self.graph[value].kind == Some(Kind::Reference)
            && let Some(declared) = class.loader.find_loaded_descriptor(class.vm, field_descriptor)
        {
            self.refine(value, Type::declared(declared));
        }
    }

    fn types_in(&self, value: Value, here: BlockId) -> impl Iterator<Item = Type> {
        let learnt = self
            .facts
            .types
            .get(&value)
            .into_iter()
            .flatten()
            .filter(move |(block, _)| self.graph.dominates(*block, here));
        self.object_of(value)
            .map(|object| Type::exact(object.class()))
            .into_iter()
            .chain(learnt.map(|&(_, known)| known))
    }

    pub(super) fn type_of(&self, value: Value) -> Type {
        self.types_in(value, self.block.unwrap_or(Graph::ENTRY)).fold(Type::default(), Type::and)
    }

    /// Whether `value`, unless it is null, is an instance of `class`, if that is known.
    pub(super) fn is_instance(&self, value: Value, class: ClassRef) -> Option<bool> {
        self.types_in(value, self.block?).find_map(|known| {
            let own = known.class?;
            let is_plain = |class: &Class| !class.is_interface() && !class.is_array();
            let is_apart = known.is_exact || (is_plain(own) && is_plain(class) && !class.is_subtype_of(own));
            (own.is_subtype_of(class) || is_apart).then(|| own.is_subtype_of(class))
        })
    }

    /// Gives a phi of forward edges what all its inputs have in common.
    pub(super) fn type_phi(&mut self, phi: Value, predecessors: &[BlockId]) {
        if self.graph[phi].kind != Some(Kind::Reference) {
            return;
        }
        let inputs =
            self.graph[phi].inputs.iter().zip(predecessors).filter(|(input, _)| self.graph.bits_of(**input).is_none());
        let types: Vec<_> =
            inputs.map(|(&input, &block)| self.types_in(input, block).fold(Type::default(), Type::and)).collect();
        let is_common =
            |class: &ClassRef| types.iter().all(|known| known.class.is_some_and(|own| own.is_subtype_of(class)));
        let class = types.iter().filter_map(|known| known.class).find(is_common);
        let is_exact = types.iter().all(|known| known.is_exact && known.class == class);
        let non_null = types.len() == predecessors.len() && types.iter().all(|known| known.non_null);
        self.facts.types.entry(phi).or_default().push((self.graph[phi].block, Type { class, is_exact, non_null }));
    }

    /// The same comparison, made directly if it tests the outcome of another, and with any constant second.
    pub(super) fn simplified(&mut self, comparison: Comparison) -> Comparison {
        let Comparison { test, operands: [a, b] } = comparison;
        let is_equality = test == Test::EQUAL || test == Test::UNEQUAL;
        match (self.graph[a].op, self.graph.bits_of(b)) {
            (Op::Test(inner), Some(bit @ (0 | 1))) if is_equality => {
                let inner = Comparison::new(inner, self.graph[a].inputs[0], self.graph[a].inputs[1]);
                if (test == Test::EQUAL) == (bit == 1) { inner } else { inner.negated() }
            }
            (Op::Constant(_), None) if is_equality => self.simplified(Comparison::new(test, b, a)),
            _ => self.without_mirrors(comparison).unwrap_or(comparison),
        }
    }

    /// The comparison of two classes, if `comparison` is that of their mirrors.
    fn without_mirrors(&mut self, comparison: Comparison) -> Option<Comparison> {
        let Comparison { test, operands: [a, b] } = comparison;
        let (computed, other) = match (self.graph[a].op, self.graph[b].op) {
            (Op::Mirror, _) => (a, b),
            (_, Op::Mirror) => (b, a),
            _ => return None,
        };
        let other_class = match self.graph[other].op {
            Op::Mirror => self.graph[other].inputs[0],
            _ => self.class_word(self.cx.vm.library.class_of_mirror(self.object_of(other)?)?),
        };
        Some(Comparison::new(test, self.graph[computed].inputs[0], other_class))
    }

    /// Whether a simplified comparison holds, if that is known.
    pub(super) fn outcome(&self, Comparison { test, operands: [a, b] }: Comparison) -> Option<bool> {
        let is_exact = test.if_unordered.is_none();
        match (self.graph[a].op, self.graph[b].op) {
            (Op::Constant(a), Op::Constant(b)) if is_exact => return Some(test.holds(a, b)),
            _ if a == b && is_exact => return Some(test.holds(0, 0)),
            (Op::Object(_) | Op::New(_) | Op::NewArray(_), Op::Object(_)) => return Some(test.holds(0, 1)),
            (Op::Length, Op::Constant(0)) if test.relation == Relation::Signed(Condition::Ge) => return Some(true),
            (_, Op::Constant(0)) if self.graph[b].kind == Some(Kind::Reference) && self.type_of(a).non_null => {
                return Some(test.holds(1, 0));
            }
            _ => {}
        }
        [true, false]
            .into_iter()
            .find(|&holds| self.recall(Op::Guard(if holds { test } else { test.negated() }), &[a, b], None).is_some())
    }

    /// From here on a simplified comparison holds.
    pub(super) fn assume(&mut self, Comparison { test, operands: [a, b] }: Comparison) {
        self.remember(Op::Guard(test), &[a, b], None, a);
        let (node, bits) = (&self.graph[a], self.graph.bits_of(b));
        let class = |value: Value| self.graph.bits_of(value).and_then(|word| Class::checked_from_word(word as u32));
        let (of, known) = match node.op {
            _ if node.kind == Some(Kind::Reference) && test == Test::UNEQUAL && bits == Some(0) => {
                return self.refine(a, Type { non_null: true, ..Type::default() });
            }
            Op::ClassOf if test == Test::EQUAL => (a, class(b).map(Type::exact)),
            Op::ClassData(offset, _) if test == Test::EQUAL => {
                (node.inputs[0], class(b).filter(|class| class.check_offset() == offset).map(Type::instance))
            }
            Op::IsSubtype if test == Test::UNEQUAL && bits == Some(0) => {
                (node.inputs[0], class(node.inputs[1]).map(Type::instance))
            }
            _ => return,
        };
        if let (Op::ClassOf, Some(known)) = (self.graph[of].op, known) {
            // Null has passed if its stand-in is the class itself.
            let stand_in = self.graph[of].inputs.get(1).map(|&stand_in| class(stand_in));
            let non_null = stand_in.is_none_or(|stand_in| stand_in.is_some_and(|class| class.is_primitive()));
            self.refine(self.graph[of].inputs[0], Type { non_null, ..known });
        }
    }

    /// Leaves for the interpreter unless `comparison` holds.
    pub(super) fn guard(&mut self, comparison: Comparison) {
        let comparison = self.simplified(comparison);
        match self.outcome(comparison) {
            Some(true) => {}
            Some(false) => self.exit(),
            None => {
                self.leave_point(Op::Guard(comparison.test), None, &comparison.operands);
                self.assume(comparison);
            }
        }
    }

    /// The comparison of `value` with zero or null.
    pub(super) fn with_zero(&mut self, test: Test, value: Value) -> Comparison {
        Comparison::new(test, value, self.graph.constant(self.graph.kind_of(value), 0))
    }

    pub(super) fn guard_non_zero(&mut self, value: Value) {
        let comparison = self.with_zero(Test::UNEQUAL, value);
        self.guard(comparison);
    }

    /// 1 if `comparison` holds, or else 0.
    pub(super) fn test_value(&mut self, comparison: Comparison) -> Value {
        let comparison = self.simplified(comparison);
        match self.outcome(comparison) {
            Some(holds) => self.graph.int(holds.into()),
            None => self.pure(Op::Test(comparison.test), Kind::Int, &comparison.operands),
        }
    }
}
