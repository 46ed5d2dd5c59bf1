//! Loops: how they are found, and their transformations. `docs/jit/loops.md` is the guide.

mod canonical;
mod counted;
mod invariants;
mod preheader;
mod range_checks;
mod splitting;
mod strips;
mod versioning;

pub(super) use self::canonical::expose_exits;
pub(super) use self::counted::CountedLoop;
pub(super) use self::preheader::Hoisting;
use self::preheader::Preheader;
pub(super) use self::splitting::split_off_rare_calls;
pub(super) use self::strips::mine_strips;
pub(super) use self::versioning::peel_and_unswitch;
pub(super) use crate::ir::mirrored;
use crate::ir::{BlockId, Graph, Op, Reason, StateId, Value};

/// A loop whose header runs less often than this for each entry has nothing to gain from moving code out of it.
const MIN_TRIPS: f32 = 1.75;
/// A loop is worth copying if its header runs this often for each entry to the loop, and half as often for each to the code.
const HOT_TRIPS: f32 = 8.0;
/// A call that runs in this share of the iterations spills all values anyway, so nothing is gained by keeping more.
const FREQUENT_CALL: f32 = 0.5;

/// Moves invariant code and range checks out of loops. Returns whether anything has been put before a loop.
pub(super) fn hoist(graph: &mut Graph, allowed: Hoisting) -> bool {
    let mut has_changed = false;
    // Inner loops come first, so that what leaves one can leave the next as well.
    for cycle in find_loops(graph) {
        if cycle.expected_trips(graph) >= MIN_TRIPS && !cycle.mostly_calls(graph) {
            let size = graph[cycle.preheader].nodes.len();
            let mut preheader = Preheader::new(graph, &cycle, allowed);
            invariants::hoist(&mut preheader);
            canonical::make_counted(&mut preheader);
            range_checks::eliminate(&mut preheader);
            has_changed |= graph[cycle.preheader].nodes.len() != size;
        }
    }
    has_changed
}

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

    /// The blocks outside to which the loop's branches lead.
    pub(super) fn exits(&self, graph: &Graph) -> impl Iterator<Item = BlockId> {
        self.blocks.iter().flat_map(|&block| &graph[block].successors).copied().filter(|&next| !self.contains(next))
    }

    /// The number of instructions, without phis and jumps.
    fn size(&self, graph: &Graph) -> usize {
        self.nodes(graph).filter(|&node| graph[node].op != Op::Jump).count().max(1)
    }

    fn mostly_calls(&self, graph: &Graph) -> bool {
        let calls = self.nodes(graph).map(|node| &graph[node]).filter(|node| node.op.is_safepoint());
        calls.map(|call| graph[call.block].frequency).sum::<f32>() > FREQUENT_CALL * graph[self.header].frequency
    }

    pub(super) fn is_hot(&self, graph: &Graph) -> bool {
        self.expected_trips(graph) >= HOT_TRIPS
            && graph[self.header].frequency >= HOT_TRIPS / 2.0
            && !self.mostly_calls(graph)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::passes::{filetests, numbering};

    #[test]
    fn invariant_code_moves() {
        filetests::check("invariants", |graph| _ = hoist(graph, Hoisting::Guessed));
    }

    #[test]
    fn no_guard_moves_without_speculation() {
        filetests::check("invariants_without_speculation", |graph| _ = hoist(graph, Hoisting::None));
    }

    #[test]
    fn range_checks_move() {
        filetests::check("range_checks", |graph| {
            expose_exits(graph);
            hoist(graph, Hoisting::Guessed);
            numbering::run(graph);
        });
    }

    #[test]
    fn loops_are_peeled_and_unswitched() {
        filetests::check("versioning", |graph| {
            peel_and_unswitch(graph);
            numbering::run(graph);
        });
    }

    #[test]
    fn rare_calls_leave_their_loops() {
        filetests::check("splitting", |graph| {
            split_off_rare_calls(graph);
            hoist(graph, Hoisting::Guessed);
            numbering::run(graph);
        });
    }

    #[test]
    fn strips_are_mined() {
        filetests::check("strips", |graph| {
            mine_strips(graph);
            numbering::run(graph);
        });
    }
}
