//! Where lines go: a standard stream, or a file that rotates.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Write};

use parking_lot::Mutex;

use crate::decorators::{Decorators, Moment};
use crate::selection::Selection;
use crate::{Level, LogError, system};

#[derive(PartialEq, Eq)]
pub(crate) enum Target {
    Stdout,
    Stderr,
    /// The name as given, with `%p` and `%t` still in it.
    File(String),
}

impl Target {
    pub(crate) fn parse(text: &str) -> Result<Self, LogError> {
        let path = match text {
            "" | "stdout" | "#0" => return Ok(Self::Stdout),
            "stderr" | "#1" => return Ok(Self::Stderr),
            _ if text.starts_with('"') || !text.contains('=') => text,
            _ => text.strip_prefix("file=").unwrap_or(""),
        };
        let path = path.strip_prefix('"').map_or(Some(path), |quoted| quoted.strip_suffix('"'));
        match path {
            None | Some("") => Err(LogError::Output(text.to_owned())),
            Some(path) => Ok(Self::File(path.to_owned())),
        }
    }
}

/// A file that reaches `size` bytes, or is there at start-up, becomes one of `count` archives `PATH.N`.
/// A zero count keeps no archives, and a zero size sets no limit.
#[derive(Clone, Copy)]
pub(crate) struct Rotation {
    count: u64,
    size: u64,
}

impl Rotation {
    const MOST_ARCHIVES: u64 = 1000;

    pub(crate) fn parse(text: &str) -> Result<Self, LogError> {
        let mut rotation = Self { count: 5, size: 20 << 20 };
        for option in text.split(',').filter(|option| !option.is_empty()) {
            let accepted = match option.split_once('=') {
                Some(("filecount", count)) => {
                    count.parse().ok().filter(|&count| count <= Self::MOST_ARCHIVES).map(|count| rotation.count = count)
                }
                Some(("filesize", size)) => parse_size(size).map(|size| rotation.size = size),
                // No message of Cortado's has several lines.
                Some(("foldmultilines", "true" | "false")) => Some(()),
                _ => None,
            };
            accepted.ok_or_else(|| LogError::OutputOption(option.to_owned()))?;
        }
        Ok(rotation)
    }

    /// Starts an empty file. What stood at `path` takes an unused archive's name, or else the oldest one's.
    fn start_file(self, path: &str) -> io::Result<File> {
        if fs::symlink_metadata(path).is_ok_and(|file| file.is_file() && file.len() > 0) {
            let width = self.count.saturating_sub(1).to_string().len();
            let archives = (0..self.count).map(|number| format!("{path}.{number:0width$}"));
            if let Some(archive) = archives.min_by_key(|name| fs::metadata(name).and_then(|file| file.modified()).ok())
            {
                fs::rename(path, archive)?;
            }
        }
        File::create(path)
    }
}

fn parse_size(text: &str) -> Option<u64> {
    let text = text.to_ascii_lowercase();
    let digits = text.trim_end_matches(['k', 'm', 'g', 't']);
    let unit = ["", "k", "m", "g", "t"].iter().position(|&unit| unit == &text[digits.len()..])?;
    let number = match digits.strip_prefix("0x") {
        Some(hexadecimal) => u64::from_str_radix(hexadecimal, 16),
        None => digits.parse(),
    };
    number.ok()?.checked_mul(1 << (10 * unit))
}

enum Sink {
    Stdout,
    Stderr,
    File { file: File, path: String, written: u64, rotation: Rotation },
}

impl Sink {
    fn write(&mut self, line: &[u8]) -> io::Result<()> {
        match self {
            Self::Stdout => io::stdout().write_all(line),
            Self::Stderr => io::stderr().write_all(line),
            Self::File { file, path, written, rotation } => {
                file.write_all(line)?;
                *written += line.len() as u64;
                if rotation.count > 0 && rotation.size > 0 && *written >= rotation.size {
                    *written = 0;
                    if fs::symlink_metadata(&path)?.is_file() {
                        *file = rotation.start_file(path)?;
                    }
                }
                Ok(())
            }
        }
    }

    fn name(&self) -> &str {
        match self {
            Self::Stdout => "stdout",
            Self::Stderr => "stderr",
            Self::File { path, .. } => path,
        }
    }
}

struct Writer {
    sink: Sink,
    decorators: Decorators,
    warned: bool,
}

pub(crate) struct Output {
    target: Target,
    /// The last one that matches a message decides.
    selections: Vec<Selection>,
    writer: Mutex<Writer>,
}

impl Output {
    pub(crate) fn open(target: Target, rotation: Rotation) -> Result<Self, LogError> {
        let sink = match &target {
            Target::Stdout => Sink::Stdout,
            Target::Stderr => Sink::Stderr,
            Target::File(name) => {
                let path = name.replace("%p", &std::process::id().to_string()).replace("%t", &system::file_stamp());
                match rotation.start_file(&path) {
                    Ok(file) => Sink::File { file, path, written: 0, rotation },
                    Err(source) => return Err(LogError::Open { path, source }),
                }
            }
        };
        let writer = Mutex::new(Writer { sink, decorators: Decorators::default(), warned: false });
        Ok(Self { target, selections: Vec::new(), writer })
    }

    pub(crate) fn target(&self) -> &Target {
        &self.target
    }

    pub(crate) fn configure(&mut self, selections: Vec<Selection>, decorators: Decorators) {
        self.selections.extend(selections);
        self.writer.get_mut().decorators = decorators;
    }

    pub(crate) fn admits(&self, level: Level, tags: &[&str]) -> bool {
        let deciding = self.selections.iter().rfind(|selection| selection.matches(tags));
        deciding.and_then(|selection| selection.level).is_some_and(|least| level >= least)
    }

    pub(crate) fn write(&self, moment: Moment, level: Level, tags: &[&str], message: fmt::Arguments<'_>) {
        let message = message.to_string();
        let mut writer = self.writer.lock();
        let line = writer.decorators.prefix(moment, level, tags) + &message + "\n";
        if let Err(error) = writer.sink.write(line.as_bytes())
            && !std::mem::replace(&mut writer.warned, true)
        {
            crate::tell!("Warning: could not write to the log '{}': {error}", writer.sink.name());
        }
    }
}
