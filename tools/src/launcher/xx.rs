//! Reads one `-XX` option, and explains a bad one.

use std::fmt::Display;

use super::{LaunchError, help};
use crate::flags::hotspot::{self, Treatment, Type};
use crate::flags::{Flag, FlagTable, Flags, Kind, Value, parse_integer};

/// How alike two names must be, from 0 to 1, for one to be suggested for the other.
const LIKENESS: f64 = 0.6;

pub enum Meaning {
    Set(Flag, Value),
    /// The option has a number that only HotSpot can honour, and this is the nearest that Cortado can.
    SetNearest(Flag, Value),
    /// Adds a line to a flag that may be repeated.
    Append(Flag, String),
    HotSpot(Treatment),
    Unknown,
}

/// The parts of `-XX:[+|-]NAME[[:]=VALUE]`.
struct Parts<'a> {
    sign: Option<bool>,
    /// All that follows the sign.
    rest: &'a str,
    name: &'a str,
    value: Option<&'a str>,
    /// Whether the value follows `:=`, and so replaces the earlier ones of a flag that may be repeated.
    replaces: bool,
}

impl Parts<'_> {
    fn of(text: &str) -> Parts<'_> {
        let (sign, rest) = match text.split_at_checked(1) {
            Some(("+", rest)) => (Some(true), rest),
            Some(("-", rest)) => (Some(false), rest),
            _ => (None, text),
        };
        let (name, value) = rest.split_once('=').map_or((rest, None), |(name, value)| (name, Some(value)));
        let replaces = value.is_some() && name.ends_with(':');
        Parts { sign, rest, name: if replaces { &name[..name.len() - 1] } else { name }, value, replaces }
    }

    /// The error for an option that does not suit its flag. `usage` shows how to write it.
    fn error(&self, is_bool: bool, usage: &str) -> LaunchError {
        let cause = match (is_bool, self.sign, self.value) {
            (true, None, _) => "Missing +/- setting for VM option",
            (false, Some(_), None) => "Unexpected +/- setting in VM option",
            _ => "Improperly specified VM option",
        };
        LaunchError::new(format!("{cause} '{}'", self.rest), format!("Write it as {usage}."))
    }
}

/// `text` follows `-XX:`. Cortado's own table goes before the list of HotSpot's flags.
pub fn read(table: &FlagTable, text: &str) -> Result<Meaning, LaunchError> {
    let parts = Parts::of(text);
    let Some(flag) = table.named(parts.name) else { return read_hotspot_flag(&parts) };
    let meaning = match (flag.kind(), parts.sign, parts.value) {
        (Kind::Bool(_), Some(on), None) => Some(Meaning::Set(flag, Value::Bool(on))),
        (_, None, Some(value)) if flag == Flag::OnOutOfMemoryError && !parts.replaces => {
            Some(Meaning::Append(flag, value.to_owned()))
        }
        (_, None, Some(value)) => read_value(table, flag, value),
        _ => None,
    };
    meaning.ok_or_else(|| {
        let usage = match table.range(flag) {
            range if range.is_empty() => flag.usage(),
            range => format!("{}, which takes {range}", flag.usage()),
        };
        parts.error(matches!(flag.kind(), Kind::Bool(_)), &usage)
    })
}

/// What `text` means as the value of `flag`; `None` if neither Cortado nor HotSpot takes it.
pub fn read_value(table: &FlagTable, flag: Flag, text: &str) -> Option<Meaning> {
    if flag == Flag::GC && table.plugin(text).is_none() {
        return None;
    }
    if flag == Flag::VerifySubSet && hotspot::is_verify_subset(text) && !table.choices(flag).contains(&text) {
        return Some(Meaning::HotSpot(Treatment::Tuning));
    }
    if let Some(value) = flag.kind().parse(text) {
        return Some(Meaning::Set(flag, value));
    }
    let number = parse_integer(text)?;
    if !hotspot::wider_range(flag)?.contains(&number) {
        return None;
    }
    let nearest = flag.kind().nearest(number)?;
    // Both VMs take a count of processors below 1 for "as many as there are".
    let means_the_same = flag == Flag::ActiveProcessorCount && number < 0;
    Some(if means_the_same { Meaning::Set(flag, nearest) } else { Meaning::SetNearest(flag, nearest) })
}

fn read_hotspot_flag(parts: &Parts<'_>) -> Result<Meaning, LaunchError> {
    // Flight Recorder's options may follow a colon.
    let name = parts.name.split(':').next().unwrap_or_default();
    let Some(flag_type) = hotspot::type_of(name) else { return Ok(Meaning::Unknown) };
    let is_well_formed = match (flag_type, parts.sign, parts.value) {
        (Type::Obsolete, ..) | (Type::Bool, Some(_), None) => true,
        (_, None, Some(value)) => flag_type.admits(value),
        _ => false,
    };
    Ok(Meaning::HotSpot(match hotspot::treatment(name) {
        Treatment::Collector(_) | Treatment::Refused(_) if parts.sign == Some(false) => Treatment::Silent,
        refused @ Treatment::Refused(_) => refused,
        _ if !is_well_formed => return Err(parts.error(flag_type == Type::Bool, &flag_type.usage(name))),
        treatment => treatment,
    }))
}

/// The error for a flag whose value is found wanting after all options have been read.
pub fn improper_value(flags: &Flags, flag: Flag, reason: impl Display) -> LaunchError {
    let cause = format!("Improperly specified VM option '{}={}'", flag.name(), flags.value(flag));
    LaunchError::new(cause, format!("{reason}."))
}

/// The error for an unknown option, `-XX` or not.
pub fn unrecognized(table: &FlagTable, option: &str) -> LaunchError {
    let (cause, suggestion) = match option.strip_prefix("-XX:") {
        Some(text) => {
            let parts = Parts::of(text);
            (format!("Unrecognized VM option '{}'", parts.rest), closest_flag(table, parts.name))
        }
        None => {
            let closest = closest(option.split(['=', ':']).next().unwrap_or(option), help::names());
            (format!("Unrecognized option: {option}"), closest.map(str::to_owned))
        }
    };
    let question = suggestion.map(|option| format!("Did you mean {option}? ")).unwrap_or_default();
    LaunchError::new(cause, question + "`cortado --help` lists the options.")
}

/// How to write the flag whose name is most like `name`.
fn closest_flag(table: &FlagTable, name: &str) -> Option<String> {
    let closest = closest(name, hotspot::all().map(|(name, _)| name).chain(table.all().map(Flag::name)))?;
    match table.named(closest) {
        Some(flag) => Some(flag.usage()),
        None => Some(hotspot::type_of(closest)?.usage(closest)),
    }
}

/// The candidate most like `word`, if any is much like it. Of equals, it is the last.
fn closest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let candidates = candidates.filter(|name| name.len() as f64 >= word.chars().count() as f64 * LIKENESS);
    let word = word.to_lowercase();
    let scored = candidates.map(|name| (strsim::normalized_damerau_levenshtein(&word, &name.to_lowercase()), name));
    scored.filter(|(score, _)| *score >= LIKENESS).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}
