//! Changes to the control-flow graph.
//!
//! A pass may break the graph's invariants while it moves edges. It then calls [`Graph::normalise`], which restores them.

use cortado_classfile::Kind;
use smallvec::SmallVec;

use super::{BlockId, Graph, Inputs, Op, StateId, Value};

const UNREACHED: u32 = u32::MAX;

impl Graph {
    /// The phis of `block`, and then its other instructions.
    pub(crate) fn instructions(&self, block: BlockId) -> impl Iterator<Item = Value> {
        self[block].phis.iter().chain(&self[block].nodes).copied()
    }

    pub(crate) fn terminator(&self, block: BlockId) -> Value {
        *self[block].nodes.last().expect("a block ends with a terminator")
    }

    /// Adds an instruction to a block that has no terminator yet.
    pub(crate) fn append(&mut self, block: BlockId, op: Op, kind: Option<Kind>, inputs: &[Value]) -> Value {
        let node = self.new_node(op, kind, inputs, block);
        self[block].nodes.push(node);
        node
    }

    /// Puts `node`, which is in no block's list, before the terminator of `block`.
    pub(crate) fn place_at_end(&mut self, block: BlockId, node: Value) {
        self[node].block = block;
        let nodes = &mut self[block].nodes;
        nodes.insert(nodes.len() - 1, node);
    }

    /// Adds an instruction before the terminator of `block`.
    pub(crate) fn insert_at_end(&mut self, block: BlockId, op: Op, kind: Option<Kind>, inputs: &[Value]) -> Value {
        let node = self.new_node(op, kind, inputs, block);
        self.place_at_end(block, node);
        node
    }

    /// `state` with each value changed by `change`: a new state, unless nothing changes.
    pub(crate) fn map_state(&mut self, state: StateId, mut change: impl FnMut(Value) -> Value) -> StateId {
        if self[state].values().all(|value| change(value) == value) {
            return state;
        }
        let mut copy = self[state].clone();
        for value in copy.values_mut() {
            if self[state].virtuals.iter().all(|object| object.object != *value) {
                *value = change(*value);
            }
        }
        self.new_state(copy)
    }

    /// Which of the predecessors of `to` is `from`, and so which input of its phis that edge brings.
    pub(crate) fn edge_index(&self, from: BlockId, to: BlockId) -> usize {
        self[to].predecessors.iter().position(|&predecessor| predecessor == from).expect("the edge exists")
    }

    /// Makes `from` the last predecessor of `to`, with `arguments` for its phis. The successors of `from` stay as they are.
    pub(crate) fn add_predecessor(&mut self, to: BlockId, from: BlockId, arguments: &[Value]) {
        self[to].predecessors.push(from);
        for (index, &argument) in arguments.iter().enumerate() {
            let phi = self[to].phis[index];
            self[phi].inputs.push(argument);
        }
    }

    /// The reverse of [`Graph::add_predecessor`]. Returns what the edge brought for the phis.
    pub(crate) fn remove_predecessor(&mut self, to: BlockId, from: BlockId) -> Inputs {
        let edge = self.edge_index(from, to);
        self[to].predecessors.remove(edge);
        let nodes = &mut self.nodes;
        self.blocks[to.index()].phis.iter().map(|phi| nodes[phi.index()].inputs.remove(edge)).collect()
    }

    fn replace_successor(&mut self, block: BlockId, old: BlockId, new: BlockId) {
        *self[block].successors.iter_mut().find(|successor| **successor == old).expect("the edge exists") = new;
    }

    fn replace_predecessor(&mut self, block: BlockId, old: BlockId, new: BlockId) {
        let edge = self.edge_index(old, block);
        self[block].predecessors[edge] = new;
    }

    /// Leads the edge between `from` and `old` to `new`, whose phis correspond to those of `old`.
    pub(crate) fn redirect_edge(&mut self, from: BlockId, old: BlockId, new: BlockId) {
        let arguments = self.remove_predecessor(old, from);
        self.replace_successor(from, old, new);
        self.add_predecessor(new, from, &arguments);
    }

    /// Puts a block with nothing but a jump on an edge.
    pub(crate) fn split_edge(&mut self, from: BlockId, to: BlockId) -> BlockId {
        let frequency = self[from].frequency.min(self[to].frequency);
        let block = self.new_block(&[], frequency, self[from].is_cold || self[to].is_cold);
        self.append(block, Op::Jump, None, &[]);
        self.replace_successor(from, to, block);
        self.replace_predecessor(to, from, block);
        self[block].predecessors.push(from);
        self[block].successors.push(to);
        block
    }

    /// Moves the instructions of `block` from the one at `position` on, and its successors, to a new block. That becomes
    /// the only successor of `block`, whose terminator is the caller's business.
    pub(crate) fn split_block(&mut self, block: BlockId, position: usize) -> BlockId {
        let successors = std::mem::take(&mut self[block].successors);
        let rest = self.new_block(&[block], self[block].frequency, self[block].is_cold);
        let nodes = self[block].nodes.split_off(position);
        self.adopt(rest, block, nodes, successors);
        rest
    }

    /// Gives `block` the last instructions and the successors that were those of `donor`.
    fn adopt(&mut self, block: BlockId, donor: BlockId, nodes: Vec<Value>, successors: SmallVec<[BlockId; 2]>) {
        for &node in &nodes {
            self[node].block = block;
        }
        for &successor in &successors {
            self.replace_predecessor(successor, donor, block);
        }
        self[block].nodes.extend(nodes);
        self[block].successors = successors;
    }

    /// Cuts the edges that leave `block`, but for the one to `kept`.
    pub(crate) fn cut_successors(&mut self, block: BlockId, kept: Option<BlockId>) {
        for successor in std::mem::replace(&mut self[block].successors, kept.into_iter().collect()) {
            if Some(successor) != kept {
                self.remove_predecessor(successor, block);
            }
        }
    }

    /// Turns the branch or the switch that ends `block` into a jump to its successor with the index `arm`.
    pub(crate) fn fold_branch(&mut self, block: BlockId, arm: usize) {
        self.cut_successors(block, Some(self[block].successors[arm]));
        let terminator = self.terminator(block);
        self[terminator].op = Op::Jump;
        self[terminator].inputs.clear();
    }

    /// Restores the invariants after edges have changed. It drops the blocks that cannot be reached and the phis that
    /// merge nothing, joins blocks that always follow each other, gives each loop one entry, splits critical edges, and
    /// computes the dominators. The graph must be reducible.
    pub(crate) fn normalise(&mut self) {
        let order = self.reverse_postorder();
        let ranks = self.ranks(&order);
        for block in (0..ranks.len() as u32).map(BlockId).filter(|block| ranks[block.index()] == UNREACHED) {
            for successor in std::mem::take(&mut self[block].successors) {
                if ranks[successor.index()] != UNREACHED {
                    self.remove_predecessor(successor, block);
                }
            }
            self[block].predecessors.clear();
            self[block].phis.clear();
            self[block].nodes.clear();
        }
        for &block in &order {
            self.unify_loop_entries(block, &ranks);
        }
        self.remove_redundant_phis();
        for block in self.reverse_postorder() {
            self.join_successors(block);
            if self[block].successors.len() > 1 {
                for successor in self[block].successors.clone() {
                    if self[successor].predecessors.len() > 1 {
                        self.split_edge(block, successor);
                    }
                }
            }
        }
        self.compute_dominators();
    }

    /// For each block, its place in `order`.
    fn ranks(&self, order: &[BlockId]) -> Vec<u32> {
        let mut ranks = vec![UNREACHED; self.blocks.len()];
        for (rank, block) in (0..).zip(order) {
            ranks[block.index()] = rank;
        }
        ranks
    }

    /// If `header` starts a loop, makes its first predecessor its only entry.
    fn unify_loop_entries(&mut self, header: BlockId, ranks: &[u32]) {
        let mut entries = self[header].predecessors.clone();
        entries.retain(|predecessor| ranks[predecessor.index()] < ranks[header.index()]);
        if entries.len() == self[header].predecessors.len() || entries[..] == self[header].predecessors[..1] {
            return;
        }
        let frequency = entries.iter().map(|&entry| self[entry].frequency).sum();
        let preheader = self.new_block(&[], frequency, self[header].is_cold);
        self.append(preheader, Op::Jump, None, &[]);
        for phi in self[header].phis.clone() {
            let merged = self.new_phi(self[phi].kind, &[], preheader);
            self[phi].inputs.insert(0, merged);
        }
        self[header].predecessors.insert(0, preheader);
        self[preheader].successors.push(header);
        for entry in entries {
            self.redirect_edge(entry, header, preheader);
        }
    }

    /// Appends to `block` the blocks that only it leads to, and that it always leads to.
    fn join_successors(&mut self, block: BlockId) {
        while let [next] = self[block].successors[..]
            && self[next].predecessors.len() == 1
        {
            self[block].nodes.pop();
            self[next].predecessors.clear();
            let nodes = std::mem::take(&mut self[next].nodes);
            let successors = std::mem::take(&mut self[next].successors);
            self.adopt(block, next, nodes, successors);
        }
    }

    /// This is the algorithm of Cooper, Harvey and Kennedy ("A Simple, Fast Dominance Algorithm", 2001), which needs only
    /// one round for a reducible graph.
    pub(crate) fn compute_dominators(&mut self) {
        let order = self.reverse_postorder();
        let ranks = self.ranks(&order);
        for &block in &order[1..] {
            let forward = self[block].predecessors.iter().filter(|from| ranks[from.index()] < ranks[block.index()]);
            let dominator = forward.copied().reduce(|a, b| self.common_dominator(a, b)).unwrap_or(Graph::ENTRY);
            self[block].dominator = dominator;
            self[block].depth = self[dominator].depth + 1;
        }
    }
}
