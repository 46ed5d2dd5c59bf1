//! Makes a virtual object real where it escapes.
//!
//! An allocation may have to leave for the interpreter, so it needs a state from which all that came since can be repeated.
//! It borrows that of an earlier instruction, and stands before the first side effect after that one. The empty object is
//! of no concern to anybody until its fields are written, which happens where it escapes.

use super::ESCAPING_SHARE;
use super::objects::{Object, Objects, VirtualObject, zero};
use super::walk::{Path, Walk};
use crate::ir::{Graph, Inputs, Op, Place, Value};

/// An object that would be materialised in more places than this makes too much code.
const MAX_MATERIALISATIONS: u32 = 6;

/// The latest place on a path at which an allocation can stand.
#[derive(Clone)]
pub(super) struct AllocationPoint {
    /// The instruction whose state is borrowed, and the objects as they were there.
    lender: Value,
    objects: Objects,
    /// The instruction before which the allocation must stand; `None` while there has been no side effect.
    pub(super) limit: Option<Value>,
}

#[derive(Default)]
pub(super) struct Cost {
    places: u32,
    frequency: f32,
}

/// Whether the interpreter could go on from the state of `node` even if the node had no reason to leave.
fn lends_state(graph: &Graph, node: Value) -> bool {
    let node = &graph[node];
    let may_lend = match node.op {
        // The state of such a guard is right only if the call before it has failed.
        Op::Guard(_) => node.inputs.iter().all(|&input| !matches!(graph[input].op, Op::Succeeded | Op::Pending)),
        Op::Poll { checks_stack } => !checks_stack,
        Op::Lock | Op::Unlock | Op::Checkpoint => true,
        op => is_allocation(op),
    };
    may_lend && node.state.is_some()
}

fn is_allocation(op: Op) -> bool {
    matches!(op, Op::New(_) | Op::NewArray(_) | Op::NewOfClass | Op::NewArrayOfClass { .. } | Op::Box { .. })
}

/// Whether nothing is lost if the interpreter does the work of `op` again.
fn is_repeatable(op: Op) -> bool {
    op.is_removable()
        || is_allocation(op)
        || matches!(op, Op::Guard(_) | Op::Poll { .. } | Op::Jump | Op::Branch(_) | Op::Switch(_))
}

impl Walk<'_> {
    /// Comes before `node` is looked at.
    pub(super) fn note_allocation_point(&self, path: &mut Path, node: Value) {
        if lends_state(self.graph, node) {
            path.allocation_point = Some(AllocationPoint { lender: node, objects: path.objects.clone(), limit: None });
        }
    }

    /// Comes after `node` has been found to stay in the graph.
    pub(super) fn note_side_effect(&self, path: &mut Path, node: Value) {
        if let Some(point) = &mut path.allocation_point
            && !is_repeatable(self.graph[node].op)
        {
            point.limit.get_or_insert(node);
        }
    }

    /// The real value for `value`, which `user` needs. If it names a virtual object, that is materialised now, with all
    /// the virtual objects that it refers to.
    pub(super) fn materialise(&mut self, path: &mut Path, value: Value, user: Value) -> Value {
        let names = path.objects.reachable_from([value]);
        let contents: Vec<_> = names.iter().filter_map(|&name| path.objects.get_virtual(name)).collect();
        // All are allocated before any is filled, because they may refer to each other.
        for (&name, object) in names.iter().zip(&contents) {
            let reference = self.insert_allocation(path, name, object, user);
            path.objects.set(name, Object::Materialised(reference));
            for &lock in &path.locks {
                if self.edits.elided_locks.get(&lock) == Some(&name) {
                    self.refute(lock);
                }
            }
        }
        for (&name, object) in names.iter().zip(&contents) {
            if !object.is_box(self.graph) {
                self.insert_stores(&path.objects, name, object, user);
            }
        }
        path.objects.real_or_name(value)
    }

    fn insert_allocation(&mut self, path: &Path, name: Value, object: &VirtualObject, user: Value) -> Value {
        let position = path.allocation_point.as_ref().and_then(|point| point.limit).unwrap_or(user);
        let block = self.graph[position].block;
        let mut inputs = self.graph[object.template].inputs.clone();
        if object.is_box(self.graph) {
            inputs[0] = object.fields[0].value;
        }
        let template = &self.graph[object.template];
        let allocation = self.graph.new_node(template.op, template.kind, &inputs, block);
        match &path.allocation_point {
            // Above the object's definition, one allocation could come to serve the objects of several iterations.
            Some(point) if self.graph.dominates(self.graph[name].block, block) => {
                self.edits.insert_before(position, allocation);
                self.edits.describe_state(allocation, point.lender, &point.objects);
            }
            _ => self.refute(name),
        }
        let cost = self.costs.entry(name).or_default();
        cost.places += 1;
        cost.frequency += self.graph[block].frequency;
        allocation
    }

    fn insert_stores(&mut self, objects: &Objects, name: Value, object: &VirtualObject, user: Value) {
        for field in &object.fields {
            if field.value == zero(self.graph, field.access) {
                continue;
            }
            let mut inputs = Inputs::from_slice(&[objects.real_or_name(name)]);
            if field.access.place == Place::Element {
                inputs.push(self.graph.int(field.key as i32));
            }
            inputs.push(objects.real_or_name(field.value));
            let store = self.graph.new_node(Op::Store(field.access), None, &inputs, self.graph[user].block);
            self.edits.insert_before(user, store);
        }
    }

    pub(super) fn give_up_unprofitable_objects(&mut self) {
        for (name, cost) in std::mem::take(&mut self.costs) {
            let frequency = self.graph[self.graph[name].block].frequency;
            if cost.frequency >= ESCAPING_SHARE * frequency || cost.places > MAX_MATERIALISATIONS {
                self.refute(name);
            }
        }
    }
}
