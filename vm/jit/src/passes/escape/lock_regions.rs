//! Which locks the code holds where, and how a state tells of those that are elided.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::ir::{BlockId, ElidedLock, Graph, Op, ScopeId, StateId, Value};

/// The [`Op::Lock`]s that have not been released, the newest last. Code for on-stack replacement may hold older locks too.
pub(super) type HeldLocks = SmallVec<[Value; 4]>;

pub(super) struct LockRegions {
    at_start: Vec<HeldLocks>,
    /// The locks that must stay as they are: those that share an [`Op::Unlock`] with another, and the coarsened ones.
    pub(super) irregular: FxHashSet<Value>,
}

impl LockRegions {
    /// The `order` is the graph's reverse postorder.
    pub(super) fn find(graph: &Graph, order: &[BlockId]) -> LockRegions {
        let mut at_start: Vec<Option<HeldLocks>> = vec![None; graph.blocks.len()];
        let mut irregular = FxHashSet::default();
        for &block in order {
            let mut held = at_start[block.index()].clone().unwrap_or_default();
            for &node in &graph[block].nodes {
                if graph[node].state.is_some_and(|state| graph[state].surplus_locks > 0) {
                    irregular.extend(&held);
                }
                step(graph, node, &mut held);
            }
            for successor in &graph[block].successors {
                let known = at_start[successor.index()].get_or_insert_with(|| held.clone());
                if *known != held {
                    irregular.extend(known.iter().chain(&held));
                }
            }
        }
        LockRegions { at_start: at_start.into_iter().map(Option::unwrap_or_default).collect(), irregular }
    }

    /// The instructions of `block`, each with the locks that are held before it.
    pub(super) fn instructions(&self, graph: &Graph, block: BlockId) -> Vec<(Value, HeldLocks)> {
        let mut held = self.at_start[block.index()].clone();
        let mut instructions = Vec::with_capacity(graph[block].nodes.len());
        for &node in &graph[block].nodes {
            instructions.push((node, held.clone()));
            step(graph, node, &mut held);
        }
        instructions
    }

    /// Tells each state which of its locks are among the `elided`, which are given with their objects.
    pub(super) fn record_elided_locks(&self, graph: &mut Graph, order: &[BlockId], elided: &FxHashMap<Value, Value>) {
        if elided.is_empty() {
            return;
        }
        let mut known = FxHashMap::default();
        for &block in order {
            for (node, held) in self.instructions(graph, block) {
                if let Some(state) = graph[node].state
                    && held.iter().any(|lock| elided.contains_key(lock))
                {
                    let objects: Vec<_> = held.iter().map(|lock| elided.get(lock).copied()).collect();
                    let changed =
                        known.entry((state, held)).or_insert_with(|| with_elided_locks(graph, state, &objects));
                    graph[node].state = Some(*changed);
                }
            }
        }
    }
}

fn step(graph: &Graph, node: Value, held: &mut HeldLocks) {
    match graph[node].op {
        Op::Lock => held.push(node),
        Op::Unlock => _ = held.pop(),
        _ => {}
    }
}

/// A copy of `state` in which some more locks are elided. `objects` has an entry for each of the newest locks that the
/// state takes to be held, with an object for those that now are not.
fn with_elided_locks(graph: &mut Graph, state: StateId, objects: &[Option<Value>]) -> StateId {
    let mut copy = graph[state].clone();
    let scope_at = |id: ScopeId| graph.scopes.get(id.index()).copied();
    let mut scopes: Vec<_> = std::iter::successors(scope_at(copy.scope), |scope| scope_at(scope.caller?)).collect();
    scopes.reverse();
    // For each lock that is held, the oldest first: the depth of its activation. A graph from a text has no scopes.
    let mut depths: Vec<u8> = (0..).zip(&scopes).flat_map(|(depth, scope)| vec![depth; scope.locks.into()]).collect();
    depths.resize(depths.len().max(objects.len()), 0);

    let positions = (0..).filter(|&position| graph[state].elided_locks.iter().all(|lock| lock.position != position));
    let held = positions.zip(&depths).skip(depths.len() - objects.len());
    for ((position, &depth), &object) in held.zip(objects) {
        let Some(object) = object else { continue };
        copy.elided_locks.push(ElidedLock { object, depth, position });
        if let Some(scope) = scopes.get_mut(usize::from(depth)) {
            scope.locks -= 1;
        }
    }
    copy.elided_locks.sort_unstable_by_key(|lock| lock.position);

    let mut caller = None;
    for mut scope in scopes {
        scope.caller = caller;
        copy.scope = ScopeId(graph.scopes.len() as u32);
        graph.scopes.push(scope);
        caller = Some(copy.scope);
    }
    graph.new_state(copy)
}
