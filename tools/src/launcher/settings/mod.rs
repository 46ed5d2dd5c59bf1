//! The VM's part of the command line, with the options that the environment adds to it.

mod sizes;
mod sources;
mod vm_options;

use std::path::PathBuf;

use cortado_classlib::options::Assertions;
use cortado_jit::CommandError;

use self::sources::{FLAGS_FILE, Sources};
use super::command_line::CommandLine;
use super::modules::{self, ModuleOptions};
use super::xx::{self, Meaning};
use super::{Environment, LaunchError, class_path};
use crate::flags::hotspot::Treatment;
use crate::flags::{Flag, Flags, KB, Kind, Origin, Value, format_size, parse_decimal};

/// Room for the VM's own frames and a few of the program's.
const SMALLEST_STACK: u64 = 136 * KB;

#[derive(Default)]
pub struct Settings {
    pub flags: Flags,
    arguments: Vec<String>,
    properties: Vec<(String, String)>,
    modules: ModuleOptions,
    boot_class_path: Vec<PathBuf>,
    /// What follows `-Xlog` in each such option.
    log: Vec<String>,
    /// `-Xloggc`.
    gc_log_file: Option<String>,
    assertions: Assertions,
    enable_preview: bool,
    disable_finalization: bool,
    compile_commands: Vec<cortado_jit::CompileCommand>,
    /// Options without effect.
    ignored: Vec<String>,
    /// The flags that have the nearest possible value in place of the one asked for, each with its option.
    adjusted: Vec<(Flag, String)>,
    /// The last option that asked for one of HotSpot's collectors, and ours that is nearest.
    foreign_collector: Option<(String, &'static str)>,
    /// The first unknown option. Whether it matters is known only at the end.
    unrecognized: Option<String>,
}

impl Settings {
    pub fn read(line: &CommandLine, environment: &Environment, notes: &mut Vec<String>) -> Result<Self, LaunchError> {
        let sources = Sources::read(line, environment, notes)?;
        let mut settings = Settings { flags: Flags::new(environment.table.clone()), ..Settings::default() };
        let inherited = (environment.variable)("CLASSPATH").map(|path| path.to_string_lossy().into_owned());
        settings.define("java.class.path", &class_path::expand_wildcards(&inherited.unwrap_or_default()));
        settings.apply_all(&sources.before)?;
        if let Some(path) = &line.class_path {
            settings.define("java.class.path", &class_path::expand_wildcards(path));
        }
        settings.apply_all(&sources.command_line)?;
        if let Some(jar) = line.jar() {
            settings.define("java.class.path", &jar);
        }
        if let Some(command) = line.java_command() {
            settings.define("sun.java.command", &command);
        }
        settings.define("sun.java.launcher", "SUN_STANDARD");
        settings.apply_all(&sources.after)?;

        if let Some((_, collector)) = settings.foreign_collector.as_ref().filter(|_| !settings.flags.is_given(Flag::GC))
        {
            settings.flags.set(Flag::GC, Value::Text((*collector).into()), Origin::Ergonomics);
        }
        match settings.unrecognized.take() {
            Some(option) if !settings.flags.is_on(Flag::IgnoreUnrecognizedVMOptions) => {
                Err(xx::unrecognized(&environment.table, &option))
            }
            _ => Ok(settings),
        }
    }

    fn apply_all(&mut self, options: &[String]) -> Result<(), LaunchError> {
        options.iter().try_for_each(|option| self.apply(option))
    }

    fn apply(&mut self, option: &str) -> Result<(), LaunchError> {
        if !["-Djava.class.path", "-Dsun.java.command", "-Dsun.java.launcher"].iter().any(|p| option.starts_with(p)) {
            self.arguments.push(option.to_owned());
        }
        if let Some(definition) = option.strip_prefix("-D") {
            return self.apply_property(option, definition);
        }
        if option.starts_with(FLAGS_FILE) {
            return Ok(());
        }
        if let Some(text) = option.strip_prefix("-XX:") {
            return self.apply_flag(option, xx::read(self.flags.table(), text)?);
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
            ("-Xloggc", Some("")) => self.switch(Flag::PrintGC, true),
            ("-Xloggc", Some(file)) => self.gc_log_file = Some(file.to_owned()),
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
            _ if is_without_effect(option) => self.ignored.push(option.to_owned()),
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
            // Only `-XX:MaxDirectMemorySize` may set this, as on HotSpot.
            "sun.nio.MaxDirectMemorySize" => self.ignored.push(option.to_owned()),
            _ if modules::is_reserved(key) => self.ignored.push(option.to_owned()),
            _ => self.define(key, value),
        }
        Ok(())
    }

    fn apply_flag(&mut self, option: &str, meaning: Meaning) -> Result<(), LaunchError> {
        match meaning {
            Meaning::Set(Flag::CompileCommand, Value::Text(text)) => match text.parse() {
                Ok(command) => self.compile_commands.push(command),
                Err(CommandError::OtherVerb) => self.ignored.push(option.to_owned()),
                Err(CommandError::NoPattern) => self.ignored.push(format!("{option} (it names no method)")),
            },
            Meaning::Set(flag, value) => self.set(flag, value),
            Meaning::SetNearest(flag, value) => {
                self.set(flag, value);
                self.adjusted.push((flag, option.to_owned()));
            }
            Meaning::Append(flag, line) => {
                let text = self.flags.text(flag).map_or_else(String::new, |earlier| earlier + "\n") + &line;
                self.set(flag, Value::Text(text.into()));
            }
            Meaning::HotSpot(Treatment::Silent) => {}
            Meaning::HotSpot(Treatment::Tuning) => self.ignored.push(option.to_owned()),
            Meaning::HotSpot(Treatment::Collector(ours)) => self.foreign_collector = Some((option.to_owned(), ours)),
            Meaning::HotSpot(Treatment::Refused(feature)) => return Err(refusal(option, feature)),
            Meaning::Unknown => _ = self.unrecognized.get_or_insert_with(|| option.to_owned()),
        }
        Ok(())
    }

    fn set(&mut self, flag: Flag, value: Value) {
        self.adjusted.retain(|&(adjusted, _)| adjusted != flag);
        self.flags.set(flag, value, Origin::User);
    }

    fn define(&mut self, key: &str, value: &str) {
        self.properties.push((key.to_owned(), value.to_owned()));
    }

    fn switch(&mut self, flag: Flag, on: bool) {
        self.set(flag, Value::Bool(on));
    }

    fn set_assertions(&mut self, target: Option<&str>, enabled: bool) {
        match target {
            None | Some("") => self.assertions.user_default = enabled,
            Some(target) => self.assertions.directives.push((target.replace('/', "."), enabled)),
        }
    }

    /// One line for all the options that do not do what they do on HotSpot.
    pub fn warning(&self) -> Option<String> {
        let mut remarks = Vec::new();
        if let Some((option, _)) = &self.foreign_collector {
            remarks.push(format!("using -XX:GC={} for {option}", self.flags.value(Flag::GC)));
        }
        for (flag, option) in &self.adjusted {
            let value = match flag.kind() {
                Kind::Size { .. } => format_size(self.flags.number(*flag)),
                _ => self.flags.value(*flag).to_string(),
            };
            remarks.push(format!("using -XX:{}={value} for {option}", flag.name()));
        }
        if !self.ignored.is_empty() {
            remarks.push(format!("ignoring {}", self.ignored.join(" ")));
        }
        for (key, value) in self.properties.iter().chain(&self.modules.properties) {
            if key != "sun.java.command" && value.contains(char::REPLACEMENT_CHARACTER) {
                remarks.push(format!("the value of {key} is not UTF-8, and has lost characters"));
            }
        }
        (!remarks.is_empty() && self.flags.is_on(Flag::PrintWarnings))
            .then(|| format!("Cortado VM warning: {}", remarks.join("; ")))
    }
}

fn refusal(option: &str, feature: &str) -> LaunchError {
    LaunchError::new(format!("Cortado does not support {feature}: {option}"), "Run without that option.")
}

/// Whether `option` is one of HotSpot's, other than an `-XX` flag, that has no effect here.
fn is_without_effect(option: &str) -> bool {
    if let Some(fraction) = option.strip_prefix("-Xminf").or(option.strip_prefix("-Xmaxf")) {
        return parse_decimal(fraction).is_some();
    }
    let exact = "-Xdebug -debug -Xnoagent -Xshare:on -Xcheck:jni -Xprof -native -checksource -cs -noasyncgc \
                 --show-resolved-modules";
    let starts = ["-splash:", "--illegal-access=", "-verbose:"];
    exact.split(' ').any(|known| known == option) || starts.iter().any(|start| option.starts_with(start))
}
