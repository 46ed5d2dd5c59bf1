//! The text of a crash report, and its file.
//!
//! `malloc` may be what has failed, so only the two stacks allocate.

use std::backtrace::Backtrace;
use std::collections::VecDeque;
use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use cortado_heap::{Cause, PauseEvent, Usage};
use cortado_runtime::{Context, MethodRef};
use parking_lot::Mutex;

use crate::options::{FlagValue, VmOptions};
use crate::threads;

const HEADING: &str = "A fatal error has been detected by Cortado";
const RECENT_PAUSES: usize = 20;
const MAX_JAVA_FRAMES: usize = 1024;

/// What is known from the start.
struct Setting {
    /// `-XX:ErrorFile`, which is overwritten.
    named_file: Option<PathBuf>,
    /// Otherwise the first of these that can be created. Others may write to their folders, so none is overwritten.
    usual_files: [PathBuf; 2],
    jdk: String,
    arguments: Vec<String>,
    command: Option<String>,
    flags: Vec<FlagValue>,
}

struct Pause {
    id: u64,
    kind: &'static str,
    cause: Cause,
    start: Duration,
    duration: Duration,
    before: Usage,
    after: Usage,
}

static SETTING: OnceLock<Setting> = OnceLock::new();
static PAUSES: Mutex<VecDeque<Pause>> = Mutex::new(VecDeque::new());
/// Without one, the report goes to standard error.
static FILE: OnceLock<File> = OnceLock::new();
/// The method whose compiled code has the fault.
static COMPILED_METHOD: OnceLock<MethodRef> = OnceLock::new();
static SECTIONS_BEGUN: AtomicUsize = AtomicUsize::new(0);
static IS_IN_SECTION: AtomicBool = AtomicBool::new(false);

type Section = fn(&mut dyn Write, Option<&Context>) -> io::Result<()>;

const SECTIONS: [(&str, Section); 4] = [
    ("Java stack", write_java_stack),
    ("Recent collections", write_pauses),
    ("Flags", write_flags),
    ("Native stack", |out, _| write!(out, "{}", Backtrace::force_capture())),
];

pub(super) fn prepare(options: &VmOptions) {
    let process = std::process::id().to_string();
    let expand = |pattern: &str| Vec::from_iter(pattern.split("%%").map(|part| part.replace("%p", &process))).join("%");
    let usual = expand("hs_err_pid%p.log");
    SETTING.get_or_init(|| Setting {
        named_file: options.error_file.as_deref().map(expand).map(PathBuf::from),
        usual_files: [PathBuf::from(&usual), std::env::temp_dir().join(&usual)],
        jdk: format!("{} in {}", options.jdk.version, options.jdk.home.display()),
        arguments: options.vm_arguments.clone(),
        command: options.properties.iter().rfind(|(key, _)| key == "sun.java.command").map(|(_, value)| value.clone()),
        flags: options.flags.clone(),
    });
}

/// Remembers the heap's latest pause, unless it is known already.
pub(crate) fn note_pause(pause: &PauseEvent) {
    let &PauseEvent { id, cause, start, duration, before, after, .. } = pause;
    let mut pauses = PAUSES.lock();
    if pauses.back().is_none_or(|last| last.start != start) {
        if pauses.len() == RECENT_PAUSES {
            pauses.pop_front();
        }
        pauses.push_back(Pause { id, kind: pause.kind(), cause, start, duration, before, after });
    }
}

pub(super) fn note_compiled_method(method: MethodRef) {
    COMPILED_METHOD.get_or_init(|| method);
}

/// Says what has happened, on standard error and in a new file.
pub(super) fn begin(cause: fmt::Arguments<'_>) {
    cortado_log::tell!("{HEADING}: {cause}");
    let Some(setting) = SETTING.get() else { return };
    let named = setting.named_file.iter().map(|path| (path, File::create(path)));
    let usual = setting.usual_files.iter().map(|path| (path, File::create_new(path)));
    let write_heading = |mut file: File| writeln!(file, "{HEADING}: {cause}").map(|()| file);
    if let Some((path, file)) =
        named.chain(usual).find_map(|(path, file)| Some((path, file.and_then(write_heading).ok()?)))
    {
        cortado_log::tell!("The report is in {}", path.display());
        FILE.get_or_init(|| file);
    }
}

/// Returns whether there was one left. A section that never returned is not tried again.
pub(super) fn write_next_section(cx: Option<&Context>) -> bool {
    let (mut file, mut errors) = (FILE.get(), io::stderr());
    let out: &mut dyn Write = if let Some(file) = &mut file { file } else { &mut errors };
    let Some((title, write)) = SECTIONS.get(SECTIONS_BEGUN.fetch_add(1, SeqCst)) else { return false };
    let remark = if IS_IN_SECTION.swap(true, SeqCst) { "(the rest could not be read)\n" } else { "" };
    let _nothing_to_be_done = writeln!(out, "{remark}\n{title}:").and_then(|()| write(out, cx));
    IS_IN_SECTION.store(false, SeqCst);
    true
}

fn write_java_stack(out: &mut dyn Write, cx: Option<&Context>) -> io::Result<()> {
    let Some(cx) = cx else { return writeln!(out, "none: this is no Java thread") };
    if let Some(method) = COMPILED_METHOD.get() {
        writeln!(out, "\tat {}, compiled, or a method inlined into it", method.position(None))?;
    }
    cx.frames().take(MAX_JAVA_FRAMES).try_for_each(|frame| writeln!(out, "\tat {frame}"))?;
    // The name comes last, because it is in the heap, which may be what is broken.
    writeln!(out, "in the thread \"{}\"", threads::name(cx, cx))
}

fn write_pauses(out: &mut dyn Write, _: Option<&Context>) -> io::Result<()> {
    let pauses = PAUSES.lock();
    if pauses.is_empty() {
        writeln!(out, "none")?;
    }
    pauses.iter().try_for_each(|Pause { id, kind, cause, start, duration, before, after }| {
        let [before, after, size] = [before.used, after.used, after.committed].map(|bytes| bytes.get() >> 10);
        let (start, duration) = (start.as_secs_f64(), duration.as_secs_f64() * 1e3);
        writeln!(out, "[{start:.3}s] GC({id}) Pause {kind} ({cause}) {before}K->{after}K({size}K) {duration:.3}ms")
    })
}

fn write_flags(out: &mut dyn Write, _: Option<&Context>) -> io::Result<()> {
    let Some(Setting { jdk, arguments, command, flags, .. }) = SETTING.get() else { return Ok(()) };
    write!(out, "Cortado {} with JDK {jdk}\ncommand line:", env!("CARGO_PKG_VERSION"))?;
    arguments.iter().chain(command).try_for_each(|word| write!(out, " {word}"))?;
    writeln!(out)?;
    flags.iter().try_for_each(|FlagValue { name, value, .. }| writeln!(out, "{name:>40} = {value}"))
}
