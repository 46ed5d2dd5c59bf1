//! What to compile, and when again.
//!
//! A surprise costs microseconds and a compilation milliseconds. So code stays until it has been surprised many times,
//! and meanwhile the interpreter adds all the new paths to the profile. Each further compilation takes more.

use std::sync::atomic::Ordering::Relaxed;

use cortado_interpreter::{FrameImage, Profile};
use cortado_runtime::{Builtin, ClassRef, Context, MethodRef};
use parking_lot::{Condvar, Mutex};
use rustc_hash::FxHashMap;

use crate::code::{Code, Site};
use crate::ir::Reason;
use crate::{Jit, JitOptions, LoopEntry, Task};

/// How many iterations of a loop count as one call.
const ITERATIONS_PER_CALL: u64 = 16;
/// A loop gets code of its own when the interpreter has reported it this often, a thousand iterations apart, and each
/// call of its method runs it for long or it is still reported although the method has been compiled.
const LOOP_REPORTS: u32 = 12;
const LONG_LOOP: u32 = 2000;
/// How many surprises the first code for a method may have.
const FIRST_PATIENCE: u32 = 40;
/// After this many compilations the compiler stops guessing, and after this many more it keeps what it has.
const BOLD_COMPILATIONS: u32 = 3;
const MAX_COMPILATIONS: u32 = 12;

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
    is_cautious: bool,
    /// A loop's code, and how many locks it expects.
    entry: Option<(usize, u16)>,
}

/// A method's word, and the instruction of a loop.
type Key = (u32, Option<u32>);

#[derive(Default)]
struct Books {
    records: FxHashMap<Key, (MethodRef, Record)>,
    queue: Vec<Task>,
    is_closed: bool,
}

#[derive(Default)]
pub(crate) struct Policy {
    books: Mutex<Books>,
    /// Signals that a task has been queued, or has been finished.
    changed: Condvar,
}

impl Task {
    fn key(self) -> Key {
        (self.method.word(), self.loop_entry.map(|entry| entry.instruction))
    }
}

impl Books {
    fn record(&mut self, task: Task) -> &mut Record {
        &mut self.records.entry(task.key()).or_insert_with(|| (task.method, Record::default())).1
    }
}

impl Policy {
    /// Blocks until there is a task. The caller counts as stopped, so it must not take one yet: its class could go.
    pub(crate) fn wait_for_work(&self) {
        self.changed.wait_while(&mut self.books.lock(), |books| books.queue.is_empty());
    }

    /// Takes the hottest task.
    pub(crate) fn take(&self) -> Option<Task> {
        let books = &mut *self.books.lock();
        let mut cool = |task: &Task| {
            let heat = books.records.get_mut(&task.key()).map(|(_, record)| &mut record.heat);
            heat.map_or(0, |heat| std::mem::replace(heat, *heat - *heat / 32))
        };
        let (hottest, _) =
            books.queue.iter().map(&mut cool).enumerate().min_by_key(|&(_, heat)| std::cmp::Reverse(heat))?;
        let task = books.queue.remove(hottest);
        let record = books.record(task);
        record.status = Status::Compiling;
        Some(Task { is_cautious: record.is_cautious || record.compilations >= BOLD_COMPILATIONS, ..task })
    }

    /// Sends a running loop to the code at `entry`, and returns the address of the loop's earlier code.
    pub(crate) fn set_loop_code(&self, task: Task, entry: usize) -> Option<usize> {
        let new = (entry, task.loop_entry?.locks);
        self.books.lock().record(task).entry.replace(new).map(|(old, _)| old)
    }

    /// Notes the end of a task, and wakes those who wait for it.
    pub(crate) fn finish(&self, task: Task, is_refused: bool) {
        let mut books = self.books.lock();
        let record = books.record(task);
        (record.status, record.heat) = (if is_refused { Status::Refused } else { Status::Idle }, 0);
        record.compilations += 1;
        self.changed.notify_all();
    }

    /// Refuses the queued tasks and all later ones.
    pub(crate) fn close(&self) {
        let mut books = self.books.lock();
        books.is_closed = true;
        for task in std::mem::take(&mut books.queue) {
            books.record(task).status = Status::Refused;
        }
        self.changed.notify_all();
    }

    /// The code that takes over a running loop, if it expects the locks that the frame holds.
    fn loop_code(&self, task: Task) -> Option<usize> {
        let (code, locks) = self.books.lock().record(task).entry?;
        (locks == task.loop_entry?.locks).then_some(code)
    }

    /// No loop is to enter `code` any more.
    pub(crate) fn withdraw(&self, code: &Code) {
        if let Some((_, record)) = self.books.lock().records.get_mut(&code.task.key()) {
            record.entry.take_if(|(entry, _)| *entry == code.range.start);
        }
    }

    pub(crate) fn forget(&self, is_dead: &dyn Fn(ClassRef) -> bool) {
        let mut books = self.books.lock();
        books.records.retain(|_, (method, _)| !is_dead(method.class()));
        books.queue.retain(|task| !is_dead(task.method.class()));
    }
}

impl Jit {
    /// Adds `heat` to a task, and queues it if `is_due`.
    fn report(&self, cx: &Context, task: Task, heat: u32, is_due: impl FnOnce(&Record) -> bool) -> bool {
        let mut books = self.policy.books.lock();
        let is_closed = books.is_closed;
        let record = books.record(task);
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
                books.queue.push(task);
                self.policy.changed.notify_all();
            }
        }
        matches!(books.record(task).status, Status::Queued | Status::Compiling)
    }

    /// [`Jit::report`], and with `-Xbatch` the wait for the result.
    fn report_and_wait(&self, cx: &mut Context, task: Task, is_due: impl FnOnce(&Record) -> bool) {
        if self.report(cx, task, 1, is_due) && !self.options.in_background {
            let is_pending =
                |books: &mut Books| matches!(books.record(task).status, Status::Queued | Status::Compiling);
            cx.blocking(|| self.policy.changed.wait_while(&mut self.policy.books.lock(), is_pending));
        }
    }

    /// A method that `has_compiled_loop` is hot whatever its counts say, since compiled code does not count.
    pub(crate) fn consider_method(&self, cx: &mut Context, method: MethodRef, has_compiled_loop: bool) {
        let activity = |profile: Profile| u64::from(profile.calls()) + profile.iterations() / ITERATIONS_PER_CALL;
        self.report_and_wait(cx, Task { method, loop_entry: None, is_cautious: false }, |record| {
            match record.compilations {
                0 => {
                    self.options.is_eager
                        || has_compiled_loop
                        || Profile::of(method).is_some_and(|profile| activity(profile) >= self.options.threshold.into())
                }
                // Its code has been invalidated.
                compilations => record.heat > compilations.pow(2),
            }
        });
    }

    pub(crate) fn consider_loop(&self, cx: &mut Context, method: MethodRef, instruction: u32) -> Option<usize> {
        let locks = cx.locks_of(cx.top_frame()) as u16;
        let task = Task { method, loop_entry: Some(LoopEntry { instruction, locks }), is_cautious: false };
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
                let reports = reports << record.compilations.min(16);
                record.entry.is_none()
                    && record.heat >= reports
                    && (is_compiled || record.heat >= 8 * reports || Profile::of(method).is_some_and(is_long))
            });
        }
        // During a wait for the compiler, code may have been made or freed.
        if self.options.in_background { entry } else { self.policy.loop_code(task) }
    }

    /// `code` has left for the interpreter at `site`, because of something that it was not compiled for.
    pub(crate) fn note_surprise(&self, cx: &Context, code: &Code, site: &Site) {
        if site.reason == Reason::Irreducible || code.is_retired.load(Relaxed) {
            return;
        }
        let surprises = code.surprises.fetch_add(1, Relaxed).saturating_add(1);
        let (task, first) = (code.task, if self.options.is_eager { 1 } else { FIRST_PATIENCE });
        let mut books = self.policy.books.lock();
        let record = books.record(task);
        if record.compilations >= MAX_COMPILATIONS
            || surprises < first << (record.compilations.saturating_sub(1) * 3 / 2)
        {
            return;
        }
        record.is_cautious |= site.reason == Reason::Hoisted;
        let is_new = record.status == Status::Idle;
        drop(books);
        if is_new {
            self.print(
                task,
                format_args!(
                    "surprised {surprises} times, last in {}",
                    code.scope(site).method.position(Some(code.scope(site).bytecode_index))
                ),
            );
        }
        // A loop would come straight back and be surprised again. A method's old code serves until there is new.
        if task.loop_entry.is_some() {
            self.retire(code);
        }
        self.report(cx, task, 4, |_| true);
    }
}
