//! From bytecode to SSA, by abstract interpretation.
//!
//! The builder inlines, folds constants, numbers values, tracks types and forwards loads as it goes, so that what one
//! of these finds helps the others at once. At first it compiles only what the profile has seen, and all else is an
//! uncommon trap. The task's [`Speculation`](crate::speculation::Speculation) says which guesses it must do without.
//!
//! A guard that fails goes back to the state after the last side effect, and the interpreter repeats what came since.
//! So all guards between two side effects share one state, and one exit.

mod activation;
mod arithmetic;
mod builtins;
mod bytecodes;
mod calls;
mod checks;
mod control;
mod exceptions;
mod facts;
mod flow;
mod ignored_exceptions;
mod inlining;
mod jump_threading;
mod late_inlining;
mod linking;
mod liveness;
mod memory;
mod method_handles;
mod node_splitting;
mod objects;

use std::rc::Rc;
use std::sync::Arc;

use cortado_classfile::{BasicType, Kind, descriptor};
use cortado_runtime::{ClassRef, Context, Handle, MethodRef, Obj};
use rustc_hash::FxHashMap;

use self::activation::Activation;
use self::facts::{Facts, Type};
use self::flow::{Coverage, Flow};
pub(crate) use self::late_inlining::Advice;
use self::late_inlining::CallPath;
use self::memory::Memory;
use crate::call_sites::FoldedSite;
use crate::execution::linking::Link;
use crate::ir::{BlockId, Graph, Op, Reason, ScopeId, StateId, Value};
use crate::{Failure, JitOptions, Task};

/// A graph, and what it takes for granted.
pub(crate) struct Built {
    pub(crate) graph: Graph,
    /// The objects of [`Op::Object`], and the mirrors of the classes that the code names and that can be unloaded.
    pub(crate) objects: Vec<Handle>,
    /// The methods that the code assumes not to be overridden.
    pub(crate) assumptions: Vec<MethodRef>,
    pub(crate) folded_sites: Vec<FoldedSite>,
    /// Whether the code reads the target of a constant site, because there have been too many changes to fold it.
    pub(crate) has_unsteady_site: bool,
    /// The classes that the code uses while they are being initialised.
    pub(crate) initializing: Vec<ClassRef>,
    /// The cells of the instructions that are linked when they first run.
    pub(crate) links: Vec<Arc<Link>>,
    /// The calls that only the budget has kept from being inlined.
    kept_out: Vec<CallPath>,
}

struct Builder<'a> {
    cx: &'a mut Context,
    options: &'a JitOptions,
    task: Task,
    advice: &'a Advice,
    kept_out: Vec<CallPath>,
    graph: Graph,
    objects: Vec<Handle>,
    assumptions: Vec<MethodRef>,
    folded_sites: Vec<FoldedSite>,
    has_unsteady_site: bool,
    initializing: Vec<ClassRef>,
    links: Vec<Arc<Link>>,
    /// The block being filled; `None` where control cannot be.
    block: Option<BlockId>,
    /// The method being compiled, and those being inlined into it.
    activations: Vec<Activation>,
    memory: Memory,
    /// The state for guards, if one has been made since the last side effect, and the first value that is newer.
    state: Option<(StateId, Value)>,
    facts: Facts,
    flows: FxHashMap<u32, Option<Rc<Flow>>>,
    scopes: FxHashMap<(u32, Option<ScopeId>, Option<u32>, u16), ScopeId>,
    /// Whether every allocation and every store of a reference must go through the heap's own methods.
    is_watched: bool,
    /// In code with all paths, how many of the instructions are in cold blocks.
    cold_nodes: usize,
    failure: Option<Failure>,
}

pub(crate) fn build(cx: &mut Context, options: &JitOptions, task: Task, advice: &Advice) -> Result<Built, Failure> {
    let mut graph = Graph::default();
    let entry = graph.new_block(&[], 1.0, false);
    let mut builder = Builder {
        is_watched: cx.vm.heap.watches_mutators(),
        cx,
        options,
        task,
        advice,
        kept_out: Vec::new(),
        graph,
        objects: Vec::new(),
        assumptions: Vec::new(),
        folded_sites: Vec::new(),
        has_unsteady_site: false,
        initializing: Vec::new(),
        links: Vec::new(),
        block: Some(entry),
        activations: Vec::new(),
        memory: Memory::default(),
        state: None,
        facts: Facts::default(),
        flows: FxHashMap::default(),
        scopes: FxHashMap::default(),
        cold_nodes: 0,
        failure: None,
    };
    builder.build_root().ok_or(Failure("it has no bytecode, or too many loops and handlers"))?;
    if let Some(failure) = builder.failure {
        return Err(failure);
    }
    let Builder { graph, objects, assumptions, folded_sites, has_unsteady_site, initializing, links, kept_out, .. } =
        builder;
    Ok(Built { graph, objects, assumptions, folded_sites, has_unsteady_site, initializing, links, kept_out })
}

impl Builder<'_> {
    fn build_root(&mut self) -> Option<()> {
        let method = self.task.method;
        let start = self.task.loop_entry.map_or(0, |entry| entry.instruction);
        self.keep(method.class());
        let flow = Rc::new(Flow::analyse(method, start, self.coverage())?);
        self.activations.push(Activation::new(method, flow.clone(), None, Vec::new()));
        if let Some(entry) = self.task.loop_entry {
            for local in 0..flow.body.max_locals {
                let parameter = flow
                    .liveness
                    .kind_of(&flow.body, start, local)
                    .map(|kind| self.add(Op::Parameter(local), Some(kind), &[]));
                self.frame_mut().locals[usize::from(local)] = parameter;
            }
            self.frame_mut().locks = entry.locks;
        } else {
            self.receive_arguments();
            self.leave_point(Op::Poll { checks_stack: true }, None, &[]);
            // That exit says that the stack may be full, so no guard shares it.
            self.state = None;
            self.lock_method();
        }
        self.build_blocks(start);
        Some(())
    }

    fn coverage(&self) -> Coverage {
        if !self.task.speculation.trusts_profile() {
            Coverage::AllPaths
        } else if self.options.is_eager {
            Coverage::AllBranches
        } else {
            Coverage::Profiled
        }
    }

    fn receive_arguments(&mut self) {
        let method = self.task.method;
        let mut slot = 0;
        let parameters = descriptor::parameters(method.descriptor()).map(Some);
        // The receiver has no descriptor.
        let receiver = if method.is_static() { None } else { Some(None) };
        for parameter in receiver.into_iter().chain(parameters) {
            let kind = parameter.and_then(|text| Kind::of(BasicType::of(text))).unwrap_or(Kind::Reference);
            let value = self.add(Op::Parameter(slot), Some(kind), &[]);
            match parameter {
                Some(text) => self.declare(value, method.class(), text),
                None => self.refine(value, Type { non_null: true, ..Type::declared(method.class()) }),
            }
            self.frame_mut().locals[usize::from(slot)] = Some(value);
            slot += kind.slots();
        }
    }

    fn frame(&self) -> &Activation {
        self.activations.last().expect("the method being compiled is always there")
    }

    fn frame_mut(&mut self) -> &mut Activation {
        self.activations.last_mut().expect("the method being compiled is always there")
    }

    fn frequency(&self) -> f32 {
        self.block.map_or(0.0, |block| self.graph[block].frequency)
    }

    /// Appends an instruction. Where control cannot be, the result is in no block, and nothing will use it.
    fn add(&mut self, op: Op, kind: Option<Kind>, inputs: &[Value]) -> Value {
        let node = self.graph.new_node(op, kind, inputs, self.block.unwrap_or(Graph::ENTRY));
        if let Some(block) = self.block {
            self.graph[block].nodes.push(node);
            if self.graph[block].is_cold && !self.task.speculation.trusts_profile() {
                self.cold_nodes += 1;
            }
        }
        if op.clobbers_memory() {
            self.memory.clobber(node);
        }
        node
    }

    /// Appends an instruction that the interpreter must not repeat.
    fn add_effect(&mut self, op: Op, kind: Option<Kind>, inputs: &[Value]) -> Value {
        self.state = None;
        self.add(op, kind, inputs)
    }

    fn add_with_state(&mut self, op: Op, kind: Option<Kind>, inputs: &[Value], state: StateId) -> Value {
        let node = self.add(op, kind, inputs);
        self.graph[node].state = Some(state);
        node
    }

    /// Appends an instruction that may leave for the interpreter instead of doing its work.
    fn leave_point(&mut self, op: Op, kind: Option<Kind>, inputs: &[Value]) -> Value {
        let state = self.state.map_or_else(|| self.current_state(Reason::Speculation), |(state, _)| state);
        self.state.get_or_insert((state, Value(self.graph.nodes.len() as u32)));
        // An intrinsic that has succeeded must not be repeated.
        if self.options.deoptimise_every != 0 && inputs.iter().all(|&input| self.graph[input].op != Op::Succeeded) {
            let operands = [self.add(Op::MayGoOn, Some(Kind::Int), &[]), self.graph.int(0)];
            self.add_with_state(Op::Guard(crate::ir::Test::UNEQUAL), None, &operands, state);
        }
        self.add_with_state(op, kind, inputs, state)
    }

    /// Leaves for the interpreter, which is to run the current instruction.
    fn exit(&mut self) {
        self.leave_point(Op::Exit, None, &[]);
        self.block = None;
    }

    /// The constant for `object`.
    fn object(&mut self, object: Handle) -> Value {
        let index = self.object_index(self.cx.obj(object)).unwrap_or_else(|| {
            self.objects.push(self.cx.obj(object).handle());
            self.objects.len() - 1
        });
        self.graph.constant_node(Op::Object(index as u32), Kind::Reference)
    }

    fn object_index(&self, object: Obj<'_>) -> Option<usize> {
        self.objects.iter().position(|&known| self.cx.obj(known) == object)
    }

    /// The object that `value` is, if that is a constant.
    fn object_of(&self, value: Value) -> Option<Obj<'_>> {
        if let Op::Object(index) = self.graph[value].op {
            Some(self.cx.obj(self.objects[index as usize]))
        } else {
            None
        }
    }

    fn value_of(&mut self, value: cortado_runtime::Value) -> Value {
        use cortado_runtime::Value::*;
        let kind = match value {
            Reference(Some(object)) => return self.object(object),
            Reference(None) | Void => Kind::Reference,
            Int(_) => Kind::Int,
            Long(_) => Kind::Long,
            Float(_) => Kind::Float,
            Double(_) => Kind::Double,
        };
        self.graph.constant(kind, value.long())
    }

    /// Ties the code to `class`: it is dropped when the class is unloaded, and keeps the class while it runs.
    fn keep(&mut self, class: ClassRef) {
        if !class.group.is_permanent {
            self.object(class.mirror());
        }
    }

    fn class_word(&mut self, class: ClassRef) -> Value {
        self.keep(class);
        self.graph.int(class.word() as i32)
    }

    fn null(&mut self) -> Value {
        self.graph.constant(Kind::Reference, 0)
    }
}
