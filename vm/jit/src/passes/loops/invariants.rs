//! Loop-invariant code motion.
//!
//! The graph does not say which guards a load relies on. So a reference is *pinned* once the loop has tested it for null
//! or for its class, and nothing that follows it moves. An element load or a division that moves gets a check of its own
//! before the loop, which value numbering removes if the original has moved too.

use cortado_classfile::{BinaryOp, Kind};
use rustc_hash::FxHashSet;

use super::preheader::Preheader;
use crate::ir::{Access, BlockId, Graph, Op, Place, Reason, Test, Value};
use crate::passes::effects::Writes;

/// Nothing moves out of a block that runs in less than this share of the iterations.
const MIN_SHARE: f32 = 0.25;
/// Through how many instructions the origin of a reference is followed. Beyond that it counts as pinned.
const MAX_DEPTH: u8 = 8;

struct Motion<'a, 'b> {
    preheader: &'a mut Preheader<'b>,
    writes: Writes,
    pinned: FxHashSet<Value>,
    /// Whether a branch on invariant values has been passed. The guards behind it may well fail when it is not taken.
    has_invariant_branch: bool,
}

pub(super) fn hoist(preheader: &mut Preheader<'_>) {
    let cycle = preheader.cycle;
    let writes = Writes::of(preheader.graph, cycle.nodes(preheader.graph));
    let mut motion = Motion { preheader, writes, pinned: FxHashSet::default(), has_invariant_branch: false };
    for &block in &cycle.blocks {
        motion.visit(block);
    }
}

impl Motion<'_, '_> {
    fn graph(&self) -> &Graph {
        self.preheader.graph
    }

    fn visit(&mut self, block: BlockId) {
        let (graph, cycle) = (self.graph(), self.preheader.cycle);
        let always_runs = cycle.always_runs(graph, block);
        let is_frequent = always_runs || graph[block].frequency >= MIN_SHARE * graph[cycle.header].frequency;
        let mut position = 0;
        while let Some(&node) = self.graph()[block].nodes.get(position) {
            let is_invariant = self.graph()[node].inputs.iter().all(|&input| self.preheader.is_invariant(input));
            if is_frequent && is_invariant && self.prepare_move(node, !always_runs) {
                self.preheader.graph[block].nodes.remove(position);
                self.preheader.graph.place_at_end(cycle.preheader, node);
                continue;
            }
            if let Op::Guard(_) | Op::Branch(_) = self.graph()[node].op {
                self.has_invariant_branch |= is_invariant && self.graph()[node].op.is_terminator();
                self.pin_tested(node);
            }
            position += 1;
        }
    }

    /// Returns whether `node`, whose inputs are invariant, can move, and then has put before the loop what it needs there.
    fn prepare_move(&mut self, node: Value, is_conditional: bool) -> bool {
        let inputs = self.graph()[node].inputs.clone();
        match self.graph()[node].op {
            Op::Guard(_) => {
                let was_guess =
                    self.graph()[node].state.is_some_and(|state| self.graph()[state].reason == Reason::Heuristic);
                if is_conditional && self.has_invariant_branch {
                    return false;
                }
                let Some(state) = self.preheader.state(is_conditional || was_guess) else { return false };
                self.preheader.graph[node].state = Some(state);
                true
            }
            Op::Load(access) => self.prepare_load(node, access, is_conditional),
            Op::Binary(BinaryOp::Div | BinaryOp::Rem) if self.graph().is_integer(node) => {
                if self.graph().bits_of(inputs[1]).is_some_and(|divisor| divisor != 0) {
                    return true;
                }
                let zero = self.preheader.graph.constant(self.graph().kind_of(node), 0);
                self.check(Test::UNEQUAL, inputs[1], zero, is_conditional)
            }
            Op::Binary(_)
            | Op::Negate
            | Op::Convert(_)
            | Op::Compare(_)
            | Op::Test(_)
            | Op::Select(_)
            | Op::Math(_) => true,
            // The rest read from an object or a class.
            op => op.is_pure() && !inputs.iter().any(|&input| self.is_pinned(input, MAX_DEPTH)),
        }
    }

    fn prepare_load(&mut self, load: Value, access: Access, is_conditional: bool) -> bool {
        let place = self.graph()[load].inputs.clone();
        let is_pinned = place.first().is_some_and(|&holder| self.is_pinned(holder, MAX_DEPTH));
        if !access.is_reorderable() || self.writes.everything || is_pinned {
            return false;
        }
        let may_change = self.writes.may_change(access);
        if access.place == Place::Element {
            return !may_change && {
                let length = self.preheader.compute(Op::Length, Kind::Int, &place[..1]);
                self.check(Test::BELOW, place[1], length, is_conditional)
            };
        }
        if may_change {
            // With the field's first value at hand, load elimination can carry it from one iteration to the next.
            let kind = self.graph()[load].kind;
            self.preheader.graph.insert_at_end(self.preheader.cycle.preheader, Op::Load(access), kind, &place);
        }
        !may_change
    }

    /// Puts a guard before the loop, if that is allowed.
    fn check(&mut self, test: Test, a: Value, b: Value, is_conditional: bool) -> bool {
        if is_conditional && self.has_invariant_branch {
            return false;
        }
        let Some(state) = self.preheader.state(is_conditional) else { return false };
        self.preheader.guard(test, a, b, state);
        true
    }

    /// Pins what a guard or a branch that stays in the loop may tell the code after it about.
    fn pin_tested(&mut self, test: Value) {
        let (a, b) = (self.graph()[test].inputs[0], self.graph()[test].inputs[1]);
        let is_identity_test =
            self.graph().kind_of(a) == Kind::Reference && !self.graph().is_constant(a) && !self.graph().is_constant(b);
        if !is_identity_test {
            self.pin(a);
            self.pin(b);
        }
    }

    fn pin(&mut self, value: Value) {
        if self.graph().is_constant(value) || !self.pinned.insert(value) {
            return;
        }
        if matches!(self.graph()[value].op, Op::ClassOf | Op::ClassData(..) | Op::IsSubtype | Op::Mirror | Op::Test(_))
        {
            for input in self.graph()[value].inputs.clone() {
                self.pin(input);
            }
        }
    }

    /// What is known of a selection's operands, or of an array's class, also holds for what comes out of them.
    fn is_pinned(&self, value: Value, depth: u8) -> bool {
        let node = &self.graph()[value];
        let sources = match node.op {
            Op::Select(_) => &node.inputs[2..],
            Op::Load(Access { place: Place::Element, .. }) => &node.inputs[..1],
            _ => &[],
        };
        self.pinned.contains(&value) || sources.iter().any(|&source| depth == 0 || self.is_pinned(source, depth - 1))
    }
}
