//! `--json` and `--csv`.

use std::borrow::Cow;
use std::io::Write;

use anyhow::Result;
use serde::Serialize;
use serde_json::{Value, json};

use super::Column;
use crate::milliseconds;
use crate::profile::{Figures, Tallies, Tally, WINDOWS, stop_name};
use crate::record::{Event, Format};
use crate::table::inert;

#[derive(Default, Serialize)]
struct Pause<'a> {
    file: Cow<'a, str>,
    id: Option<u64>,
    kind: Cow<'a, str>,
    cause: Cow<'a, str>,
    thread: Cow<'a, str>,
    start_ms: Option<f64>,
    pause_ms: f64,
    safepoint_ms: Option<f64>,
    verify_ms: Option<f64>,
    cpu_ms: Option<f64>,
    used_before: Option<u64>,
    used_after: Option<u64>,
    committed: Option<u64>,
}

const HEADING: &str =
    "file id kind cause thread start_ms pause_ms safepoint_ms verify_ms cpu_ms used_before used_after committed";

impl<'a> Pause<'a> {
    fn new(file: &'a str, event: &'a Event, text: fn(&'a str) -> Cow<'a, str>) -> Pause<'a> {
        Pause {
            file: text(file),
            id: event.id,
            kind: text(&event.kind),
            cause: text(&event.cause),
            thread: text(&event.thread),
            start_ms: event.start.map(milliseconds),
            pause_ms: milliseconds(event.duration),
            safepoint_ms: event.to_safepoint.map(milliseconds),
            verify_ms: event.verification.map(milliseconds),
            cpu_ms: event.cpu.map(milliseconds),
            used_before: event.used_before,
            used_after: event.used_after,
            committed: event.committed,
        }
    }
}

/// A row for each pause. Nothing is written before the first, so that a file that is refused leaves no heading behind.
pub(super) struct Rows<W: Write> {
    csv: csv::Writer<W>,
    is_empty: bool,
}

impl<W: Write> Rows<W> {
    pub(super) fn new(output: W) -> Rows<W> {
        Rows { csv: csv::WriterBuilder::new().has_headers(false).from_writer(output), is_empty: true }
    }

    fn begin(&mut self) -> csv::Result<()> {
        if std::mem::take(&mut self.is_empty) { self.csv.write_record(HEADING.split(' ')) } else { Ok(()) }
    }

    pub(super) fn add(&mut self, file: &str, pause: &Event) -> Result<()> {
        self.begin()?;
        Ok(self.csv.serialize(Pause::new(file, pause, inert))?)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.begin()?;
        Ok(self.csv.flush()?)
    }
}

#[derive(Serialize)]
struct Summary<'a> {
    file: &'a str,
    parts: &'a [String],
    format: Format,
    collector: Option<&'a str>,
    #[serde(flatten)]
    figures: Figures,
    mmu: Vec<Value>,
    stalls: Value,
    safepoints: Value,
    stops: Value,
    longest_stop: Option<Value>,
    operations: Vec<Value>,
    verification: Value,
    gc_cpu_ms: Option<f64>,
    kinds: Vec<Value>,
    phases: Vec<Value>,
    histogram: Vec<Value>,
    longest: Vec<Pause<'a>>,
    notes: &'a [String],
}

fn tally(Tally { count, total, max }: Tally) -> Value {
    json!({"count": count, "total_ms": milliseconds(total), "max_ms": milliseconds(max)})
}

fn tallies(tallies: &Tallies) -> Vec<Value> {
    let named = |(name, figures): &(String, Tally)| {
        let mut object = tally(*figures);
        object["name"] = json!(name);
        object
    };
    tallies.0.iter().map(named).collect()
}

fn stop(stop: &Event) -> Value {
    json!({
        "operation": stop_name(stop),
        "start_ms": stop.start.map(milliseconds),
        "reaching_ms": stop.to_safepoint.map(milliseconds),
        "total_ms": milliseconds(stop.duration),
        "slowest_thread": stop.thread,
    })
}

fn summary(Column { path, parts, profile, .. }: &Column) -> Result<Summary<'_>> {
    let sums = &profile.sums;
    let mmu =
        |window| Ok(json!({"window_ms": milliseconds(window), "utilisation": profile.minimum_utilisation(window)?}));
    let class = |(&bound, count)| json!({"below_ms": milliseconds(bound), "count": count});
    Ok(Summary {
        file: path,
        parts,
        format: profile.format,
        collector: profile.run.collector.as_deref(),
        figures: profile.figures,
        mmu: WINDOWS.into_iter().map(mmu).collect::<Result<_>>()?,
        stalls: tally(sums.stalls),
        safepoints: tally(sums.to_safepoint),
        stops: tally(sums.stops),
        longest_stop: sums.longest_stop.as_ref().map(stop),
        operations: tallies(&sums.operations),
        verification: tally(sums.verification),
        gc_cpu_ms: (sums.cpu.count > 0).then(|| milliseconds(sums.cpu.total)),
        kinds: tallies(&sums.kinds),
        phases: tallies(&sums.phases),
        histogram: sums.distribution.classes().iter().map(class).collect(),
        longest: sums.longest.iter().map(|pause| Pause::new(path, pause, Cow::Borrowed)).collect(),
        notes: &profile.run.notes,
    })
}

pub(super) fn json(columns: &[Column]) -> Result<String> {
    Ok(serde_json::to_string_pretty(&columns.iter().map(summary).collect::<Result<Vec<_>>>()?)?)
}
