//! Carries virtual objects across merges and into loops.
//!
//! What the first edge brings is assumed for all. Each edge is then matched against that assumption, and a mismatch is
//! settled by a decision: a field gets a phi, or an object is materialised on the edges. A merge of forward edges is tried
//! again at once. A mismatch on a back edge refutes the walk, since the loop's body has relied on the assumption.
//!
//! An object that is live after the merge keeps its name. A phi of different objects becomes a virtual object of its own,
//! provided that no edge brings one object under two names, which would lose its identity.

use std::rc::Rc;

use cortado_classfile::Kind;
use rustc_hash::FxHashMap;

use super::objects::{Field, Object, Objects, Part, VirtualObject, kind_of};
use super::walk::{Path, Walk};
use crate::ir::{Access, BlockId, Inputs, Op, Value};

/// What is assumed at the start of a block with several predecessors.
pub(super) struct Merge {
    block: BlockId,
    objects: Objects,
    /// The objects that come under the same name on all edges.
    kept: Vec<Value>,
    /// The phis, old and new, that refer to a virtual object, each with the name of that.
    virtual_phis: FxHashMap<Value, Value>,
    /// The other phis that the edges must feed, with their inputs so far.
    pub(super) real_phis: Vec<(Value, Inputs)>,
    /// The phis that the parts of objects have got.
    part_phis: FxHashMap<(Value, Part), Value>,
}

/// One edge, while it is matched against a [`Merge`].
#[derive(Default)]
struct Edge {
    /// For each virtual object on the edge that stays virtual: its name after the merge.
    names: FxHashMap<Value, Value>,
    /// What the edge brings for each phi.
    arguments: FxHashMap<Value, Value>,
    has_mismatch: bool,
}

impl Walk<'_> {
    /// The path at the start of `block`.
    pub(super) fn enter_merge(&mut self, block: BlockId) -> Path {
        let is_loop = self.graph.latches(block).next().is_some();
        let forward_edges = if is_loop { 1 } else { self.graph[block].predecessors.len() };
        let merge = loop {
            let mut merge = self.assume(block);
            if (0..forward_edges).all(|edge| self.connect(&mut merge, edge)) {
                break merge;
            }
        };
        for phi in &self.graph[block].phis {
            if let Some(&name) = merge.virtual_phis.get(phi) {
                self.edits.replacements.insert(*phi, name);
                self.edits.removed.insert(*phi);
            }
        }
        let dominator = self.graph[block].dominator;
        let mut allocation_point = self.ends[dominator.index()].allocation_point.clone();
        if let Some(point) = &mut allocation_point {
            point.limit.get_or_insert(self.graph.terminator(dominator));
        }
        let locks = self.ends[self.graph[block].predecessors[0].index()].locks.clone();
        let path = Path { objects: merge.objects.clone(), locks, allocation_point };
        self.merges.insert(block, merge);
        path
    }

    pub(super) fn close_loop(&mut self, latch: BlockId, header: BlockId) {
        let mut merge = self.merges.remove(&header).expect("a loop is entered before it is closed");
        if !self.connect(&mut merge, self.graph.edge_index(latch, header)) {
            self.is_refuted = true;
        }
        self.merges.insert(header, merge);
    }

    /// The most that the first edge and the decisions so far allow.
    fn assume(&mut self, block: BlockId) -> Merge {
        let first = self.ends[self.graph[block].predecessors[0].index()].clone();
        let mut merge = Merge {
            block,
            objects: Objects::default(),
            kept: Vec::new(),
            virtual_phis: FxHashMap::default(),
            real_phis: Vec::new(),
            part_phis: FxHashMap::default(),
        };
        // The phis that have yet to be looked at, each with what the first edge brings for it.
        let mut phis = Vec::new();
        let live = self.candidates.live[block.index()].iter().map(|&value| self.edits.resolve(value));
        let locked = first.locks.iter().filter_map(|lock| self.edits.elided_locks.get(lock).copied());
        let mut roots: Vec<_> = live.chain(locked).collect();
        while let Some(name) = roots.pop() {
            let (Some(object), None) = (first.objects.get(name), merge.objects.get(name)) else { continue };
            let assumed = match object {
                _ if self.decisions.varying.contains(&(block, name, Part::Reference)) => {
                    let phi = self.part_phi(&mut merge, name, Part::Reference, Kind::Reference);
                    merge.real_phis.push((phi, Inputs::new()));
                    Object::Materialised(phi)
                }
                Object::Materialised(reference) => Object::Materialised(*reference),
                Object::Virtual(object) => {
                    let assumed = self.assume_fields(&mut merge, name, object, false, &mut phis);
                    roots.extend(assumed.fields.iter().map(|field| field.value));
                    Object::Virtual(Rc::new(assumed))
                }
            };
            merge.objects.set(name, assumed);
            merge.kept.push(name);
        }
        phis.extend(self.reference_phis(block, 0));
        self.assume_phis(&mut merge, &first.objects, phis);
        merge
    }

    /// The phis of references that `block` had before the walk, each with what `edge` brings for it.
    fn reference_phis(&self, block: BlockId, edge: usize) -> Vec<(Value, Value)> {
        let phis = self.graph[block].phis.iter().filter(|&&phi| self.graph[phi].kind == Some(Kind::Reference));
        phis.map(|&phi| (phi, self.edits.resolve(self.graph[phi].inputs[edge]))).collect()
    }

    /// Finds out which of `phis` are virtual, given the objects on the `first` edge.
    fn assume_phis(&mut self, merge: &mut Merge, first: &Objects, mut phis: Vec<(Value, Value)>) {
        let mut names: FxHashMap<_, _> = merge.kept.iter().map(|&name| (name, name)).collect();
        while let Some((phi, argument)) = phis.pop() {
            let object = if self.decisions.real.contains(&phi) { None } else { first.get_virtual(argument) };
            let Some(object) = object else {
                merge.real_phis.push((phi, Inputs::new()));
                continue;
            };
            let name = *names.entry(argument).or_insert(phi);
            merge.virtual_phis.insert(phi, name);
            if name == phi {
                let assumed = self.assume_fields(merge, phi, &object, true, &mut phis);
                merge.objects.set(phi, Object::Virtual(Rc::new(assumed)));
            }
        }
        // A field whose phi has turned out to be another name for an object refers to that object.
        for (&(holder, part), phi) in &merge.part_phis {
            if let (Part::Field(key), Some(&name)) = (part, merge.virtual_phis.get(phi))
                && let Some(object) = merge.objects.get_virtual(holder)
            {
                let mut changed = VirtualObject::clone(&object);
                for field in changed.fields.iter_mut().filter(|field| field.key == key) {
                    field.value = name;
                }
                merge.objects.set(holder, Object::Virtual(Rc::new(changed)));
            }
        }
    }

    /// The object `name` after the merge, where the first edge brings `first`. The phis of its fields go to `phis`.
    fn assume_fields(
        &mut self,
        merge: &mut Merge,
        name: Value,
        first: &VirtualObject,
        all_vary: bool,
        phis: &mut Vec<(Value, Value)>,
    ) -> VirtualObject {
        let mut assumed = first.clone();
        for (key, access) in self.layout_of(first) {
            if all_vary || self.decisions.varying.contains(&(merge.block, name, Part::Field(key))) {
                let phi = self.part_phi(merge, name, Part::Field(key), kind_of(access));
                phis.push((phi, first.read(self.graph, key, access)));
                assumed.write(Field { key, access, value: phi });
            }
        }
        assumed
    }

    /// The fields that `object` may have written on some edge.
    fn layout_of(&self, object: &VirtualObject) -> Vec<(u32, Access)> {
        let mut layout = self.decisions.layouts.get(&object.class(self.graph)).cloned().unwrap_or_default();
        if let Some(length) = object.length(self.graph) {
            layout.retain(|&(index, _)| index < length);
        }
        layout
    }

    fn part_phi(&mut self, merge: &mut Merge, name: Value, part: Part, kind: Kind) -> Value {
        let known = self.decisions.phis.entry((merge.block, name, part));
        let phi = *known.or_insert_with(|| self.graph.new_node(Op::Phi, None, &[], merge.block));
        self.graph[phi].kind = Some(kind);
        merge.part_phis.insert((name, part), phi);
        phi
    }

    /// Feeds the phis from the edge with this `index`. Returns false, after a new decision, if the edge does not fit.
    fn connect(&mut self, merge: &mut Merge, index: usize) -> bool {
        let predecessor = self.graph[merge.block].predecessors[index];
        let mut path = self.ends[predecessor.index()].clone();
        let mut edge = self.match_edge(merge, &path.objects, index);
        if edge.has_mismatch {
            return false;
        }
        let jump = self.graph.terminator(predecessor);
        let edges = self.graph[merge.block].predecessors.len();
        for (phi, inputs) in &mut merge.real_phis {
            inputs.resize(edges, *phi);
            inputs[index] = self.materialise(&mut path, edge.arguments[phi], jump);
        }
        // That may have taken along objects that were to stay virtual.
        for (brought, name) in std::mem::take(&mut edge.names) {
            if path.objects.get_virtual(brought).is_none() {
                self.give_up(merge, &mut edge, name);
            }
        }
        self.ends[predecessor.index()] = path;
        !edge.has_mismatch
    }

    fn match_edge(&mut self, merge: &Merge, objects: &Objects, index: usize) -> Edge {
        let mut edge = Edge::default();
        let mut phis = self.reference_phis(merge.block, index);
        for &name in &merge.kept {
            if let Some(&phi) = merge.part_phis.get(&(name, Part::Reference)) {
                edge.arguments.insert(phi, name);
            } else if merge.objects.get_virtual(name).is_some() {
                self.match_object(merge, &mut edge, name, name, objects, &mut phis);
            } else if objects.real_or_name(name) != merge.objects.real_or_name(name) {
                self.give_up(merge, &mut edge, name);
            }
        }
        while let Some((phi, argument)) = phis.pop() {
            edge.arguments.insert(phi, argument);
            if merge.virtual_phis.get(&phi) == Some(&phi) {
                self.match_object(merge, &mut edge, phi, argument, objects, &mut phis);
            }
        }
        if !edge.has_mismatch {
            for (phi, name) in &merge.virtual_phis {
                if edge.names.get(&edge.arguments[phi]) != Some(name) {
                    self.give_up(merge, &mut edge, *phi);
                }
            }
        }
        edge
    }

    /// Matches the virtual object `name` of the merge with what the edge has `brought` for it.
    fn match_object(
        &mut self,
        merge: &Merge,
        edge: &mut Edge,
        name: Value,
        brought: Value,
        objects: &Objects,
        phis: &mut Vec<(Value, Value)>,
    ) {
        let (Some(assumed), Some(found)) = (merge.objects.get_virtual(name), objects.get_virtual(brought)) else {
            return self.give_up(merge, edge, name);
        };
        if !found.has_shape_of(self.graph, &assumed) || edge.names.contains_key(&brought) {
            return self.give_up(merge, edge, name);
        }
        edge.names.insert(brought, name);
        for (key, access) in self.layout_of(&found) {
            let value = found.read(self.graph, key, access);
            if let Some(&phi) = merge.part_phis.get(&(name, Part::Field(key))) {
                phis.push((phi, value));
            } else if value != assumed.read(self.graph, key, access) {
                self.decisions.varying.insert((merge.block, name, Part::Field(key)));
                edge.has_mismatch = true;
            }
        }
    }

    /// Decides that a kept object, or a phi, is real after the merge.
    fn give_up(&mut self, merge: &Merge, edge: &mut Edge, name: Value) {
        if merge.kept.contains(&name) {
            self.decisions.varying.insert((merge.block, name, Part::Reference));
        } else {
            self.decisions.real.insert(name);
        }
        edge.has_mismatch = true;
    }
}
