//! The launcher's part of the command line: what to run, and which arguments belong to the VM.

use std::collections::VecDeque;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use cortado_classlib::jdk::Jdk;
use cortado_classlib::options::{Action, Launch, Mode, VersionStyle};

use super::{Environment, LaunchError, Stream, words};

const OPTIONS_VARIABLE: &str = "JDK_JAVA_OPTIONS";

/// Options whose value may be the next argument: the long spelling, a short one, and what the value is.
const VALUE_OPTIONS: &[(&str, Option<&str>, &str)] = &[
    ("--class-path", Some("-cp"), "class path specification"),
    ("--class-path", Some("-classpath"), "class path specification"),
    ("--module", Some("-m"), "module name"),
    ("--module-path", Some("-p"), "module path specification"),
    ("--describe-module", Some("-d"), "module name"),
    ("--upgrade-module-path", None, "module path specification"),
    ("--add-modules", None, "modules to be specified"),
    ("--limit-modules", None, "modules to be specified"),
    ("--add-exports", None, "modules to be specified"),
    ("--add-opens", None, "modules to be specified"),
    ("--add-reads", None, "modules to be specified"),
    ("--patch-module", None, "modules to be specified"),
    ("--enable-native-access", None, "modules to be specified"),
    ("--source", None, "source version"),
    ("--jdk", None, "the folder of a JDK"),
];

/// Options that say what to do, which the environment has no business to decide.
const TERMINAL_OPTIONS: &str =
    "-jar --module --dry-run -h -help --help -? -version --version -fullversion --full-version -X --help-extra";

/// A request that the launcher answers by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    Help(Stream),
    Flags(Stream),
    FullVersion(VersionStyle),
    LogHelp,
    VmVersion,
}

/// A command line, with argument files and `JDK_JAVA_OPTIONS` read in.
#[derive(Default)]
pub struct CommandLine {
    pub jdk: Option<String>,
    /// The options for the VM, each as one argument.
    pub vm_arguments: Vec<String>,
    pub class_path: Option<String>,
    pub question: Option<Question>,
    show_version: Option<VersionStyle>,
    show_settings: Option<String>,
    /// What takes the place of running a program.
    instead: Option<Action>,
    mode: Option<Mode>,
    what: Option<OsString>,
    arguments: Vec<OsString>,
    dry_run: bool,
}

impl CommandLine {
    pub fn parse(
        arguments: Vec<OsString>,
        environment: &Environment,
        notes: &mut Vec<String>,
    ) -> Result<CommandLine, LaunchError> {
        let mut line = CommandLine::default();
        // The JDK's tools read argument files themselves, and have variables of their own.
        let is_java = environment.tool.is_none();
        let mut input = Input { direct: VecDeque::new(), from_file: VecDeque::new(), reads_files: is_java };
        if is_java && let Some(options) = (environment.variable)(OPTIONS_VARIABLE) {
            notes.push(format!("NOTE: Picked up {OPTIONS_VARIABLE}: {}", options.display()));
            input.direct = words::split_variable(OPTIONS_VARIABLE, options.as_bytes())?.into();
            line.read_options(&mut input, true)?;
        }
        input.direct = arguments.into();
        line.read_options(&mut input, false)?;
        line.arguments = input.from_file.into_iter().chain(input.direct).collect();
        line.settle_mode()?;
        Ok(line)
    }

    /// Reads up to and including the argument that names the program.
    fn read_options(&mut self, input: &mut Input, in_variable: bool) -> Result<(), LaunchError> {
        let misplaced = |what: String| {
            LaunchError::new(
                format!("{what} in environment variable {OPTIONS_VARIABLE}"),
                "Move it to the command line.",
            )
        };
        while self.what.is_none() && self.question.is_none() && !self.only_shows_version() {
            let Some(argument) = input.next()? else { break };
            if !argument.as_bytes().starts_with(b"-") {
                if in_variable {
                    return Err(misplaced("Cannot specify main class".to_owned()));
                }
                self.what = Some(argument);
                break;
            }
            let option = argument.to_string_lossy();
            let with_value = input.take_value(&option)?;
            let name = with_value.as_ref().map_or(&*option, |(name, _)| name);
            if in_variable && TERMINAL_OPTIONS.split(' ').any(|terminal| terminal == name) {
                return Err(misplaced(format!("Option {option} is not allowed")));
            }
            match with_value {
                Some((name, value)) => self.apply_with_value(name, value)?,
                None if option == "--disable-@files" => input.reads_files = false,
                None => self.apply(&option)?,
            }
        }
        Ok(())
    }

    fn only_shows_version(&self) -> bool {
        self.show_version.is_some() && self.instead == Some(Action::Nothing)
    }

    fn apply_with_value(&mut self, name: &str, value: String) -> Result<(), LaunchError> {
        match name {
            "--jdk" => self.jdk = Some(value),
            "--class-path" => self.class_path = Some(value),
            "--describe-module" => self.instead = Some(Action::DescribeModule(value)),
            "--module" => {
                self.set_mode(Mode::Module)?;
                let module = value.split('/').next().unwrap_or_default();
                self.vm_arguments.push(format!("-Djdk.module.main={module}"));
                self.what = Some(value.into());
            }
            "--source" => {
                self.set_mode(Mode::Source)?;
                self.vm_arguments.push(format!("-Djdk.internal.javac.source={value}"));
            }
            _ => self.vm_arguments.push(format!("{name}={value}")),
        }
        Ok(())
    }

    fn apply(&mut self, option: &str) -> Result<(), LaunchError> {
        let (stream, style) = match option.starts_with("--") {
            true => (Stream::Output, VersionStyle::Gnu),
            false => (Stream::Error, VersionStyle::Classic),
        };
        match option {
            "-jar" => self.set_mode(Mode::Jar)?,
            "-h" | "-?" | "-help" | "--help" => self.question = Some(Question::Help(stream)),
            "-X" | "--help-extra" => self.question = Some(Question::Flags(stream)),
            "-fullversion" | "--full-version" => self.question = Some(Question::FullVersion(style)),
            "-Xlog:help" => self.question = Some(Question::LogHelp),
            "-Xinternalversion" => self.question = Some(Question::VmVersion),
            "-version" | "--version" => (self.show_version, self.instead) = (Some(style), Some(Action::Nothing)),
            "-showversion" | "--show-version" => self.show_version = Some(style),
            "--dry-run" => self.dry_run = true,
            "--list-modules" => self.instead = Some(Action::ListModules),
            "--validate-modules" => {
                self.vm_arguments.push("-Djdk.module.validation=true".to_owned());
                self.instead.get_or_insert(Action::Nothing);
            }
            "--show-module-resolution" => self.vm_arguments.push("-Djdk.module.showModuleResolution=true".to_owned()),
            "-Xdiag" => self.vm_arguments.push("-Dsun.java.launcher.diag=true".to_owned()),
            "-server" | "-client" | "-XXaltjvm=server" => {}
            _ if option == "-XshowSettings" || option.starts_with("-XshowSettings:") => {
                self.show_settings = Some(option.to_owned());
            }
            _ => self.vm_arguments.push(modern_spelling(option)),
        }
        Ok(())
    }

    fn set_mode(&mut self, mode: Mode) -> Result<(), LaunchError> {
        match self.mode.replace(mode) {
            Some(earlier) if earlier != mode => {
                Err(LaunchError::new("-jar, --module and --source exclude each other.", "Give only one of them."))
            }
            _ => Ok(()),
        }
    }

    /// Without an option that says otherwise, the program is a source file if there is one by its name.
    fn settle_mode(&mut self) -> Result<(), LaunchError> {
        let Some(what) = &self.what else {
            if self.mode == Some(Mode::Jar) && self.instead.is_none() && self.question.is_none() {
                return Err(missing_value("-jar", "jar file specification"));
            }
            return Ok(());
        };
        let is_source_file = || what.as_bytes().ends_with(b".java") && Path::new(what).exists();
        self.mode.get_or_insert_with(|| if is_source_file() { Mode::Source } else { Mode::Class });
        Ok(())
    }

    /// If the program is a source file, makes that the first argument of the JDK's source launcher.
    pub fn launch_source_with(&mut self, jdk: impl FnOnce() -> Result<Jdk, LaunchError>) -> Result<(), LaunchError> {
        if let (Some(Mode::Source), Some(what)) = (self.mode, &mut self.what) {
            let (launcher, options) = jdk()?.source_launcher();
            self.arguments.insert(0, std::mem::replace(what, launcher.into()));
            self.vm_arguments.extend(options.iter().map(|&option| option.to_owned()));
        }
        Ok(())
    }

    /// The jar to run, which is then the whole class path.
    pub fn jar(&self) -> Option<String> {
        self.what.as_ref().filter(|_| self.mode == Some(Mode::Jar)).map(|jar| jar.to_string_lossy().into_owned())
    }

    /// The value of `sun.java.command`.
    pub fn java_command(&self) -> Option<String> {
        let words = std::iter::once(self.what.as_ref()?).chain(&self.arguments);
        Some(words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" "))
    }

    /// What the VM is to do; `None` if the command line does not say.
    pub fn into_launch(self) -> Option<Launch> {
        let CommandLine { mode, what, arguments, dry_run, show_version, show_settings, .. } = self;
        let run = mode.zip(what).map(|(mode, what)| Action::Run { mode, what, arguments, dry_run });
        let shows_something = show_version.is_some() || show_settings.is_some();
        let action = self.instead.or(run).or(shows_something.then_some(Action::Nothing))?;
        Some(Launch { show_settings, show_version, action })
    }
}

/// Translates the options of the first JDKs, which `java` still takes.
fn modern_spelling(option: &str) -> String {
    let is_size = |prefix| option.strip_prefix(prefix).is_some_and(|size: &str| size.starts_with(char::is_numeric));
    match option {
        "-verbosegc" => "-verbose:gc".to_owned(),
        "-verify" | "-Xfuture" => "-Xverify:all".to_owned(),
        "-verifyremote" => "-Xverify:remote".to_owned(),
        "-noverify" => "-Xverify:none".to_owned(),
        "-noclassgc" => "-Xnoclassgc".to_owned(),
        _ if ["-ms", "-mx", "-ss"].into_iter().any(is_size) => format!("-X{}", &option[1..]),
        _ => option.to_owned(),
    }
}

fn missing_value(option: &str, what: &str) -> LaunchError {
    LaunchError::new(format!("{option} requires {what}"), "`cortado --help` shows how to write it.")
}

/// The arguments still to read. `@FILE` stands for the arguments in the file, which cannot name further files.
struct Input {
    direct: VecDeque<OsString>,
    from_file: VecDeque<OsString>,
    reads_files: bool,
}

impl Input {
    fn next(&mut self) -> Result<Option<OsString>, LaunchError> {
        while self.from_file.is_empty() {
            let Some(argument) = self.direct.pop_front() else { break };
            match argument.as_bytes().strip_prefix(b"@").filter(|rest| self.reads_files && !rest.is_empty()) {
                None => return Ok(Some(argument)),
                Some(escaped @ [b'@', ..]) => return Ok(Some(OsStr::from_bytes(escaped).to_owned())),
                Some(path) => self.from_file = words::read_file(Path::new(OsStr::from_bytes(path)))?.into(),
            }
        }
        Ok(self.from_file.pop_front())
    }

    /// If `option` takes a value: its long spelling, and the value from after its `=` or from the next argument.
    fn take_value(&mut self, option: &str) -> Result<Option<(&'static str, String)>, LaunchError> {
        let (name, attached) = match option.split_once('=') {
            Some((name, value)) if name.starts_with("--") => (name, Some(value.to_owned())),
            _ => (option, None),
        };
        let Some(&(long, _, what)) =
            VALUE_OPTIONS.iter().find(|(long, short, _)| *long == name || *short == Some(name))
        else {
            return Ok(None);
        };
        let value = match attached {
            Some(value) => Some(value),
            None => self.next()?.map(|value| value.to_string_lossy().into_owned()),
        };
        let is_plausible = |value: &String| long == "--class-path" || !(value.is_empty() || value.starts_with('-'));
        value.filter(is_plausible).map(|value| Some((long, value))).ok_or_else(|| missing_value(name, what))
    }
}
