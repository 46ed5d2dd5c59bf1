//! The instruments around the VM.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use cortado::{conformance, image, launcher, refmaps, replay};
use cortado_classlib::jdk::Jdk;
use cortado_profiler::pauses;
use cortado_profiler::sweep::{self, Cortado, minheap};

/// The status for a command that could not do its work, as `clap` has it for bad arguments.
const TROUBLE: u8 = 2;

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
    Sweep(sweep::Options),
    /// Find the smallest heap in which a Java command finishes
    Minheap(minheap::Options),
    /// Run an allocation trace under each free-list policy, and compare them
    Replay(replay::Options),
    /// Make a JDK folder whose java and tools run on Cortado, for use as JAVA_HOME
    Image {
        /// A new or empty folder, or an image to bring up to date
        dir: PathBuf,
    },
    /// Run a jtreg suite on Cortado; exit with 1 on a failure that is not a known one
    Conformance(conformance::Options),
    /// Print bytecode with the reference map at each safepoint
    Refmaps(refmaps::Options),
    /// Print the manual of the launcher's options and flags, in Markdown
    Flags,
}

fn run(lab: Lab) -> anyhow::Result<ExitCode> {
    let jdk = || Jdk::find(lab.jdk.as_deref(), &|name| std::env::var_os(name));
    let cortado = || image::installed_launcher().map(|launcher| Cortado { launcher, jdk: lab.jdk.clone() });
    match lab.command {
        Command::Pauses(options) => pauses::run(&options)?,
        Command::Sweep(options) => {
            if !sweep::run(&options, &cortado()?)? {
                return Ok(ExitCode::FAILURE);
            }
        }
        Command::Minheap(options) => minheap::run(&options, &cortado()?)?,
        Command::Replay(options) => replay::run(&options, print)?,
        Command::Image { dir } => {
            image::create(&dir, &jdk()?, &image::installed_launcher()?)?;
            println!("Made the image. To use it, set JAVA_HOME to {}", dir.canonicalize()?.display());
        }
        Command::Conformance(options) => {
            if !conformance::run(&options, &jdk()?)? {
                return Ok(ExitCode::FAILURE);
            }
        }
        Command::Refmaps(options) => print(&refmaps::listing(&options, jdk)?)?,
        Command::Flags => print(&launcher::help::manual())?,
    }
    Ok(ExitCode::SUCCESS)
}

/// A reader that stops early, as `head` does, is no error.
fn print(text: &str) -> io::Result<()> {
    io::stdout().write_all(text.as_bytes()).or_else(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Ok(()),
        _ => Err(error),
    })
}

fn main() -> ExitCode {
    run(Lab::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(TROUBLE)
    })
}
