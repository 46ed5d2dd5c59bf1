//! Load elimination: which value each place is known to hold.
//!
//! Where paths bring different values, a phi merges them. A field that a loop both reads and writes gets a phi in the
//! header, so that each iteration hands its value to the next one in a register. Dead-code elimination removes the phis
//! that no load turns out to need.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ir::{Access, BlockId, Graph, Inputs, Op, Place, Value};
use crate::passes::effects::Writes;
use crate::passes::loops::Loop;

/// Knowing more places would cost more at each block than it gains.
const MAX_PLACES: usize = 24;

#[derive(Clone, Copy, PartialEq)]
struct Location {
    access: Access,
    holder: Option<Value>,
    index: Option<Value>,
}

impl Location {
    fn new(access: Access, place: &[Value]) -> Location {
        Location { access, holder: place.first().copied(), index: place.get(1).copied() }
    }

    fn may_overlap(self, other: Location, graph: &Graph) -> bool {
        // Whether or not two arrays are the same, `i` and `i + 1` are different elements.
        let are_apart = self.index.zip(other.index).is_some_and(|(own, other)| {
            own != other
                && (graph.split_sum(own).0 == graph.split_sum(other).0
                    || graph.is_constant(own) && graph.is_constant(other))
        });
        let are_elements = self.access.place == Place::Element && other.access.place == Place::Element;
        self.access.alias() == other.access.alias() && !(are_elements && are_apart)
    }
}

/// Places with their values, the oldest first.
type Contents = Vec<(Location, Value)>;

fn find(contents: &Contents, location: Location) -> Option<Value> {
    contents.iter().find(|&&(other, _)| other == location).map(|&(_, value)| value)
}

pub(super) struct Memory {
    current: Contents,
    at_end: Vec<Contents>,
    /// For each loop's header: the places that have phis there, which its back edges must feed.
    carried: FxHashMap<BlockId, Contents>,
}

impl Memory {
    pub(super) fn new(graph: &Graph) -> Memory {
        Memory { current: Vec::new(), at_end: vec![Vec::new(); graph.blocks.len()], carried: FxHashMap::default() }
    }

    /// Starts a block that is no loop's header.
    pub(super) fn enter(&mut self, graph: &mut Graph, block: BlockId) {
        let predecessors = graph[block].predecessors.clone();
        let Some((first, others)) = predecessors.split_first() else { return };
        self.current.clone_from(&self.at_end[first.index()]);
        if others.is_empty() {
            return;
        }
        self.current.retain_mut(|(location, value)| {
            let values = predecessors.iter().map(|predecessor| find(&self.at_end[predecessor.index()], *location));
            let Some(values) = values.collect::<Option<Inputs>>() else { return false };
            if values.iter().any(|other| other != value) {
                let same = graph[block].phis.iter().copied().find(|&phi| graph[phi].inputs == values);
                *value = same.unwrap_or_else(|| graph.new_phi(graph[*value].kind, &values, block));
            }
            true
        });
    }

    /// Starts the header of a loop. `resolve` gives the value that has replaced another.
    pub(super) fn enter_loop(&mut self, graph: &mut Graph, cycle: &Loop, resolve: impl Fn(Value) -> Value) {
        self.current.clone_from(&self.at_end[cycle.preheader.index()]);
        if self.current.is_empty() {
            return;
        }
        let writes = Writes::of(graph, cycle.nodes(graph));
        let mut stored_fields: SmallVec<[Location; 8]> = SmallVec::new();
        for node in cycle.nodes(graph).map(|node| &graph[node]) {
            if let (Op::Store(access), Some((_, place))) = (node.op, node.inputs.split_last())
                && access.place != Place::Element
                && !writes.everything
            {
                stored_fields.push(Location { access, holder: place.first().copied().map(&resolve), index: None });
            }
        }
        let mut carried = Vec::new();
        self.current.retain_mut(|(location, value)| {
            if !stored_fields.contains(location) {
                return !writes.may_change(location.access);
            }
            let inputs = vec![*value; graph[cycle.header].predecessors.len()];
            *value = graph.new_phi(graph[*value].kind, &inputs, cycle.header);
            carried.push((*location, *value));
            true
        });
        self.carried.insert(cycle.header, carried);
    }

    pub(super) fn leave(&mut self, graph: &mut Graph, block: BlockId) {
        if let [header] = graph[block].successors[..] {
            for &(location, phi) in self.carried.get(&header).into_iter().flatten() {
                // The place was accessed before the loop, so it is safe to load from.
                let value = find(&self.current, location).unwrap_or_else(|| {
                    graph.insert_at_end(block, Op::Load(location.access), graph[phi].kind, location.holder.as_slice())
                });
                let edge = graph.edge_index(block, header);
                graph[phi].inputs[edge] = value;
            }
        }
        if !graph[block].successors.is_empty() {
            self.at_end[block.index()] = std::mem::take(&mut self.current);
        }
    }

    /// Notes what an instruction does. If it is a load whose result is known, returns that.
    pub(super) fn visit(&mut self, graph: &Graph, value: Value) -> Option<Value> {
        let node = &graph[value];
        match (node.op, node.inputs.split_last()) {
            (Op::Load(access), _) if access.is_reorderable() => {
                let location = Location::new(access, &node.inputs);
                let known = find(&self.current, location);
                if known.is_none() {
                    self.remember(location, value);
                }
                return known;
            }
            (Op::Store(access), Some((&stored, place))) if access.is_reorderable() => {
                let location = Location::new(access, place);
                self.current.retain(|&(other, _)| !location.may_overlap(other, graph));
                self.remember(location, stored);
            }
            (op, _) if op.clobbers_memory() => {
                let writes = Writes::of(graph, [value]);
                self.current.retain(|(location, _)| !writes.may_change(location.access));
            }
            _ => {}
        }
        None
    }

    fn remember(&mut self, location: Location, value: Value) {
        if self.current.len() == MAX_PLACES {
            self.current.remove(0);
        }
        self.current.push((location, value));
    }
}
