//! One walk of the graph, and what each instruction does to the virtual objects.

use std::rc::Rc;

use cortado_classfile::Kind;
use rustc_hash::FxHashMap;

use super::Decisions;
use super::boxes::field_of_box;
use super::candidates::Candidates;
use super::lock_regions::HeldLocks;
use super::materialisation::{AllocationPoint, Cost};
use super::merges::Merge;
use super::objects::{Field, Object, Objects, VirtualObject, allocated_class};
use super::rewriting::Edits;
use crate::ir::{Access, BlockId, Graph, Inputs, Op, Place, Test, Value};

/// What is known at one point of one path.
#[derive(Clone, Default)]
pub(super) struct Path {
    pub(super) objects: Objects,
    pub(super) locks: HeldLocks,
    pub(super) allocation_point: Option<AllocationPoint>,
}

pub(super) struct Walk<'a> {
    pub(super) graph: &'a mut Graph,
    pub(super) candidates: &'a Candidates,
    pub(super) decisions: &'a mut Decisions,
    /// Whether the walk has gone against a decision that it made later, so that its edits are of no use.
    pub(super) is_refuted: bool,
    /// The path at the end of each block that has been visited.
    pub(super) ends: Vec<Path>,
    pub(super) merges: FxHashMap<BlockId, Merge>,
    /// What the materialisations of each object cost.
    pub(super) costs: FxHashMap<Value, Cost>,
    pub(super) edits: Edits,
}

impl<'a> Walk<'a> {
    pub(super) fn new(graph: &'a mut Graph, candidates: &'a Candidates, decisions: &'a mut Decisions) -> Walk<'a> {
        Walk {
            ends: vec![Path::default(); graph.blocks.len()],
            graph,
            candidates,
            decisions,
            is_refuted: false,
            merges: FxHashMap::default(),
            costs: FxHashMap::default(),
            edits: Edits::default(),
        }
    }

    /// Decides, too late for this walk, that an allocation, a phi or a lock stays.
    pub(super) fn refute(&mut self, node: Value) {
        self.decisions.real.insert(node);
        self.is_refuted = true;
    }

    pub(super) fn visit_block(&mut self, block: BlockId) {
        let mut path = match self.graph[block].predecessors[..] {
            [] => Path::default(),
            [predecessor] => self.ends[predecessor.index()].clone(),
            _ => self.enter_merge(block),
        };
        for position in 0..self.graph[block].nodes.len() {
            self.visit(&mut path, self.graph[block].nodes[position]);
        }
        self.ends[block.index()] = path;
        if let [header] = self.graph[block].successors[..]
            && self.merges.contains_key(&header)
        {
            self.close_loop(block, header);
        }
    }

    fn visit(&mut self, path: &mut Path, node: Value) {
        self.note_allocation_point(path, node);
        let mut inputs: Inputs = self.graph[node].inputs.iter().map(|&input| self.edits.resolve(input)).collect();
        let is_removed = self.virtualise(path, node, &mut inputs);
        match self.graph[node].op {
            Op::Lock => path.locks.push(node),
            Op::Unlock => _ = path.locks.pop(),
            _ => {}
        }
        if is_removed {
            self.edits.removed.insert(node);
            return;
        }
        for input in &mut inputs {
            *input = self.materialise(path, *input, node);
        }
        if inputs != self.graph[node].inputs {
            self.edits.inputs.push((node, inputs));
        }
        if self.graph[node].state.is_some() && !path.objects.is_empty() {
            self.edits.describe_state(node, node, &path.objects);
        }
        self.note_side_effect(path, node);
    }

    /// Does the work of `node` on the virtual objects, and returns whether that is all of it. If not, the node stays, and
    /// the objects that are still among its `inputs` escape.
    fn virtualise(&mut self, path: &mut Path, node: Value, inputs: &mut Inputs) -> bool {
        match self.graph[node].op {
            Op::New(_) | Op::NewArray(_) | Op::Box { .. } => self.allocate(path, node, inputs),
            Op::Load(access) => self.load(path, node, access, inputs),
            Op::Store(access) => self.store(path, access, inputs),
            Op::ClassOf => {
                let allocation = path.objects.get_virtual(inputs[0]).map_or(inputs[0], |object| object.template);
                self.fold(node, allocated_class(self.graph, allocation))
            }
            Op::Length => {
                let length = path.objects.get_virtual(inputs[0]).and_then(|array| array.length(self.graph));
                self.fold(node, length)
            }
            Op::Guard(test) => self.compare(path, test, inputs) == Some(true),
            Op::Test(test) => {
                let outcome = self.compare(path, test, inputs);
                self.fold(node, outcome.map(u32::from))
            }
            Op::Branch(test) | Op::Select(test) => {
                self.compare(path, test, inputs);
                false
            }
            Op::Lock => self.lock(path, node, inputs[0]),
            Op::Unlock => self.unlock(path, inputs.first().copied()),
            Op::KeepAlive => {
                *inputs = real_references(self.graph, &path.objects, inputs);
                inputs.is_empty()
            }
            _ => false,
        }
    }

    /// Replaces `node` with an `int`, if there is one.
    fn fold(&mut self, node: Value, constant: Option<u32>) -> bool {
        let Some(constant) = constant else { return false };
        self.edits.replacements.insert(node, self.graph.int(constant as i32));
        true
    }

    fn allocate(&mut self, path: &mut Path, node: Value, inputs: &[Value]) -> bool {
        if !self.candidates.allocations.contains(&node) || self.decisions.real.contains(&node) {
            return false;
        }
        let mut object = VirtualObject { template: node, fields: Vec::new() };
        if let Some(access @ Access { place: Place::Field { offset, .. }, .. }) = field_of_box(self.graph[node].op) {
            self.write(&mut object, Field { key: offset, access, value: inputs[0] });
        }
        path.objects.set(node, Object::Virtual(Rc::new(object)));
        true
    }

    fn write(&mut self, object: &mut VirtualObject, field: Field) {
        let layout = self.decisions.layouts.entry(object.class(self.graph)).or_default();
        if layout.iter().all(|&(key, _)| key != field.key) {
            layout.push((field.key, field.access));
        }
        object.write(field);
    }

    fn load(&mut self, path: &Path, node: Value, access: Access, inputs: &[Value]) -> bool {
        let Some(object) = inputs.first().and_then(|&holder| path.objects.get_virtual(holder)) else { return false };
        let Some(key) = object.key_of(self.graph, access, inputs.get(1).copied()) else { return false };
        self.edits.replacements.insert(node, object.read(self.graph, key, access));
        true
    }

    fn store(&mut self, path: &mut Path, access: Access, inputs: &[Value]) -> bool {
        let &[holder, ref index @ .., value] = inputs else { return false };
        let Some(object) = path.objects.get_virtual(holder) else { return false };
        let Some(key) = object.key_of(self.graph, access, index.first().copied()) else { return false };
        if object.is_box(self.graph) {
            return false;
        }
        let mut changed = VirtualObject::clone(&object);
        self.write(&mut changed, Field { key, access: Access::plain(access.place, access.kind), value });
        path.objects.set(holder, Object::Virtual(Rc::new(changed)));
        true
    }

    /// The outcome of `test` for the first two `inputs`, if it is known. Those that are objects become constants then.
    fn compare(&mut self, path: &Path, test: Test, inputs: &mut Inputs) -> Option<bool> {
        let (a, b) = (inputs[0], inputs[1]);
        if let (Some(a), Some(b), None) = (self.graph.bits_of(a), self.graph.bits_of(b), test.if_unordered) {
            return Some(test.holds(a, b));
        }
        let differs_from = |name: Value, other: Value| match path.objects.get(name) {
            None => false,
            Some(_) if self.graph.bits_of(other).is_some() => true,
            // A box may be one of the cached ones, which any other reference may be too.
            Some(Object::Virtual(object)) => !object.is_box(self.graph),
            Some(Object::Materialised(_)) => false,
        };
        let difference = if a == b && path.objects.get(a).is_some() {
            0
        } else if differs_from(a, b) || differs_from(b, a) {
            1
        } else {
            return None;
        };
        inputs[0] = self.graph.int(difference);
        inputs[1] = self.graph.int(0);
        Some(test.holds(difference.into(), 0))
    }

    fn lock(&mut self, path: &Path, node: Value, name: Value) -> bool {
        // Other threads can lock a cached box.
        let is_local = path.objects.get_virtual(name).is_some_and(|object| !object.is_box(self.graph));
        let is_elided = is_local && !self.decisions.real.contains(&node);
        if is_elided {
            self.edits.elided_locks.insert(node, name);
        }
        is_elided
    }

    fn unlock(&mut self, path: &Path, expected: Option<Value>) -> bool {
        let Some(&lock) = path.locks.last() else { return false };
        let Some(&name) = self.edits.elided_locks.get(&lock) else { return false };
        if expected.is_some_and(|expected| expected != name) {
            self.refute(lock);
        }
        true
    }
}

/// What must be kept alive in place of `roots`: those that are real, and the real objects that the others refer to.
fn real_references(graph: &Graph, objects: &Objects, roots: &[Value]) -> Inputs {
    let mut references = Inputs::from_slice(roots);
    for object in objects.reachable_from(roots.iter().copied()).into_iter().filter_map(|name| objects.get_virtual(name))
    {
        references.extend(object.fields.iter().map(|field| field.value));
    }
    references.retain(|&mut value| graph[value].kind == Some(Kind::Reference) && objects.get_virtual(value).is_none());
    references
}
