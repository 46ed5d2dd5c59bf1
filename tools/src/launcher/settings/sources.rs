//! Where the VM's options come from: the command line, two variables, and the files that those name.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::launcher::command_line::CommandLine;
use crate::launcher::{Environment, LaunchError, words};

const OPTIONS_FILE: &str = "-XX:VMOptionsFile=";
const MAX_OPTIONS_FILES: usize = 16;
/// Names a file of flags, written without their `-XX:`.
pub(super) const FLAGS_FILE: &str = "-XX:Flags=";

/// The options in the order in which they apply, so that a later one overrides an earlier one.
pub(super) struct Sources {
    /// From the last `-XX:Flags` file, and then from `JAVA_TOOL_OPTIONS`.
    pub(super) before: Vec<String>,
    pub(super) command_line: Vec<String>,
    /// From `_JAVA_OPTIONS`.
    pub(super) after: Vec<String>,
}

impl Sources {
    pub(super) fn read(
        line: &CommandLine,
        environment: &Environment,
        notes: &mut Vec<String>,
    ) -> Result<Sources, LaunchError> {
        let mut files = 0;
        let mut before = include_files(read_variable("JAVA_TOOL_OPTIONS", environment, notes)?, &mut files)?;
        let command_line = include_files(line.vm_arguments.clone(), &mut files)?;
        let after = include_files(read_variable("_JAVA_OPTIONS", environment, notes)?, &mut files)?;
        let mut last_first = before.iter().chain(&command_line).chain(&after).rev();
        if let Some(file) = last_first.find_map(|option| option.strip_prefix(FLAGS_FILE)) {
            let flags = words::read_file(Path::new(file))?;
            before.splice(..0, flags.iter().map(|flag| format!("-XX:{}", flag.display())));
        }
        Ok(Sources { before, command_line, after })
    }
}

fn read_variable(name: &str, environment: &Environment, notes: &mut Vec<String>) -> Result<Vec<String>, LaunchError> {
    let Some(value) = (environment.variable)(name) else { return Ok(Vec::new()) };
    notes.push(format!("Picked up {name}: {}", value.display()));
    let options = words::split_variable(name, value.as_bytes())?;
    Ok(options.iter().map(|option| option.to_string_lossy().into_owned()).collect())
}

/// Puts the options in each `-XX:VMOptionsFile` in its place. `files` counts those.
fn include_files(options: Vec<String>, files: &mut usize) -> Result<Vec<String>, LaunchError> {
    let mut all = Vec::new();
    for option in options {
        let Some(file) = option.strip_prefix(OPTIONS_FILE) else {
            all.push(option);
            continue;
        };
        *files += 1;
        if *files > MAX_OPTIONS_FILES {
            let cause = format!("There are more than {MAX_OPTIONS_FILES} files of VM options.");
            return Err(LaunchError::new(cause, "Join some of them."));
        }
        for included in words::read_file(Path::new(file))? {
            let included = included.to_string_lossy().into_owned();
            if included.starts_with(OPTIONS_FILE) {
                let cause = format!("The file of VM options {file} names another: {included}");
                return Err(LaunchError::new(cause, "Name both on the command line."));
            }
            all.push(included);
        }
    }
    Ok(all)
}
