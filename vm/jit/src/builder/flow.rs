//! The control flow of one method's bytecode, as far as it is to be compiled.

use std::cell::Cell;

use cortado_classfile::{BinaryOp, Body, Condition, Instruction, Kind};
use cortado_interpreter::Profile;
use cortado_runtime::MethodRef;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::liveness::Liveness;

/// Which paths of a method are compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coverage {
    /// Those that the profile has seen.
    Profiled,
    /// Those, and both arms of each branch.
    AllBranches,
    /// All branches and all handlers.
    AllPaths,
}

/// Node splitting can make several blocks of the same instructions.
#[derive(Clone)]
pub(super) struct Basic {
    pub(super) start: u32,
    pub(super) end: u32,
    /// The blocks that can follow, each with how often it has.
    pub(super) successors: SmallVec<[(usize, f32); 2]>,
    pub(super) predecessors: SmallVec<[usize; 2]>,
    /// The block's place in [`Flow::order`].
    pub(super) rank: usize,
    dominator: usize,
    /// If a loop starts here: the locals that it writes, and how often it runs for each time that it is entered.
    pub(super) header: Option<(Vec<bool>, f32)>,
}

pub(super) struct Flow {
    pub(super) body: Body,
    pub(super) profile: Profile,
    pub(super) liveness: Liveness,
    pub(super) blocks: Vec<Basic>,
    /// The reachable blocks, in reverse postorder.
    pub(super) order: Vec<usize>,
    block_at: Vec<u32>,
    /// The profile as it was when the flow was analysed: for a conditional branch its two counts, and for the target of
    /// a switch its one.
    branch_counts: Vec<Cell<[f32; 2]>>,
    target_counts: Vec<f32>,
    /// For each entry of the exception table, whether it has caught anything.
    has_caught: Vec<bool>,
    /// For each instruction, whether it has thrown.
    has_thrown: Vec<bool>,
    coverage: Coverage,
}

const UNREACHED: usize = usize::MAX;
/// A collection has to wait for the analyses, so they may not take long.
const MAX_STEPS: usize = 1 << 31;

/// What liveness and the search for loops can cost at worst, which is when all loops nest.
fn worst_steps(body: &Body, blocks: usize) -> usize {
    let backward = |(index, &instruction)| body.branch_targets(instruction).filter(move |&target| target <= index);
    let loops = (0..).zip(&body.instructions).flat_map(backward).collect::<FxHashSet<u32>>().len();
    let pass = body.instructions.len() * usize::from(body.max_locals).div_ceil(64) * (body.handlers.len() + 1);
    (loops + 1).saturating_mul(pass).saturating_add(loops * blocks * blocks)
}

impl Flow {
    /// The flow from the instruction `entry` on.
    pub(super) fn analyse(method: MethodRef, entry: u32, coverage: Coverage) -> Option<Flow> {
        let profile = Profile::of(method)?;
        let body = cortado_interpreter::decode(method).ok()??;
        let length = body.instructions.len();
        let floor = if coverage == Coverage::Profiled { 0.0 } else { 1.0 };
        let mut starts = vec![false; length + 1];
        let branch_counts = vec![Cell::new([0.0; 2]); length];
        let mut target_counts = vec![0.0; length];
        for (index, &instruction) in body.instructions.iter().enumerate() {
            for target in body.branch_targets(instruction) {
                starts[target as usize] = true;
            }
            starts[index + 1] |= !instruction.falls_through() || instruction.target().is_some();
            match instruction {
                Instruction::Switch(_) => {
                    for target in body.branch_targets(instruction) {
                        target_counts[target as usize] = profile.block(target).unwrap_or(0) as f32 + floor;
                    }
                }
                _ if instruction.falls_through() && instruction.target().is_some() => {
                    branch_counts[index].set(profile.branch(index as u32).map(|count| count as f32 + floor));
                }
                _ => {}
            }
        }
        for handler in &body.handlers {
            starts[handler.target as usize] = true;
        }
        (starts[0], starts[length]) = (true, true);
        let bounds: Vec<u32> = (0..=length as u32).filter(|&index| starts[index as usize]).collect();
        if worst_steps(&body, bounds.len()) > MAX_STEPS {
            return None;
        }
        let new_block = |pair: &[u32]| Basic {
            start: pair[0],
            end: pair[1],
            successors: SmallVec::new(),
            predecessors: SmallVec::new(),
            rank: UNREACHED,
            dominator: UNREACHED,
            header: None,
        };
        let blocks: Vec<_> = bounds.windows(2).map(new_block).collect();
        let throwing: FxHashSet<u16> = profile.throwing_instructions().collect();
        let mut flow = Flow {
            block_at: (0..)
                .zip(&blocks)
                .flat_map(|(index, block)| (block.start..block.end).map(move |_| index))
                .collect(),
            has_caught: (0..body.handlers.len()).map(|index| profile.has_caught(index)).collect(),
            has_thrown: body.bcis.iter().map(|bci| throwing.contains(bci)).collect(),
            coverage,
            liveness: Liveness::compute(&body),
            body,
            profile,
            blocks,
            order: Vec::new(),
            branch_counts,
            target_counts,
        };
        for block in 0..flow.blocks.len() {
            flow.blocks[block].successors = flow.find_successors(block);
        }
        flow.find_order(flow.block_at(entry));
        flow.make_reducible();
        flow.find_loops();
        Some(flow)
    }

    /// The block that `instruction` is in, and not one of its copies.
    pub(super) fn block_at(&self, instruction: u32) -> usize {
        self.block_at[instruction as usize] as usize
    }

    /// The block that control reaches if it goes from the block `from` to `instruction`.
    pub(super) fn successor(&self, from: usize, instruction: u32) -> usize {
        let mut successors = self.blocks[from].successors.iter().map(|&(successor, _)| successor);
        successors.find(|&successor| self.blocks[successor].start == instruction).unwrap_or(self.block_at(instruction))
    }

    /// How often a conditional branch was taken, and how often not.
    pub(super) fn branch_counts(&self, instruction: u32) -> [f32; 2] {
        self.branch_counts[instruction as usize].get()
    }

    /// Gives the first branch after `instruction`, which tests that instruction's result, the counts of one method
    /// handle: the branch's own are those of all handles that share the method. Which arms are compiled stays as it is.
    pub(super) fn inject_branch_counts(&self, instruction: u32, trues: f32, falses: f32) {
        let last = self.blocks[self.block_at(instruction)].end - 1;
        let counts = match self.body.instructions[last as usize] {
            Instruction::IfZero(Condition::Eq, _) => [falses, trues],
            Instruction::IfZero(Condition::Ne, _) => [trues, falses],
            _ => return,
        };
        if !self.branch_counts(last).contains(&0.0) && !counts.contains(&0.0) {
            self.branch_counts[last as usize].set(counts);
        }
    }

    /// How often the target of a switch was reached.
    pub(super) fn target_count(&self, instruction: u32) -> f32 {
        self.target_counts[instruction as usize]
    }

    /// Whether the entry of the exception table with this `index` has caught anything.
    pub(super) fn has_caught(&self, index: usize) -> bool {
        self.has_caught[index]
    }

    /// Whether the handler of that entry is compiled.
    pub(super) fn is_handled(&self, index: usize) -> bool {
        self.coverage == Coverage::AllPaths || self.has_caught[index]
    }

    /// The indices of the entries of the exception table that cover `instruction`.
    pub(super) fn handlers_of(&self, instruction: u32) -> impl Iterator<Item = usize> {
        (0..self.body.handlers.len()).filter(move |&index| self.body.handlers[index].covers(instruction))
    }

    pub(super) fn has_thrown(&self, instruction: u32) -> bool {
        self.has_thrown[instruction as usize]
    }

    /// Whether the compiled code of `instruction` can raise an exception, and not only trap.
    pub(super) fn may_throw(&self, instruction: u32) -> bool {
        use Instruction::*;
        let is_compiled_whole = self.coverage == Coverage::AllPaths || self.has_thrown(instruction);
        match self.body.instructions[instruction as usize] {
            Invoke(..) | InvokeDynamic(_) | Throw => true,
            Constant(_) | WideConstant(_) | GetStatic(_) | PutStatic(_) | GetField(_) | PutField(_) => {
                is_compiled_whole
            }
            New(_) | NewArray(_) | NewReferenceArray(_) | NewMultiArray(..) => is_compiled_whole,
            ArrayLoad(_) | ArrayStore(_) | ArrayLength | CheckCast(_) | InstanceOf(_) | MonitorEnter => {
                is_compiled_whole
            }
            Binary(Kind::Int | Kind::Long, BinaryOp::Div | BinaryOp::Rem) => is_compiled_whole,
            _ => false,
        }
    }

    /// A count of NaN stands for as often as the block itself runs.
    fn find_successors(&self, block: usize) -> SmallVec<[(usize, f32); 2]> {
        let Basic { start, end, .. } = self.blocks[block];
        let last = self.body.instructions[end as usize - 1];
        let mut edges: SmallVec<[(u32, f32); 2]> = match (last, last.target()) {
            (Instruction::Switch(_), _) => {
                self.body.branch_targets(last).map(|target| (target, self.target_count(target))).collect()
            }
            (Instruction::Goto(target), _) => [(target, f32::NAN)].into_iter().collect(),
            (_, Some(target)) => [target, end].into_iter().zip(self.branch_counts(end - 1)).collect(),
            (_, None) if last.falls_through() => [(end, f32::NAN)].into_iter().collect(),
            (_, None) => SmallVec::new(),
        };
        edges.retain(|&mut (target, count)| count != 0.0 && (target as usize) < self.block_at.len());
        for (index, handler) in self.body.handlers.iter().enumerate() {
            let mut covered = start.max(handler.start)..end.min(handler.end);
            if self.is_handled(index) && covered.any(|instruction| self.may_throw(instruction)) {
                edges.push((handler.target, 1.0));
            }
        }
        edges.sort_unstable_by_key(|&(target, _)| std::cmp::Reverse(target));
        edges.dedup_by_key(|(target, _)| *target);
        edges.into_iter().map(|(target, count)| (self.block_at(target), count)).collect()
    }

    /// Finds the order of the blocks that `entry` leads to, their predecessors and their dominators.
    pub(super) fn find_order(&mut self, entry: usize) {
        self.order.clear();
        for block in &mut self.blocks {
            block.predecessors.clear();
            block.rank = UNREACHED;
        }
        let mut path = vec![(entry, 0)];
        let mut seen = vec![false; self.blocks.len()];
        seen[entry] = true;
        while let Some((block, next)) = path.pop() {
            let Some(&(successor, _)) = self.blocks[block].successors.get(next) else {
                self.order.push(block);
                continue;
            };
            self.blocks[successor].predecessors.push(block);
            path.push((block, next + 1));
            if !std::mem::replace(&mut seen[successor], true) {
                path.push((successor, 0));
            }
        }
        self.order.reverse();
        for (rank, &block) in self.order.iter().enumerate() {
            self.blocks[block].rank = rank;
        }
        self.find_dominators();
    }

    /// Over forward edges alone. An edge that goes back to a block that does not dominate it makes the flow irreducible.
    fn find_dominators(&mut self) {
        for &block in &self.order {
            let forward = self.blocks[block]
                .predecessors
                .iter()
                .copied()
                .filter(|&other| self.blocks[other].rank < self.blocks[block].rank);
            let common = |mut a: usize, mut b: usize| {
                while a != b {
                    if self.blocks[a].rank > self.blocks[b].rank {
                        a = self.blocks[a].dominator
                    } else {
                        b = self.blocks[b].dominator
                    }
                }
                a
            };
            self.blocks[block].dominator = forward.reduce(common).unwrap_or(block);
        }
    }

    pub(super) fn dominates(&self, dominator: usize, mut block: usize) -> bool {
        while self.blocks[block].rank > self.blocks[dominator].rank {
            block = self.blocks[block].dominator;
        }
        block == dominator
    }

    fn find_loops(&mut self) {
        let mut arrivals = vec![0.0; self.blocks.len()];
        arrivals[self.order[0]] = if self.order[0] == 0 { self.profile.calls().max(1) as f32 } else { 1.0 };
        for &block in &self.order {
            let basic = &self.blocks[block];
            let branches: f32 = self.branch_counts(basic.end - 1).iter().sum();
            let count = branches.max(arrivals[block]).max(self.profile.block(basic.start).unwrap_or(0) as f32);
            let trips = (count / arrivals[block].max(1.0)).clamp(2.0, 200.0);
            for &(successor, taken) in &basic.successors {
                arrivals[successor] += if taken.is_nan() { count } else { taken };
            }
            let latches: Vec<_> =
                basic.predecessors.iter().copied().filter(|&other| self.dominates(block, other)).collect();
            self.blocks[block].header =
                if latches.is_empty() { None } else { Some((self.written_in_loop(block, latches), trips)) };
        }
    }

    fn written_in_loop(&self, header: usize, mut pending: Vec<usize>) -> Vec<bool> {
        let mut written = vec![false; usize::from(self.body.max_locals)];
        let mut seen = vec![false; self.blocks.len()];
        pending.push(header);
        while let Some(block) = pending.pop() {
            if std::mem::replace(&mut seen[block], true) {
                continue;
            }
            let basic = &self.blocks[block];
            for instruction in &self.body.instructions[basic.start as usize..basic.end as usize] {
                if let Instruction::Store(_, local) | Instruction::Increment(local, _) = *instruction {
                    written[usize::from(local)] = true;
                }
            }
            if block != header {
                pending.extend(basic.predecessors.iter().filter(|&&other| self.dominates(header, other)));
            }
        }
        written
    }
}
