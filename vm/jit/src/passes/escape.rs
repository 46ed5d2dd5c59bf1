//! Escape analysis and scalar replacement.
//!
//! An object that is only ever the holder of loads and stores is never allocated: its fields become SSA values. A state
//! that mentions it gets a description from which it can be allocated after all.

use cortado_classfile::{BasicType, Kind};
use cortado_heap::Shape;
use cortado_runtime::{Class, ClassRef};
use rustc_hash::FxHashMap;

use crate::ir::{BlockId, Graph, Op, Place, StateId, Value, Virtual};

const MAX_ARRAY_LENGTH: i64 = 16;

/// An object and the offset, or index, of one of its parts.
type Part = (Value, u32);

struct Candidate {
    class: ClassRef,
    length: Option<u32>,
    /// The parts that are written.
    parts: Vec<(u32, BasicType)>,
}

struct Replacer<'a> {
    graph: &'a mut Graph,
    candidates: FxHashMap<Value, Candidate>,
    /// The last value that a block stores in a part, and the value that a part has where a block starts.
    at_exit: FxHashMap<(BlockId, Part), Value>,
    at_entry: FxHashMap<(BlockId, Part), Value>,
    /// What the block being rewritten has stored so far.
    stored: FxHashMap<Part, Value>,
    states: FxHashMap<StateId, StateId>,
}

fn candidate(graph: &Graph, node: Value) -> Option<Candidate> {
    let (word, length) = match graph[node].op {
        Op::New(word) => (word, None),
        Op::NewArray(word) => (
            word,
            Some(graph.bits_of(graph[node].inputs[0]).filter(|length| (0..=MAX_ARRAY_LENGTH).contains(length))? as u32),
        ),
        _ => return None,
    };
    let class = Class::checked_from_word(word)?;
    let is_ordinary = !class.has_finalizer && !matches!(class.descriptor().shape(), Shape::Reference { .. });
    is_ordinary.then(|| Candidate { class, length, parts: Vec::new() })
}

/// The part that a load or a store accesses, and its type, if that is known.
fn accessed_part(graph: &Graph, node: Value) -> Option<(Part, BasicType)> {
    let (Op::Load(access) | Op::Store(access)) = graph[node].op else { return None };
    let key = match access.place {
        Place::Field { offset, .. } => offset,
        Place::Element => u32::try_from(graph.bits_of(graph[node].inputs[1])?).ok()?,
        Place::Static(_) | Place::Raw => return None,
    };
    Some(((graph[node].inputs[0], key), access.kind))
}

/// Returns whether any object was taken apart.
pub(super) fn replace_scalars(graph: &mut Graph) -> bool {
    let all = || graph.blocks.iter().flat_map(|block| block.phis.iter().chain(&block.nodes)).copied();
    let mut candidates: FxHashMap<_, _> = all().filter_map(|node| Some((node, candidate(graph, node)?))).collect();
    if candidates.is_empty() {
        return false;
    }
    for node in all() {
        let held = usize::from(accessed_part(graph, node).is_some());
        graph[node].inputs[held..].iter().for_each(|escaping| _ = candidates.remove(escaping));
    }
    let mut at_exit = FxHashMap::default();
    for store in all().filter(|&node| matches!(graph[node].op, Op::Store(_))) {
        if let Some((part, kind)) = accessed_part(graph, store)
            && let Some((candidate, &value)) = candidates.get_mut(&part.0).zip(graph[store].inputs.last())
        {
            candidate.parts.extend((!candidate.parts.contains(&(part.1, kind))).then_some((part.1, kind)));
            at_exit.insert((graph[store].block, part), value);
        }
    }
    let found_any = !candidates.is_empty();
    if found_any {
        Replacer {
            graph,
            candidates,
            at_exit,
            at_entry: FxHashMap::default(),
            stored: FxHashMap::default(),
            states: FxHashMap::default(),
        }
        .run();
    }
    found_any
}

impl Replacer<'_> {
    fn run(mut self) {
        let (mut replacements, mut is_gone) = (FxHashMap::default(), vec![false; self.graph.nodes.len()]);
        for block in self.graph.reverse_postorder() {
            self.stored.clear();
            for node in self.graph[block].nodes.clone() {
                match (
                    accessed_part(self.graph, node).filter(|((object, _), _)| self.candidates.contains_key(object)),
                    self.graph[node].op,
                ) {
                    (Some((part, kind)), Op::Load(_)) => _ = replacements.insert(node, self.read(block, part, kind)),
                    (Some((part, _)), _) => {
                        self.stored.extend(self.graph[node].inputs.last().map(|&value| (part, value)));
                        is_gone[node.index()] = true;
                    }
                    (None, _) if self.candidates.contains_key(&node) => is_gone[node.index()] = true,
                    (None, _) => {
                        self.graph[node].state = self.graph[node].state.map(|state| self.describe_in(block, state))
                    }
                }
            }
        }
        self.graph.retain(|node| !is_gone.get(node.index()).is_some_and(|&is_gone| is_gone));
        self.graph.replace(&replacements);
    }

    /// `state` with a description of each candidate in it. All that share a state see the same fields, since a store to
    /// an object that is older than a state ends its use.
    fn describe_in(&mut self, block: BlockId, state: StateId) -> StateId {
        if let Some(&described) = self.states.get(&state) {
            return described;
        }
        let mut objects: Vec<Value> =
            self.graph[state].values().filter(|value| self.candidates.contains_key(value)).collect();
        objects.sort_unstable();
        objects.dedup();
        let mut described = state;
        if !objects.is_empty() {
            let mut copy = self.graph[state].clone();
            for object in objects {
                let Candidate { class, length, ref parts } = self.candidates[&object];
                let fields = parts
                    .clone()
                    .into_iter()
                    .map(|(key, kind)| (key, kind, self.read(block, (object, key), kind)))
                    .collect();
                copy.virtuals.push(Virtual { object, class: class.word(), length, box_cache: None, fields });
            }
            described = self.graph.new_state(copy);
        }
        self.states.insert(state, described);
        described
    }

    /// The value of `part` at the current point of `block`.
    fn read(&mut self, block: BlockId, part: Part, kind: BasicType) -> Value {
        self.stored.get(&part).copied().unwrap_or_else(|| self.read_at_entry(block, part, kind))
    }

    /// The value that `part` has before `block` stores anything in it.
    ///
    /// This is the SSA construction of Braun and others ("Simple and efficient construction of static single assignment
    /// form", CC 2013), with a list of work in place of its recursion, whose depth would be the number of blocks.
    fn read_at_entry(&mut self, block: BlockId, part: Part, kind: BasicType) -> Value {
        let kind = Kind::of(kind).unwrap_or(Kind::Int);
        let mut empty_phis = Vec::new();
        let value = self.search_backwards(block, part, kind, &mut empty_phis);
        while let Some(phi) = empty_phis.pop() {
            let merge = self.graph[phi].block;
            for predecessor in self.graph[merge].predecessors.clone() {
                let input = match self.at_exit.get(&(predecessor, part)) {
                    Some(&stored) => stored,
                    None => self.search_backwards(predecessor, part, kind, &mut empty_phis),
                };
                self.graph[phi].inputs.push(input);
            }
        }
        value
    }

    /// Goes back from the start of `block` to a store into `part`, to the object's allocation, where it is 0, or to a merge.
    /// There it makes a phi, which it adds to `empty_phis`.
    fn search_backwards(&mut self, mut block: BlockId, part: Part, kind: Kind, empty_phis: &mut Vec<Value>) -> Value {
        let mut passed = Vec::new();
        let value = loop {
            if block == self.graph[part.0].block || block == Graph::ENTRY {
                break self.graph.constant(kind, 0);
            }
            if let Some(&known) = self.at_entry.get(&(block, part)) {
                break known;
            }
            passed.push(block);
            let [predecessor] = self.graph[block].predecessors[..] else {
                let phi = self.graph.new_phi(Some(kind), &[], block);
                empty_phis.push(phi);
                break phi;
            };
            if let Some(&stored) = self.at_exit.get(&(predecessor, part)) {
                break stored;
            }
            block = predecessor;
        };
        for block in passed {
            self.at_entry.insert((block, part), value);
        }
        value
    }
}
