//! The edits that a walk collects, and how those of the last one are made.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lock_regions::LockRegions;
use super::objects::{Objects, VirtualObject, zero};
use super::walk::Walk;
use crate::ir::{BlockId, Graph, Inputs, StateId, Value, Virtual};

/// An instruction that is to get the state of `lender`, which may be itself, with a description of `objects`.
struct Description {
    node: Value,
    lender: Value,
    objects: Objects,
}

#[derive(Default)]
pub(super) struct Edits {
    /// For the loads, tests and phis that go: a real value, or the name of an object.
    pub(super) replacements: FxHashMap<Value, Value>,
    pub(super) removed: FxHashSet<Value>,
    /// The instructions that get other inputs.
    pub(super) inputs: Vec<(Value, Inputs)>,
    /// The locks that are not taken, each with the name of its object.
    pub(super) elided_locks: FxHashMap<Value, Value>,
    /// The new instructions, by the old one that they stand before.
    insertions: FxHashMap<Value, Vec<Value>>,
    descriptions: Vec<Description>,
}

impl Edits {
    /// What stands for `value`: a real value, or the name of an object.
    pub(super) fn resolve(&self, value: Value) -> Value {
        self.replacements.get(&value).copied().unwrap_or(value)
    }

    pub(super) fn insert_before(&mut self, position: Value, node: Value) {
        self.insertions.entry(position).or_default().push(node);
    }

    pub(super) fn describe_state(&mut self, node: Value, lender: Value, objects: &Objects) {
        self.descriptions.push(Description { node, lender, objects: objects.clone() });
    }

    /// `state` with references in place of the materialised objects, and with descriptions of the virtual ones.
    fn described(&self, graph: &mut Graph, state: StateId, objects: &Objects) -> StateId {
        if graph[state].values().all(|value| objects.get(self.resolve(value)).is_none()) {
            return state;
        }
        let mut copy = graph[state].clone();
        for value in copy.values_mut() {
            *value = objects.real_or_name(self.resolve(*value));
        }
        for name in objects.reachable_from(copy.values()) {
            copy.virtuals.extend(objects.get_virtual(name).map(|object| describe(graph, name, &object, objects)));
        }
        graph.new_state(copy)
    }

    fn rewrite_states(&self, graph: &mut Graph) {
        let mut states = Vec::with_capacity(self.descriptions.len());
        // Guards that have shared a state mostly still can, and so share their exit.
        let mut last: FxHashMap<StateId, (&Objects, StateId)> = FxHashMap::default();
        for Description { lender, objects, .. } in &self.descriptions {
            let state = graph[*lender].state.expect("only an instruction with a state lends it");
            let described = match last.get(&state) {
                Some(&(earlier, described)) if earlier.is_copy_of(objects) => described,
                Some(&(_, earlier)) => {
                    let described = self.described(graph, state, objects);
                    if has_same_values(graph, earlier, described) { earlier } else { described }
                }
                None => self.described(graph, state, objects),
            };
            last.insert(state, (objects, described));
            states.push(described);
        }
        for (description, state) in self.descriptions.iter().zip(states) {
            graph[description.node].state = Some(state);
        }
    }
}

/// Whether two descriptions of one state are the same.
fn has_same_values(graph: &Graph, a: StateId, b: StateId) -> bool {
    graph[a].virtuals == graph[b].virtuals && graph[a].values().eq(graph[b].values())
}

fn describe(graph: &mut Graph, name: Value, object: &VirtualObject, objects: &Objects) -> Virtual {
    let box_cache = if object.is_box(graph) { Some(graph[object.template].inputs[1]) } else { None };
    let mut fields = Vec::new();
    for field in &object.fields {
        if box_cache.is_some() || field.value != zero(graph, field.access) {
            fields.push((field.key, field.access.kind, objects.real_or_name(field.value)));
        }
    }
    Virtual { object: name, class: object.class(graph), length: object.length(graph), box_cache, fields }
}

impl Walk<'_> {
    pub(super) fn rewrite(self, order: &[BlockId], regions: &LockRegions) {
        let Walk { graph, mut edits, mut merges, .. } = self;
        regions.record_elided_locks(graph, order, &edits.elided_locks);
        edits.rewrite_states(graph);
        for (node, inputs) in edits.inputs {
            graph[node].inputs = inputs;
        }
        for &block in order {
            for (phi, inputs) in merges.remove(&block).into_iter().flat_map(|merge| merge.real_phis) {
                if !graph[block].phis.contains(&phi) {
                    graph[block].phis.push(phi);
                }
                graph[phi].inputs = inputs;
            }
            for node in std::mem::take(&mut graph[block].nodes) {
                graph[block].nodes.extend(edits.insertions.remove(&node).into_iter().flatten());
                graph[block].nodes.push(node);
            }
        }
        graph.retain(|node| !edits.removed.contains(&node));
        graph.replace(&edits.replacements);
        graph.remove_redundant_phis();
    }
}
