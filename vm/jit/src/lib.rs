//! The compiler: one optimising tier above the interpreter. `docs/jit.md` is the guide to it.
//!
//! | Module | Job |
//! |---|---|
//! | `policy` | what to compile, and when again |
//! | `speculation` | what a compilation may guess |
//! | `pipeline` | the compiler's threads, which take a task through the next four |
//! | `builder`, `ir`, `passes` | from bytecode to an optimised SSA form |
//! | `lowering` | from there to a low-level IR |
//! | `backend` | from there to machine code |
//! | `code`, `registry` | compiled code with its tables, and its life and death |
//! | `dependencies`, `call_sites` | what code takes for granted, and which call sites are steady enough for that |
//! | `direct_calls` | the calls between pieces of code, which are patched |
//! | `execution` | calls into and out of it, stack walks, exceptions and deoptimisation |

mod backend;
mod builder;
mod call_sites;
mod code;
mod dependencies;
mod direct_calls;
mod execution;
mod indices;
mod ir;
mod lowering;
mod options;
mod passes;
mod pipeline;
mod policy;
mod registry;
mod speculation;

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use cortado_heap::Roots;
use cortado_interpreter::Interpreter;
use cortado_runtime::{CallSiteLayout, ClassRef, CompiledFrame, Compiler, Context, Handle, JavaThread, MethodRef};

use crate::code::CodeCache;
use crate::execution::stubs;
pub use crate::options::{CommandError, CompileCommand, JitOptions};
use crate::speculation::Speculation;

/// Why a method was not compiled: a clause that follows "because".
#[derive(Clone, Copy, Debug)]
struct Failure(&'static str);

/// Where code for a running loop takes over.
#[derive(Clone, Copy, PartialEq, Eq)]
struct LoopEntry {
    instruction: u32,
    /// How many locks the frame holds there.
    locks: u16,
}

/// Something to compile.
#[derive(Clone, Copy)]
struct Task {
    method: MethodRef,
    loop_entry: Option<LoopEntry>,
    /// It is settled when a compiler thread takes the task.
    speculation: Speculation,
}

impl Task {
    fn new(method: MethodRef, loop_entry: Option<LoopEntry>) -> Task {
        Task { method, loop_entry, speculation: Speculation::default() }
    }
}

pub struct Jit {
    options: JitOptions,
    interpreter: &'static Interpreter,
    cache: CodeCache,
    policy: policy::Policy,
    registry: registry::Registry,
    pipeline: pipeline::Pipeline,
    started: Instant,
}

/// The stubs are called without a compiler to name, so a process has one.
static JIT: OnceLock<Jit> = OnceLock::new();

#[inline]
fn jit() -> &'static Jit {
    JIT.get().expect("there is no compiled code before there is a compiler")
}

impl Jit {
    /// Makes the process's compiler. Its threads start with the first hot method.
    pub fn start(options: JitOptions, interpreter: &'static Interpreter) -> std::io::Result<&'static Jit> {
        let cache = CodeCache::new(options.code_cache_size)?;
        let (policy, registry, pipeline) = Default::default();
        Ok(JIT.get_or_init(|| Jit { options, interpreter, cache, policy, registry, pipeline, started: Instant::now() }))
    }

    /// The method for which the code at `address` was compiled, if there is such code.
    pub fn method_at(address: usize) -> Option<MethodRef> {
        Some(JIT.get()?.cache.code_at(address)?.task.method)
    }

    /// Where a thread is to go on if its `instruction` has faulted at `address` in place of a null check. A signal handler
    /// may call this.
    pub fn exit_for_fault(instruction: usize, address: usize) -> Option<usize> {
        if address >= backend::NULL_PAGE {
            return None;
        }
        JIT.get()?.cache.code_at(instruction)?.exit_for_null(instruction)
    }

    /// How long the process's compiler has worked; `None` if there is none.
    pub fn time_spent() -> Option<Duration> {
        JIT.get().map(|jit| jit.pipeline.time_spent())
    }

    /// The milliseconds since the compiler started.
    fn now(&self) -> i64 {
        self.started.elapsed().as_millis() as i64
    }
}

impl Compiler for Jit {
    fn interpreter_bridge(&self) -> usize {
        stubs::interpret as *const () as usize
    }

    fn on_hot_method(&self, cx: &mut Context, method: MethodRef) {
        self.consider_method(cx, method, false);
    }

    fn on_hot_loop(&self, cx: &mut Context, method: MethodRef, instruction: u32) -> Option<usize> {
        self.consider_loop(cx, method, instruction)
    }

    #[inline]
    fn run(&self, cx: &mut Context, method: MethodRef, code: usize, arguments: usize) -> u64 {
        execution::run(cx, method, code, arguments)
    }

    fn caller_of<'a>(&self, thread: &'a JavaThread, callee: usize) -> Option<CompiledFrame<'a>> {
        execution::caller_of(thread, callee)
    }

    fn on_override(&self, cx: &mut Context, method: MethodRef) {
        self.note_override(cx, method);
    }

    fn on_initialization_end(&self, class: ClassRef) {
        self.note_end_of_initialization(class);
    }

    fn set_call_site_target(&self, cx: &mut Context, site: Handle, target: Handle, layout: CallSiteLayout) {
        self.change_target(cx, site, target, layout);
    }

    fn scan_roots(&self, roots: &mut Roots, weak: bool) {
        self.registry.scan_roots(roots, weak);
    }

    fn on_unload(&self, is_dead: &dyn Fn(ClassRef) -> bool) {
        self.sweep();
        self.policy.forget(is_dead);
    }

    fn after_pause(&self) {
        self.sweep();
        self.registry.end_pause();
    }
}
