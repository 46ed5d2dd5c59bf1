//! The compiler's SSA form.
//!
//! **Invariants.**
//! - A block is its phis, then its instructions, of which the last and no other is a terminator. Constants are in no
//!   block.
//! - A block with several predecessors is reached by jumps alone, so no edge is critical. Loops are natural, and a
//!   loop's first predecessor is its only entry.
//! - A guard that fails leaves the code for good, and the interpreter goes on from the instruction's [`State`].
//! - Objects may move at a call, a poll, an allocation and a lock. Only a call runs other Java code on this thread, so the
//!   other three change no field as far as the optimiser can tell.
//! - No value is an address within an object.

mod algebra;
mod copying;
mod display;
mod editing;
mod op;
#[cfg(test)]
mod parser;
mod service;
mod state;
pub(crate) mod vector;
mod verifier;

use cortado_classfile::Kind;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) use self::algebra::{Simplest, mirrored};
pub(crate) use self::copying::{CopiedRegion, RegionCopy};
pub(crate) use self::op::*;
#[cfg(test)]
pub(crate) use self::parser::parse;
pub(crate) use self::service::*;
pub(crate) use self::state::*;

crate::indices::indices! {
    in Graph;
    /// An instruction, and its result if it has one.
    Value => nodes: Node;
    BlockId => blocks: Block;
    StateId => states: State;
    ScopeId => scopes: Scope;
}

pub(crate) type Inputs = SmallVec<[Value; 4]>;

pub(crate) struct Node {
    pub(crate) op: Op,
    pub(crate) kind: Option<Kind>,
    pub(crate) inputs: Inputs,
    pub(crate) state: Option<StateId>,
    pub(crate) block: BlockId,
}

impl Op {
    pub(crate) fn is_terminator(self) -> bool {
        matches!(self, Op::Jump | Op::Branch(_) | Op::Switch(_) | Op::Return | Op::Exit | Op::Throw)
    }
}

pub(crate) struct Block {
    pub(crate) phis: Vec<Value>,
    pub(crate) nodes: Vec<Value>,
    pub(crate) predecessors: SmallVec<[BlockId; 2]>,
    pub(crate) successors: SmallVec<[BlockId; 2]>,
    /// The immediate dominator; the entry's is itself.
    pub(crate) dominator: BlockId,
    depth: u32,
    /// How often the block runs for each entry to the code.
    pub(crate) frequency: f32,
    pub(crate) is_cold: bool,
}

#[derive(Default)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) states: Vec<State>,
    pub(crate) scopes: Vec<Scope>,
    /// For each [`Op::Switch`]: its keys, sorted, each with the index of its successor. Any other key goes to the last.
    pub(crate) switches: Vec<Vec<(i32, usize)>>,
    /// The body of each [`Op::VectorLoop`].
    pub(crate) vector_loops: Vec<vector::VectorLoop>,
    constants: FxHashMap<(Op, Kind), Value>,
}

impl Graph {
    pub(crate) const ENTRY: BlockId = BlockId(0);

    /// A node that is in no block's list yet.
    pub(crate) fn new_node(&mut self, op: Op, kind: Option<Kind>, inputs: &[Value], block: BlockId) -> Value {
        self.nodes.push(Node { op, kind, inputs: inputs.into(), state: None, block });
        Value(self.nodes.len() as u32 - 1)
    }

    pub(crate) fn new_phi(&mut self, kind: Option<Kind>, inputs: &[Value], block: BlockId) -> Value {
        let phi = self.new_node(Op::Phi, kind, inputs, block);
        self[block].phis.push(phi);
        phi
    }

    pub(crate) fn new_state(&mut self, state: State) -> StateId {
        self.states.push(state);
        StateId(self.states.len() as u32 - 1)
    }

    /// A block that follows `predecessors`, whose terminators are the caller's business.
    pub(crate) fn new_block(&mut self, predecessors: &[BlockId], frequency: f32, is_cold: bool) -> BlockId {
        let id = BlockId(self.blocks.len() as u32);
        let dominator = predecessors.iter().copied().reduce(|a, b| self.common_dominator(a, b)).unwrap_or(id);
        let depth = self.blocks.get(dominator.index()).map_or(0, |dominator| dominator.depth + 1);
        for &predecessor in predecessors {
            self[predecessor].successors.push(id);
        }
        self.blocks.push(Block {
            phis: Vec::new(),
            nodes: Vec::new(),
            predecessors: predecessors.into(),
            successors: SmallVec::new(),
            dominator,
            depth,
            frequency,
            is_cold,
        });
        id
    }

    pub(crate) fn common_dominator(&self, mut a: BlockId, mut b: BlockId) -> BlockId {
        while a != b {
            if self[a].depth >= self[b].depth { a = self[a].dominator } else { b = self[b].dominator }
        }
        a
    }

    /// Whether every path to `block` passes through `dominator`, which may be `block` itself.
    pub(crate) fn dominates(&self, dominator: BlockId, mut block: BlockId) -> bool {
        while self[block].depth > self[dominator].depth {
            block = self[block].dominator;
        }
        block == dominator
    }

    /// The one node for an [`Op::Constant`] or an [`Op::Object`].
    pub(crate) fn constant_node(&mut self, op: Op, kind: Kind) -> Value {
        let next = Value(self.nodes.len() as u32);
        let value = *self.constants.entry((op, kind)).or_insert(next);
        if value == next { self.new_node(op, Some(kind), &[], Graph::ENTRY) } else { value }
    }

    /// A constant; for a narrow kind the upper bits do not count. Null is the reference 0.
    pub(crate) fn constant(&mut self, kind: Kind, bits: i64) -> Value {
        self.constant_node(Op::Constant(if kind.slots() == 1 { i64::from(bits as i32) } else { bits }), kind)
    }

    pub(crate) fn int(&mut self, value: i32) -> Value {
        self.constant(Kind::Int, value.into())
    }

    pub(crate) fn bits_of(&self, value: Value) -> Option<i64> {
        if let Op::Constant(bits) = self[value].op { Some(bits) } else { None }
    }

    pub(crate) fn is_constant(&self, value: Value) -> bool {
        matches!(self[value].op, Op::Constant(_) | Op::Object(_))
    }

    pub(crate) fn kind_of(&self, value: Value) -> Kind {
        self[value].kind.expect("only an instruction with a result is an input")
    }

    /// The inputs of a node, and the values of its state.
    pub(crate) fn uses(&self, node: Value) -> impl Iterator<Item = Value> {
        self[node].inputs.iter().copied().chain(self[node].state.into_iter().flat_map(|state| self[state].values()))
    }

    /// The blocks, each before its successors except along back edges.
    pub(crate) fn reverse_postorder(&self) -> Vec<BlockId> {
        let mut order = Vec::with_capacity(self.blocks.len());
        let mut seen = vec![false; self.blocks.len()];
        let mut path = vec![(Graph::ENTRY, 0)];
        while let Some((block, next)) = path.pop() {
            match self[block].successors.get(next) {
                Some(&successor) => {
                    path.push((block, next + 1));
                    if !std::mem::replace(&mut seen[successor.index()], true) {
                        path.push((successor, 0));
                    }
                }
                None => order.push(block),
            }
        }
        order.reverse();
        order
    }

    /// The blocks from which a back edge leads to `header`.
    pub(crate) fn latches(&self, header: BlockId) -> impl Iterator<Item = BlockId> {
        self[header].predecessors.iter().copied().filter(move |&predecessor| self.dominates(header, predecessor))
    }

    /// Makes every use of a key of `replacements` a use of its value, and takes the keys out of their blocks.
    pub(crate) fn replace(&mut self, replacements: &FxHashMap<Value, Value>) {
        if replacements.is_empty() {
            return;
        }
        let mut next: Vec<Value> = (0..self.nodes.len() as u32).map(Value).collect();
        for (old, &new) in replacements {
            next[old.index()] = new;
        }
        let inputs = self.nodes.iter_mut().flat_map(|node| node.inputs.iter_mut());
        for value in inputs.chain(self.states.iter_mut().flat_map(State::values_mut)) {
            while next[value.index()] != *value {
                *value = next[value.index()];
            }
        }
        self.retain(|value| next[value.index()] == value);
    }

    /// A phi whose inputs are all one other value, or itself, is that value.
    pub(crate) fn remove_redundant_phis(&mut self) {
        let mut replacements = FxHashMap::default();
        loop {
            let known = replacements.len();
            for &phi in self.blocks.iter().flat_map(|block| &block.phis) {
                let resolve = |&(mut value): &Value| {
                    while let Some(&next) = replacements.get(&value) {
                        value = next;
                    }
                    value
                };
                let mut others = self[phi].inputs.iter().map(resolve).filter(|&input| input != phi);
                if !replacements.contains_key(&phi)
                    && let Some(only) = others.next()
                    && others.all(|input| input == only)
                {
                    replacements.insert(phi, only);
                }
            }
            if replacements.len() == known {
                return self.replace(&replacements);
            }
        }
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(Value) -> bool) {
        for block in &mut self.blocks {
            block.phis.retain(|&phi| keep(phi));
            block.nodes.retain(|&node| keep(node));
        }
    }
}
