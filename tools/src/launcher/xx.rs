//! Reads one `-XX` option, and explains a bad one.

use super::{LaunchError, help};
use crate::flags::hotspot::{self, Treatment};
use crate::flags::{Flag, Kind, Value};

/// How alike two names must be, from 0 to 1, for one to be suggested for the other.
const LIKENESS: f64 = 0.6;

pub enum Meaning {
    Set(Flag, Value),
    HotSpot(Treatment),
    Unknown,
}

/// `text` follows `-XX:`.
pub fn read(text: &str) -> Result<Meaning, LaunchError> {
    let (sign, rest) = match text.split_at_checked(1) {
        Some(("+", rest)) => (Some(true), rest),
        Some(("-", rest)) => (Some(false), rest),
        _ => (None, text),
    };
    let (name, value) = rest.split_once('=').map_or((rest, None), |(name, value)| (name, Some(value)));
    let Some(flag) = Flag::named(name) else {
        return Ok(match hotspot::treatment(name.split(':').next().unwrap_or(name)) {
            Some(Treatment::Collector(_) | Treatment::Refused(_)) if sign == Some(false) => {
                Meaning::HotSpot(Treatment::Silent)
            }
            Some(treatment) => Meaning::HotSpot(treatment),
            None => Meaning::Unknown,
        });
    };
    let cause = match (flag.kind(), sign, value) {
        (Kind::Bool(_), Some(on), None) => return Ok(Meaning::Set(flag, Value::Bool(on))),
        (Kind::Bool(_), None, _) => "Missing +/- setting for VM option",
        (kind, None, Some(value)) => match kind.parse(value) {
            Some(value) => return Ok(Meaning::Set(flag, value)),
            None => "Improperly specified VM option",
        },
        (_, Some(_), None) => "Unexpected +/- setting in VM option",
        _ => "Improperly specified VM option",
    };
    let remedy = match flag.kind().range() {
        range if range.is_empty() => format!("Write it as {}.", flag.usage()),
        range => format!("Write it as {}, which takes {range}.", flag.usage()),
    };
    Err(LaunchError::new(format!("{cause} '{rest}'"), remedy))
}

/// The error for an unknown option, `-XX` or not.
pub fn unrecognized(option: &str) -> LaunchError {
    let (cause, suggestion) = match option.strip_prefix("-XX:") {
        Some(text) => {
            let text = text.strip_prefix(['+', '-']).unwrap_or(text);
            let closest = closest(text.split('=').next().unwrap_or(text), Flag::all().map(Flag::name));
            (format!("Unrecognized VM option '{text}'"), closest.and_then(Flag::named).map(Flag::usage))
        }
        None => {
            let closest = closest(option.split(['=', ':']).next().unwrap_or(option), help::names());
            (format!("Unrecognized option: {option}"), closest.map(str::to_owned))
        }
    };
    let question = suggestion.map(|option| format!("Did you mean {option}? ")).unwrap_or_default();
    LaunchError::new(cause, question + "`cortado --help` lists the options.")
}

/// The candidate most like `word`, if any is much like it.
fn closest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let candidates = candidates.filter(|name| name.len() as f64 >= word.chars().count() as f64 * LIKENESS);
    let word = word.to_lowercase();
    let scored = candidates.map(|name| (strsim::normalized_damerau_levenshtein(&word, &name.to_lowercase()), name));
    scored.filter(|(score, _)| *score >= LIKENESS).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}
