//! The `cortado` command: turns what `java` takes into the VM's options, and starts it.
//!
//! | Step | Module |
//! |---|---|
//! | if started as `javac` or another tool of an image, rewrite its arguments | `jdk_tools` |
//! | read argument files, and find what to run | `command_line` |
//! | read the VM's options, from the environment too | `settings` |
//! | find the memory and the processors, a container's if there is one | `machine` |
//! | size the heap | `heap` |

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
mod words;
mod xx;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fmt, io};

use cortado_classlib::jdk::Jdk;
use cortado_classlib::options::{Action, Launch, Mode, VersionStyle, VmOptions};

use self::command_line::{CommandLine, Question};
pub use self::jdk_tools::{JDK_TOOLS, JdkTool};
use self::machine::Machine;
use self::settings::Settings;
use crate::flags::{Flag, Flags, Origin, Value};

/// `java`'s status for a program that could not be started.
const FAILURE: i32 = 1;

/// The whole of the `cortado` command. `run` starts the VM, and returns the exit status:
///
/// ```no_run
/// # let run = |_, _| 0;
/// cortado::launcher::main(run)
/// ```
pub fn main(run: impl FnOnce(VmOptions, Launch) -> i32) -> ! {
    let variable = |name: &str| env::var_os(name);
    let environment = Environment::new(&env::current_exe().unwrap_or_default(), &variable);
    let status = match parse(env::args_os().skip(1).collect(), &environment) {
        Ok(Parsed { messages, request }) => {
            messages.iter().for_each(|(stream, text)| stream.write(text));
            match request {
                Request::Start(options, launch) => run(*options, launch),
                Request::Exit(status) => status,
            }
        }
        Err(error) => {
            Stream::Error.write(&error.to_string());
            FAILURE
        }
    };
    std::process::exit(status)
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
}

impl<'a> Environment<'a> {
    /// `executable` is the launcher's own path, and `variable` reads an environment variable.
    pub fn new(executable: &Path, variable: &'a dyn Fn(&str) -> Option<OsString>) -> Self {
        let tool = JDK_TOOLS.iter().find(|tool| executable.ends_with(tool.name));
        let image = executable
            .parent()
            .and_then(Path::parent)
            .filter(|folder| (tool.is_some() || executable.ends_with("java")) && Jdk::behind_image(folder).is_some());
        Environment { variable, tool: image.and(tool), image: image.map(Path::to_owned), system_root: Path::new("/") }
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
            Question::Help(stream) => (stream, help::usage() + "\n" + &help::flags()),
            Question::Flags(stream) => (stream, help::flags()),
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
        return Ok(Parsed { messages: vec![(Stream::Output, Flags::default().listing())], request: Request::Exit(0) });
    }
    let machine = Machine::new(environment.system_root, &settings.flags);
    if settings.flags.nonzero(Flag::ActiveProcessorCount).is_none() {
        settings.flags.set(Flag::ActiveProcessorCount, Value::Number(machine.processors() as u64), Origin::Ergonomics);
    }
    let mut heap = heap::options(&mut settings, &machine, environment)?;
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
    let options = settings.into_options(jdk, java_home, heap, machine)?;
    Ok(Parsed { messages, request: Request::Start(Box::new(options), launch) })
}
