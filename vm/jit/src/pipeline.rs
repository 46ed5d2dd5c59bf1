//! The compiler's threads, and what they print.

use std::fmt;
use std::fs::File;
use std::io::Write;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use cortado_heap::Slot;
use cortado_runtime::metaspace::Block;
use cortado_runtime::{Context, Vm};

use crate::builder::{Advice, Built};
use crate::code::Code;
use crate::lowering::{Avx, Target, TargetHeap, lower};
use crate::{Failure, Jit, Task, builder, jit, passes};

/// The only deep recursion is the builder's over inlined methods. It takes some kilobytes for each of at most 60 levels, and
/// many times that in an unoptimised build.
const STACK_SIZE: usize = 4 << 20;
const MAX_THREADS: usize = 4;
/// How often one compilation may build its graph, for late inlining.
const MAX_TRIALS: usize = 3;

#[derive(Default)]
pub(crate) struct Pipeline {
    has_threads: OnceLock<bool>,
    nanos_spent: AtomicU64,
    perf_map: OnceLock<Option<File>>,
    has_warned: AtomicBool,
}

impl Pipeline {
    pub(crate) fn time_spent(&self) -> Duration {
        Duration::from_nanos(self.nanos_spent.load(Relaxed))
    }
}

impl Jit {
    /// Starts one thread for every two processors, unless that has been done. Returns whether there is any.
    pub(crate) fn start_threads(&self, vm: &'static Vm) -> bool {
        *self.pipeline.has_threads.get_or_init(|| {
            let count = (self.options.processors / 2).clamp(1, MAX_THREADS);
            let start = |_| {
                std::thread::Builder::new()
                    .name("Compiler".into())
                    .stack_size(STACK_SIZE)
                    .spawn(move || jit().serve(vm))
                    .ok()
            };
            (0..count).filter_map(start).count() > 0
        })
    }

    fn serve(&self, vm: &'static Vm) {
        let Ok(mut cx) = vm.attach(0) else {
            cortado_log::tell!("Warning: there is no memory for a compiler thread, so methods stay interpreted.");
            return self.policy.close();
        };
        loop {
            cx.blocking(|| self.policy.wait_for_work(self.now()));
            let Some(task) = self.policy.take(&self.options, self.now()) else { continue };
            let start = Instant::now();
            cx.scope(|cx| {
                // The handle keeps the method's class loaded.
                cx.obj(task.method.class().mirror()).handle();
                let outcome = self.compile(cx, task);
                match outcome {
                    Ok(Some(size)) => {
                        let remark = task.speculation.remark();
                        self.print(task, format_args!("{size} bytes of code in {:.1?}{remark}", start.elapsed()));
                    }
                    Ok(None) => {}
                    Err(Failure(reason)) => self.print(task, format_args!("not compiled, because {reason}")),
                }
                self.policy.finish(task, outcome.is_err());
            });
            self.pipeline.nanos_spent.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        }
    }

    /// Builds the graph, and builds it again for as long as late inlining finds more to gain.
    fn build_and_optimise(&self, cx: &mut Context, task: Task) -> Result<Built, Failure> {
        let mut advice = Advice::default();
        let mut trials = 0;
        loop {
            let mut built = builder::build(cx, &self.options, task, &advice)?;
            // The passes do not look at the heap, and handles keep all that the graph names.
            cx.blocking(|| {
                passes::optimise(&mut built.graph, task.speculation, Avx::detect(&self.options).as_ref());
            });
            trials += 1;
            if trials >= MAX_TRIALS || !advice.learn(cx, &built) {
                return Ok(built);
            }
        }
    }

    /// Returns the size of the installed code; `None` if it was out of date by the time that it was ready.
    fn compile(&self, cx: &mut Context, task: Task) -> Result<Option<usize>, Failure> {
        let built = self.build_and_optimise(cx, task)?;
        let roots = Block::new((built.objects.len() + 1) * size_of::<Slot>());
        let heap = &cx.vm.heap;
        let target = Target {
            heap: TargetHeap {
                barrier: &**heap.dynamic_barrier(),
                hooks: heap.hooks(),
                layout: heap.layout(),
                has_tlabs: cx.mutator.has_tlab(),
                elides_barriers: self.options.elides_barriers,
            },
            objects: roots.address(),
            object_count: built.objects.len() as u32,
            is_for_loop: task.loop_entry.is_some(),
            has_implicit_null_checks: self.options.has_implicit_null_checks,
        };
        let (code, machine_code) = cx.blocking(|| {
            if self.options.prints_ir {
                self.write_out(format_args!("IR of {}\n{}", task, built.graph));
            }
            let lowered = lower(&built.graph, &target);
            (Code::describe(task, &built, &lowered, roots), lowered.machine_code)
        });
        for (root, object) in code.roots().iter().zip(&built.objects) {
            root.set(object.slot().get());
        }
        let installed = self.install(cx, code, &built, &machine_code);
        if installed.is_err() && !self.pipeline.has_warned.swap(true, Relaxed) {
            cortado_log::tell!(
                "Warning: the code cache is full, so some methods stay interpreted. Raise -XX:ReservedCodeCacheSize."
            );
        }
        let Some(code) = installed? else { return Ok(None) };
        self.policy.plan_retry(task, built.has_unsteady_site, self.now());
        if self.options.writes_perf_map {
            self.add_to_perf_map(&code);
        }
        Ok(Some(code.range.len()))
    }

    fn add_to_perf_map(&self, code: &Code) {
        let create = || {
            let path = format!("/tmp/perf-{}.map", std::process::id());
            // A file that is left over is replaced, never written through: it could be a link.
            let _may_not_exist = std::fs::remove_file(&path);
            File::create_new(&path)
                .inspect_err(|error| cortado_log::tell!("Warning: could not write {path}: {error}"))
                .ok()
        };
        if let Some(mut file) = self.pipeline.perf_map.get_or_init(create).as_ref() {
            let _only_a_help =
                file.write_all(format!("{:x} {:x} {}\n", code.range.start, code.range.len(), code.task).as_bytes());
        }
    }

    fn write_out(&self, text: fmt::Arguments<'_>) {
        let _nobody_reads = std::io::stdout().lock().write_all(format!("{text}\n").as_bytes());
    }

    /// A line of `-XX:+PrintCompilation`.
    pub(crate) fn print(&self, task: Task, event: fmt::Arguments<'_>) {
        if self.options.prints_compilation {
            let marker = if task.loop_entry.is_some() { '%' } else { ' ' };
            self.write_out(format_args!("{:>7} {marker} {task}   {event}", self.started.elapsed().as_millis()));
        }
    }
}

/// As HotSpot names a compilation: `pkg.Class::method @ 12 (34 bytes)`.
impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.method.class().java_name(), String::from_utf8_lossy(self.method.name()))?;
        let body = self.loop_entry.and_then(|entry| Some((entry, cortado_interpreter::decode(self.method).ok()??)));
        if let Some((entry, body)) = body {
            write!(f, " @ {}", body.bcis[entry.instruction as usize])?;
        }
        write!(f, " ({} bytes)", self.method.bytecode().map_or(0, |code| code.bytecode.len()))
    }
}
