//! Builds the Java and C programs once, and runs commands with a time limit.

mod fixtures;
mod process;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use cortado::flags::FlagTable;
use cortado_classlib::jdk::Jdk;
use tempfile::TempDir;

pub use self::fixtures::{CLASSES, INTERNALS, NATIVE_LIBRARIES};
pub use self::process::{Finished, Run, Running};

/// The JDK 17 whose tools build the programs.
pub static JDK: LazyLock<Jdk> = LazyLock::new(|| {
    let named = std::env::var_os("CORTADO_JDK").map(PathBuf::from);
    let folders = named.into_iter().chain(Jdk::usual_folders(&|name| std::env::var_os(name)));
    let mut installed = folders.filter_map(|folder| Jdk::at(&folder).ok());
    installed.find(|jdk| jdk.release == 17).expect("the tests need a JDK 17; name one with CORTADO_JDK")
});

/// The class library that the programs run on: the one in `CORTADO_TEST_JDK`, or else [`JDK`].
pub static RUNTIME: LazyLock<Jdk> = LazyLock::new(|| match std::env::var_os("CORTADO_TEST_JDK") {
    Some(folder) => Jdk::at(&repository("").join(folder)).unwrap_or_else(|error| panic!("{error}")),
    None => JDK.clone(),
});

/// Every value of `-XX:GC`.
pub fn all_collectors() -> Vec<&'static str> {
    FlagTable::default().collectors().map(|info| info.name).collect()
}

/// Those that free memory.
pub fn reclaiming_collectors() -> Vec<&'static str> {
    FlagTable::default().collectors().filter(|info| info.frees_memory).map(|info| info.name).collect()
}

/// A path below the top of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}

/// A command that no option in the developer's environment reaches.
pub fn command(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    for name in ["CLASSPATH", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS", "JDK_JAVAC_OPTIONS"] {
        command.env_remove(name);
    }
    command.env("CORTADO_JDK", &RUNTIME.home).env("LC_ALL", "C.UTF-8");
    command
}

/// A folder in which one test's commands run.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn create() -> Scratch {
        Scratch(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    /// One that holds the example `cache.jar`.
    pub fn with_cache_jar() -> Scratch {
        let scratch = Scratch::create();
        scratch.write("cache.jar", fs::read(repository("jars/cache.jar")).unwrap());
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// `program` with the words of `arguments`.
    pub fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = command(program);
        command.current_dir(&self.0).args(arguments.split_whitespace());
        command
    }

    /// `inner` under limits that the shell's `ulimit` sets, such as `-v 4000000`.
    pub fn capped(&self, limits: &[&str], inner: &Command) -> Command {
        let mut shell = self.command("sh", "-c");
        let script = String::from_iter(limits.iter().map(|limit| format!("ulimit {limit} && "))) + "exec \"$@\"";
        shell.arg(script).arg("sh").arg(inner.get_program()).args(inner.get_args());
        shell.envs(inner.get_envs().filter_map(|(name, value)| Some((name, value?))));
        shell
    }

    /// Runs one of the stock JDK's tools, to prepare a test.
    pub fn stock(&self, tool: &str, arguments: &str) -> Finished {
        self.command(JDK.home.join("bin").join(tool), arguments).run().succeeds()
    }

    pub fn lab(&self, arguments: &str) -> Command {
        self.command(env!("CARGO_BIN_EXE_cortado-lab"), arguments)
    }

    /// The VM under test: Cortado, or the stock `java` if `CORTADO_TEST_REFERENCE` is set.
    pub fn vm(&self, arguments: &str) -> Command {
        if std::env::var_os("CORTADO_TEST_REFERENCE").is_some() {
            let lenient = "-XX:+IgnoreUnrecognizedVMOptions -XX:+UnlockDiagnosticVMOptions -XX:+UseSerialGC -Xint";
            return self.command(RUNTIME.home.join("bin/java"), &format!("{lenient} {arguments}"));
        }
        self.command(Path::new(env!("CARGO_BIN_EXE_cortado-lab")).with_file_name("cortado"), arguments)
    }

    /// The VM with the programs of `tests/java` on its class path.
    pub fn program(&self, arguments: &str) -> Command {
        let mut command = self.vm(arguments);
        command.env("CLASSPATH", fixtures::class_path());
        command
    }
}
