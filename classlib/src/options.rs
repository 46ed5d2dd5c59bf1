//! What the launcher hands to the VM: how to set it up, and what to run on it.

use std::ffi::OsString;
use std::path::PathBuf;

use cortado_heap::{ExtendedOptions, HeapOptions};
use cortado_log::Log;

use crate::jdk::Jdk;

/// Tells how many processors the process may use now.
pub type ProcessorCounter = Box<dyn Fn() -> usize + Send + Sync>;

/// The settings of one VM.
pub struct VmOptions {
    pub jdk: Jdk,
    /// `java.home`: the image's folder when run from one, else the JDK's.
    pub java_home: PathBuf,
    /// The collector. It counts in place of any that the heap's options name.
    pub plugin: crate::Plugin,
    pub heap: HeapOptions,
    pub extended_heap: ExtendedOptions,
    pub log: Log,
    /// `None` to interpret everything.
    pub compiler: Option<cortado_jit::JitOptions>,
    /// `-D` options and the properties derived from the command line. A later entry overrides an earlier one.
    pub properties: Vec<(String, String)>,
    /// `-Xbootclasspath/a`.
    pub boot_class_path: Vec<PathBuf>,
    /// `--patch-module`: a module's name, and the jars and folders that patch it.
    pub patch_modules: Vec<(String, Vec<PathBuf>)>,
    /// What `RuntimeMXBean.getInputArguments` returns.
    pub vm_arguments: Vec<String>,
    /// Every `-XX` flag, for `HotSpotDiagnosticMXBean`.
    pub flags: Vec<FlagValue>,
    /// In bytes, for threads that ask for no size of their own.
    pub stack_size: usize,
    pub assertions: Assertions,
    /// Whether to verify the boot loader's classes.
    pub verify_local: bool,
    /// Whether to verify the other loaders' classes.
    pub verify_remote: bool,
    pub enable_preview: bool,
    /// Whether `finalize` methods run.
    pub finalization: bool,
    /// Whether a `NullPointerException` says what was null.
    pub show_code_details: bool,
    /// Whether stack traces have the frames of lambda proxies and method handles.
    pub show_hidden_frames: bool,
    /// Whether a string takes one byte a character if all of them fit.
    pub compact_strings: bool,
    /// The most frames that a `Throwable` records; 0 for all.
    pub max_stack_trace_depth: usize,
    pub disable_explicit_gc: bool,
    /// `-Xrs`: leave SIGINT, SIGTERM, SIGHUP and SIGQUIT alone.
    pub reduce_signal_usage: bool,
    /// How many processors the process may use at its start.
    pub processors: usize,
    /// `None` if the user has fixed that number.
    pub recount_processors: Option<ProcessorCounter>,
    pub raise_open_file_limit: bool,
    /// Whether the limits of a container count.
    pub container_support: bool,
    /// Where a crash report goes; `%p` stands for the process's id.
    pub error_file: Option<String>,
    /// The most bytes that class metadata may take.
    pub max_metaspace: Option<usize>,
    pub class_unloading: bool,
    pub exit_on_out_of_memory: bool,
    pub crash_on_out_of_memory: bool,
    /// Shell commands, separated by semicolons or line ends; `%p` stands for the process's id.
    pub on_out_of_memory: Option<String>,
    pub verify_stack_maps: bool,
    pub heap_dump_on_out_of_memory: bool,
    pub heap_dump_on_verify_failure: bool,
    pub heap_dump_path: Option<PathBuf>,
}

/// The final value of an `-XX` flag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FlagValue {
    pub name: &'static str,
    /// `true` or `false`, a number (sizes in bytes), or text.
    pub value: String,
    /// Whether the user left the flag alone.
    pub is_default: bool,
}

/// `-ea` and its kin.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Assertions {
    pub user_default: bool,
    pub system_default: bool,
    /// In the order given: a class name with dots, or a package followed by `...`, and whether it asserts.
    pub directives: Vec<(String, bool)>,
}

/// What to do once the VM is up, in the order of the fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Launch {
    /// The whole `-XshowSettings` option, as `LauncherHelper.showSettings` takes it.
    pub show_settings: Option<String>,
    pub show_version: Option<VersionStyle>,
    pub action: Action,
}

/// How to print the version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VersionStyle {
    /// `-version` and `-showversion`: `VersionProps.print`, to standard error.
    Classic,
    /// `--version` and `--show-version`: the same to standard output, without quotes.
    Gnu,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Loads the main class that `what` names and, unless `dry_run`, calls its `main`.
    Run {
        mode: Mode,
        what: OsString,
        arguments: Vec<OsString>,
        dry_run: bool,
    },
    ListModules,
    DescribeModule(String),
    /// Starts the VM and ends it, as for `-version` and `--validate-modules`.
    Nothing,
}

/// What `what` is. The numbers are those that `LauncherHelper.checkAndLoadMain` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Class = 1,
    Jar = 2,
    /// `MODULE` or `MODULE/CLASS`.
    Module = 3,
    /// The source launcher's `MODULE/CLASS`; the source file is the first argument.
    Source = 4,
}
