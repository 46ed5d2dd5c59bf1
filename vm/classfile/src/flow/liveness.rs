//! Which locals will be read before they are written: a backward analysis over basic blocks.

use std::ops::Range;

use crate::{Body, Instruction, Kind};

/// Blocks are cut at this length, which bounds the cost of a query.
const MAX_BLOCK_LENGTH: usize = 64;

/// What an instruction does with a local.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    Read(u16),
    Write(u16),
}

/// A body's control flow, and the accesses that count.
pub(crate) trait Flow {
    fn body(&self) -> &Body;
    fn falls_through(&self, index: u32) -> bool;
    fn targets(&self, index: u32) -> impl Iterator<Item = u32>;
    fn access(&self, index: u32) -> Option<Access>;
}

/// Only loads of references count as reads.
impl Flow for Body {
    fn body(&self) -> &Body {
        self
    }

    fn falls_through(&self, index: u32) -> bool {
        self.instructions[index as usize].falls_through()
    }

    fn targets(&self, index: u32) -> impl Iterator<Item = u32> {
        self.branch_targets(self.instructions[index as usize])
    }

    fn access(&self, index: u32) -> Option<Access> {
        match *self.instructions.get(index as usize)? {
            Instruction::Load(Kind::Reference, local) => Some(Access::Read(local)),
            Instruction::Store(_, local) => Some(Access::Write(local)),
            _ => None,
        }
    }
}

/// For one block, sets of up to 64 locals.
#[derive(Clone, Copy, Default)]
struct Sets {
    /// Live after the last instruction.
    at_exit: u64,
    /// Live in a handler that covers the block, and so before each of its instructions.
    in_handlers: u64,
}

pub(crate) struct Liveness {
    /// The locals that are read anywhere, sorted. Bit `n` of the sets stands for the `n`th.
    locals: Box<[u16]>,
    /// Each block's first instruction, then the number of instructions.
    starts: Box<[u32]>,
    /// All the blocks' sets for the first 64 locals, then those for the next 64, and so on.
    sets: Vec<Sets>,
}

/// The edges between blocks, sorted by the block to which they lead.
struct Edges {
    normal: Vec<(usize, usize)>,
    exceptional: Vec<(usize, Range<usize>)>,
}

fn leading_to<T>(edges: &[(usize, T)], block: usize) -> impl Iterator<Item = &T> {
    let first = edges.partition_point(|edge| edge.0 < block);
    edges[first..].iter().take_while(move |edge| edge.0 == block).map(|edge| &edge.1)
}

fn block_starts(flow: &impl Flow) -> Box<[u32]> {
    let count = flow.body().instructions.len() as u32;
    let mut starts: Vec<u32> = (0..count).step_by(MAX_BLOCK_LENGTH).chain([count]).collect();
    for index in 0..count {
        let known = starts.len();
        starts.extend(flow.targets(index));
        if starts.len() > known || !flow.falls_through(index) {
            starts.push(index + 1);
        }
    }
    starts.extend(flow.body().handlers.iter().flat_map(|handler| [handler.start, handler.end, handler.target]));
    starts.sort_unstable();
    starts.dedup();
    starts.into()
}

impl Liveness {
    pub fn compute(flow: &impl Flow) -> Self {
        let accesses = (0..flow.body().instructions.len() as u32).filter_map(|index| flow.access(index));
        let mut locals: Vec<u16> =
            accesses.filter_map(|access| if let Access::Read(local) = access { Some(local) } else { None }).collect();
        locals.sort_unstable();
        locals.dedup();
        let mut liveness = Self { locals: locals.into(), starts: block_starts(flow), sets: Vec::new() };
        let edges = liveness.edges(flow);
        let groups: Vec<_> = liveness.locals.chunks(64).map(|group| liveness.solve(flow, &edges, group)).collect();
        liveness.sets = groups.concat();
        liveness
    }

    fn blocks(&self) -> usize {
        self.starts.len() - 1
    }

    fn block_of(&self, index: u32) -> usize {
        self.starts.partition_point(|&start| start <= index) - 1
    }

    fn edges(&self, flow: &impl Flow) -> Edges {
        let mut normal = Vec::new();
        for block in 0..self.blocks() {
            let last = self.starts[block + 1] - 1;
            normal.extend(flow.targets(last).map(|target| (self.block_of(target), block)));
            normal.extend(flow.falls_through(last).then_some((block + 1, block)));
        }
        let mut exceptional: Vec<_> = (flow.body().handlers.iter())
            .map(|handler| (self.block_of(handler.target), self.block_of(handler.start)..self.block_of(handler.end)))
            .collect();
        normal.sort_unstable();
        exceptional.sort_unstable_by_key(|edge| edge.0);
        Edges { normal, exceptional }
    }

    /// Iterates to the fixed point for a group of at most 64 locals.
    fn solve(&self, flow: &impl Flow, edges: &Edges, group: &[u16]) -> Vec<Sets> {
        let mut sets = vec![Sets::default(); self.blocks()];
        let mut at_entry = vec![0; self.blocks()];
        let mut pending: Vec<usize> = (0..self.blocks()).collect();
        while let Some(block) = pending.pop() {
            let live = replay(flow, self.starts[block]..self.starts[block + 1], sets[block], group);
            if std::mem::replace(&mut at_entry[block], live) == live {
                continue;
            }
            let mut grow = |set: &mut u64, block| {
                if live & !*set != 0 {
                    *set |= live;
                    pending.push(block);
                }
            };
            for &from in leading_to(&edges.normal, block) {
                grow(&mut sets[from].at_exit, from);
            }
            for from in leading_to(&edges.exceptional, block).cloned().flatten() {
                grow(&mut sets[from].in_handlers, from);
            }
        }
        sets
    }

    /// The locals that are live before an instruction, sorted.
    pub fn before(&self, flow: &impl Flow, index: u32) -> Vec<u16> {
        let block = self.block_of(index);
        let mut live = Vec::new();
        for (group, sets) in self.locals.chunks(64).zip(self.sets.chunks(self.blocks().max(1))) {
            let mut set = replay(flow, index..self.starts[block + 1], sets[block], group);
            while set != 0 {
                live.push(group[set.trailing_zeros() as usize]);
                set &= set - 1;
            }
        }
        live
    }
}

/// Which of the `group` are live before `instructions`, the tail of a block with these `sets`.
fn replay(flow: &impl Flow, instructions: Range<u32>, sets: Sets, group: &[u16]) -> u64 {
    let bit = |local| group.binary_search(&local).map_or(0, |position| 1 << position);
    let step = |live: u64, access| match access {
        Access::Read(local) => live | bit(local),
        Access::Write(local) => live & !bit(local),
    };
    instructions.rev().filter_map(|index| flow.access(index)).fold(sets.at_exit, step) | sets.in_handlers
}
