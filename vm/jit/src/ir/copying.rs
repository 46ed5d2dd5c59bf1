//! Duplication of code, on which peeling, unswitching, unrolling and jump threading are built.
//!
//! A pass copies a *region*, a set of blocks that is entered only through its first. It then leads some edges to the
//! copy, and calls [`Graph::repair_ssa`] and [`Graph::normalise`].

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{BlockId, Graph, Inputs, Op, StateId, Value};

/// What stands for each block and each instruction of a region in a copy of it.
#[derive(Default)]
pub(crate) struct RegionCopy {
    blocks: FxHashMap<BlockId, BlockId>,
    values: FxHashMap<Value, Value>,
}

impl RegionCopy {
    /// The copy of `block`, or the block itself if it is outside the region.
    pub(crate) fn block(&self, block: BlockId) -> BlockId {
        self.blocks.get(&block).copied().unwrap_or(block)
    }

    /// The copy of `value`, or the value itself if it is defined outside the region.
    pub(crate) fn value(&self, value: Value) -> Value {
        self.values.get(&value).copied().unwrap_or(value)
    }
}

impl Graph {
    /// Copies `region`, with its states. The copy has the edges within the region and those that leave it, but no edge
    /// enters it yet. It gets this `share` of the frequencies, and the original keeps the rest.
    pub(crate) fn copy_region(&mut self, region: &[BlockId], share: f32) -> RegionCopy {
        let mut copy = RegionCopy::default();
        for &block in region {
            let twin = self.new_block(&[], self[block].frequency * share, self[block].is_cold);
            self[block].frequency *= 1.0 - share;
            copy.blocks.insert(block, twin);
            for value in self.instructions(block).collect::<Vec<_>>() {
                let new = match self[value].op {
                    Op::Phi => self.new_phi(self[value].kind, &[], twin),
                    op => self.append(twin, op, self[value].kind, &[]),
                };
                copy.values.insert(value, new);
            }
        }
        let mut states = FxHashMap::default();
        for &block in region {
            for node in self[block].nodes.clone() {
                let twin = copy.value(node);
                self[twin].inputs = self[node].inputs.iter().map(|&input| copy.value(input)).collect();
                if let Some(state) = self[node].state {
                    let state =
                        *states.entry(state).or_insert_with(|| self.map_state(state, |value| copy.value(value)));
                    self[twin].state = Some(state);
                }
            }
            for successor in self[block].successors.clone() {
                let edge = self.edge_index(block, successor);
                let arguments: Inputs =
                    self[successor].phis.iter().map(|&phi| copy.value(self[phi].inputs[edge])).collect();
                self[copy.block(block)].successors.push(copy.block(successor));
                self.add_predecessor(copy.block(successor), copy.block(block), &arguments);
            }
        }
        copy
    }

    /// Makes each use of a value of `region` outside it and its `copies` a use of whichever version reaches it, with new
    /// phis where versions meet.
    pub(crate) fn repair_ssa(&mut self, region: &[BlockId], copies: &[RegionCopy]) {
        let mut roles = vec![Role::Outside; self.blocks.len()];
        for &block in region {
            roles[block.index()] = Role::Original;
            for (index, copy) in copies.iter().enumerate() {
                roles[copy.block(block).index()] = Role::Copy(index);
            }
        }
        let order = self.reverse_postorder();
        let mut repair =
            Repair { graph: self, copies, roles, at_end: FxHashMap::default(), states: FxHashMap::default() };
        for block in order {
            if repair.roles[block.index()] == Role::Outside {
                repair.rewrite_uses(block);
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Outside,
    Original,
    /// In the copy with this index.
    Copy(usize),
}

struct Repair<'a> {
    graph: &'a mut Graph,
    copies: &'a [RegionCopy],
    roles: Vec<Role>,
    /// The version of a value in a block outside.
    at_end: FxHashMap<(BlockId, Value), Value>,
    /// What a state has become for its latest user, so that guards which shared a state still do.
    states: FxHashMap<StateId, (SmallVec<[(Value, Value); 4]>, StateId)>,
}

impl Repair<'_> {
    fn is_copied(&self, value: Value) -> bool {
        self.roles[self.graph[value].block.index()] == Role::Original && !self.graph.is_constant(value)
    }

    /// Rewrites the uses in `block`, and those of the phis that it leads to.
    fn rewrite_uses(&mut self, block: BlockId) {
        for position in 0..self.graph[block].nodes.len() {
            let node = self.graph[block].nodes[position];
            for index in 0..self.graph[node].inputs.len() {
                self.rewrite_input(node, index, block);
            }
            if let Some(state) = self.graph[node].state {
                self.graph[node].state = Some(self.rewrite_state(state, block));
            }
        }
        for successor in self.graph[block].successors.clone() {
            let edge = self.graph.edge_index(block, successor);
            for position in 0..self.graph[successor].phis.len() {
                self.rewrite_input(self.graph[successor].phis[position], edge, block);
            }
        }
    }

    fn rewrite_input(&mut self, node: Value, index: usize, block: BlockId) {
        let input = self.graph[node].inputs[index];
        if self.is_copied(input) {
            self.graph[node].inputs[index] = self.version(input, block);
        }
    }

    fn rewrite_state(&mut self, state: StateId, block: BlockId) -> StateId {
        let copied: Inputs = self.graph[state].values().filter(|&value| self.is_copied(value)).collect();
        if copied.is_empty() {
            return state;
        }
        let changes: SmallVec<_> = copied.into_iter().map(|value| (value, self.version(value, block))).collect();
        if let Some((earlier, rewritten)) = self.states.get(&state)
            && *earlier == changes
        {
            return *rewritten;
        }
        let change = |value| changes.iter().find(|(old, _)| *old == value).map_or(value, |&(_, new)| new);
        let rewritten = self.graph.map_state(state, change);
        self.states.insert(state, (changes, rewritten));
        rewritten
    }

    /// The version of `value` in `block`, by the method of Braun and others ("Simple and Efficient Construction of Static
    /// Single Assignment Form", CC 2013), with a list of work in place of recursion.
    fn version(&mut self, value: Value, block: BlockId) -> Value {
        let mut empty_phis = Vec::new();
        let version = self.search_backwards(value, block, &mut empty_phis);
        while let Some(phi) = empty_phis.pop() {
            for predecessor in self.graph[self.graph[phi].block].predecessors.clone() {
                let input = self.search_backwards(value, predecessor, &mut empty_phis);
                self.graph[phi].inputs.push(input);
            }
        }
        version
    }

    /// Goes back from `block` into the region or a copy, or to a merge. There it makes a phi, and adds it to `empty_phis`.
    fn search_backwards(&mut self, value: Value, mut block: BlockId, empty_phis: &mut Vec<Value>) -> Value {
        let mut passed: SmallVec<[BlockId; 8]> = SmallVec::new();
        let version = loop {
            match self.roles[block.index()] {
                Role::Original => break value,
                Role::Copy(index) => break self.copies[index].value(value),
                Role::Outside => {}
            }
            if let Some(&known) = self.at_end.get(&(block, value)) {
                break known;
            }
            passed.push(block);
            let [predecessor] = self.graph[block].predecessors[..] else {
                let phi = self.graph.new_phi(self.graph[value].kind, &[], block);
                empty_phis.push(phi);
                break phi;
            };
            block = predecessor;
        };
        for block in passed {
            self.at_end.insert((block, value), version);
        }
        version
    }
}
