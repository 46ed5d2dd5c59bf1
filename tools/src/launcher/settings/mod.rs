//! The VM's part of the command line, with the options that the environment adds to it.

mod vm_options;

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use cortado_classlib::options::Assertions;

use super::command_line::CommandLine;
use super::compiler;
use super::modules::{self, ModuleOptions};
use super::xx::{self, Meaning};
use super::{Environment, LaunchError, class_path, words};
use crate::flags::hotspot::Treatment;
use crate::flags::{Flag, Flags, GB, KB, Origin, Value, parse_size};

/// Room for the VM's own frames and a few of the program's.
const SMALLEST_STACK: u64 = 136 * KB;

const OPTIONS_FILE: &str = "-XX:VMOptionsFile=";
const MAX_OPTIONS_FILES: usize = 16;

#[derive(Default)]
pub struct Settings {
    pub flags: Flags,
    arguments: Vec<String>,
    properties: Vec<(String, String)>,
    modules: ModuleOptions,
    boot_class_path: Vec<PathBuf>,
    /// What follows `-Xlog` in each such option.
    log: Vec<String>,
    assertions: Assertions,
    enable_preview: bool,
    disable_finalization: bool,
    compile_commands: Vec<cortado_jit::CompileCommand>,
    /// Options without effect.
    ignored: Vec<String>,
    /// The last option that asked for one of HotSpot's collectors, and ours that is nearest.
    foreign_collector: Option<(String, &'static str)>,
    /// The first unknown option. Whether it matters is known only at the end.
    unrecognized: Option<String>,
    options_files: usize,
}

impl Settings {
    /// Later options override earlier ones: first `JAVA_TOOL_OPTIONS`, then `line`, then `_JAVA_OPTIONS`.
    pub fn read(line: &CommandLine, environment: &Environment, notes: &mut Vec<String>) -> Result<Self, LaunchError> {
        let mut settings = Settings::default();
        let inherited = (environment.variable)("CLASSPATH").map(|path| path.to_string_lossy().into_owned());
        settings.define("java.class.path", &class_path::expand_wildcards(&inherited.unwrap_or_default()));
        settings.apply_variable("JAVA_TOOL_OPTIONS", environment, notes)?;
        if let Some(path) = &line.class_path {
            settings.define("java.class.path", &class_path::expand_wildcards(path));
        }
        for option in &line.vm_arguments {
            settings.apply_or_include(option)?;
        }
        if let Some(jar) = line.jar() {
            settings.define("java.class.path", &jar);
        }
        if let Some(command) = line.java_command() {
            settings.define("sun.java.command", &command);
        }
        settings.define("sun.java.launcher", "SUN_STANDARD");
        settings.apply_variable("_JAVA_OPTIONS", environment, notes)?;

        if let Some((_, collector)) = settings.foreign_collector.as_ref().filter(|_| !settings.flags.is_given(Flag::GC))
        {
            settings.flags.set(Flag::GC, Value::Text((*collector).into()), Origin::Ergonomics);
        }
        match settings.unrecognized.take() {
            Some(option) if !settings.flags.is_on(Flag::IgnoreUnrecognizedVMOptions) => Err(xx::unrecognized(&option)),
            _ => Ok(settings),
        }
    }

    fn apply_variable(
        &mut self,
        name: &str,
        environment: &Environment,
        notes: &mut Vec<String>,
    ) -> Result<(), LaunchError> {
        let Some(value) = (environment.variable)(name) else { return Ok(()) };
        notes.push(format!("Picked up {name}: {}", value.display()));
        let options = words::split_variable(name, value.as_bytes())?;
        options.iter().try_for_each(|option| self.apply_or_include(&option.to_string_lossy()))
    }

    fn apply_or_include(&mut self, option: &str) -> Result<(), LaunchError> {
        let Some(file) = option.strip_prefix(OPTIONS_FILE) else { return self.apply(option) };
        self.options_files += 1;
        if self.options_files > MAX_OPTIONS_FILES {
            let cause = format!("There are more than {MAX_OPTIONS_FILES} files of VM options.");
            return Err(LaunchError::new(cause, "Join some of them."));
        }
        for option in words::read_file(Path::new(file))?.iter().map(|option| option.to_string_lossy()) {
            if option.starts_with(OPTIONS_FILE) {
                let cause = format!("The file of VM options {file} names another: {option}");
                return Err(LaunchError::new(cause, "Name both on the command line."));
            }
            self.apply(&option)?;
        }
        Ok(())
    }

    fn apply(&mut self, option: &str) -> Result<(), LaunchError> {
        if !["-Djava.class.path", "-Dsun.java.command", "-Dsun.java.launcher"].iter().any(|p| option.starts_with(p)) {
            self.arguments.push(option.to_owned());
        }
        if let Some(definition) = option.strip_prefix("-D") {
            return self.apply_property(option, definition);
        }
        if let Some(text) = option.strip_prefix("-XX:") {
            return self.apply_flag(option, text);
        }
        if self.modules.apply(option)? || self.apply_size(option)? {
            return Ok(());
        }
        let (name, value) = option.split_once(':').map_or((option, None), |(name, value)| (name, Some(value)));
        match (name, value) {
            ("-ea" | "-enableassertions", target) => self.set_assertions(target, true),
            ("-da" | "-disableassertions", target) => self.set_assertions(target, false),
            ("-esa" | "-enablesystemassertions", None) => self.assertions.system_default = true,
            ("-dsa" | "-disablesystemassertions", None) => self.assertions.system_default = false,
            ("--enable-preview", None) => self.enable_preview = true,
            ("--finalization=enabled", None) => self.disable_finalization = false,
            ("--finalization=disabled", None) => self.disable_finalization = true,
            _ if let Some(mode @ ("allow" | "warn" | "debug" | "deny")) =
                option.strip_prefix("--sun-misc-unsafe-memory-access=") =>
            {
                self.define("sun.misc.unsafe.memory.access", mode);
            }
            ("-Xlog", spec) => self.log.push(spec.unwrap_or_default().to_owned()),
            ("-Xloggc", Some(file)) => self.log.push(format!("gc:file=\"{file}\"")),
            ("-verbose", None | Some("class")) => self.log.push("class+load,class+unload".to_owned()),
            ("-verbose", Some("gc")) => self.log.push("gc".to_owned()),
            ("-verbose", Some("module")) => self.log.push("module+load,module+unload".to_owned()),
            ("-verbose", Some("jni")) => self.log.push("jni+resolve=debug".to_owned()),
            ("-Xbootclasspath/a", Some(path)) => self.boot_class_path.extend(modules::split_path(path)),
            ("-Xverify", None | Some("all" | "remote" | "none")) => {
                self.switch(Flag::BytecodeVerificationLocal, matches!(value, None | Some("all")));
                self.switch(Flag::BytecodeVerificationRemote, value != Some("none"));
            }
            ("-Xnoclassgc", None) => self.switch(Flag::ClassUnloading, false),
            ("-Xrs", None) => self.switch(Flag::ReduceSignalUsage, true),
            ("-Xint" | "-Xmixed" | "-Xcomp", None) => {
                self.switch(Flag::UseCompiler, name != "-Xint");
                self.switch(Flag::UseInterpreter, name != "-Xcomp");
            }
            ("-Xbatch", None) => self.switch(Flag::BackgroundCompilation, false),
            // These ask for what Cortado does anyway.
            ("-Xshare", Some("off" | "auto")) => {}
            ("-Xdebug" | "-Xnoagent", None)
            | ("-Xshare", Some("on"))
            | ("-Xcheck", Some("jni"))
            | ("-splash", Some(_)) => self.ignored.push(option.to_owned()),
            _ if option.starts_with("--illegal-access=") => self.ignored.push(option.to_owned()),
            ("-Xshare", Some("dump")) => return Err(refusal(option, "class data sharing")),
            ("-javaagent", _) => return Err(refusal(option, "Java agents")),
            ("-agentlib" | "-agentpath", _) => return Err(refusal(option, "JVMTI agents")),
            _ if name.starts_with("-Xrun") => return Err(refusal(option, "JVMTI agents")),
            ("-Xbootclasspath" | "-Xbootclasspath/p", _) => {
                let cause = format!("{name} is no longer a supported option.");
                return Err(LaunchError::new(cause, "Use -Xbootclasspath/a or --patch-module."));
            }
            _ => _ = self.unrecognized.get_or_insert_with(|| option.to_owned()),
        }
        Ok(())
    }

    fn apply_property(&mut self, option: &str, definition: &str) -> Result<(), LaunchError> {
        let (key, value) = definition.split_once('=').unwrap_or((definition, ""));
        match key {
            "java.ext.dirs" | "java.endorsed.dirs" if !value.is_empty() => {
                return Err(LaunchError::new(format!("{option} is not supported."), "Use -cp instead."));
            }
            _ if modules::is_reserved(key) => self.ignored.push(option.to_owned()),
            _ => self.define(key, value),
        }
        Ok(())
    }

    fn apply_flag(&mut self, option: &str, text: &str) -> Result<(), LaunchError> {
        match xx::read(text)? {
            Meaning::Set(Flag::CompileCommand, Value::Text(text)) => match compiler::command(&text)? {
                Some(command) => self.compile_commands.push(command),
                None => self.ignored.push(option.to_owned()),
            },
            Meaning::Set(flag, value) => self.flags.set(flag, value, Origin::User),
            Meaning::HotSpot(Treatment::Silent) => {}
            Meaning::HotSpot(Treatment::Tuning) => self.ignored.push(option.to_owned()),
            Meaning::HotSpot(Treatment::Collector(ours)) => self.foreign_collector = Some((option.to_owned(), ours)),
            Meaning::HotSpot(Treatment::Refused(feature)) => return Err(refusal(option, feature)),
            Meaning::Unknown => _ = self.unrecognized.get_or_insert_with(|| option.to_owned()),
        }
        Ok(())
    }

    /// Takes `option` if it is `-Xmx` or one of its kin.
    fn apply_size(&mut self, option: &str) -> Result<bool, LaunchError> {
        let Some((name, text)) = option.split_at_checked("-Xmx".len()) else { return Ok(false) };
        let (what, flags): (_, &[Flag]) = match name {
            "-Xmx" => ("maximum heap", &[Flag::MaxHeapSize]),
            "-Xms" => ("initial heap", &[Flag::InitialHeapSize]),
            "-Xmn" => ("initial young generation", &[Flag::NewSize, Flag::MaxNewSize]),
            "-Xss" => ("thread stack", &[Flag::ThreadStackSize]),
            _ => return Ok(false),
        };
        let (value, range) = match name {
            "-Xss" => {
                let bytes = parse_size(text).filter(|bytes| *bytes <= GB);
                (bytes.map(|bytes| Value::Number(bytes.div_ceil(KB))), format!("{}k to 1g", SMALLEST_STACK / KB))
            }
            _ => (flags[0].kind().parse(text), flags[0].kind().range()),
        };
        let value = value.filter(|value| name != "-Xmx" || *value != Value::Number(0)).ok_or_else(|| {
            let remedy = format!("Give a whole number with k, m or g: {range}.");
            LaunchError::new(format!("Invalid {what} size: {option}"), remedy)
        })?;
        flags.iter().for_each(|&flag| self.flags.set(flag, value.clone(), Origin::User));
        Ok(true)
    }

    fn define(&mut self, key: &str, value: &str) {
        self.properties.push((key.to_owned(), value.to_owned()));
    }

    fn switch(&mut self, flag: Flag, on: bool) {
        self.flags.set(flag, Value::Bool(on), Origin::User);
    }

    fn set_assertions(&mut self, target: Option<&str>, enabled: bool) {
        match target {
            None | Some("") => self.assertions.user_default = enabled,
            Some(target) => self.assertions.directives.push((target.replace('/', "."), enabled)),
        }
    }

    /// One line for all the options that do not do what they do on HotSpot.
    pub fn warning(&self) -> Option<String> {
        let collector = self.foreign_collector.iter();
        let collector =
            collector.map(|(option, _)| format!("using -XX:GC={} for {option}", self.flags.value(Flag::GC)));
        let ignored = (!self.ignored.is_empty()).then(|| format!("ignoring {}", self.ignored.join(" ")));
        let garbled = self.properties.iter().chain(&self.modules.properties);
        let garbled =
            garbled.filter(|(key, value)| key != "sun.java.command" && value.contains(char::REPLACEMENT_CHARACTER));
        let garbled = garbled.map(|(key, _)| format!("the value of {key} is not UTF-8, and has lost characters"));
        let remarks: Vec<_> = collector.chain(ignored).chain(garbled).collect();
        (!remarks.is_empty() && self.flags.is_on(Flag::PrintWarnings))
            .then(|| format!("Cortado VM warning: {}", remarks.join("; ")))
    }
}

fn refusal(option: &str, feature: &str) -> LaunchError {
    LaunchError::new(format!("Cortado does not support {feature}: {option}"), "Run without that option.")
}
