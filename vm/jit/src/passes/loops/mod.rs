//! Loops: how they are found, and their transformations. `docs/jit/loops.md` is the guide.

mod counted;
mod invariants;

pub(super) use self::counted::{CountedLoop, mirrored};
pub(super) use self::invariants::hoist_invariants;
use crate::ir::{BlockId, Graph, Op, Reason, StateId, Value};

/// A natural loop. It describes the graph as it was when the loop was found, until blocks or edges change.
pub(crate) struct Loop {
    pub(crate) header: BlockId,
    /// The only block outside that leads to the header. It ends with a jump, and brings the first input of each phi.
    pub(crate) preheader: BlockId,
    /// In reverse postorder, so the header is the first.
    pub(crate) blocks: Vec<BlockId>,
    pub(crate) is_innermost: bool,
    /// The same blocks, sorted by their numbers.
    members: Vec<BlockId>,
}

/// All loops, each before those that contain it.
pub(crate) fn find_loops(graph: &Graph) -> Vec<Loop> {
    let order = graph.reverse_postorder();
    let mut ranks = vec![0; graph.blocks.len()];
    for (rank, block) in order.iter().enumerate() {
        ranks[block.index()] = rank;
    }
    // For each block, the header of the last loop that it was found in.
    let mut found_in = vec![None; graph.blocks.len()];
    let mut loops = Vec::new();
    for &header in order.iter().rev() {
        let predecessors = &graph[header].predecessors;
        if predecessors.last().is_none_or(|last| ranks[last.index()] < ranks[header.index()]) {
            continue;
        }
        let mut blocks = vec![header];
        let mut is_innermost = true;
        let mut pending = predecessors[1..].to_vec();
        found_in[header.index()] = Some(header);
        while let Some(block) = pending.pop() {
            let earlier = found_in[block.index()].replace(header);
            if earlier != Some(header) {
                is_innermost &= earlier.is_none();
                blocks.push(block);
                pending.extend(&graph[block].predecessors);
            }
        }
        let mut members = blocks.clone();
        members.sort_unstable();
        blocks.sort_unstable_by_key(|block| ranks[block.index()]);
        loops.push(Loop { header, preheader: predecessors[0], blocks, is_innermost, members });
    }
    loops
}

impl Loop {
    pub(super) fn contains(&self, block: BlockId) -> bool {
        self.members.binary_search(&block).is_ok()
    }

    /// Whether `value` is defined outside the loop.
    pub(crate) fn is_invariant(&self, graph: &Graph, value: Value) -> bool {
        !self.contains(graph[value].block)
    }

    /// The blocks from which a back edge leads to the header.
    pub(super) fn latches<'a>(&self, graph: &'a Graph) -> &'a [BlockId] {
        &graph[self.header].predecessors[1..]
    }

    /// Whether each iteration that goes on to the next one runs `block`.
    pub(super) fn always_runs(&self, graph: &Graph, block: BlockId) -> bool {
        self.latches(graph).iter().all(|&latch| graph.dominates(block, latch))
    }

    /// The instructions, without the phis.
    pub(crate) fn nodes(&self, graph: &Graph) -> impl Iterator<Item = Value> {
        self.blocks.iter().flat_map(|&block| &graph[block].nodes).copied()
    }

    /// How often the header runs for each entry to the loop, according to the profile.
    pub(super) fn expected_trips(&self, graph: &Graph) -> f32 {
        graph[self.header].frequency / graph[self.preheader].frequency.max(f32::MIN_POSITIVE)
    }

    /// The poll with which each iteration starts, unless it has been removed.
    pub(super) fn poll(&self, graph: &Graph) -> Option<Value> {
        let is_poll = |&node: &Value| graph[node].op == Op::Poll { checks_stack: false };
        graph[self.header].nodes.iter().copied().find(is_poll)
    }

    /// A new state for guards at the end of the preheader: that of the poll, in the first iteration.
    pub(super) fn entry_state(&self, graph: &mut Graph) -> Option<StateId> {
        let poll = self.poll(graph)?;
        // The interpreter is to start with the first iteration, so nothing may have happened before the poll.
        let mut before = graph[self.header].nodes.iter().take_while(|&&node| node != poll).map(|&node| graph[node].op);
        if !before.all(|op| op.is_removable() || matches!(op, Op::Guard(_) | Op::MayGoOn)) {
            return None;
        }
        let mut state = graph[graph[poll].state?].clone();
        if state.values().any(|value| graph[value].op != Op::Phi && !self.is_invariant(graph, value)) {
            return None;
        }
        let virtuals: Vec<_> = state.virtuals.iter().map(|object| object.object).collect();
        for value in state.values_mut() {
            if !virtuals.contains(value) && !self.is_invariant(graph, *value) {
                *value = graph[*value].inputs[0];
            }
        }
        state.reason = Reason::Hoisted;
        Some(graph.new_state(state))
    }
}
