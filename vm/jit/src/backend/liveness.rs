//! Where each value is live, and where it is wanted in a register.
//!
//! In SSA form with natural loops, one backward pass finds all but what lives through a loop, and that is what is live at
//! the loop's header (Brandner et al., "Computing Liveness Sets for SSA-Form Programs", INRIA 2011).

use std::ops::Range;

use super::lir::{Block, Function, Opcode, Traced, Value};
use super::order::Order;

/// A place in the blocks' order. A block's start and each instruction have an even one.
pub(super) type Position = u32;

/// A use in a block with less than this share of the frequency of its loop, or of the entry, does not ask for a register.
const RARE_USE: f32 = 0.03;
const LOCAL: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub(super) struct Use {
    pub(super) position: Position,
    pub(super) frequency: f32,
}

pub(super) struct Liveness {
    /// The values that are used outside their own blocks. The sets have a bit for each.
    globals: Vec<Value>,
    /// For each value, its index in `globals`, or [`LOCAL`].
    bits: Vec<u32>,
    words_per_set: usize,
    /// A set for each block, in their order, without the block's own parameters.
    live_in: Vec<u64>,
    traced: Vec<u64>,
    /// Where each block starts, in their order, and where the last one ends.
    starts: Vec<Position>,
    /// For each value, the last position at which it is live.
    ends: Vec<Position>,
    /// The uses that ask for a register, sorted by value and position, and where those of each value begin.
    uses: Vec<Use>,
    first_uses: Vec<u32>,
}

impl Liveness {
    pub(super) fn compute(function: &Function, order: &Order) -> Liveness {
        let mut liveness = Liveness {
            globals: Vec::new(),
            bits: vec![LOCAL; function.values.len()],
            words_per_set: 0,
            live_in: Vec::new(),
            traced: Vec::new(),
            starts: Vec::new(),
            ends: vec![0; function.values.len()],
            uses: Vec::new(),
            first_uses: vec![0; function.values.len() + 2],
        };
        let foreign_uses = liveness.find_uses(function, order);
        liveness.compute_sets(function, order, &foreign_uses);
        liveness
    }

    /// Returns the uses of values of other blocks, each as the index of its block and the value's bit.
    fn find_uses(&mut self, function: &Function, order: &Order) -> Vec<(usize, u32)> {
        let mut foreign_uses = Vec::new();
        let mut register_uses = Vec::new();
        let mut position = 0;
        for (index, &block) in order.blocks.iter().enumerate() {
            self.starts.push(position);
            for parameter in &function[block].parameters {
                self.ends[parameter.index()] = position;
            }
            let frequency = function[block].frequency;
            let usual_frequency = order.header_of(block).map_or(1.0, |header| function[header].frequency);
            let mut last_state = None;
            // Backwards, so that of the guards with one state only the last has to be looked at.
            let end = position + 2 * (function[block].instructions.len() as Position + 1);
            position = end;
            let first_use = register_uses.len();
            for instruction in function.instructions_of(block).rev() {
                position -= 2;
                let state = match instruction.state() {
                    Some(state) if last_state.replace(state) != Some(state) => &function[state][..],
                    _ => &[],
                };
                for value in instruction.inputs().chain(state.iter().copied()) {
                    let Some(home) = function.block_of(value) else { continue };
                    self.ends[value.index()] = self.ends[value.index()].max(position + 1);
                    if home != block {
                        foreign_uses.push((index, self.make_global(value)));
                    }
                }
                if frequency >= RARE_USE * usual_frequency && instruction.opcode != Opcode::KeepAlive {
                    for value in instruction.inputs().filter(|&value| function.is_variable(value)) {
                        register_uses.push((value, Use { position, frequency }));
                    }
                }
            }
            register_uses[first_use..].reverse();
            position = end;
        }
        self.starts.push(position);
        self.sort_uses(&register_uses);
        foreign_uses
    }

    fn make_global(&mut self, value: Value) -> u32 {
        if self.bits[value.index()] == LOCAL {
            self.bits[value.index()] = self.globals.len() as u32;
            self.globals.push(value);
        }
        self.bits[value.index()]
    }

    /// A counting sort by value, which keeps the order of positions.
    fn sort_uses(&mut self, uses: &[(Value, Use)]) {
        for (value, _) in uses {
            self.first_uses[value.index() + 2] += 1;
        }
        for index in 1..self.first_uses.len() {
            self.first_uses[index] += self.first_uses[index - 1];
        }
        self.uses.resize(uses.len(), Use::default());
        for &(value, used) in uses {
            let next = &mut self.first_uses[value.index() + 1];
            self.uses[*next as usize] = used;
            *next += 1;
        }
    }

    fn compute_sets(&mut self, function: &Function, order: &Order, foreign_uses: &[(usize, u32)]) {
        let words = self.globals.len().div_ceil(64);
        self.words_per_set = words;
        self.live_in = vec![0; words * order.blocks.len()];
        self.traced = vec![0; words];
        for (bit, &value) in self.globals.iter().enumerate() {
            self.traced[bit / 64] |= u64::from(function[value].traced != Traced::No) << (bit % 64);
        }
        for &(index, bit) in foreign_uses {
            self.live_in[index * words + bit as usize / 64] |= 1 << (bit % 64);
        }
        for (index, &block) in order.blocks.iter().enumerate().rev() {
            for &successor in &function[block].successors {
                if order.index(successor) > index {
                    self.include(index, order.index(successor));
                }
            }
            let results = function.instructions_of(block).filter_map(|instruction| instruction.result);
            for defined in results.chain(function[block].parameters.iter().copied()) {
                let bit = self.bits[defined.index()];
                if bit != LOCAL {
                    self.live_in[index * words + bit as usize / 64] &= !(1 << (bit % 64));
                }
            }
        }
        for &header in order.blocks.iter().filter(|&&block| order.is_header(block)) {
            let members = order.loop_range(header);
            for member in members.start + 1..members.end {
                self.include(member, members.start);
            }
            for value in self.live_in(members.start).collect::<Vec<_>>() {
                self.ends[value.index()] = self.ends[value.index()].max(self.starts[members.end]);
            }
        }
    }

    fn include(&mut self, index: usize, other: usize) {
        for word in 0..self.words_per_set {
            self.live_in[index * self.words_per_set + word] |= self.live_in[other * self.words_per_set + word];
        }
    }

    fn set(&self, index: usize) -> &[u64] {
        &self.live_in[index * self.words_per_set..][..self.words_per_set]
    }

    fn members(&self, words: impl Iterator<Item = u64>) -> impl Iterator<Item = Value> {
        words.enumerate().flat_map(move |(index, mut word)| {
            std::iter::from_fn(move || {
                if word == 0 {
                    return None;
                }
                let bit = word.trailing_zeros() as usize;
                word &= word - 1;
                Some(self.globals[64 * index + bit])
            })
        })
    }

    /// What is live at the start of the block with this index.
    pub(super) fn live_in(&self, index: usize) -> impl Iterator<Item = Value> {
        self.members(self.set(index).iter().copied())
    }

    pub(super) fn traced_live_in(&self, index: usize) -> impl Iterator<Item = Value> {
        self.members(self.set(index).iter().zip(&self.traced).map(|(live, traced)| live & traced))
    }

    pub(super) fn is_live_in(&self, index: usize, value: Value) -> bool {
        let bit = self.bits[value.index()];
        bit != LOCAL && self.set(index)[bit as usize / 64] >> (bit % 64) & 1 != 0
    }

    pub(super) fn is_live_out(&self, function: &Function, order: &Order, block: Block, value: Value) -> bool {
        self.bits[value.index()] != LOCAL
            && function[block].successors.iter().any(|&successor| self.is_live_in(order.index(successor), value))
    }

    /// The positions of the blocks with these indices.
    pub(super) fn positions(&self, indices: Range<usize>) -> Range<Position> {
        self.starts[indices.start]..self.starts[indices.end]
    }

    pub(super) fn end_of(&self, value: Value) -> Position {
        self.ends[value.index()]
    }

    /// The uses of `value` within `positions` that ask for a register.
    pub(super) fn uses_in(&self, value: Value, positions: Range<Position>) -> &[Use] {
        let all = &self.uses[self.first_uses[value.index()] as usize..self.first_uses[value.index() + 1] as usize];
        let later = &all[all.partition_point(|used| used.position < positions.start)..];
        &later[..later.partition_point(|used| used.position < positions.end)]
    }
}
