//! What a message says.
//!
//! A message is written when the thing that it tells of ends: `GC(7) Pause Young (Allocation Failure) 42M->33M(61M)
//! 27.049ms`. It is read from the left and no further than its duration, since other text may follow it.

use serde::{Deserialize, Serialize};

use super::decorators::{Decorators, decimal};
use crate::{MILLISECOND, Nanos, SECOND, nanos};

/// What HotSpot says after `Using`, and the collector's short name.
const COLLECTORS: [(&str, &str); 7] = [
    ("Serial", "Serial"),
    ("Parallel", "Parallel"),
    ("G1", "G1"),
    ("Shenandoah", "Shenandoah"),
    ("The Z Garbage Collector", "ZGC"),
    ("Epsilon", "Epsilon"),
    ("Concurrent Mark Sweep", "CMS"),
];
/// What stands in parentheses in a title, and is no cause.
const REMARKS: [&str; 8] =
    ["Evacuation Failure", "unload classes", "process weakrefs", "update refs", "Major", "Young", "Old", "Global"];
/// How the phases of a whole pause begin. Without tags and level, only this tells them from details that have a time.
const PHASES: [&str; 13] = [
    "Phase ",
    "Pre Evacuate Collection Set",
    "Merge Heap Roots",
    "Evacuate Collection Set",
    "Post Evacuate Collection Set",
    "Other",
    "Marking Phase",
    "Summary Phase",
    "Forward",
    "Adjust Roots",
    "Adjust Pointers",
    "Compaction Phase",
    "Post Compact",
];
pub(super) const SETTINGS: [&str; 4] = ["Version: ", "CPUs: ", "Memory: ", "Heap Max Capacity: "];

#[derive(Hash, Serialize, Deserialize)]
pub(super) enum Message {
    /// `Using G1`, with which a run begins.
    Collector(String),
    Setting(String),
    PauseStart,
    Pause {
        kind: String,
        cause: String,
        heap: Option<Occupancy>,
        duration: Nanos,
    },
    Phase {
        name: String,
        duration: Nanos,
    },
    Verification(Nanos),
    TimeToSafepoint {
        time: Nanos,
        slowest_thread: String,
    },
    Cpu(Nanos),
    Concurrent {
        kind: String,
        heap: Option<Occupancy>,
        duration: Nanos,
    },
    /// The start of one of ZGC's cycles or, with the occupancy, its end.
    Cycle {
        cause: String,
        heap: Option<Occupancy>,
    },
    Stall {
        cause: String,
        thread: String,
        duration: Nanos,
        is_zgc: bool,
    },
    /// For how long Shenandoah has held allocating threads back during a cycle.
    Pacing(Nanos),
    Safepoint {
        operation: String,
        reaching: Nanos,
        total: Nanos,
    },
    /// It looks like a pause, a stall or a safepoint, but is damaged.
    Unreadable,
    /// It tells only that the VM ran at its time.
    Other,
}

#[derive(Clone, Copy, Hash, Serialize, Deserialize)]
pub(super) struct Occupancy {
    pub(super) before: u64,
    pub(super) after: u64,
    pub(super) committed: Option<u64>,
}

/// Whether the name in a [`Message::Collector`] is that of one of HotSpot's collectors.
pub(super) fn is_hotspots(collector: &str) -> bool {
    COLLECTORS.iter().any(|(_, short)| *short == collector)
}

/// The duration with which `text` begins: `27.049ms` or `0.027s`.
fn duration(text: &str) -> Option<Nanos> {
    let unit = text.trim_start_matches(|character: char| character.is_ascii_digit() || ".,".contains(character));
    let number = decimal(&text[..text.len() - unit.len()])?;
    match unit.as_bytes() {
        [b'm', b's', ..] => nanos(number, MILLISECOND),
        [b's', ..] => nanos(number, SECOND),
        _ => None,
    }
}

fn size(word: &str) -> Option<u64> {
    let unit = ['B', 'K', 'M', 'G', 'T'].iter().position(|&unit| word.ends_with(unit))?;
    word[..word.len() - 1].parse::<u64>().ok()?.checked_mul(1 << (10 * unit))
}

/// `42M->33M(61M)`, or ZGC's `18M(28%)->24M(38%)`.
fn occupancy(word: &str) -> Option<Occupancy> {
    let (before, after) = word.split_once("->")?;
    let (after, total) = after.split_once('(')?;
    let committed = size(total.split_once(')')?.0);
    Some(Occupancy { before: size(before.split('(').next()?)?, after: size(after)?, committed })
}

/// The usual form of a message: a title, perhaps the heap's occupancy, and a duration.
struct Timed<'a> {
    title: &'a str,
    heap: Option<Occupancy>,
    duration: Option<Nanos>,
}

impl Timed<'_> {
    fn parse(text: &str) -> Timed<'_> {
        let mut timed = Timed { title: text.trim_end(), heap: None, duration: None };
        let (mut offset, mut open_parentheses, mut has_sizes) = (0, 0, false);
        for word in text.split(' ') {
            if open_parentheses == 0 && word.starts_with(|first: char| first.is_ascii_digit()) {
                if !has_sizes {
                    timed.title = text[..offset].trim_end();
                }
                timed.duration = duration(word);
                if timed.duration.is_some() {
                    break;
                }
                if word.contains("->") {
                    timed.heap = occupancy(word);
                    has_sizes = true;
                }
            } else if has_sizes && open_parentheses == 0 && word.starts_with(|first| first != '(') {
                break;
            }
            open_parentheses = (open_parentheses + word.matches('(').count()).saturating_sub(word.matches(')').count());
            offset += word.len() + 1;
        }
        timed
    }
}

/// Splits `Young (Normal) (G1 Evacuation Pause)` into a kind and a cause.
fn kind_and_cause(mut title: &str) -> (&str, &str) {
    while let Some((kind, last)) = title.strip_suffix(')').and_then(|open| open.rsplit_once(" (")) {
        let head = last.split(':').next().unwrap_or(last);
        if !REMARKS.iter().any(|remark| remark.eq_ignore_ascii_case(head)) {
            return (kind, last);
        }
        title = kind;
    }
    (title, "")
}

/// Whether `title` is capitalised words and then parentheses. If it is not, a program's output has run into it, and
/// the duration that follows is the program's.
fn is_title(title: &str) -> bool {
    let name = title.split(" (").next().unwrap_or(title);
    let is_word = |word: &str| word.starts_with(char::is_uppercase) && word.chars().all(char::is_alphanumeric);
    name.split(' ').all(is_word) && (name == title || title.ends_with(')'))
}

/// `text` follows `Pause `.
fn pause(text: &str) -> Option<Message> {
    let Timed { title, heap, duration } = Timed::parse(text);
    if !is_title(title) {
        return None;
    }
    let (kind, cause) = kind_and_cause(title);
    Some(Message::Pause { kind: kind.to_owned(), cause: cause.to_owned(), heap, duration: duration? })
}

/// `text` follows `GC(7) `.
pub(super) fn of_collection(text: &str, decorators: &Decorators<'_>) -> Message {
    // The generational ZGC says which generation a line is about.
    let text = ["Y: ", "y: ", "O: "].iter().find_map(|mark| text.strip_prefix(mark)).unwrap_or(text);
    let Some(rest) = text.trim_start().strip_prefix("Pause ") else {
        return cpu_time(text).or_else(|| time_to_safepoint(text)).unwrap_or_else(|| work(text, decorators));
    };
    if decorators.tags.is_some_and(|tags| tags.ends_with(",start")) {
        return Message::PauseStart;
    }
    match (pause(rest), decorators.tags) {
        (Some(pause), _) => pause,
        (None, Some("gc" | "gc,phases")) => Message::Unreadable,
        (None, None) if rest.contains("->") => Message::Unreadable,
        (None, None) => Message::PauseStart,
        (None, Some(_)) => Message::Other,
    }
}

/// `text` begins with `Pause `. Without a collection's number, only its sizes or its tags show that a VM wrote it.
pub(super) fn of_unnumbered_pause(text: &str, decorators: &Decorators<'_>) -> Option<Message> {
    let rest = text.strip_prefix("Pause ")?;
    let has_sizes = Timed::parse(rest).heap.is_some();
    match pause(rest) {
        Some(pause) if has_sizes || matches!(decorators.tags, Some("gc" | "gc,phases")) => Some(pause),
        _ if has_sizes => Some(Message::Unreadable),
        _ => None,
    }
}

/// `User=0.01s Sys=0.00s Real=0.02s`, or Cortado's `Concurrent CPU=0.012000s`.
fn cpu_time(text: &str) -> Option<Message> {
    if let Some(time) = text.strip_prefix("Concurrent CPU=") {
        return duration(time).map(Message::Cpu);
    }
    let (user, system) = text.strip_prefix("User=")?.split_once(" Sys=")?;
    Some(Message::Cpu(duration(user)? + duration(system)?))
}

/// Cortado's `Reaching safepoint: 0.012ms, slowest thread: "main"`.
fn time_to_safepoint(text: &str) -> Option<Message> {
    let (time, thread) = text.strip_prefix("Reaching safepoint: ")?.split_once(", slowest thread: \"")?;
    let slowest_thread = thread.split('"').next().unwrap_or_default().to_owned();
    Some(Message::TimeToSafepoint { time: duration(time)?, slowest_thread })
}

/// A cycle, concurrent work, a verification or a phase.
fn work(text: &str, decorators: &Decorators<'_>) -> Message {
    let Timed { title, heap, duration } = Timed::parse(text);
    if let Some(("Garbage" | "Major" | "Minor", rest)) = title.split_once(" Collection (") {
        let cause =
            if rest.starts_with("System.gc()") { "System.gc()" } else { rest.split(')').next().unwrap_or(rest) };
        return Message::Cycle { cause: cause.to_owned(), heap };
    }
    let Some(duration) = duration else { return Message::Other };
    if decorators.is_detail() {
        return Message::Other;
    }
    if title.starts_with("Concurrent ") {
        return Message::Concurrent { kind: kind_and_cause(title).0.to_owned(), heap, duration };
    }
    if title.starts_with("Verifying ") {
        return Message::Verification(duration);
    }
    let name = title.trim().trim_end_matches(':');
    let is_phase = match decorators.tags {
        Some("gc,phases") if decorators.level.is_some() => true,
        Some("gc,phases") | None => PHASES.iter().any(|phase| name.starts_with(phase)),
        Some(_) => false,
    };
    // G1 indents its phases by two spaces, and their parts by more. What has sizes is a whole generation of ZGC's.
    if !is_phase || title.starts_with("   ") || heap.is_some() {
        return Message::Other;
    }
    let name = match name.strip_prefix("Phase ") {
        Some(rest) if !rest.starts_with(char::is_numeric) => rest,
        _ => name,
    };
    Message::Phase { name: name.to_owned(), duration }
}

pub(super) fn of_stall_or_safepoint(text: &str) -> Message {
    let message = if text.starts_with("Safepoint") {
        safepoint(text)
    } else if text.starts_with("Total time") {
        stopped_time(text)
    } else {
        stall(text)
    };
    message.unwrap_or(Message::Unreadable)
}

/// ZGC's `Allocation Stall (main) 43.466ms`, or Cortado's `Allocation Stall (main) (Slow Allocation) 0.153ms`.
fn stall(text: &str) -> Option<Message> {
    let (name, rest) = text.split_once(" (")?;
    // At the debug level, ZGC writes the start of a stall too.
    let Some((end, duration)) = rest.match_indices(") ").find_map(|(end, _)| Some((end, duration(&rest[end + 2..])?)))
    else {
        return rest.trim_end().ends_with(')').then_some(Message::Other);
    };
    Some(match rest[..end].split_once(") (") {
        Some((thread, cause)) if !thread.contains('(') => {
            Message::Stall { cause: cause.to_owned(), thread: thread.to_owned(), duration, is_zgc: false }
        }
        _ => Message::Stall { cause: name.to_owned(), thread: rest[..end].to_owned(), duration, is_zgc: true },
    })
}

/// The number between `label` and `unit` in `text`.
fn labelled_number(text: &str, label: &str, unit: &str) -> Option<f64> {
    decimal(text.split_once(label)?.1.split_once(unit)?.0)
}

/// `Safepoint "ThreadDump", Time since last: 9 ns, Reaching safepoint: 1 ns, At safepoint: 2 ns, Total: 3 ns`. Releases
/// of the JDK have further fields among these and after them.
fn safepoint(text: &str) -> Option<Message> {
    let (operation, fields) = text.strip_prefix("Safepoint \"")?.split_once('"')?;
    let field = |label| nanos(labelled_number(fields, label, " ns")?, 1);
    let (reaching, total) = (field("Reaching safepoint: ")?, field("Total: ")?);
    Some(Message::Safepoint { operation: operation.to_owned(), reaching, total })
}

/// The safepoint line up to JDK 12, which names no operation.
fn stopped_time(text: &str) -> Option<Message> {
    let field = |label| nanos(labelled_number(text, label, " seconds")?, SECOND);
    let reaching = field("Stopping threads took: ").unwrap_or(0);
    Some(Message::Safepoint { operation: String::new(), reaching, total: field("were stopped: ")? })
}

/// `text` begins with `Using `, which programs say too. So without tags, nothing but a quote may follow the name.
pub(super) fn of_collector(text: &str, decorators: &Decorators<'_>) -> Option<Message> {
    let text = text.strip_prefix("Using ")?.trim_end();
    let is_tagged = decorators.tags == Some("gc");
    for (long, short) in COLLECTORS {
        if let Some(rest) = text.strip_prefix(long)
            && (is_tagged || rest.is_empty() || rest.starts_with('"'))
        {
            return Some(Message::Collector(short.to_owned()));
        }
    }
    let rest = text.trim_start_matches(|character: char| character.is_alphanumeric() || "-_".contains(character));
    let name = &text[..text.len() - rest.len()];
    (is_tagged && !name.is_empty() && !rest.starts_with(' ')).then(|| Message::Collector(name.to_owned()))
}

/// `text` ends with `800 of  2000 ms ( 40.0`.
pub(super) fn of_pacing(text: &str) -> Option<Message> {
    let milliseconds = text.rsplit_once(" of ")?.0.rsplit(' ').next()?;
    nanos(decimal(milliseconds)?, MILLISECOND).map(Message::Pacing)
}

pub(super) fn of_setting(text: &str) -> Message {
    if SETTINGS.iter().any(|name| text.starts_with(name)) {
        Message::Setting(text.split('"').next().unwrap_or(text).trim_end().to_owned())
    } else {
        Message::Other
    }
}
