//! What the user has asked to happen at the first `OutOfMemoryError` for the heap or for class metadata.
//!
//! The steps come in HotSpot's order, and print its lines, which monitoring scripts look for.

use std::io::{Write, stdout};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cortado_runtime::Context;

use crate::library::library;
use crate::{crash, exit, heap_dump};

/// The exit status for `-XX:+ExitOnOutOfMemoryError`.
const EXIT_OUT_OF_MEMORY: i32 = 3;

pub(crate) fn report(cx: &mut Context, reason: &str) {
    // The threads that come later only throw, so that none ends the process in the middle of the first one's dump.
    static IS_REPORTED: AtomicBool = AtomicBool::new(false);
    if IS_REPORTED.swap(true, Relaxed) {
        return;
    }
    let options = &library().options;
    if options.heap_dump_on_out_of_memory {
        heap_dump::on_out_of_memory(cx, reason);
    }
    if let Some(commands) = &options.on_out_of_memory {
        cx.stop_the_world("ReportJavaOutOfMemory", |_| run_commands(commands, reason));
    }
    if options.crash_on_out_of_memory {
        print(&format!("Aborting due to java.lang.OutOfMemoryError: {reason}"));
        crash::fail(format_args!("OutOfMemory encountered: {reason}"));
    }
    if options.exit_on_out_of_memory {
        print(&format!("Terminating due to java.lang.OutOfMemoryError: {reason}"));
        exit::leave_vm_and_exit(cx, EXIT_OUT_OF_MEMORY);
    }
}

fn run_commands(commands: &str, reason: &str) {
    print(&format!("#\n# java.lang.OutOfMemoryError: {reason}\n# -XX:OnOutOfMemoryError=\"{commands}\""));
    for command in commands.split([';', '\n']).map(str::trim_start).filter(|command| !command.is_empty()) {
        let command = with_process_id(command, std::process::id());
        print(&format!("#   Executing /bin/sh -c \"{command}\"..."));
        if let Err(error) = Command::new("/bin/sh").arg("-c").arg(command).status() {
            print(&format!("#   Could not run /bin/sh: {error}"));
        }
    }
}

/// `%p` stands for the id, and `%%` for a percent sign.
fn with_process_id(command: &str, id: u32) -> String {
    let pieces: Vec<_> = command.split("%%").map(|piece| piece.replace("%p", &id.to_string())).collect();
    pieces.join("%")
}

fn print(line: &str) {
    let _nobody_reads = writeln!(stdout(), "{line}");
}
