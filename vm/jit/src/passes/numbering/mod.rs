//! Global value numbering over the dominator tree (Briggs, Cooper and Simpson, "Value Numbering", SP&E 1997).
//!
//! On the same walk it folds constants, simplifies, forwards loads, and removes the guards and branches that those above
//! them decide. It assumes nothing about what comes along a back edge, except for the counters of counted loops and for
//! the places that a loop does not write.

mod facts;
mod folding;
mod memory;
mod ranges;

use cortado_classfile::{BinaryOp, Condition, Kind};
use rustc_hash::FxHashMap;

use self::facts::Facts;
use self::memory::Memory;
pub(super) use self::ranges::Range;
use super::loops::{Loop, find_loops};
use super::pruning::remove_dead_code;
use crate::ir::{BlockId, Graph, Op, Simplest, Test, Value};

/// How far apart the two halves of a range check may be, in instructions.
const RANGE_CHECK_WINDOW: usize = 4;

struct Numbering<'a> {
    graph: &'a mut Graph,
    facts: Facts,
    memory: Memory,
    replacements: FxHashMap<Value, Value>,
    /// The latest instruction of each form. It is available if its block is open.
    computed: FxHashMap<(Op, [Option<Value>; 4]), Value>,
    /// Whether a block is the current one or dominates it.
    is_open: Vec<bool>,
    /// The instructions that stay in the current block, so far.
    kept: Vec<Value>,
    has_cut_edges: bool,
}

enum Step {
    Enter(BlockId),
    /// With the mark of the facts from before the block.
    Leave(BlockId, usize),
}

pub(super) fn run(graph: &mut Graph) {
    let loops: FxHashMap<_, _> = find_loops(graph).into_iter().map(|cycle| (cycle.header, cycle)).collect();
    // Children come in reverse postorder, so that a block follows all that lead forwards to it.
    let mut first_child = vec![None; graph.blocks.len()];
    let mut next_sibling = vec![None; graph.blocks.len()];
    for &block in graph.reverse_postorder()[1..].iter().rev() {
        next_sibling[block.index()] = first_child[graph[block].dominator.index()].replace(block);
    }
    let mut this = Numbering {
        facts: Facts::default(),
        memory: Memory::new(graph),
        replacements: FxHashMap::default(),
        computed: FxHashMap::default(),
        is_open: vec![false; graph.blocks.len()],
        kept: Vec::new(),
        has_cut_edges: false,
        graph,
    };
    let mut steps = vec![Step::Enter(Graph::ENTRY)];
    while let Some(step) = steps.pop() {
        match step {
            Step::Enter(block) => {
                steps.push(Step::Leave(block, this.facts.mark()));
                steps.extend(first_child[block.index()].map(Step::Enter));
                this.visit_block(block, loops.get(&block));
            }
            Step::Leave(block, mark) => {
                this.is_open[block.index()] = false;
                this.facts.forget_since(mark);
                steps.extend(next_sibling[block.index()].map(Step::Enter));
            }
        }
    }
    let Numbering { replacements, has_cut_edges, .. } = this;
    graph.replace(&replacements);
    if has_cut_edges {
        graph.normalise()
    } else {
        graph.remove_redundant_phis()
    }
    remove_dead_code(graph);
}

impl Numbering<'_> {
    fn range(&self, value: Value) -> Range {
        self.facts.range(self.graph, value)
    }

    fn resolve(&self, value: Value) -> Value {
        self.replacements.get(&value).copied().unwrap_or(value)
    }

    /// The constant that `value` is known to be here, if any.
    fn as_constant(&mut self, value: Value) -> Option<Value> {
        let bits = self.range(value).only_value()?;
        Some(if self.graph.is_constant(value) { value } else { self.graph.constant(self.graph.kind_of(value), bits) })
    }

    fn visit_block(&mut self, block: BlockId, cycle: Option<&Loop>) {
        let entry = self.graph[block].predecessors.first();
        let has_entry = entry.is_some_and(|&entry| cycle.is_none_or(|cycle| cycle.preheader == entry));
        let is_reached = has_entry && self.is_open[self.graph[block].dominator.index()];
        if !is_reached && block != Graph::ENTRY {
            return self.graph.cut_successors(block, None);
        }
        self.is_open[block.index()] = true;
        self.learn_from_edge(block);
        if let Some(cycle) = cycle {
            self.bound_counter(cycle);
            let resolve = |value| self.replacements.get(&value).copied().unwrap_or(value);
            self.memory.enter_loop(self.graph, cycle, resolve);
        } else {
            self.visit_phis(block);
            self.memory.enter(self.graph, block);
        }
        for node in std::mem::take(&mut self.graph[block].nodes) {
            self.visit(node);
            if self.graph[node].op == Op::Exit {
                break;
            }
        }
        self.graph[block].nodes = std::mem::take(&mut self.kept);
        self.visit_terminator(block);
        self.memory.leave(self.graph, block);
    }

    fn learn_from_edge(&mut self, block: BlockId) {
        let [predecessor] = self.graph[block].predecessors[..] else { return };
        let branch = &self.graph[self.graph.terminator(predecessor)];
        if let Op::Branch(test) = branch.op {
            let test = if self.graph[predecessor].successors[0] == block { test } else { test.negated() };
            self.facts.assume(self.graph, test, [branch.inputs[0], branch.inputs[1]]);
        }
    }

    /// A counter that cannot wrap around never goes back beyond its first value.
    fn bound_counter(&mut self, cycle: &Loop) {
        let Some(counted) = cycle.counted(self.graph) else { return };
        let all = Range::all(self.graph.kind_of(counted.counter));
        let [first, limit] = [counted.first, counted.limit].map(|value| self.range(self.resolve(value)));
        let range = if counted.stride > 0 && limit.high <= all.high - (counted.stride - 1) {
            Range::new(first.low, all.high)
        } else if counted.stride < 0 && limit.low >= all.low - (counted.stride + 1) {
            Range::new(all.low, first.high)
        } else {
            return;
        };
        self.facts.define(self.graph, counted.counter, range);
    }

    fn visit_phis(&mut self, block: BlockId) {
        for position in 0..self.graph[block].phis.len() {
            let phi = self.graph[block].phis[position];
            self.graph[phi].inputs = self.graph[phi].inputs.iter().map(|&input| self.resolve(input)).collect();
            let inputs = &self.graph[phi].inputs;
            if inputs.iter().all(|&input| input == inputs[0]) {
                self.replacements.insert(phi, inputs[0]);
            } else {
                self.note_range(phi);
            }
        }
    }

    fn note_range(&mut self, value: Value) {
        if let Some(range) = ranges::of_result(self.graph, value, |input| self.range(input)) {
            self.facts.define(self.graph, value, range);
        }
    }

    fn visit(&mut self, node: Value) {
        for index in 0..self.graph[node].inputs.len() {
            let input = self.resolve(self.graph[node].inputs[index]);
            self.graph[node].inputs[index] = self.as_constant(input).unwrap_or(input);
        }
        let same = match self.graph[node].op {
            Op::Guard(test) => return self.visit_guard(node, test),
            op if op.is_pure() => self.visit_pure(node),
            _ => {
                self.note_range(node);
                self.memory.visit(self.graph, node)
            }
        };
        match same {
            Some(same) => _ = self.replacements.insert(node, same),
            None => self.kept.push(node),
        }
    }

    /// Returns the value that can take the place of `node`, if there is one.
    fn visit_pure(&mut self, node: Value) -> Option<Value> {
        let kind = self.graph.kind_of(node);
        let (op, inputs) = match self.fold(node) {
            Some(Simplest::Value(value)) => return Some(value),
            Some(Simplest::Instruction(op, inputs)) => (op, inputs),
            None => (self.graph[node].op, self.graph[node].inputs.clone()),
        };
        match self.graph.simplify(op, kind, &inputs) {
            Simplest::Value(value) => return Some(value),
            Simplest::Instruction(op, inputs) => (self.graph[node].op, self.graph[node].inputs) = (op, inputs),
        }
        self.note_range(node);
        if let Some(constant) = self.as_constant(node) {
            return Some(constant);
        }
        let instruction = &self.graph[node];
        let mut operands = [None; 4];
        for (index, &input) in instruction.inputs.iter().enumerate() {
            *operands.get_mut(index)? = Some(input);
        }
        let commutes = matches!(
            instruction.op,
            Op::Binary(BinaryOp::Add | BinaryOp::Mul | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor)
        );
        if commutes && matches!(kind, Kind::Int | Kind::Long) {
            operands[..2].sort_unstable();
        }
        let latest = self.computed.entry((instruction.op, operands)).or_insert(node);
        if *latest != node && self.is_open[self.graph[*latest].block.index()] {
            return Some(*latest);
        }
        *latest = node;
        None
    }

    /// Simplifies the comparison of a guard or a branch, and gives the instruction the new operands.
    fn comparison(&mut self, node: Value, test: Test) -> (Test, [Value; 2]) {
        let inputs = &self.graph[node].inputs;
        let (test, operands) = self.graph.simplify_comparison(test, [inputs[0], inputs[1]]);
        self.graph[node].inputs.copy_from_slice(&operands);
        (test, operands)
    }

    fn visit_guard(&mut self, node: Value, test: Test) {
        let (test, operands) = self.comparison(node, test);
        match self.outcome(test, operands) {
            Some(true) => return,
            Some(false) => {
                self.graph[node].op = Op::Exit;
                self.graph[node].inputs.clear();
                self.graph.cut_successors(self.graph[node].block, None);
                self.has_cut_edges = true;
            }
            None => {
                let is_range_check = test == Test::of(Condition::Lt) && self.absorb_lower_bound(node, operands);
                self.graph[node].op = Op::Guard(if is_range_check { Test::BELOW } else { test });
                self.facts.assume(self.graph, test, operands);
            }
        }
        self.kept.push(node);
    }

    /// Removes a guard `index >= 0` that comes just before the guard `index < length`, which can then test both at once.
    fn absorb_lower_bound(&mut self, guard: Value, [index, length]: [Value; 2]) -> bool {
        if self.range(length).low < 0 {
            return false;
        }
        for position in (0..self.kept.len()).rev().take(RANGE_CHECK_WINDOW) {
            let earlier = &self.graph[self.kept[position]];
            match earlier.op {
                Op::Guard(test)
                    if test == Test::of(Condition::Ge)
                        && earlier.state == self.graph[guard].state
                        && earlier.inputs[0] == index
                        && self.graph.bits_of(earlier.inputs[1]) == Some(0) =>
                {
                    self.kept.remove(position);
                    return true;
                }
                // Anything else might rely on the lower bound.
                Op::Guard(_) | Op::Length => {}
                _ => break,
            }
        }
        false
    }

    fn visit_terminator(&mut self, block: BlockId) {
        let node = self.graph.terminator(block);
        let arm = match self.graph[node].op {
            Op::Branch(test) => {
                let (test, operands) = self.comparison(node, test);
                self.graph[node].op = Op::Branch(test);
                self.outcome(test, operands).map(|holds| usize::from(!holds))
            }
            Op::Switch(table) => self.graph.bits_of(self.graph[node].inputs[0]).map(|key| {
                let case = self.graph.switches[table as usize].iter().find(|case| i64::from(case.0) == key);
                case.map_or(self.graph[block].successors.len() - 1, |case| case.1)
            }),
            _ => None,
        };
        if let Some(arm) = arm {
            self.graph.fold_branch(block, arm);
            self.has_cut_edges = true;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn file_tests() {
        crate::passes::filetests::check("numbering", super::run);
    }
}
