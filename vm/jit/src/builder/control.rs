//! Branches, merges and loops.

use cortado_classfile::{Instruction, Kind, Switch};

use super::Builder;
use super::activation::Slots;
use super::facts::Comparison;
use super::memory::Memory;
use crate::Failure;
use crate::ir::{BlockId, Op, Reason, StateId, Value};

/// A branch that is taken less often than this is laid out of line.
const COLD_PROBABILITY: f32 = 0.01;
/// No method makes a larger graph than this by itself, and inlining stops long before.
const MAX_NODES: usize = 200_000;

/// A path that has been left unfinished: its last block has no terminator yet.
#[derive(Clone)]
pub(super) struct Edge {
    block: BlockId,
    pub(super) locals: Slots,
    pub(super) stack: Slots,
    pub(super) locks: u16,
    memory: Memory,
    state: Option<(StateId, Value)>,
}

/// The start of a loop, with the values that its back edges must feed.
pub(super) struct Header {
    block: BlockId,
    slots: Slots,
    locks: u16,
}

impl Builder<'_> {
    /// Takes the current path aside.
    pub(super) fn suspend(&mut self) -> Option<Edge> {
        let (block, frame) = (self.block.take()?, self.frame());
        Some(Edge {
            block,
            locals: frame.locals.clone(),
            stack: frame.stack.clone(),
            locks: frame.locks,
            memory: self.memory.clone(),
            state: self.state,
        })
    }

    pub(super) fn resume(&mut self, edge: Option<Edge>) {
        self.block = edge.as_ref().map(|edge| edge.block);
        if let Some(edge) = edge {
            (self.memory, self.state) = (edge.memory, edge.state);
            let frame = self.frame_mut();
            (frame.locals, frame.stack, frame.locks) = (edge.locals, edge.stack, edge.locks);
        }
    }

    fn end_with_jump(&mut self, block: BlockId) {
        let jump = self.graph.new_node(Op::Jump, None, &[], block);
        self.graph[block].nodes.push(jump);
    }

    /// Joins paths into one, with phis where their values differ.
    pub(super) fn merge(&mut self, mut edges: Vec<Edge>) -> Option<Edge> {
        if edges.len() <= 1 {
            return edges.pop();
        }
        let blocks: Vec<_> = edges.iter().map(|edge| edge.block).collect();
        blocks.iter().for_each(|&block| self.end_with_jump(block));
        let frequency = blocks.iter().map(|&block| self.graph[block].frequency).sum();
        let is_cold = blocks.iter().all(|&block| self.graph[block].is_cold);
        let block = self.graph.new_block(&blocks, frequency, is_cold);
        if edges.iter().any(|edge| edge.locks != edges[0].locks) {
            self.failure = Some(Failure("its locks are not balanced"));
        }
        let mut join = |slots: fn(&Edge) -> &Slots| -> Slots {
            let column = |index| edges.iter().map(|edge| slots(edge)[index]).collect::<Option<Vec<Value>>>();
            (0..slots(&edges[0]).len())
                .map(|index| column(index).map(|values| self.phi(block, &blocks, &values)))
                .collect()
        };
        let (locals, stack) = (join(|edge| &edge.locals), join(|edge| &edge.stack));
        let memory =
            Memory::merge(edges.iter().map(|edge| &edge.memory), self.graph.new_node(Op::Anchor, None, &[], block));
        let state = edges[0].state.filter(|&state| edges.iter().all(|edge| edge.state == Some(state)));
        Some(Edge { block, locals, stack, locks: edges[0].locks, memory, state })
    }

    fn phi(&mut self, block: BlockId, predecessors: &[BlockId], values: &[Value]) -> Value {
        if values.iter().all(|&value| value == values[0]) {
            return values[0];
        }
        // Paths that bring the same values in two slots bring one phi.
        if let Some(&same) = self.graph[block].phis.iter().find(|&&phi| self.graph[phi].inputs[..] == *values) {
            return same;
        }
        let phi = self.graph.new_phi(self.graph[values[0]].kind, values, block);
        self.type_phi(phi, predecessors);
        phi
    }

    /// Ends the current block with `op`, and returns a path for each of its successors, which have these weights.
    fn fork(&mut self, op: Op, inputs: &[Value], weights: &[f32]) -> Vec<Edge> {
        self.add(op, None, inputs);
        let Some(edge) = self.suspend() else { return Vec::new() };
        let (total, frequency, is_cold) =
            (weights.iter().sum::<f32>(), self.graph[edge.block].frequency, self.graph[edge.block].is_cold);
        let threshold = COLD_PROBABILITY * total * 2.0 / weights.len() as f32;
        let arm = |&weight: &f32| Edge {
            block: self.graph.new_block(&[edge.block], frequency * weight / total, is_cold || weight < threshold),
            ..edge.clone()
        };
        weights.iter().map(arm).collect()
    }

    /// Splits the current path into one on which `comparison` holds, with this probability, and one on which it does
    /// not. One that cannot be taken is `None`.
    pub(super) fn split(&mut self, comparison: Comparison, probability: f32) -> [Option<Edge>; 2] {
        let comparison = self.simplified(comparison);
        match self.outcome(comparison) {
            Some(true) => return [self.suspend(), None],
            Some(false) => return [None, self.suspend()],
            None => {}
        }
        let mut arms =
            self.fork(Op::Branch(comparison.test), &comparison.operands, &[probability, 1.0 - probability]).into_iter();
        [comparison, comparison.negated()].map(|known| {
            self.resume(arms.next());
            self.assume(known);
            self.suspend()
        })
    }

    /// Builds `then` and `otherwise` on the two paths of [`Builder::split`], and joins what is left of them.
    pub(super) fn diamond(
        &mut self,
        comparison: Comparison,
        probability: f32,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        let [holds, fails] = self.split(comparison, probability);
        let mut ends = Vec::new();
        self.resume(holds);
        self.block.is_some().then(|| then(self));
        ends.extend(self.suspend());
        self.resume(fails);
        self.block.is_some().then(|| otherwise(self));
        ends.extend(self.suspend());
        let joined = self.merge(ends);
        self.resume(joined);
    }

    /// A [`Builder::diamond`] whose arms each give a value of this `kind`, and both go on.
    pub(super) fn choose(
        &mut self,
        comparison: Comparison,
        probability: f32,
        kind: Kind,
        then: impl FnOnce(&mut Self) -> Value,
        otherwise: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        if self.block.is_none() {
            return self.graph.constant(kind, 0);
        }
        self.diamond(
            comparison,
            probability,
            |this| this.compute(|this, []| then(this)),
            |this| this.compute(|this, []| otherwise(this)),
        );
        self.pop()
    }

    /// The conditional branch at `instruction`.
    pub(super) fn branch(&mut self, comparison: Comparison, instruction: u32, target: u32) {
        if self.thread_branch(comparison, instruction, target) {
            return;
        }
        let [taken, not_taken] = self.frame().flow.branch_counts(instruction);
        if taken == 0.0 && not_taken == 0.0 {
            return self.exit();
        }
        if taken == 0.0 || not_taken == 0.0 {
            self.guard(if taken == 0.0 { comparison.negated() } else { comparison });
            return self.goto(if taken == 0.0 { instruction + 1 } else { target });
        }
        if self.branch_as_value(comparison, instruction, target) {
            return;
        }
        self.checkpoint();
        for (path, destination) in
            self.split(comparison, taken / (taken + not_taken)).into_iter().zip([target, instruction + 1])
        {
            self.resume(path);
            self.goto(destination);
        }
    }

    /// A branch that only chooses between 0 and 1 becomes a value, which a later branch can test directly.
    fn branch_as_value(&mut self, comparison: Comparison, instruction: u32, target: u32) -> bool {
        let next = instruction as usize + 1;
        let [Instruction::Int(otherwise @ (0 | 1)), Instruction::Goto(join), Instruction::Int(then), ..] =
            self.frame().flow.body.instructions[next..]
        else {
            return false;
        };
        let (flow, Some(here)) = (&self.frame().flow, self.frame().basic) else { return false };
        let arm = flow.successor(here, instruction + 1);
        let rank = |block: usize| flow.blocks[block].rank;
        let is_straight = flow.block_at(instruction + 1) == flow.block_at(instruction + 2)
            && flow.blocks[arm].header.is_none()
            && rank(here) < rank(arm)
            && rank(arm) < rank(flow.successor(arm, join));
        let fits = then == 1 - otherwise && target == instruction + 3 && join == target + 1 && is_straight;
        if fits {
            let value = self.test_value(if then == 1 { comparison } else { comparison.negated() });
            self.push(value);
            self.frame_mut().basic = Some(arm);
            self.goto(join);
        }
        fits
    }

    pub(super) fn switch(&mut self, key: Value, switch: &Switch) {
        let flow = self.frame().flow.clone();
        let reached = |target: u32| Some(target).filter(|&target| flow.target_count(target) > 0.0);
        if let Some(key) = self.graph.bits_of(key) {
            let case = switch.cases.iter().find(|case| i64::from(case.0) == key);
            return match reached(case.map_or(switch.default, |case| case.1)) {
                Some(target) => self.goto(target),
                None => self.exit(),
            };
        }
        self.checkpoint();
        // Each target once, and the default last. `None` stands for all that have never been reached.
        let default = reached(switch.default);
        let mut targets: Vec<_> =
            switch.cases.iter().map(|case| reached(case.1)).filter(|&target| target != default).collect();
        targets.sort_unstable();
        targets.dedup();
        let cases =
            switch.cases.iter().filter_map(|&(key, target)| Some((key, targets.binary_search(&reached(target)).ok()?)));
        self.graph.switches.push(cases.collect());
        targets.push(default);
        let weights: Vec<_> =
            targets.iter().map(|target| target.map_or(1e-3, |target| flow.target_count(target))).collect();
        for (path, target) in
            self.fork(Op::Switch(self.graph.switches.len() as u32 - 1), &[key], &weights).into_iter().zip(targets)
        {
            self.resume(Some(path));
            match target {
                Some(target) => self.goto(target),
                None => self.exit(),
            }
        }
    }

    /// Ends the current path at the basic block that starts at `instruction`.
    pub(super) fn goto(&mut self, instruction: u32) {
        let (flow, from) = (self.frame().flow.clone(), self.frame().basic);
        let target = from.map_or(flow.block_at(instruction), |from| flow.successor(from, instruction));
        let Some(mut edge) = self.suspend() else { return };
        edge.locals
            .iter_mut()
            .enumerate()
            .filter(|(local, _)| !flow.liveness.is_live(instruction, *local))
            .for_each(|(_, dead)| *dead = None);
        match from {
            Some(from) if flow.blocks[target].rank <= flow.blocks[from].rank && flow.dominates(target, from) => {
                self.close_loop(target, &edge)
            }
            Some(from) if flow.blocks[target].rank <= flow.blocks[from].rank => {
                self.enter_loop_sideways(instruction, edge)
            }
            _ => self.frame_mut().arrivals[target].push(edge),
        }
    }

    fn enter_loop_sideways(&mut self, instruction: u32, edge: Edge) {
        self.resume(Some(edge));
        let (at, stack_before) = (self.frame().at, self.frame().stack_before.clone());
        self.frame_mut().move_to(instruction);
        let state = self.current_state(Reason::Irreducible);
        self.add_with_state(Op::Exit, None, &[], state);
        self.block = None;
        let frame = self.frame_mut();
        (frame.at, frame.stack_before) = (at, stack_before);
    }

    fn open_loop(&mut self, basic: usize, written: &[bool], trips: f32) {
        let Some(entry) = self.block else { return };
        let jump = self.add_effect(Op::Jump, None, &[]);
        self.memory.clobber(jump);
        let block = self.graph.new_block(&[entry], self.frequency() * trips, self.graph[entry].is_cold);
        self.block = Some(block);
        let frame = self.activations.last_mut().expect("a loop is in a method");
        let varying =
            frame.locals.iter_mut().zip(written).filter(|(_, is_written)| **is_written).map(|(local, _)| local);
        for value in varying.chain(&mut frame.stack).flatten() {
            *value = self.graph.new_phi(self.graph[*value].kind, &[*value], block);
        }
        frame.headers[basic] =
            Some(Header { block, slots: [&frame.locals[..], &frame.stack].concat(), locks: frame.locks });
        frame.move_to(frame.instruction());
        self.leave_point(Op::Poll { checks_stack: false }, None, &[]);
    }

    fn close_loop(&mut self, basic: usize, edge: &Edge) {
        self.end_with_jump(edge.block);
        let header = self
            .activations
            .last()
            .and_then(|frame| frame.headers[basic].as_ref())
            .expect("a header dominates its loop");
        self.graph[edge.block].successors.push(header.block);
        self.graph[header.block].predecessors.push(edge.block);
        for (phi, value) in header.slots.iter().zip(edge.locals.iter().chain(&edge.stack)) {
            if let Some(phi) = phi.filter(|&phi| self.graph[phi].op == Op::Phi && self.graph[phi].block == header.block)
            {
                self.graph[phi].inputs.push(value.unwrap_or(phi));
            }
        }
        if edge.locks != header.locks {
            self.failure = Some(Failure("its locks are not balanced"));
        }
    }

    /// Builds the current activation's method from the instruction `start` on.
    pub(super) fn build_blocks(&mut self, start: u32) {
        let flow = self.frame().flow.clone();
        self.goto(start);
        for &index in &flow.order {
            if self.graph.nodes.len() > MAX_NODES {
                self.failure = Some(Failure("it is too large"));
            }
            if self.failure.is_some() {
                return;
            }
            let (basic, arrivals) = (&flow.blocks[index], std::mem::take(&mut self.frame_mut().arrivals[index]));
            let joined = self.merge(arrivals);
            self.resume(joined);
            self.frame_mut().basic = Some(index);
            self.frame_mut().move_to(basic.start);
            if let Some((written, trips)) = &basic.header {
                self.open_loop(index, written, *trips);
            }
            for instruction in basic.start..basic.end {
                if self.block.is_none() {
                    break;
                }
                self.frame_mut().move_to(instruction);
                self.build_instruction(&flow, instruction);
            }
            if self.block.is_some() {
                self.goto(basic.end);
            }
        }
    }
}
