//! Range-check elimination by loop predication: one test before a counted loop stands for a guard in all its iterations
//! (Markstein, Cocke and Markstein, "Optimization of Range Checking", CC 1982).
//!
//! An `int` that is computed from induction variables by sums and by products with invariants changes by the same *step* in
//! each iteration, modulo 2³². Its last value is computed as a `long`, which cannot overflow. If both its first and that
//! last value are within the guard's bounds, then it never wraps around, and all the values between are within them too.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};

use super::CountedLoop;
use super::counted::MAX_STRIDE;
use super::preheader::Preheader;
use crate::ir::{BlockId, Op, Relation, StateId, Test, Value};
use crate::passes::numbering::Range;

/// How deep the expression of an index may be.
const MAX_DEPTH: u8 = 5;
/// The general test takes several instructions, which a loop with fewer trips does not win back.
const MIN_TRIPS: f32 = 4.0;
/// A comparison with a larger constant is more likely a branch that a later iteration will take than a check.
const MAX_CONSTANT_BOUND: u64 = 64;
/// A guard in a block that runs in less than this share of the iterations stays.
const MIN_SHARE: f32 = 0.1;

/// A guard that holds if `index` is at least `lowest` and at most `highest`.
struct Check {
    index: Value,
    lowest: Option<Bound>,
    highest: Option<Bound>,
}

/// An invariant plus a constant, as a mathematical sum.
#[derive(Clone, Copy)]
struct Bound {
    value: Value,
    offset: i64,
}

/// The `int` that is `first + step * n` in iteration `n`.
#[derive(Clone, Copy)]
struct Linear {
    first: Value,
    step: Value,
}

/// The checks that share one guard.
struct Group {
    state: StateId,
    is_after_test: bool,
    /// The number of the last iteration that reaches them, as a `long`.
    last_iteration: Value,
    /// `long` values of which none may be negative.
    margins: Vec<Value>,
}

struct Predication<'a, 'b> {
    preheader: &'a mut Preheader<'b>,
    counted: CountedLoop,
    groups: Vec<Group>,
}

pub(super) fn eliminate(preheader: &mut Preheader<'_>) {
    let cycle = preheader.cycle;
    let Some(counted) = cycle.counted(preheader.graph) else { return };
    let mut this = Predication { preheader, counted, groups: Vec::new() };
    // Such a branch may keep the first or the last iterations from a check that they would fail.
    let has_branch_on_counter =
        cycle.blocks.iter().any(|&block| block != counted.test && this.branches_on_counter(block));
    let has_other_exits = cycle.exits(this.preheader.graph).any(|exit| exit != counted.exit);
    for &block in &cycle.blocks {
        let graph = &*this.preheader.graph;
        let is_conditional = !cycle.always_runs(graph, block);
        let is_rare = graph[block].frequency < MIN_SHARE * graph[cycle.header].frequency;
        if is_conditional && (is_rare || has_branch_on_counter) {
            continue;
        }
        let is_after_test = graph.dominates(counted.body, block);
        for node in graph[block].nodes.clone() {
            let Some(check) = this.as_check(node) else { continue };
            let is_guess = is_conditional || !this.is_index_check(node, &check);
            let is_gone = (is_after_test && this.predicate_counter(&check, is_guess))
                || (!has_branch_on_counter && this.predicate(&check, is_guess || has_other_exits, is_after_test));
            if is_gone {
                this.preheader.graph[block].nodes.retain(|&other| other != node);
            }
        }
    }
    for group in std::mem::take(&mut this.groups) {
        this.guard_group(group);
    }
}

impl Predication<'_, '_> {
    fn branches_on_counter(&self, block: BlockId) -> bool {
        let graph = &*self.preheader.graph;
        let branch = &graph[graph.terminator(block)];
        // The test of an inner loop compares a phi of that loop, and is no concern of this one.
        branch.inputs.iter().all(|&input| self.is_linear(input, MAX_DEPTH))
            && branch.inputs.iter().any(|&input| !self.preheader.is_invariant(input))
    }

    fn as_check(&mut self, node: Value) -> Option<Check> {
        let graph = &mut *self.preheader.graph;
        let (Op::Guard(test), &[a, b]) = (graph[node].op, &graph[node].inputs[..]) else { return None };
        if graph.kind_of(a) != Kind::Int {
            return None;
        }
        let cycle = self.preheader.cycle;
        if test.relation == Relation::Below(true) && cycle.is_invariant(graph, b) && !cycle.is_invariant(graph, a) {
            let lowest = Some(Bound { value: graph.int(0), offset: 0 });
            return Some(Check { index: a, lowest, highest: Some(Bound { value: b, offset: -1 }) });
        }
        let test = cycle.exit_test(graph, node)?;
        if graph.bits_of(test.invariant).is_some_and(|bound| bound.unsigned_abs() > MAX_CONSTANT_BOUND) {
            return None;
        }
        let bound = |offset| Some(Bound { value: test.invariant, offset });
        let (lowest, highest) = match test.condition {
            Condition::Lt => (None, bound(-1)),
            Condition::Le => (None, bound(0)),
            Condition::Gt => (bound(1), None),
            Condition::Ge => (bound(0), None),
            Condition::Eq | Condition::Ne => return None,
        };
        Some(Check { index: test.varying, lowest, highest })
    }

    /// Whether a guard looks like the check of an index, rather than like a branch that has not been taken yet.
    fn is_index_check(&self, guard: Value, check: &Check) -> bool {
        let graph = &*self.preheader.graph;
        graph[guard].op == Op::Guard(Test::BELOW)
            || check.lowest.is_some_and(|bound| graph.bits_of(bound.value) == Some(0) && bound.offset == 0)
            || check.highest.is_some_and(|bound| graph[bound.value].op == Op::Length)
    }

    /// The commonest case: the index is a counter with a stride of 1 or -1, so `first` and `limit` bound it directly.
    fn predicate_counter(&mut self, check: &Check, is_guess: bool) -> bool {
        let CountedLoop { counter, first, stride, limit, .. } = self.counted;
        if check.index != counter || stride.abs() != 1 {
            return false;
        }
        // The counter's own lowest and highest values.
        let (lowest, highest) = match stride {
            1 => (Bound { value: first, offset: 0 }, Bound { value: limit, offset: -1 }),
            _ => (Bound { value: limit, offset: 1 }, Bound { value: first, offset: 0 }),
        };
        let mut comparisons = Vec::new();
        for (less, greater) in [check.lowest.zip(Some(lowest)), Some(highest).zip(check.highest)].into_iter().flatten()
        {
            let graph = &mut *self.preheader.graph;
            comparisons.push(match (less.offset - greater.offset, graph.bits_of(less.value)) {
                (0, _) => (less.value, Condition::Le, greater.value),
                (1, _) => (less.value, Condition::Lt, greater.value),
                (-1, Some(0)) => (graph.int(-1), Condition::Le, greater.value),
                _ => return false,
            });
        }
        let Some(state) = self.preheader.state(is_guess) else { return false };
        for (a, condition, b) in comparisons {
            self.preheader.guard(Test::of(condition), a, b, state);
        }
        true
    }

    /// If `value` is a phi of the header to which each iteration adds one invariant: that invariant.
    fn increment(&self, value: Value) -> Option<Value> {
        let graph = &*self.preheader.graph;
        if graph[value].op != Op::Phi || graph[value].block != self.preheader.cycle.header {
            return None;
        }
        let added = |&next: &Value| match (graph[next].op, &graph[next].inputs[..]) {
            (Op::Binary(BinaryOp::Add), &[a, b]) if a == value && self.preheader.is_invariant(b) => Some(b),
            _ => None,
        };
        let increment = added(&graph[value].inputs[1])?;
        graph[value].inputs[2..].iter().all(|next| added(next) == Some(increment)).then_some(increment)
    }

    fn is_linear(&self, value: Value, depth: u8) -> bool {
        let node = &self.preheader.graph[value];
        let is_linear = |index: usize| self.is_linear(node.inputs[index], depth - 1);
        let is_invariant = |index: usize| self.preheader.is_invariant(node.inputs[index]);
        match node.op {
            _ if !self.preheader.graph.is_integer(value) => false,
            _ if self.preheader.is_invariant(value) => true,
            Op::Phi => self.increment(value).is_some(),
            _ if depth == 0 => false,
            Op::Binary(BinaryOp::Add | BinaryOp::Sub) => is_linear(0) && is_linear(1),
            Op::Binary(BinaryOp::Mul) => is_invariant(0) && is_linear(1) || is_invariant(1) && is_linear(0),
            Op::Binary(BinaryOp::Shl) => node.kind == Some(Kind::Int) && is_invariant(1) && is_linear(0),
            Op::Negate | Op::Convert(BasicType::Int | BasicType::Long) => is_linear(0),
            _ => false,
        }
    }

    fn narrow(&mut self, value: Value) -> Value {
        match self.preheader.graph.kind_of(value) {
            Kind::Int => value,
            _ => self.preheader.compute(Op::Convert(BasicType::Int), Kind::Int, &[value]),
        }
    }

    /// The low 32 bits of a value for which [`Predication::is_linear`] holds.
    fn linear(&mut self, value: Value) -> Linear {
        let zero = self.preheader.graph.int(0);
        if self.preheader.is_invariant(value) {
            return Linear { first: self.narrow(value), step: zero };
        }
        let (op, inputs) = (self.preheader.graph[value].op, self.preheader.graph[value].inputs.clone());
        if let Some(increment) = self.increment(value) {
            return Linear { first: self.narrow(inputs[0]), step: self.narrow(increment) };
        }
        let (op, a, b) = match op {
            Op::Binary(op) => (op, self.linear(inputs[0]), self.linear(inputs[1])),
            Op::Negate => (BinaryOp::Sub, Linear { first: zero, step: zero }, self.linear(inputs[0])),
            _ => return self.linear(inputs[0]),
        };
        let [left, right] = match op {
            BinaryOp::Add | BinaryOp::Sub => [a.step, b.step],
            _ if self.preheader.is_invariant(inputs[1]) => [a.step, b.first],
            _ => [a.first, b.step],
        };
        Linear { first: self.preheader.binary(op, a.first, b.first), step: self.preheader.binary(op, left, right) }
    }

    fn predicate(&mut self, check: &Check, is_guess: bool, is_after_test: bool) -> bool {
        let is_worthwhile = self.preheader.cycle.expected_trips(self.preheader.graph) >= MIN_TRIPS;
        if !is_worthwhile || !self.is_linear(check.index, MAX_DEPTH) {
            return false;
        }
        let Some(state) = self.preheader.state(is_guess) else { return false };
        let group = self.group(state, is_after_test);
        let last_iteration = self.groups[group].last_iteration;
        let Linear { first, step } = self.linear(check.index);
        let constant_step = self.preheader.graph.bits_of(step);
        let [first, step] = [first, step].map(|value| self.preheader.widen(value));
        let distance = self.preheader.binary(BinaryOp::Mul, last_iteration, step);
        let last = self.preheader.binary(BinaryOp::Add, first, distance);

        let mut margins = Vec::new();
        if constant_step.is_none_or(|step| step.abs() > MAX_STRIDE) {
            margins.push(self.below_int_limit(last_iteration));
        }
        let extremes = match constant_step {
            Some(0..) => vec![[first, last]],
            Some(_) => vec![[last, first]],
            None => vec![[first, last], [last, first]],
        };
        let lowest = self.bound(check.lowest, i32::MIN);
        let highest = self.bound(check.highest, i32::MAX);
        for [low, high] in extremes {
            margins.push(self.preheader.binary(BinaryOp::Sub, low, lowest));
            margins.push(self.preheader.binary(BinaryOp::Sub, highest, high));
        }
        self.groups[group].margins.extend(margins);
        true
    }

    fn bound(&mut self, bound: Option<Bound>, default: i32) -> Value {
        let Some(Bound { value, offset }) = bound else {
            return self.preheader.graph.constant(Kind::Long, default.into());
        };
        let wide = self.preheader.widen(value);
        self.preheader.with_constant(BinaryOp::Add, wide, offset)
    }

    /// The margin which says that `count` is small enough to be multiplied by any `int`.
    fn below_int_limit(&mut self, count: Value) -> Value {
        let limit = self.preheader.graph.constant(Kind::Long, i32::MAX.into());
        self.preheader.binary(BinaryOp::Sub, limit, count)
    }

    /// The index of the group for such checks, which is made if there is none yet.
    fn group(&mut self, state: StateId, is_after_test: bool) -> usize {
        let known = self.groups.iter().position(|group| group.state == state && group.is_after_test == is_after_test);
        if let Some(index) = known {
            return index;
        }
        let CountedLoop { counter, first, stride, limit, .. } = self.counted;
        let kind = self.preheader.graph.kind_of(counter);
        let [first, limit] = [first, limit].map(|value| self.preheader.widen(value));
        let [low, high] = if stride > 0 { [first, limit] } else { [limit, first] };
        let distance = self.preheader.binary(BinaryOp::Sub, high, low);
        let span = self.preheader.with_constant(BinaryOp::Add, distance, -1);
        let mut last_iteration = self.preheader.with_constant(BinaryOp::Div, span, stride.abs());
        let mut margins = Vec::new();
        if kind == Kind::Long {
            margins.extend([span, self.below_int_limit(last_iteration)]);
        }
        if stride.abs() > 1 {
            // The counter must not step over the limit and wrap around.
            let all = Range::all(kind);
            let (condition, extreme) =
                if stride > 0 { (Condition::Le, all.high - stride + 1) } else { (Condition::Ge, all.low - stride - 1) };
            self.preheader.guard_constant(self.counted.limit, condition, extreme, state);
        }
        if !is_after_test {
            // The iteration that fails the test still runs what comes before it.
            let one_more = self.preheader.with_constant(BinaryOp::Add, last_iteration, 1);
            last_iteration = self.zero_unless_entered(one_more);
            margins = margins.into_iter().map(|margin| self.zero_unless_entered(margin)).collect();
        }
        self.groups.push(Group { state, is_after_test, last_iteration, margins });
        self.groups.len() - 1
    }

    /// `value` if the first iteration passes the loop's test, or else 0.
    fn zero_unless_entered(&mut self, value: Value) -> Value {
        let CountedLoop { first, stride, limit, .. } = self.counted;
        let enters = Test::of(if stride > 0 { Condition::Lt } else { Condition::Gt });
        let zero = self.preheader.graph.constant(Kind::Long, 0);
        self.preheader.compute(Op::Select(enters), Kind::Long, &[first, limit, value, zero])
    }

    fn guard_group(&mut self, group: Group) {
        let Some(mut signs) = group.margins.into_iter().reduce(|a, b| self.preheader.binary(BinaryOp::Or, a, b)) else {
            return;
        };
        if group.is_after_test {
            signs = self.zero_unless_entered(signs);
        }
        self.preheader.guard_constant(signs, Condition::Ge, 0, group.state);
    }
}
