//! One walk through a loop's body, which finds how each value varies, when each block runs, and what must hold before
//! iterations can run side by side.
//!
//! A test that can leave the loop is of one of three kinds. If it is *uniform*, the same in all iterations, it is made once
//! in advance. If it compares a counter with a uniform value, as the loop's own test and range checks do, it bounds the
//! number of iterations. Any other is a *stop*, which the vector loop makes in each lane before it changes anything.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use rustc_hash::FxHashMap;

use super::affine::Affine;
use crate::ir::{Access, BlockId, Graph, Op, Place, Relation, Test, Value};
use crate::passes::loops::{Loop, mirrored};

/// A larger body would not fit in the registers.
const MAX_INSTRUCTIONS: usize = 200;

#[derive(Clone)]
enum Variation {
    Uniform,
    /// The step is not 0.
    Affine(Affine),
    Varying,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Comparison {
    pub(super) test: Test,
    pub(super) left: Value,
    pub(super) right: Value,
}

impl Comparison {
    /// What a guard, a branch, a test or a select compares.
    pub(super) fn of(graph: &Graph, node: Value, test: Test) -> Comparison {
        Comparison { test, left: graph[node].inputs[0], right: graph[node].inputs[1] }
    }

    pub(super) fn negated(self) -> Comparison {
        Comparison { test: self.test.negated(), ..self }
    }
}

/// In which iterations a block runs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Predicate {
    Always,
    /// In those of another block where the comparison holds.
    Arm(BlockId, Comparison),
    /// In those of any predecessor of this merge.
    Merge(BlockId),
}

#[derive(Clone, Copy)]
struct Control {
    predicate: Predicate,
    /// The share of the iterations that would come here if each varying branch were even. A merge with the share of its
    /// dominator is on every path from there.
    share: f64,
}

/// An array and an index.
#[derive(Clone, Copy)]
pub(super) struct Subscript {
    pub(super) array: Value,
    pub(super) index: Value,
}

/// A part of the code before the vector loop. Its values are those of the loop's next iteration.
pub(super) enum Precondition {
    /// A uniform or affine instruction, which later parts may use.
    Compute(Value),
    /// A phi of which only this input can arrive.
    Forward {
        phi: Value,
        input: Value,
    },
    Holds(Comparison),
    /// It must hold in each iteration, while the left side changes by `step`, which is 1 or -1.
    Bounds {
        comparison: Comparison,
        step: i64,
    },
    /// The index must be within the array in each iteration, while it changes by `step`, which is 1, 0 or -1.
    InBounds {
        subscript: Subscript,
        step: i64,
    },
    IsNotZero(Value),
    /// The access `later` in the body must not touch what `earlier` touches in the next iterations of the same step.
    Independent {
        earlier: Subscript,
        later: Subscript,
    },
    /// No iteration may store to the element that all of them load.
    Spares {
        stored: Subscript,
        loaded: Subscript,
    },
}

/// A load or a store that moves through its array.
pub(super) struct StreamAccess {
    pub(super) node: Value,
    pub(super) subscript: Subscript,
    pub(super) index: Affine,
    pub(super) element: BasicType,
    pub(super) is_store: bool,
}

/// What the vector loop must do in the order of the body.
#[derive(Clone, Copy)]
pub(super) enum Event {
    /// The one with this index in [`Analysis::accesses`].
    Access(usize),
    /// The loop is left if this block runs and the comparison holds.
    Stop(BlockId, Comparison),
}

pub(super) struct Analysis<'a> {
    pub(super) graph: &'a Graph,
    pub(super) scalar: &'a Loop,
    pub(super) poll: Value,
    variations: FxHashMap<Value, Variation>,
    /// The blocks that the vector loop covers.
    controls: FxHashMap<BlockId, Control>,
    pub(super) preconditions: Vec<Precondition>,
    pub(super) events: Vec<Event>,
    pub(super) accesses: Vec<StreamAccess>,
    /// The elements that every iteration loads.
    pub(super) uniform_loads: Vec<(Subscript, BasicType)>,
    pub(super) descends: bool,
}

/// The loop's poll, if its state is that of the start of an iteration, and can be had from the header's phis.
fn opening_poll(graph: &Graph, scalar: &Loop) -> Option<Value> {
    let poll = scalar.poll(graph)?;
    let mut before = graph[scalar.header].nodes.iter().take_while(|&&node| node != poll);
    let is_at_hand = |value| scalar.is_invariant(graph, value) || graph[scalar.header].phis.contains(&value);
    (before.all(|&node| graph[node].op.is_removable()) && graph[graph[poll].state?].values().all(is_at_hand))
        .then_some(poll)
}

impl<'a> Analysis<'a> {
    pub(super) fn of(graph: &'a Graph, scalar: &'a Loop) -> Option<Analysis<'a>> {
        if scalar.latches(graph).len() != 1 || scalar.nodes(graph).count() > MAX_INSTRUCTIONS {
            return None;
        }
        let mut analysis = Analysis {
            graph,
            scalar,
            poll: opening_poll(graph, scalar)?,
            variations: FxHashMap::default(),
            controls: FxHashMap::default(),
            preconditions: Vec::new(),
            events: Vec::new(),
            accesses: Vec::new(),
            uniform_loads: Vec::new(),
            descends: false,
        };
        for &phi in &graph[scalar.header].phis {
            let variation = match scalar.stride_of(graph, phi) {
                Some(stride) => Variation::Affine(Affine::induction_variable(phi, stride)),
                None if graph.kind_of(phi) == Kind::Reference => return None,
                None => Variation::Varying,
            };
            analysis.variations.insert(phi, variation);
        }
        analysis.controls.insert(scalar.header, Control { predicate: Predicate::Always, share: 1.0 });
        for &block in &scalar.blocks {
            if block != scalar.header && graph[block].predecessors.len() > 1 {
                analysis.visit_merge(block)?;
            }
            if analysis.covers(block) {
                for &node in &graph[block].nodes {
                    analysis.visit(node)?;
                }
            }
        }
        analysis.bound_speculative_accesses();
        Some(analysis)
    }

    pub(super) fn covers(&self, block: BlockId) -> bool {
        self.controls.contains_key(&block)
    }

    pub(super) fn predicate(&self, block: BlockId) -> Predicate {
        self.controls[&block].predicate
    }

    /// The inputs of a merge's phi that can arrive, each with the block that it comes from.
    pub(super) fn arrivals(&self, phi: Value) -> Vec<(BlockId, Value)> {
        let node = &self.graph[phi];
        let edges = self.graph[node.block].predecessors.iter().copied().zip(node.inputs.iter().copied());
        edges.filter(|&(from, _)| self.covers(from)).collect()
    }

    pub(super) fn has_stops(&self) -> bool {
        self.events.iter().any(|event| matches!(event, Event::Stop(..)))
    }

    fn variation(&self, value: Value) -> &Variation {
        self.variations.get(&value).unwrap_or(&Variation::Uniform)
    }

    pub(super) fn is_uniform(&self, value: Value) -> bool {
        matches!(self.variation(value), Variation::Uniform)
    }

    fn affine_form(&self, value: Value) -> Option<Affine> {
        match self.variation(value) {
            Variation::Uniform => Some(Affine::uniform(self.graph, value)),
            Variation::Affine(form) => Some(form.clone()),
            Variation::Varying => None,
        }
    }

    /// The step of a value that rises or falls by 1 in each iteration.
    fn unit_step(&self, value: Value) -> Option<i64> {
        match self.variation(value) {
            Variation::Affine(Affine { step: step @ (1 | -1), .. }) => Some(*step),
            _ => None,
        }
    }

    /// Whether the scalar loop might not reach this point of `block`, although all preconditions so far hold.
    fn is_speculative(&self, block: BlockId) -> bool {
        self.predicate(block) != Predicate::Always || self.has_stops()
    }

    fn visit_merge(&mut self, block: BlockId) -> Option<()> {
        let graph = self.graph;
        let arriving: Vec<_> = graph[block].predecessors.iter().filter_map(|from| self.controls.get(from)).collect();
        let share = arriving.iter().map(|control| control.share).sum();
        let control = match arriving[..] {
            [] => return Some(()),
            [&only] => only,
            _ if self.controls[&graph[block].dominator].share == share => self.controls[&graph[block].dominator],
            _ => Control { predicate: Predicate::Merge(block), share },
        };
        self.controls.insert(block, control);
        for &phi in &graph[block].phis {
            let mut variation = Variation::Varying;
            if let [(_, input)] = self.arrivals(phi)[..] {
                variation = self.variation(input).clone();
                self.preconditions.push(Precondition::Forward { phi, input });
            } else if graph.kind_of(phi) == Kind::Reference {
                return None;
            }
            self.variations.insert(phi, variation);
        }
        Some(())
    }

    fn visit(&mut self, value: Value) -> Option<()> {
        let node = &self.graph[value];
        match node.op {
            Op::Poll { .. } => {}
            Op::Jump => self.flow(node.block, self.graph[node.block].successors[0]),
            Op::Guard(test) => self.require(node.block, Comparison::of(self.graph, value, test))?,
            Op::Branch(test) => self.visit_branch(node.block, Comparison::of(self.graph, value, test))?,
            Op::Load(access) if access.is_reorderable() && node.inputs.iter().all(|&input| self.is_uniform(input)) => {
                self.visit_uniform_load(value, access);
            }
            Op::Load(access) | Op::Store(access) => self.visit_stream_access(value, access)?,
            op if op.is_pure() => self.visit_pure(value)?,
            _ => return None,
        }
        Some(())
    }

    /// All iterations that run `from` go on to `to`. A merge waits until all its predecessors have been visited.
    fn flow(&mut self, from: BlockId, to: BlockId) {
        if self.graph[to].predecessors.len() == 1 {
            self.controls.insert(to, self.controls[&from]);
        }
    }

    fn visit_branch(&mut self, block: BlockId, comparison: Comparison) -> Option<()> {
        let arms = &self.graph[block].successors;
        let arms = [(arms[0], comparison), (arms[1], comparison.negated())];
        let both_stay = arms.iter().all(|&(arm, _)| self.scalar.contains(arm));
        if both_stay && !(self.is_uniform(comparison.left) && self.is_uniform(comparison.right)) {
            let share = self.controls[&block].share / 2.0;
            for (arm, holds) in arms {
                self.controls.insert(arm, Control { predicate: Predicate::Arm(block, holds), share });
            }
            // Sums of smaller shares might be rounded.
            return (share > f64::EPSILON).then_some(());
        }
        // Of a uniform branch, the vector loop covers only the more frequent arm.
        let takes_first = if both_stay {
            self.graph[arms[0].0].frequency >= self.graph[arms[1].0].frequency
        } else {
            self.scalar.contains(arms[0].0)
        };
        let (arm, holds) = if takes_first { arms[0] } else { arms[1] };
        self.flow(block, arm);
        self.require(block, holds)
    }

    /// The vector loop may run an iteration that comes to `block` only if the comparison holds.
    fn require(&mut self, block: BlockId, mut comparison: Comparison) -> Option<()> {
        if self.is_uniform(comparison.left)
            && let Relation::Signed(condition) = comparison.test.relation
        {
            let test = Test { relation: Relation::Signed(mirrored(condition)), ..comparison.test };
            comparison = Comparison { test, left: comparison.right, right: comparison.left };
        }
        let has_uniform_limit = self.is_uniform(comparison.right);
        let can_bound = !matches!(comparison.test.relation, Relation::Signed(Condition::Eq) | Relation::Below(false));
        if has_uniform_limit && self.is_uniform(comparison.left) {
            self.preconditions.push(Precondition::Holds(comparison));
        } else if has_uniform_limit
            && can_bound
            && let Some(step) = self.unit_step(comparison.left)
        {
            self.preconditions.push(Precondition::Bounds { comparison, step });
        } else if self.accesses.iter().any(|access| access.is_store) {
            return None;
        } else {
            self.events.push(Event::Stop(block, comparison.negated()));
        }
        Some(())
    }

    /// The loop stores to primitive elements alone, so a field or a reference keeps its value.
    fn visit_uniform_load(&mut self, value: Value, access: Access) {
        let node = &self.graph[value];
        if access.place == Place::Element {
            let subscript = Subscript { array: node.inputs[0], index: node.inputs[1] };
            if self.is_speculative(node.block) {
                self.preconditions.push(Precondition::InBounds { subscript, step: 0 });
            }
            self.uniform_loads.push((subscript, access.kind));
        }
        self.preconditions.push(Precondition::Compute(value));
    }

    fn visit_stream_access(&mut self, value: Value, access: Access) -> Option<()> {
        if access.place != Place::Element || access.is_volatile || access.kind == BasicType::Reference {
            return None;
        }
        let node = &self.graph[value];
        let subscript = Subscript { array: node.inputs[0], index: node.inputs[1] };
        let descends = self.unit_step(subscript.index)? < 0;
        if !self.accesses.is_empty() && descends != self.descends {
            return None;
        }
        self.descends = descends;
        self.variations.insert(value, Variation::Varying);
        self.events.push(Event::Access(self.accesses.len()));
        self.accesses.push(StreamAccess {
            node: value,
            subscript,
            index: self.affine_form(subscript.index)?,
            element: access.kind,
            is_store: matches!(node.op, Op::Store(_)),
        });
        Some(())
    }

    fn visit_pure(&mut self, value: Value) -> Option<()> {
        let node = &self.graph[value];
        if node.inputs.iter().all(|&input| self.is_uniform(input)) {
            let divides = matches!(node.op, Op::Binary(BinaryOp::Div | BinaryOp::Rem));
            if divides && matches!(node.kind?, Kind::Int | Kind::Long) && self.is_speculative(node.block) {
                self.preconditions.push(Precondition::IsNotZero(node.inputs[1]));
            }
            self.preconditions.push(Precondition::Compute(value));
        } else if let Some(form) = Affine::of(self.graph, value, |input| self.affine_form(input)) {
            self.preconditions.push(Precondition::Compute(value));
            self.variations.insert(value, if form.step == 0 { Variation::Uniform } else { Variation::Affine(form) });
        } else if node.kind? == Kind::Reference {
            // With all references uniform, so are all null and type checks, and the preconditions make them.
            return None;
        } else {
            self.variations.insert(value, Variation::Varying);
        }
        Some(())
    }

    /// All lanes load, also those that are beyond a stop or outside an arm. Nothing says that those are within the array.
    fn bound_speculative_accesses(&mut self) {
        for access in &self.accesses {
            if self.is_speculative(self.graph[access.node].block) {
                self.preconditions
                    .push(Precondition::InBounds { subscript: access.subscript, step: access.index.step });
            }
        }
    }
}
