//! What to compile, and when again.
//!
//! Code stays until it has reached its trap limit, and meanwhile the interpreter adds the new paths to the profile. Each
//! further compilation guesses less; see [`Speculation`].

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cortado_interpreter::{FrameImage, Profile};
use cortado_runtime::{Builtin, ClassRef, Context, MethodRef};
use parking_lot::{Condvar, Mutex};
use rustc_hash::FxHashMap;

use crate::call_sites::{self, Burst};
use crate::code::{Code, Site};
use crate::ir::Reason;
use crate::speculation::Speculation;
use crate::{Jit, JitOptions, LoopEntry, Task};

/// How many iterations of a loop count as one call.
const ITERATIONS_PER_CALL: u64 = 16;
/// A loop gets code of its own when the interpreter has reported it this often, a thousand iterations apart, and each
/// call of its method runs it for long or it is still reported although the method has been compiled.
const LOOP_REPORTS: u32 = 12;
const LONG_LOOP: u32 = 2000;
/// How many traps beyond its limit a method's code may have while it waits to be replaced. Code that traps rarely is far
/// better than the interpreter, and code that traps all the time is far worse.
const TRAPS_WHILE_WAITING: u32 = 500;
/// How many traps code may have if it cannot be replaced. After that the interpreter runs its method for good.
const TRAPS_WITHOUT_REPLACEMENT: u32 = 100_000;
/// A method whose code is gone is queued again after the square of the number of its compilations in reports, up to this.
const MAX_REPORTS_TO_RECOMPILE: u32 = 16;

#[derive(Clone, Copy, PartialEq, Eq, Default)]
enum Status {
    #[default]
    Idle,
    Queued,
    Compiling,
    /// It cannot be compiled.
    Refused,
}

/// What is known of a method, or of one of its loops.
#[derive(Default)]
struct Record {
    status: Status,
    /// How often the interpreter has reported it lately.
    heat: u32,
    compilations: u32,
    /// Kept in the record of the method, for its loops too.
    speculation: Speculation,
    /// How often a call site's new target has invalidated this code.
    changed_targets: Burst,
    /// How many compilations in a row have met a call site that was too unsteady to fold.
    unsteady_compilations: u32,
    /// A loop's code, and how many locks it expects.
    entry: Option<(usize, u16)>,
}

/// A method's word, and the instruction of a loop.
type Key = (u32, Option<u32>);

#[derive(Default)]
struct Tasks {
    records: FxHashMap<Key, (MethodRef, Record)>,
    queue: Vec<Task>,
    /// The tasks whose code has an unsteady call site, each with the time at which it is queued again.
    retries: Vec<(i64, Task)>,
    is_closed: bool,
}

#[derive(Default)]
pub(crate) struct Policy {
    tasks: Mutex<Tasks>,
    /// Signals that a task has been queued, or has been finished.
    changed: Condvar,
}

impl Task {
    fn key(self) -> Key {
        (self.method.word(), self.loop_entry.map(|entry| entry.instruction))
    }
}

impl Tasks {
    fn record(&mut self, task: Task) -> &mut Record {
        &mut self.records.entry(task.key()).or_insert_with(|| (task.method, Record::default())).1
    }

    fn speculation(&mut self, method: MethodRef) -> &mut Speculation {
        &mut self.record(Task::new(method, None)).speculation
    }

    /// Queues the retries whose time has come.
    fn queue_retries(&mut self, now: i64) {
        let due: Vec<_> = self.retries.extract_if(.., |&mut (time, _)| time <= now).collect();
        for (_, task) in due {
            let record = self.record(task);
            if record.status == Status::Idle {
                record.status = Status::Queued;
                self.queue.push(task);
            }
        }
    }
}

impl Policy {
    /// Blocks until there is a task. The caller counts as stopped, so it must not take one yet: its class could go.
    pub(crate) fn wait_for_work(&self, now: i64) {
        let mut tasks = self.tasks.lock();
        let is_idle = |tasks: &mut Tasks| tasks.queue.is_empty();
        match tasks.retries.iter().map(|&(time, _)| time).min() {
            Some(time) => {
                let delay = Duration::from_millis((time - now).max(0) as u64);
                self.changed.wait_while_for(&mut tasks, is_idle, delay);
            }
            None => self.changed.wait_while(&mut tasks, is_idle),
        }
    }

    /// Takes the hottest task.
    pub(crate) fn take(&self, options: &JitOptions, now: i64) -> Option<Task> {
        let tasks = &mut *self.tasks.lock();
        tasks.queue_retries(now);
        let mut cool = |task: &Task| {
            let heat = tasks.records.get_mut(&task.key()).map(|(_, record)| &mut record.heat);
            heat.map_or(0, |heat| std::mem::replace(heat, *heat - *heat / 32))
        };
        let (hottest, _) =
            tasks.queue.iter().map(&mut cool).enumerate().min_by_key(|&(_, heat)| std::cmp::Reverse(heat))?;
        let task = tasks.queue.remove(hottest);
        tasks.record(task).status = Status::Compiling;
        let mut speculation =
            if options.forbids_speculating(task.method) { Speculation::NONE } else { *tasks.speculation(task.method) };
        if !tasks.record(task).changed_targets.allows_folding(now) {
            speculation.give_up_call_sites();
        }
        Some(Task { speculation, ..task })
    }

    /// The code for `task` is of no more use, because a call site has a new target.
    pub(crate) fn note_changed_target(&self, task: Task, now: i64) {
        self.tasks.lock().record(task).changed_targets.note_change(now);
    }

    /// Plans the next compilation of `task`, whose new code may have had to leave a call site unfolded.
    pub(crate) fn plan_retry(&self, task: Task, has_unsteady_site: bool, now: i64) {
        let mut tasks = self.tasks.lock();
        let record = tasks.record(task);
        let attempts = record.unsteady_compilations;
        record.unsteady_compilations = if has_unsteady_site { attempts + 1 } else { 0 };
        if attempts > 0 {
            tasks.retries.retain(|(_, other)| other.key() != task.key());
        }
        if has_unsteady_site {
            tasks.retries.push((now + call_sites::retry_delay(attempts), task));
        }
    }

    /// The code for `task` is of no more use, because a class has been loaded or unloaded.
    pub(crate) fn note_invalidation(&self, task: Task) {
        self.tasks.lock().speculation(task.method).note_invalidation(task.speculation);
    }

    /// Sends a running loop to the code at `entry`, and returns the address of the loop's earlier code.
    pub(crate) fn set_loop_code(&self, task: Task, entry: usize) -> Option<usize> {
        let new = (entry, task.loop_entry?.locks);
        self.tasks.lock().record(task).entry.replace(new).map(|(old, _)| old)
    }

    /// Notes the end of a task, and wakes those who wait for it.
    pub(crate) fn finish(&self, task: Task, is_refused: bool) {
        let mut tasks = self.tasks.lock();
        let record = tasks.record(task);
        record.status = if is_refused { Status::Refused } else { Status::Idle };
        record.heat = 0;
        record.compilations += 1;
        self.changed.notify_all();
    }

    /// Refuses the queued tasks and all later ones.
    pub(crate) fn close(&self) {
        let mut tasks = self.tasks.lock();
        tasks.is_closed = true;
        for task in std::mem::take(&mut tasks.queue) {
            tasks.record(task).status = Status::Refused;
        }
        self.changed.notify_all();
    }

    /// The code that takes over a running loop, if it expects the locks that the frame holds.
    fn loop_code(&self, task: Task) -> Option<usize> {
        let (code, locks) = self.tasks.lock().record(task).entry?;
        if locks == task.loop_entry?.locks { Some(code) } else { None }
    }

    /// No loop is to enter `code` any more.
    pub(crate) fn withdraw(&self, code: &Code) {
        if let Some((_, record)) = self.tasks.lock().records.get_mut(&code.task.key()) {
            record.entry.take_if(|(entry, _)| *entry == code.range.start);
        }
    }

    pub(crate) fn forget(&self, is_dead: &dyn Fn(ClassRef) -> bool) {
        let mut tasks = self.tasks.lock();
        tasks.records.retain(|_, (method, _)| !is_dead(method.class()));
        tasks.queue.retain(|task| !is_dead(task.method.class()));
        tasks.retries.retain(|(_, task)| !is_dead(task.method.class()));
    }
}

impl Jit {
    /// Adds `heat` to a task, and queues it if `is_due`.
    fn report(&self, cx: &Context, task: Task, heat: u32, is_due: impl FnOnce(&Record) -> bool) -> bool {
        let mut tasks = self.policy.tasks.lock();
        let is_closed = tasks.is_closed;
        let record = tasks.record(task);
        record.heat = record.heat.saturating_add(heat);
        if record.status == Status::Idle && is_due(record) {
            let method = task.method;
            let is_possible = !is_closed
                && !self.options.forbids_compiling(method)
                && FrameImage::bytes(method) < FrameImage::MAX_BYTES
                && cx.vm.library.builtin(method) != Some(Builtin::Interpreted)
                && !method.is_object_constructor();
            record.status = if is_possible && self.start_threads(cx.vm) { Status::Queued } else { Status::Refused };
            if record.status == Status::Queued {
                tasks.queue.push(task);
                self.policy.changed.notify_all();
            }
        }
        matches!(tasks.record(task).status, Status::Queued | Status::Compiling)
    }

    /// [`Jit::report`], and with `-Xbatch` the wait for the result.
    fn report_and_wait(&self, cx: &mut Context, task: Task, is_due: impl FnOnce(&Record) -> bool) {
        if self.report(cx, task, 1, is_due) && !self.options.in_background {
            let is_pending =
                |tasks: &mut Tasks| matches!(tasks.record(task).status, Status::Queued | Status::Compiling);
            cx.blocking(|| self.policy.changed.wait_while(&mut self.policy.tasks.lock(), is_pending));
        }
    }

    /// A method that `has_compiled_loop` is hot whatever its counts say, since compiled code does not count.
    pub(crate) fn consider_method(&self, cx: &mut Context, method: MethodRef, has_compiled_loop: bool) {
        let activity = |profile: Profile| u64::from(profile.calls()) + profile.iterations() / ITERATIONS_PER_CALL;
        self.report_and_wait(cx, Task::new(method, None), |record| {
            match record.compilations {
                0 => {
                    self.options.is_eager
                        || has_compiled_loop
                        || Profile::of(method).is_some_and(|profile| activity(profile) >= self.options.threshold.into())
                }
                // Its code has been given up.
                compilations => record.heat > compilations.saturating_pow(2).min(MAX_REPORTS_TO_RECOMPILE),
            }
        });
    }

    pub(crate) fn consider_loop(&self, cx: &mut Context, method: MethodRef, instruction: u32) -> Option<usize> {
        let locks = cx.locks_of(cx.top_frame()) as u16;
        let task = Task::new(method, Some(LoopEntry { instruction, locks }));
        let entry = self.policy.loop_code(task);
        // A loop's code is second best, since an entry into an inner loop merges it with those around it.
        let is_compiled = crate::code::size_of_compiled(method) > 0;
        if !is_compiled && Profile::of(method).is_some_and(|profile| profile.calls() > 1) {
            self.consider_method(cx, method, entry.is_some());
        }
        if entry.is_none() {
            let is_long =
                |profile: Profile| profile.block(instruction).unwrap_or(0) / profile.calls().max(1) >= LONG_LOOP;
            let scaled = (LOOP_REPORTS * self.options.threshold).div_ceil(JitOptions::DEFAULT_THRESHOLD);
            let reports = if self.options.is_eager { 1 } else { scaled };
            self.report_and_wait(cx, task, |record| {
                let had_code = is_compiled || record.compilations > 0;
                record.entry.is_none()
                    && record.heat >= reports
                    && (had_code || record.heat >= 8 * reports || Profile::of(method).is_some_and(is_long))
            });
        }
        // During a wait for the compiler, code may have been made or freed.
        if self.options.in_background { entry } else { self.policy.loop_code(task) }
    }

    /// `code` has had an uncommon trap at `site`.
    pub(crate) fn note_trap(&self, cx: &Context, code: &Code, site: &Site) {
        if site.reason == Reason::Irreducible || code.is_retired.load(Relaxed) {
            return;
        }
        let task = code.task;
        let traps = code.traps.fetch_add(1, Relaxed) + 1;
        let limit = task.speculation.trap_limit(self.options.is_eager);
        if traps < limit {
            return;
        }
        if traps == limit {
            let scope = code.scope(site);
            let position = scope.method.position(Some(scope.bytecode_index));
            self.print(task, format_args!("{traps} uncommon traps, the last in {position}"));
        }

        let mut tasks = self.policy.tasks.lock();
        tasks.speculation(task.method).note_trap_limit(task.speculation, site.reason);
        if !task.speculation.can_retreat() || tasks.record(task).status == Status::Refused {
            if traps == TRAPS_WITHOUT_REPLACEMENT {
                tasks.record(task).status = Status::Refused;
                drop(tasks);
                self.print(task, format_args!("made not entrant: it keeps trapping, and is left to the interpreter"));
                self.retire(code);
            }
            return;
        }
        drop(tasks);
        // Its replacement may have been installed meanwhile.
        self.report(cx, task, 4, |_| !code.is_retired.load(Relaxed));
        // A loop would come straight back to its code, and trap again. With `-Xbatch`, the next call is to wait for the new
        // code, which this thread cannot do while it leaves a frame.
        if task.loop_entry.is_some() || !self.options.in_background || traps >= limit + TRAPS_WHILE_WAITING {
            self.retire(code);
        }
    }
}
