//! Which values are live where blocks start and across calls. Constants are made where they are used, and never are.

use rustc_hash::FxHashMap;

use crate::ir::{BlockId, Graph, Op, Value};

#[derive(Clone, PartialEq)]
pub(super) struct ValueSet(Vec<u64>);

impl ValueSet {
    pub(super) fn new(graph: &Graph) -> ValueSet {
        ValueSet(vec![0; graph.nodes.len().div_ceil(64)])
    }

    pub(super) fn insert(&mut self, value: Value) {
        self.0[value.index() / 64] |= 1 << (value.0 % 64);
    }

    fn remove(&mut self, value: Value) {
        self.0[value.index() / 64] &= !(1 << (value.0 % 64));
    }

    pub(super) fn contains(&self, value: Value) -> bool {
        self.0[value.index() / 64] >> (value.0 % 64) & 1 != 0
    }

    fn include(&mut self, other: &ValueSet) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own |= other);
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Value> {
        (0..).zip(&self.0).flat_map(|(index, &word): (u32, _)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| Value(64 * index + rest.trailing_zeros()))
        })
    }
}

pub(super) struct Liveness {
    pub(super) order: Vec<BlockId>,
    /// For each block, without its own phis.
    pub(super) at_start: Vec<ValueSet>,
    /// For each safepoint: what is needed after it or by its state.
    pub(super) across: FxHashMap<Value, Vec<Value>>,
}

impl Liveness {
    pub(super) fn compute(graph: &Graph) -> Liveness {
        let order = graph.reverse_postorder();
        let mut this = Liveness {
            order: Vec::new(),
            at_start: vec![ValueSet::new(graph); graph.blocks.len()],
            across: FxHashMap::default(),
        };
        // In SSA with natural loops, one pass finds all but what lives through a loop, and that is live at its header.
        for &block in order.iter().rev() {
            this.at_start[block.index()] = this.scan(graph, block, false);
        }
        for &header in &order {
            let through = this.at_start[header.index()].clone();
            graph.loop_blocks(header).into_iter().for_each(|block| this.at_start[block.index()].include(&through));
        }
        for &block in
            order.iter().filter(|&&block| graph[block].nodes.iter().any(|&node| graph[node].op.is_safepoint()))
        {
            this.scan(graph, block, true);
        }
        Liveness { order, ..this }
    }

    pub(super) fn at_end(&self, graph: &Graph, block: BlockId) -> ValueSet {
        let mut live = ValueSet::new(graph);
        for &successor in &graph[block].successors {
            live.include(&self.at_start[successor.index()]);
            if let Some(edge) = graph[successor].predecessors.iter().position(|&predecessor| predecessor == block) {
                let inputs = graph[successor].phis.iter().map(|&phi| graph[phi].inputs[edge]);
                inputs.filter(|&input| !graph.is_constant(input)).for_each(|input| live.insert(input));
            }
        }
        live
    }

    /// Goes backwards through `block`, and returns what is live at its start.
    fn scan(&mut self, graph: &Graph, block: BlockId, records: bool) -> ValueSet {
        let (mut live, mut last_state) = (self.at_end(graph, block), None);
        for &value in graph[block].nodes.iter().rev() {
            let node = &graph[value];
            live.remove(value);
            // A state's values are all defined before the first instruction that has it.
            if let Some(state) = node.state.filter(|&state| last_state.replace(state) != Some(state)) {
                graph[state].values().filter(|&used| !graph.is_constant(used)).for_each(|used| live.insert(used));
            }
            if records && node.op.is_safepoint() {
                self.across.insert(value, live.iter().collect());
            }
            node.inputs
                .iter()
                .filter(|&&input| !graph.is_constant(input) && node.op != Op::Succeeded)
                .for_each(|&input| live.insert(input));
        }
        graph[block].phis.iter().for_each(|&phi| live.remove(phi));
        live
    }
}
