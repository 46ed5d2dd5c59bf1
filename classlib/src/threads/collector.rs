//! The threads that a collector asks for.
//!
//! They have no `java.lang.Thread`, so the program does not see them and the VM does not wait for them at its exit. They
//! count as stopped except while they collect, so no pause waits for them either.

use std::io;
use std::sync::mpsc;

use cortado_heap::toolkit::collector::{CollectorThread, StopTheWorld};
use cortado_heap::{Cause, Scope};
use cortado_runtime::{Context, Vm};

use super::{attach, detach};
use crate::library::library;

/// The context of a collector's thread, which is outside the VM.
struct CollectorContext<'a>(&'a Context);

impl StopTheWorld for CollectorContext<'_> {
    fn collect(&self, cause: Cause, scope: Scope) {
        let cx = self.0;
        cx.enter_vm();
        cx.vm.heap.collect_scope(cx, cause, scope);
        cx.leave_vm();
    }
}

/// Returns once all of them are attached to the VM.
pub(crate) fn start_collector_threads(cx: &mut Context) -> io::Result<()> {
    let vm = cx.vm;
    for thread in vm.heap.take_collector_threads() {
        // The threads that run already may stop the world meanwhile.
        cx.blocking(|| start(vm, thread))?;
    }
    Ok(())
}

fn start(vm: &'static Vm, CollectorThread { name, body }: CollectorThread) -> io::Result<()> {
    let (report_failure, failure) = mpsc::channel();
    let run = move || {
        // It runs no Java code, and so needs no room on a Java stack.
        let cx = match attach(vm, 0) {
            Ok(cx) => cx,
            Err(error) => return report_failure.send(error).expect("the starting thread waits for the outcome"),
        };
        drop(report_failure);
        cx.leave_vm();
        body(&CollectorContext(&cx));
        cx.enter_vm();
        detach(cx);
    };
    // A collection gets as much native stack here as on a thread of the program.
    let stack_size = Vm::native_stack_size(library().options.stack_size);
    std::thread::Builder::new().name(name).stack_size(stack_size).spawn(run)?;
    match failure.recv() {
        Ok(error) => Err(error),
        Err(mpsc::RecvError) => Ok(()),
    }
}
