//! The `cortado` command: turns what `java` takes into the VM's options, and starts it.
//!
//! | Step | Module |
//! |---|---|
//! | if started as `javac` or another tool of an image, rewrite its arguments | `jdk_tools` |
//! | read argument files, and find what to run | `command_line` |
//! | read the VM's options, from the environment too | `settings` |
//! | find the memory and the processors, a container's if there is one | `machine` |
//! | size the heap | `heap` |
//! | choose the verifier's checks, and a fault to inject | `verification` |

mod class_path;
mod command_line;
mod compiler;
mod heap;
pub mod help;
mod jar;
mod jdk_tools;
mod machine;
mod modules;
mod settings;
mod verification;
mod words;
mod xx;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fmt, io};

use cortado_classlib::Plugin;
use cortado_classlib::jdk::Jdk;
use cortado_classlib::options::{Action, Launch, Mode, VersionStyle, VmOptions};
use cortado_heap::toolkit::Definition;

use self::command_line::{CommandLine, Question};
pub use self::jdk_tools::{JDK_TOOLS, JdkTool};
use self::machine::Machine;
use self::settings::Settings;
use crate::flags::{Flag, FlagTable, Flags, Origin, Value};

/// `java`'s status for a program that could not be started.
const FAILURE: i32 = 1;

/// The whole of the `cortado` command, to which a `main` can add collectors.
///
/// ```no_run
/// # use cortado_heap::collectors::MarkCompact as Mine;
/// #[global_allocator]
/// static ALLOCATOR: cortado::ExitingAllocator = cortado::ExitingAllocator;
///
/// fn main() {
///     cortado::Launcher::new().with_collector::<Mine>().main()
/// }
/// ```
///
/// The allocator ends the process with a message when native memory runs out. The executable also stands in for
/// `libjvm.so`, so its build script must call `cortado_link::as_libjvm`. `cortado-lab new-collector` writes all of this.
#[derive(Debug, Default)]
#[must_use = "a launcher does nothing until its `main` is called"]
pub struct Launcher {
    added: Vec<Plugin>,
}

impl Launcher {
    /// A launcher with Cortado's own collectors.
    pub fn new() -> Launcher {
        Launcher::default()
    }

    /// Adds a collector to `-XX:GC`, with its flags, checks and faults. If its name or that of one of its flags is
    /// taken, [`Launcher::main`] says so and exits with 1.
    pub fn with_collector<C: Definition>(mut self) -> Launcher {
        self.added.push(Plugin::of::<C>());
        self
    }

    /// Does what the process's command line says, and exits.
    pub fn main(self) -> ! {
        let status = self.run().unwrap_or_else(|error| {
            Stream::Error.write(&error.to_string());
            FAILURE
        });
        std::process::exit(status)
    }

    fn run(self) -> Result<i32, LaunchError> {
        let variable = |name: &str| env::var_os(name);
        let mut environment = Environment::new(&env::current_exe().unwrap_or_default(), &variable);
        for plugin in self.added {
            let remedy = "Change that in the collector's `Definition::INFO`.";
            environment.table.add(plugin).map_err(|cause| LaunchError::new(cause, remedy))?;
        }
        let Parsed { messages, request } = parse(env::args_os().skip(1).collect(), &environment)?;
        for (stream, text) in messages {
            stream.write(&text);
        }
        Ok(match request {
            Request::Start(options, launch) => cortado_classlib::run(*options, launch),
            Request::Exit(status) => status,
        })
    }
}

/// What the launcher knows besides its arguments.
pub struct Environment<'a> {
    variable: &'a dyn Fn(&str) -> Option<OsString>,
    /// The image that the executable is part of.
    image: Option<PathBuf>,
    /// The tool that the executable's name stands for there.
    tool: Option<&'static JdkTool>,
    /// The folder that has `proc` and `sys`.
    pub system_root: &'a Path,
    /// The collectors on offer, and all flags.
    pub table: FlagTable,
}

impl<'a> Environment<'a> {
    /// `executable` is the launcher's own path, and `variable` reads an environment variable.
    pub fn new(executable: &Path, variable: &'a dyn Fn(&str) -> Option<OsString>) -> Self {
        let tool = JDK_TOOLS.iter().find(|tool| executable.ends_with(tool.name));
        let image = executable
            .parent()
            .and_then(Path::parent)
            .filter(|folder| (tool.is_some() || executable.ends_with("java")) && Jdk::behind_image(folder).is_some());
        Environment {
            variable,
            tool: image.and(tool),
            image: image.map(Path::to_owned),
            system_root: Path::new("/"),
            table: FlagTable::default(),
        }
    }
}

/// A command line, understood.
pub struct Parsed {
    /// To print first: notes, warnings, help.
    pub messages: Vec<(Stream, String)>,
    pub request: Request,
}

pub enum Request {
    Start(Box<VmOptions>, Launch),
    /// The messages are the whole answer.
    Exit(i32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Output,
    Error,
}

impl Stream {
    /// A reader that has gone away, as `head` does, is no reason to fail.
    fn write(self, text: &str) {
        let text = format!("{}\n", text.trim_end());
        let _ = match self {
            Stream::Output => io::stdout().write_all(text.as_bytes()),
            Stream::Error => io::stderr().write_all(text.as_bytes()),
        };
    }
}

/// Why the VM cannot start, and what to do about it.
#[derive(Debug)]
pub struct LaunchError {
    /// The options picked up from the environment, where the fault may lie.
    notes: Vec<String>,
    message: String,
}

impl LaunchError {
    fn new(cause: impl fmt::Display, remedy: impl fmt::Display) -> LaunchError {
        LaunchError { notes: Vec::new(), message: format!("{cause}\n{remedy}") }
    }
}

impl fmt::Display for LaunchError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))?;
        write!(f, "Error: {}", self.message)
    }
}

impl std::error::Error for LaunchError {}

/// Reads `arguments`, which lack the command's name. Opens the files that `-Xlog` names, and prints nothing.
pub fn parse(arguments: Vec<OsString>, environment: &Environment) -> Result<Parsed, LaunchError> {
    let mut notes = Vec::new();
    match understand(arguments, environment, &mut notes) {
        Ok(mut parsed) => {
            parsed.messages.splice(..0, notes.into_iter().map(|note| (Stream::Error, note)));
            Ok(parsed)
        }
        Err(error) => Err(LaunchError { notes, ..error }),
    }
}

fn understand(
    arguments: Vec<OsString>,
    environment: &Environment,
    notes: &mut Vec<String>,
) -> Result<Parsed, LaunchError> {
    let arguments = match environment.tool {
        Some(tool) => tool.java_arguments(arguments, environment)?,
        None => arguments,
    };
    let mut line = CommandLine::parse(arguments, environment, notes)?;
    let named_jdk = line.jdk.clone().map(PathBuf::from).or_else(|| environment.image.clone());
    let find_jdk = || {
        Jdk::find(named_jdk.as_deref(), environment.variable)
            .map_err(|error| LaunchError { notes: Vec::new(), message: error.to_string() })
    };
    if let Some(question) = line.question {
        let answer = match question {
            Question::Help(stream) => (stream, help::usage() + "\n" + &help::flags(&environment.table)),
            Question::Flags(stream) => (stream, help::flags(&environment.table)),
            Question::LogHelp => (Stream::Output, help::LOGGING.to_owned()),
            Question::VmVersion => (Stream::Output, format!("Cortado 64-Bit VM ({})", env!("CARGO_PKG_VERSION"))),
            Question::FullVersion(VersionStyle::Gnu) => (Stream::Output, format!("openjdk {}", find_jdk()?.version)),
            Question::FullVersion(_) => (Stream::Error, format!("openjdk full version \"{}\"", find_jdk()?.version)),
        };
        return Ok(Parsed { messages: vec![answer], request: Request::Exit(0) });
    }

    line.launch_source_with(find_jdk)?;
    let mut settings = Settings::read(&line, environment, notes)?;
    if settings.flags.is_on(Flag::PrintFlagsInitial) {
        let defaults = Flags::new(environment.table.clone());
        return Ok(Parsed { messages: vec![(Stream::Output, defaults.listing())], request: Request::Exit(0) });
    }
    let machine = Machine::new(environment.system_root, &settings.flags);
    if settings.flags.nonzero(Flag::ActiveProcessorCount).is_none() {
        settings.flags.set(Flag::ActiveProcessorCount, Value::Number(machine.processors() as u64), Origin::Ergonomics);
    }
    let (mut heap, extended_heap) = heap::options(&mut settings, &machine, environment)?;
    let mut messages = Vec::from_iter(settings.warning().map(|warning| (Stream::Error, warning)));
    if settings.flags.is_on(Flag::PrintFlagsFinal) {
        messages.push((Stream::Output, settings.flags.listing()));
    }
    let Some(launch) = line.into_launch() else {
        messages.push((Stream::Error, help::usage()));
        return Ok(Parsed { messages, request: Request::Exit(FAILURE) });
    };
    if let Action::Run { mode: Mode::Jar, what, .. } = &launch.action {
        jar::check(Path::new(what))?;
    }
    let jdk = find_jdk()?;
    heap.jdk = jdk.version.to_string();
    let java_home = environment.image.clone().unwrap_or_else(|| jdk.home.clone());
    let options = settings.into_options(jdk, java_home, heap, extended_heap, machine)?;
    Ok(Parsed { messages, request: Request::Start(Box::new(options), launch) })
}
