//! Finds the messages in a line.
//!
//! A message is known by its first words, since the tags need not be among the decorators. Anything may stand before
//! and after it: a container's prefix, the program's output, or another message.

use super::decorators::Decorators;
use super::message::{self, Message};

/// The words with which messages begin. A number and `) ` follow the first.
const OPENINGS: [&str; 5] = [
    "GC(",
    "Allocation Stall (",
    "Relocation Stall (",
    "Safepoint \"",
    "Total time for which application threads were stopped: ",
];

pub(super) struct Found<'a> {
    pub(super) decorators: Decorators<'a>,
    /// The number of the collection.
    pub(super) id: Option<u64>,
    pub(super) message: Message,
}

/// Splits `GC(7) Pause` into 7 and `Pause`.
fn split_id(text: &str) -> Option<(u64, &str)> {
    let digits = text.strip_prefix("GC(")?;
    let rest = digits.trim_start_matches(|character: char| character.is_ascii_digit());
    let id = digits[..digits.len() - rest.len()].parse().ok()?;
    Some((id, rest.strip_prefix(") ")?))
}

/// Where the messages of `line` begin, in order.
fn message_starts(line: &str) -> Vec<usize> {
    let mut starts = Vec::new();
    for index in 0..line.len() {
        let bytes = &line.as_bytes()[index..];
        if bytes[0].is_ascii_uppercase()
            && OPENINGS.iter().any(|opening| bytes.starts_with(opening.as_bytes()))
            && (bytes[0] != b'G' || split_id(&line[index..]).is_some())
        {
            starts.push(index);
        }
    }
    starts
}

pub(super) fn messages(line: &str) -> Vec<Found<'_>> {
    let starts = message_starts(line);
    let mut found = Vec::new();
    found.extend(unnumbered(&line[..starts.first().copied().unwrap_or(line.len())]));
    let mut previous = 0;
    for (index, &start) in starts.iter().enumerate() {
        let decorators = Decorators::last_in(&line[previous..start]);
        let text = &line[start..starts.get(index + 1).copied().unwrap_or(line.len())];
        let (id, message) = match split_id(text) {
            Some((id, text)) => (Some(id), message::of_collection(text, &decorators)),
            None => (None, message::of_stall_or_safepoint(text)),
        };
        found.push(Found { decorators, id, message });
        previous = start;
    }
    found
}

/// A message with none of the openings still tells that the VM ran. It may name the collector, or be a pause whose
/// number is lost.
fn unnumbered(text: &str) -> Option<Found<'_>> {
    if let Some(start) = text.find("Using ") {
        let (before, decorators) = (&text[..start], Decorators::last_in(&text[..start]));
        let is_start = before.is_empty() || before.ends_with('"') || before.ends_with("] ");
        if is_start && let Some(message) = message::of_collector(&text[start..], &decorators) {
            return Some(Found { decorators, id: None, message });
        }
    }
    if let Some(start) = text.find("Pause ") {
        let decorators = Decorators::last_in(&text[..start]);
        if let Some(message) = message::of_unnumbered_pause(&text[start..], &decorators) {
            return Some(Found { decorators, id: None, message });
        }
    }
    // Shenandoah's ` 800 of  2000 ms ( 40.0%): <total>`.
    if let Some((figures, _)) = text.split_once("%): <total>") {
        return Some(Found {
            decorators: Decorators::last_in(figures),
            id: None,
            message: message::of_pacing(figures)?,
        });
    }
    let (decorators, rest) = Decorators::first_in(text)?;
    // Decorators with nothing after them belong to the message that follows `text`.
    (!rest.is_empty()).then(|| Found { decorators, id: None, message: message::of_setting(rest) })
}
