//! The instruments around the VM.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use cortado::executable::LauncherOption;
use cortado::{conformance, image, launcher, new_collector, refmaps, replay, share};
use cortado_classlib::jdk::Jdk;
use cortado_profiler::pauses;
use cortado_profiler::sweep::{self, Cortado, minheap};

/// The status for a command that could not do its work, as `clap` has it for bad arguments.
const TROUBLE: u8 = 2;

/// What `new-collector` copies into a crate. The build script lists the files.
static SOURCES: &new_collector::Sources = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

/// Instruments for Cortado, a JVM for people who study memory managers.
#[derive(Parser)]
#[command(name = "cortado-lab", version)]
struct Lab {
    /// The stock JDK [default: as `cortado` finds it]
    #[arg(long, global = true, value_name = "DIR")]
    jdk: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show the pauses in event files and GC logs, as tables, JSON, CSV, a page of charts or a trace
    Pauses(pauses::Options),
    /// Measure a Java command over collectors, flag values and heap sizes; exit with 1 if a run fails
    Sweep {
        #[command(flatten)]
        launcher: LauncherOption,
        #[command(flatten)]
        options: sweep::Options,
    },
    /// Find the smallest heap in which a Java command finishes
    Minheap {
        #[command(flatten)]
        launcher: LauncherOption,
        #[command(flatten)]
        options: minheap::Options,
    },
    /// Run an allocation trace under each free-list policy, and compare them
    Replay(replay::Options),
    /// Make a JDK folder whose java and tools run on Cortado, for use as JAVA_HOME
    Image {
        /// A new or empty folder, or an image to bring up to date
        dir: PathBuf,
        #[command(flatten)]
        launcher: LauncherOption,
    },
    /// Run a jtreg suite on Cortado; exit with 1 on a failure that is not a known one
    Conformance(conformance::Options),
    /// Write a crate with a small working collector, its tests, and a launcher that offers it
    NewCollector(new_collector::Options),
    /// Print bytecode with the reference map at each safepoint
    Refmaps(refmaps::Options),
    /// Print the manual of the launcher's options and flags, in Markdown
    Flags,
    /// Write the man pages, and the completions for bash, zsh and fish
    Share {
        /// A folder in which they are looked for, such as ~/.local/share
        dir: PathBuf,
    },
}

fn run(lab: Lab) -> anyhow::Result<ExitCode> {
    let jdk = || Jdk::find(lab.jdk.as_deref(), &|name| std::env::var_os(name));
    let cortado = |option: LauncherOption| option.find().map(|launcher| Cortado { launcher, jdk: lab.jdk.clone() });
    match lab.command {
        Command::Pauses(options) => pauses::run(&options, Console, |note| eprintln!("note: {note}"))?,
        Command::Sweep { launcher, options } => {
            if !sweep::run(&options, &cortado(launcher)?)? {
                return Ok(ExitCode::FAILURE);
            }
        }
        Command::Minheap { launcher, options } => minheap::run(&options, &cortado(launcher)?)?,
        Command::Replay(options) => replay::run(&options, Console)?,
        Command::Image { dir, launcher } => {
            image::create(&dir, &jdk()?, &launcher.find()?)?;
            println!("Made the image. To use it, set JAVA_HOME to {}", dir.canonicalize()?.display());
        }
        Command::Conformance(options) => {
            if !conformance::run(&options, &jdk()?)? {
                return Ok(ExitCode::FAILURE);
            }
        }
        Command::NewCollector(options) => write!(Console, "{}", new_collector::run(&options, SOURCES)?)?,
        Command::Refmaps(options) => write!(Console, "{}", refmaps::listing(&options, jdk)?)?,
        Command::Flags => write!(Console, "{}", launcher::help::manual())?,
        Command::Share { dir } => share::write(&dir, Lab::command())?,
    }
    Ok(ExitCode::SUCCESS)
}

/// Standard output, where a reader that stops early, as `head` does, is no error.
struct Console;

fn unless_unread<T>(result: io::Result<T>, pretended: T) -> io::Result<T> {
    result.or_else(|error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(pretended) } else { Err(error) })
}

impl Write for Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_unread(io::stdout().write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_unread(io::stdout().flush(), ())
    }
}

fn main() -> ExitCode {
    run(Lab::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(TROUBLE)
    })
}
