//! Strip mining (Loveman, "Program Improvement by Source-to-Source Transformation", JACM 1977), with rotation and unrolling.
//!
//! The header of a counted loop keeps its poll and its test, and becomes that of an outer loop. An inner loop without a
//! poll runs a *strip* of iterations, tests only at its bottom, and has one or more copies of the body:
//!
//! ```text
//! while (poll, i < limit)
//!     if (fewer than `factor` iterations remain) body
//!     else
//!         end = i + a multiple of `factor` strides, within the limit and the strip's length
//!         do { body; ...; body } while (i != end)
//! ```

use cortado_classfile::{BinaryOp, Condition};

use super::versioning::{redirect_latches, remove_poll};
use super::{CountedLoop, Loop, find_loops};
use crate::ir::{BlockId, CopiedRegion, Graph, Inputs, Op, Test, Value};

/// About the most instructions that run between two polls.
const STRIP_WORK: usize = 1 << 14;
/// In a larger body a poll is lost in the rest.
const MAX_SIZE: usize = 64;
/// The most instructions that an unrolled body may have, and that unrolling may add to a graph.
const MAX_UNROLLED_SIZE: usize = 48;
const BUDGET: usize = 200;
const MAX_FACTOR: usize = 4;
/// How many unrolled iterations a loop must be expected to run.
const MIN_UNROLLED_TRIPS: f32 = 8.0;

/// Returns whether any loop has been copied.
pub(in crate::passes) fn mine_strips(graph: &mut Graph) -> bool {
    let mut loops = find_loops(graph);
    loops.retain(|cycle| cycle.is_innermost && cycle.nodes(graph).all(|node| takes_bounded_time(graph[node].op)));
    loops.sort_by(|a, b| graph[b.header].frequency.total_cmp(&graph[a.header].frequency));
    let mut budget = BUDGET;
    let mut plans = Vec::new();
    for cycle in loops {
        let Some(counted) = cycle.counted(graph) else { continue };
        let size = cycle.size(graph);
        let mut factor = MAX_FACTOR;
        while factor > 1
            && (factor * size > MAX_UNROLLED_SIZE.min(budget)
                || cycle.expected_trips(graph) < MIN_UNROLLED_TRIPS * factor as f32)
        {
            factor /= 2;
        }
        let is_short = counted.constant_trips(graph).is_some_and(|trips| trips <= (STRIP_WORK / size) as u64);
        let can_mine = size <= MAX_SIZE
            && cycle.is_hot(graph)
            && counted.test == cycle.header
            && is_repeatable(graph, cycle.header);
        if can_mine && (factor > 1 || !is_short) {
            budget -= if factor > 1 { factor * size } else { 0 };
            plans.push(Strip { cycle, counted, factor, length: (STRIP_WORK / size).next_power_of_two() as i64 });
        } else if is_short {
            remove_poll(graph, cycle.header);
        }
    }
    let regions: Vec<_> = plans.into_iter().map(|strip| strip.mine(graph)).collect();
    graph.finish_copying(&regions)
}

/// Whether the time that an instruction takes does not depend on the size of an array, on other code or on other threads. An
/// allocation or a lock that takes longer is a safepoint. Unrolling lets lock coarsening join the iterations of a loop.
fn takes_bounded_time(op: Op) -> bool {
    op.is_pure()
        || matches!(
            op,
            Op::Load(_)
                | Op::Store(_)
                | Op::Atomic(..)
                | Op::New(_)
                | Op::Lock
                | Op::Unlock
                | Op::Fence
                | Op::KeepAlive
                | Op::MayGoOn
        )
        || matches!(op, Op::Guard(_) | Op::Poll { .. } | Op::Jump | Op::Branch(_) | Op::Switch(_))
}

/// Whether running `header` twice for one iteration makes no difference. The test of the second run must come out as that of
/// the first, which it does since it depends on the counter alone.
fn is_repeatable(graph: &Graph, header: BlockId) -> bool {
    graph[header].nodes.iter().all(|&node| match graph[node].op {
        Op::Load(access) => access.is_reorderable(),
        Op::Guard(_) | Op::MayGoOn | Op::Poll { .. } | Op::Branch(_) => true,
        op => op.is_pure(),
    })
}

struct Strip {
    cycle: Loop,
    counted: CountedLoop,
    /// How many copies of the body the inner loop has; a power of two.
    factor: usize,
    /// The most iterations in a strip; a multiple of the factor.
    length: i64,
}

impl Strip {
    fn mine(self, graph: &mut Graph) -> CopiedRegion {
        let (header, body) = (self.cycle.header, self.counted.body);
        let latches = self.cycle.latches(graph).to_vec();
        let iterations = graph[header].frequency;
        let entries = graph[self.cycle.preheader].frequency;
        let strips = entries + iterations / self.length as f32;
        let remainders = entries * (self.factor - 1) as f32 / 2.0;

        let stays = usize::from(graph[header].successors[1] == body);
        let mut copies = Vec::new();
        for _ in 0..self.factor {
            let share = (iterations - remainders) / self.factor as f32 / graph[header].frequency;
            let copy = graph.copy_region(&self.cycle.blocks, share.min(1.0));
            remove_poll(graph, copy.block(header));
            graph.fold_branch(copy.block(header), stays);
            copies.push(copy);
        }
        graph[header].frequency = entries + strips + remainders;
        let top = copies[0].block(header);
        let (start, end) = self.start_strip(graph, strips);
        let entering = graph[header].phis.clone();
        graph[start].successors.push(top);
        graph.add_predecessor(top, start, &entering);

        let bottom = graph.new_block(&[], graph[top].frequency, false);
        let phis: Inputs = entering.iter().map(|&phi| graph.new_phi(graph[phi].kind, &[], bottom)).collect();
        let mut next = bottom;
        for copy in copies.iter().rev() {
            redirect_latches(graph, &latches, header, copy, next);
            next = copy.block(header);
        }
        let counter = entering.iter().position(|&phi| phi == self.counted.counter).expect("the counter is a phi");
        graph.append(bottom, Op::Branch(Test::of(Condition::Ne)), None, &[phis[counter], end]);
        for target in [top, header] {
            graph[bottom].successors.push(target);
            graph.add_predecessor(target, bottom, &phis);
        }
        let after = graph.split_edge(bottom, header);
        graph[after].frequency = strips;
        CopiedRegion { blocks: self.cycle.blocks, copies }
    }

    /// Puts the choice between a strip and a single iteration after the loop's test. Returns the block that starts a strip,
    /// which has no successor yet, and the value that the counter has at the strip's end.
    fn start_strip(&self, graph: &mut Graph, frequency: f32) -> (BlockId, Value) {
        let CountedLoop { counter, stride, limit, body, .. } = self.counted;
        let kind = graph.kind_of(counter);
        let choice = graph.split_edge(self.cycle.header, body);
        graph[choice].frequency = graph[body].frequency + frequency;
        let start = graph.new_block(&[choice], frequency, false);
        graph.append(start, Op::Jump, None, &[]);
        let with_constant = |graph: &mut Graph, op, value, constant| {
            let constant = graph.constant(kind, constant);
            graph.compute(start, Op::Binary(op), kind, &[value, constant])
        };

        // The test has passed, so the distance to the limit is above 0 as an unsigned number.
        let ends = if stride > 0 { [limit, counter] } else { [counter, limit] };
        let distance = graph.compute(choice, Op::Binary(BinaryOp::Sub), kind, &ends);
        let needed = graph.constant(kind, (self.factor as i64 - 1) * stride.abs() + 1);
        let branch = graph.terminator(choice);
        graph[branch].op = Op::Branch(Test::BELOW);
        graph[branch].inputs.extend([distance, needed]);
        if self.factor == 1 {
            graph.fold_branch(choice, 1);
        }

        let length = self.length.min(1 << (30 - stride.abs().ilog2() - 1));
        let longest = graph.constant(kind, length * stride.abs());
        let covered = graph.compute(start, Op::Select(Test::BELOW), kind, &[distance, longest, distance, longest]);
        let rounded_up = with_constant(graph, BinaryOp::Add, covered, stride.abs() - 1);
        let count = with_constant(graph, BinaryOp::Div, rounded_up, stride.abs());
        let count = with_constant(graph, BinaryOp::And, count, -(self.factor as i64));
        let advance = with_constant(graph, BinaryOp::Mul, count, stride);
        (start, graph.compute(start, Op::Binary(BinaryOp::Add), kind, &[counter, advance]))
    }
}
