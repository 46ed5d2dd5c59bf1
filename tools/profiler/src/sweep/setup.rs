//! What `sweep` and `minheap` share: the Java command, and the VMs and flags to run it with.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::trial::try_out;
use crate::MEGABYTE;

/// The options of `java` whose value is the next word.
const WITH_VALUE: [&str; 10] = [
    "-cp",
    "-classpath",
    "--class-path",
    "-p",
    "--module-path",
    "--add-modules",
    "--add-opens",
    "--add-exports",
    "--add-reads",
    "--patch-module",
];

#[derive(clap::Args)]
pub struct Setup {
    /// The launcher's collectors [default: its default]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    gc: Vec<String>,
    /// The values of an -XX flag, such as MarkStackSize=8,4096; several flags give every combination
    #[arg(long, value_name = "NAME=VALUE,...")]
    flag: Vec<String>,
    /// Another JVM with its options, such as 'G1=java -XX:+UseG1GC'; may be repeated
    #[arg(long, value_name = "[LABEL=]COMMAND")]
    jvm: Vec<String>,
    /// Run only the JVMs that --jvm names
    #[arg(long, requires = "jvm", conflicts_with_all = ["gc", "flag"])]
    without_cortado: bool,
    /// End a run that takes longer than this
    #[arg(long, value_name = "SECONDS", default_value_t = 600, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
    /// What would follow `java`, such as: -jar app.jar input.txt
    #[arg(last = true, required = true, value_name = "JAVA ARGUMENTS")]
    arguments: Vec<OsString>,
}

/// How to start Cortado.
pub struct Cortado {
    pub launcher: PathBuf,
    pub jdk: Option<PathBuf>,
}

/// A VM and its options: one line in the charts.
#[derive(Clone)]
pub(super) struct Configuration {
    pub(super) label: String,
    pub(super) program: PathBuf,
    pub(super) options: Vec<String>,
    /// Whether the VM has `-XX:GCEventFile`, which tells more than a log.
    pub(super) writes_events: bool,
}

/// `64m` or `2g`, in bytes.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let in_unit = |(index, unit): (usize, char)| {
        let number: f64 = lower.trim_end_matches('b').strip_suffix(unit)?.parse().ok()?;
        Some(number * 1024f64.powi(index as i32 + 1))
    };
    let bytes = ['k', 'm', 'g'].into_iter().enumerate().find_map(in_unit);
    let megabytes = bytes.map(|bytes| bytes / MEGABYTE as f64).filter(|megabytes| (1.0..1e9).contains(megabytes));
    let whole = megabytes.ok_or("expected a size of at least 1m with its unit, such as 64m or 2g")?.ceil();
    Ok(whole as u64 * MEGABYTE)
}

/// As `-Xmx` takes it.
pub(super) fn show_size(bytes: u64) -> String {
    format!("{}m", bytes / MEGABYTE)
}

/// `-XX:+Name`, `-XX:-Name` or `-XX:Name=value`.
fn flag_option(name: &str, value: &str) -> String {
    match value {
        "true" | "+" => format!("-XX:+{name}"),
        "false" | "-" => format!("-XX:-{name}"),
        _ => format!("-XX:{name}={value}"),
    }
}

/// Where the shell would find `name`, with links followed, so that two names of one VM are known as such.
fn find_program(name: &str) -> Result<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut on_path = std::env::split_paths(&path).map(|folder| folder.join(name));
    let found = if name.contains('/') { Some(PathBuf::from(name)) } else { on_path.find(|file| file.is_file()) };
    found.and_then(|file| file.canonicalize().ok()).with_context(|| format!("cannot find the JVM {name}"))
}

fn other_jvm(text: &str) -> Result<Configuration> {
    let labelled = text.split_once('=').filter(|(label, _)| !label.contains(" -") && !label.contains('/'));
    let (label, command) = labelled.unwrap_or((text, text));
    let words = shlex::split(command).with_context(|| format!("--jvm has an open quote: {text}"))?;
    let (program, options) = words.split_first().context("--jvm needs a command, such as 'java -XX:+UseG1GC'")?;
    let program = find_program(program)?;

    Ok(Configuration { label: label.to_owned(), program, options: options.to_vec(), writes_events: false })
}

impl Setup {
    pub(super) fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout.into())
    }

    /// The Java command, without the word `java` if it was given.
    pub(super) fn arguments(&self) -> Result<&[OsString]> {
        let is_launcher =
            |word: &OsString| Path::new(word).file_name().is_some_and(|it| it == "java" || it == "cortado");
        let arguments = &self.arguments[usize::from(self.arguments.first().is_some_and(is_launcher))..];
        let mut words = arguments.iter().map(|word| word.to_string_lossy());
        while let Some(option) = words.next().filter(|word| word.starts_with('-')) {
            if ["-Xmx", "-Xms", "-XX:MaxHeapSize"].iter().any(|size| option.starts_with(size)) {
                bail!("leave {option} out of the Java command, since each run gets its own heap size");
            } else if WITH_VALUE.contains(&&*option) {
                words.next();
            }
        }
        Ok(arguments)
    }

    pub(super) fn configurations(&self, cortado: &Cortado) -> Result<Vec<Configuration>> {
        let mut all = if self.without_cortado { Vec::new() } else { self.variants_of(cortado)? };
        for jvm in &self.jvm {
            all.push(other_jvm(jvm)?);
        }
        for (index, Configuration { label, .. }) in all.iter().enumerate() {
            ensure!(all[..index].iter().all(|earlier| earlier.label != *label), "{label} is named twice");
        }
        all.into_iter().map(try_out).collect()
    }

    /// Every combination of a collector and a value of each flag.
    fn variants_of(&self, cortado: &Cortado) -> Result<Vec<Configuration>> {
        let collectors = self.gc.iter().map(|name| (name.clone(), format!("-XX:GC={name}")));
        let mut choices: Vec<Vec<_>> = vec![collectors.collect()];
        for flag in &self.flag {
            let parts = flag.trim_start_matches("-XX:").split_once('=');
            let (name, values) = parts.with_context(|| format!("--flag takes NAME=VALUE,..., not {flag}"))?;
            choices
                .push(values.split(',').map(|value| (format!("{name}={value}"), flag_option(name, value))).collect());
        }
        let options = cortado.jdk.iter().map(|jdk| format!("--jdk={}", jdk.display())).collect();
        let program = cortado.launcher.clone();
        let mut variants = vec![Configuration { label: "Cortado".to_owned(), program, options, writes_events: false }];
        for choice in choices.iter().filter(|choice| !choice.is_empty()) {
            let extend = |variant: Configuration| {
                choice.iter().map(move |(word, option)| Configuration {
                    label: format!("{} {word}", variant.label),
                    options: [&variant.options[..], std::slice::from_ref(option)].concat(),
                    ..variant.clone()
                })
            };
            variants = variants.into_iter().flat_map(extend).collect();
        }
        Ok(variants)
    }
}
