//! The thread dump as text, in the form that tools know from HotSpot.

use std::fmt::{self, Write as _};
use std::io::Write as _;

use cortado_runtime::{Context, Handle, Result, Waiting};

use super::{Detail, Snapshot, deadlock};
use crate::backtrace;
use crate::layout::{JdkClass, Mirror, Thread, ThreadFields};
use crate::{mirrors, os, threads};

/// Prints all threads and their deadlocks to standard output.
pub(crate) fn print(cx: &mut Context) -> Result<()> {
    let snapshots = super::take(cx, Detail { max_frames: backtrace::max_depth(), synchronizers: false }, |_| true)?;
    let text = Dump { cx, snapshots: &snapshots }.to_string();
    let _output_may_be_closed = cx.blocking(|| std::io::stdout().write_all(text.as_bytes()));
    Ok(())
}

struct Dump<'a> {
    cx: &'a Context,
    snapshots: &'a [Snapshot],
}

impl fmt::Display for Dump<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Full thread dump Cortado 64-Bit VM ({}):\n", env!("CARGO_PKG_VERSION"))?;
        for snapshot in self.snapshots {
            self.heading(f, snapshot)?;
            self.stack(f, snapshot)?;
            f.write_char('\n')?;
        }
        let cycles = deadlock::find(self.cx, self.snapshots, false);
        cycles.iter().try_for_each(|cycle| self.deadlock(f, cycle))?;
        match cycles.len() {
            0 => Ok(()),
            1 => writeln!(f, "Found 1 deadlock.\n"),
            count => writeln!(f, "Found {count} deadlocks.\n"),
        }
    }
}

impl Dump<'_> {
    fn name(&self, index: usize) -> String {
        threads::name(self.cx, &self.snapshots[index].thread)
    }

    /// `<0x0000000100002a40> (a java.lang.Object)`.
    fn lock(&self, object: Handle) -> String {
        let object = self.cx.obj(object);
        let mut class = object.class().java_name();
        if object.class() == Mirror::get().class {
            class += &format!(" for {}", mirrors::class_of(object).java_name());
        }
        format!("<{:#018x}> (a {class})", object.address())
    }

    fn heading(&self, f: &mut fmt::Formatter<'_>, snapshot: &Snapshot) -> fmt::Result {
        let (layout, object, thread) = (Thread::get(), self.cx.obj(snapshot.object), &snapshot.thread);
        let (activity, state) = match snapshot.waiting {
            Waiting::Nothing => ("runnable", "RUNNABLE"),
            Waiting::Sleep => ("waiting on condition", "TIMED_WAITING (sleeping)"),
            Waiting::Park => ("waiting on condition", "WAITING (parking)"),
            Waiting::TimedPark => ("waiting on condition", "TIMED_WAITING (parking)"),
            Waiting::Notification => ("in Object.wait()", "WAITING (on object monitor)"),
            Waiting::TimedNotification => ("in Object.wait()", "TIMED_WAITING (on object monitor)"),
            Waiting::Monitor => ("waiting for monitor entry", "BLOCKED (on object monitor)"),
        };
        writeln!(
            f,
            "\"{}\" #{}{} prio={} cpu={:.2}ms tid={:#018x} nid={:#x} {activity}\n   java.lang.Thread.State: {state}",
            threads::name(self.cx, thread),
            object.get(layout.id),
            if ThreadFields::of(object).get(ThreadFields::get().daemon) { " daemon" } else { "" },
            ThreadFields::of(object).get(ThreadFields::get().priority),
            os::cpu_time(thread).unwrap_or_default().as_secs_f64() * 1e3,
            std::sync::Arc::as_ptr(thread) as usize,
            thread.os_id,
        )
    }

    fn stack(&self, f: &mut fmt::Formatter<'_>, snapshot: &Snapshot) -> fmt::Result {
        for (depth, frame) in snapshot.frames.iter().enumerate() {
            writeln!(f, "\tat {}", frame.method.position(frame.bytecode_index))?;
            if let Some(blocker) = snapshot.blocker.filter(|_| depth == 0) {
                let verb = match snapshot.waiting {
                    Waiting::Monitor if frame.method.is_native() => "waiting to re-lock in wait()",
                    Waiting::Monitor => "waiting to lock",
                    Waiting::Park | Waiting::TimedPark => "parking to wait for ",
                    _ => "waiting on",
                };
                writeln!(f, "\t- {verb} {}", self.lock(blocker.object))?;
            }
            for &(monitor, _) in snapshot.monitors.iter().filter(|(_, locker)| *locker == Some(depth)) {
                writeln!(f, "\t- locked {}", self.lock(monitor))?;
            }
        }
        Ok(())
    }

    fn deadlock(&self, f: &mut fmt::Formatter<'_>, cycle: &[usize]) -> fmt::Result {
        writeln!(f, "Found one Java-level deadlock:\n=============================")?;
        for (&index, &owner) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
            let waiter = &self.snapshots[index];
            let verb = if waiter.waiting == Waiting::Monitor { "to lock monitor" } else { "for ownable synchronizer" };
            let lock = waiter.blocker.map(|blocker| self.lock(blocker.object)).unwrap_or_default();
            writeln!(
                f,
                "\"{}\":\n  waiting {verb} {lock},\n  which is held by \"{}\"\n",
                self.name(index),
                self.name(owner)
            )?;
        }
        writeln!(f, "Java stack information for the threads listed above:\n{}", "=".repeat(51))?;
        for &index in cycle {
            writeln!(f, "\"{}\":", self.name(index))?;
            self.stack(f, &self.snapshots[index])?;
        }
        f.write_char('\n')
    }
}
