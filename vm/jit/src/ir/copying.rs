//! Duplication of code, on which peeling, unswitching, unrolling and jump threading are built.
//!
//! A pass copies a *region*, a set of blocks that is entered only through its first. It then leads some edges to the
//! copy. When it has done that for all its regions, which must not overlap, it calls [`Graph::finish_copying`].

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

/// A region, with all the copies that have been made of it.
pub(crate) struct CopiedRegion {
    pub(crate) blocks: Vec<BlockId>,
    pub(crate) copies: Vec<RegionCopy>,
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

    /// Restores the invariants. Each use of a value outside its region and that region's copies becomes a use of whichever
    /// version reaches it, with new phis where versions meet. Returns whether there was any region.
    pub(crate) fn finish_copying(&mut self, regions: &[CopiedRegion]) -> bool {
        if regions.is_empty() {
            return false;
        }
        let mut roles = vec![None; self.blocks.len()];
        let mut homes = vec![None; self.nodes.len()];
        for (region, CopiedRegion { blocks, copies }) in regions.iter().enumerate() {
            for &block in blocks {
                roles[block.index()] = Some(Role { region, copy: None });
                for copy in copies {
                    roles[copy.block(block).index()] = Some(Role { region, copy: Some(copy) });
                }
                for value in self.instructions(block) {
                    homes[value.index()] = Some(region);
                }
            }
        }
        let order = self.reverse_postorder();
        let mut repair =
            Repair { graph: self, roles, homes, at_end: FxHashMap::default(), states: FxHashMap::default() };
        for block in order {
            repair.rewrite_uses(block);
        }
        self.normalise();
        true
    }
}

/// What a block is part of: the region with this index, or a copy of it.
#[derive(Clone, Copy)]
struct Role<'a> {
    region: usize,
    copy: Option<&'a RegionCopy>,
}

/// Some values of a state, each with the version that takes its place.
type Renamings = SmallVec<[(Value, Value); 4]>;

struct Repair<'a> {
    graph: &'a mut Graph,
    roles: Vec<Option<Role<'a>>>,
    /// For each value that has been copied: the index of its region.
    homes: Vec<Option<usize>>,
    /// The version of a value in a block outside.
    at_end: FxHashMap<(BlockId, Value), Value>,
    /// What a state has become for its latest user, so that guards which shared a state still do.
    states: FxHashMap<StateId, (Renamings, StateId)>,
}

impl Repair<'_> {
    fn home(&self, value: Value) -> Option<usize> {
        self.homes.get(value.index()).copied().flatten()
    }

    /// Whether `value` has been copied, and `block` is neither in its region nor in a copy of that.
    fn is_ambiguous(&self, value: Value, block: BlockId) -> bool {
        self.home(value).is_some_and(|home| self.roles[block.index()].is_none_or(|role| role.region != home))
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
        if self.is_ambiguous(input, block) {
            self.graph[node].inputs[index] = self.version(input, block);
        }
    }

    fn rewrite_state(&mut self, state: StateId, block: BlockId) -> StateId {
        let copied: Inputs = self.graph[state].values().filter(|&value| self.is_ambiguous(value, block)).collect();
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
            if let Some(role) = self.roles[block.index()]
                && self.home(value) == Some(role.region)
            {
                break role.copy.map_or(value, |copy| copy.value(value));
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
