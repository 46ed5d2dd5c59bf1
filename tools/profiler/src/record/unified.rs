//! The logs of `-Xlog:gc` and `-Xlog:gc*`, from Cortado and from HotSpot's collectors.
//!
//! A message is known by its own words, since the tags need not be among the decorators. A line is written when the
//! thing that it tells of ends: `GC(7) Pause Young (Allocation Failure) 42M->33M(61M) 27.049ms`.

use super::decorators::{Decorators, decimal};
use super::{Activity, Event, Run};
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
const STALLS: [&str; 2] = ["Allocation Stall (", "Relocation Stall ("];
const MOST_PHASES: usize = 64;

#[derive(Default)]
pub(super) struct UnifiedLog {
    is_recognised: bool,
    has_pauses: bool,
    /// What a clock other than the uptime showed on the first line.
    origin: Option<Nanos>,
    /// The collection under way, and what is known of it ahead of its pause's line.
    current: Option<u64>,
    cause: String,
    phases: Vec<(String, Nanos)>,
}

/// Whether this is a line of `-XX:+PrintGC`, from before unified logging.
pub(super) fn is_legacy(line: &str) -> bool {
    ["[GC (", "[GC pause", "[Full GC"].iter().any(|mark| line.contains(mark))
}

/// Splits a line at `GC(7) `: what is before it, the number, and the message.
fn split_at_collection(line: &str) -> Option<(&str, u64, &str)> {
    line.match_indices("GC(").find_map(|(index, mark)| {
        let (id, message) = line[index + mark.len()..].split_once(") ")?;
        Some((&line[..index], id.parse().ok()?, message))
    })
}

/// Takes the last word off `text`, if `parse` accepts it.
fn take_last<T>(text: &mut &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
    let (rest, word) = text.rsplit_once(' ')?;
    parse(word).inspect(|_| *text = rest.trim_end())
}

fn duration(word: &str) -> Option<Nanos> {
    match word.strip_suffix("ms") {
        Some(number) => nanos(decimal(number)?, MILLISECOND),
        None => nanos(decimal(word.strip_suffix('s')?)?, SECOND),
    }
}

fn size(word: &str) -> Option<u64> {
    let unit = ['B', 'K', 'M', 'G', 'T'].iter().position(|&unit| word.ends_with(unit))?;
    word[..word.len() - 1].parse::<u64>().ok()?.checked_mul(1 << (10 * unit))
}

/// `42M->33M(61M)`, or ZGC's `18M(28%)->24M(38%)`.
fn occupancy(word: &str) -> Option<(u64, u64, Option<u64>)> {
    let (before, after) = word.split_once("->")?;
    let (after, total) = after.strip_suffix(')')?.split_once('(')?;
    Some((size(before.split('(').next()?)?, size(after)?, size(total)))
}

/// Splits `Young (Normal) (G1 Evacuation Pause)` into a kind and a cause. Some remarks in brackets are no cause.
fn kind_and_cause(title: &str) -> (&str, &str) {
    let is_remark = |text: &str| text == "unload classes" || text.starts_with("Evacuation Failure");
    match title.strip_suffix(')').and_then(|open| open.rsplit_once(" (")) {
        Some((kind, remark)) if is_remark(remark) => kind_and_cause(kind),
        Some(parts) => parts,
        None => (title, ""),
    }
}

/// `User=0.01s Sys=0.00s Real=0.02s`.
fn cpu_time(message: &str) -> Option<Nanos> {
    let (user, rest) = message.strip_prefix("User=")?.split_once(" Sys=")?;
    Some(duration(user)? + duration(rest.split_once(" Real=")?.0)?)
}

impl UnifiedLog {
    pub(super) fn is_recognised(&self) -> bool {
        self.is_recognised
    }

    pub(super) fn read(&mut self, line: &str, run: &mut Run) -> Option<Event> {
        let line = line.trim_end();
        let (decorators, mut event) = if let Some((before, id, message)) = split_at_collection(line) {
            let decorators = Decorators::ending(before);
            // A log that begins with a later collection is a part of a rotated one, and covers only its own time.
            if id == 0 && decorators.uptime().is_some() {
                run.cover(0, 0);
            }
            let event = self.read_collection(id, message, &decorators);
            (decorators, event)
        } else if let Some(index) = STALLS.iter().find_map(|stall| line.find(stall)) {
            (Decorators::ending(&line[..index]), stall(&line[index..]))
        } else {
            self.read_other(line, run);
            return None;
        };
        self.is_recognised |= event.is_some() || decorators.tags.is_some();
        if let Some(end) = self.time(&decorators, run) {
            let duration = event.as_ref().map_or(0, |event| event.duration);
            let start = end.saturating_sub(duration);
            run.cover(start, start + duration);
            event.iter_mut().for_each(|event| event.start = Some(start));
        }
        event
    }

    fn time(&mut self, decorators: &Decorators<'_>, run: &Run) -> Option<Nanos> {
        let time = decorators.uptime().or_else(|| {
            let clock = decorators.clock()?;
            Some(clock.saturating_sub(*self.origin.get_or_insert(clock)))
        })?;
        Some(time + run.offset)
    }

    fn read_collection(&mut self, id: u64, message: &str, decorators: &Decorators<'_>) -> Option<Event> {
        if self.current.replace(id) != Some(id) {
            self.cause.clear();
            self.phases.clear();
        }
        let mut event = Event { id: Some(id), activity: Activity::Sample, ..Event::default() };
        if let Some(cpu) = cpu_time(message) {
            return Some(Event { cpu: Some(cpu), ..event });
        }
        // The generational ZGC says which generation a line is about.
        let mut title = ["Y: ", "y: ", "O: "].iter().find_map(|mark| message.strip_prefix(mark)).unwrap_or(message);
        let time = take_last(&mut title, duration);
        if let Some((before, after, committed)) = take_last(&mut title, occupancy) {
            (event.used_before, event.used_after, event.committed) = (Some(before), Some(after), committed);
        }
        let is_detail = decorators.level.is_some_and(|level| level != "info");
        if ["Garbage", "Major", "Minor"].contains(&title.split_once(" Collection (").unwrap_or_default().0) {
            kind_and_cause(title).1.clone_into(&mut self.cause);
            return event.used_after.is_some().then_some(event);
        }
        event.duration = time?;
        if let Some(title) = title.strip_prefix("Pause ") {
            let (kind, cause) = kind_and_cause(title);
            let cause = if cause.is_empty() { &self.cause } else { cause }.to_owned();
            self.has_pauses = true;
            let phases = std::mem::take(&mut self.phases);
            return Some(Event { activity: Activity::Pause, kind: kind.to_owned(), cause, phases, ..event });
        }
        if title.starts_with("Concurrent ") && !is_detail {
            return Some(Event { activity: Activity::Concurrent, kind: kind_and_cause(title).0.to_owned(), ..event });
        }
        // G1 indents its phases by two spaces, and their parts by more.
        let is_phase = decorators.tags.map_or(!title.starts_with("Verifying"), |tags| tags == "gc,phases");
        if is_phase && !is_detail && !title.starts_with("   ") && self.phases.len() < MOST_PHASES {
            let name = title.trim().trim_end_matches(':');
            let name = name.strip_prefix("Phase ").filter(|name| !name.starts_with(char::is_numeric)).unwrap_or(name);
            self.phases.push((name.to_owned(), event.duration));
        }
        None
    }

    /// A line that belongs to no collection still tells that the VM ran, and may name the collector.
    fn read_other(&mut self, line: &str, run: &mut Run) {
        let (before, message) = match line.find("] ") {
            Some(index) => (&line[..=index], &line[index + 2..]),
            None => ("", line),
        };
        let decorators = Decorators::ending(before);
        let collector = message.strip_prefix("Using ").and_then(|name| {
            let known = COLLECTORS.iter().find(|(long, _)| *long == name).map(|(_, short)| *short);
            known.or((decorators.tags == Some("gc") && !name.contains(' ')).then_some(name))
        });
        if let Some(collector) = collector {
            if run.collector.replace(collector.to_owned()).is_some() {
                run.begin_another();
                self.origin = None;
            }
            if decorators.uptime().is_some() {
                run.cover(0, 0);
            }
        } else if decorators.tags.is_none() && decorators.level.is_none() {
            return;
        }
        self.is_recognised |= collector.is_some() || decorators.tags.is_some();
        let is_setting =
            ["Version: ", "CPUs: ", "Memory: ", "Heap Max Capacity: "].map(|name| message.starts_with(name));
        if is_setting.contains(&true) && run.setting.len() < is_setting.len() {
            run.setting.push(message.to_owned());
        }
        if let Some(time) = self.time(&decorators, run) {
            run.cover(time, time);
        }
    }

    pub(super) fn finish(&self, run: &mut Run) {
        if self.has_pauses && run.span.is_none() {
            run.note("it has no times, so no share of the run, utilisation or timeline; log with the uptime decorator");
        }
        if !self.has_pauses && self.current.is_some() && run.collector.as_deref() == Some("ZGC") {
            run.note("ZGC logs its pauses only with -Xlog:gc* or -Xlog:gc+phases, so this log has none");
        }
    }
}

/// `Allocation Stall (main) 43.466ms`.
fn stall(mut message: &str) -> Option<Event> {
    let duration = take_last(&mut message, duration)?;
    let (cause, thread) = message.strip_suffix(')')?.split_once(" (")?;
    let [kind, cause, thread] = ["Stall", cause, thread].map(str::to_owned);
    Some(Event { activity: Activity::Stall, kind, cause, thread, duration, ..Event::default() })
}
