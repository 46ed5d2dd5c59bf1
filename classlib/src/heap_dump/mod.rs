//! Heap dumps in HPROF, the format that Java's heap analysers open.
//!
//! This module decides when to dump and where to. `census` is the checked view of a heap that may be damaged,
//! `objects` and `roots` describe what it holds, and `hprof` encodes that.

mod census;
mod hprof;
mod objects;
mod roots;

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use cortado_heap::{Cause, Vm as _};
use cortado_runtime::{Context, World};

use self::census::Census;
use self::hprof::Hprof;
use crate::library::library;

/// Dumps the heap to a new file, after a full collection if `live_only`, and returns the file's size.
pub(crate) fn write(cx: &mut Context, path: &Path, live_only: bool) -> io::Result<u64> {
    let file = create(path)?;
    if live_only {
        cx.vm.heap.collect(cx, Cause::SystemGc);
    }
    cx.stop_the_world("HeapDumper", |world| dump(world, file))
}

/// `-XX:+HeapDumpOnOutOfMemoryError`.
pub(crate) fn on_out_of_memory(cx: &mut Context, reason: &str) {
    let _ = writeln!(io::stdout(), "java.lang.OutOfMemoryError: {reason}");
    announce(io::stdout(), |path| write(cx, path, false));
}

/// `-XX:+HeapDumpOnVerifyFailure`.
pub(crate) fn on_failed_verification(cx: &Context) {
    static DUMPED: AtomicBool = AtomicBool::new(false);
    if !library().options.heap_dump_on_verify_failure {
        return;
    }
    // A wrong stack map is reported outside any pause, while the other threads run.
    let others_run = cx.vm.heap.last_report().is_some_and(|report| report.pause.is_none());
    if others_run {
        cx.stop_world_for("HeapDumper");
    }
    if !DUMPED.swap(true, Relaxed) {
        announce(io::stderr(), |path| dump(&World { cx }, create(path)?));
    }
    if others_run {
        cx.resume_world();
    }
}

/// Dumps to the place that the flags name, with HotSpot's messages.
fn announce(mut console: impl Write, write: impl FnOnce(&Path) -> io::Result<u64>) {
    let (path, started) = (next_path(), Instant::now());
    let _ = writeln!(console, "Dumping heap to {} ...", path.display());
    let _ = match write(&path) {
        Ok(size) => {
            writeln!(console, "Heap dump file created [{size} bytes in {:.3} secs]", started.elapsed().as_secs_f64())
        }
        Err(error) if error.kind() == ErrorKind::Other => writeln!(console, "{error}"),
        Err(error) => writeln!(console, "Unable to create {}: {}", path.display(), reason(&error)),
    };
}

/// `-XX:HeapDumpPath`, or a name of the VM's own in that folder. A second dump gets a number at the end.
fn next_path() -> PathBuf {
    static DUMPS: AtomicU32 = AtomicU32::new(0);
    let mut path = library().options.heap_dump_path.clone().unwrap_or_default();
    if path.as_os_str().is_empty() || path.is_dir() {
        path.push(format!("java_pid{}.hprof", std::process::id()));
    }
    if let earlier @ 1.. = DUMPS.fetch_add(1, Relaxed) {
        path.as_mut_os_string().push(format!(".{earlier}"));
    }
    path
}

/// A heap holds secrets, so only its owner may read the file.
fn create(path: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)
}

/// The system's words for an error, without its number.
fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

/// An error is of the kind [`ErrorKind::Other`], which creating a file never gives.
fn dump(world: &World<'_>, file: File) -> io::Result<u64> {
    let census = Census::take(world);
    let encode = || {
        let mut hprof = Hprof::begin(file)?;
        objects::declare_classes(&census, &mut hprof)?;
        roots::declare_stacks(world, &census, &mut hprof)?;
        objects::dump(&census, &mut hprof)?;
        roots::dump(world, &census, &mut hprof)?;
        hprof.finish()
    };
    encode().map_err(|error| io::Error::other(format!("Dump file is incomplete: {}", reason(&error))))
}
