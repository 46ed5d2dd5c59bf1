//! The file of `-XX:GCEventFile`: a header, then one JSON object a line.

use std::borrow::Cow;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::lines::Line;
use super::{Activity, Event, LeftOut, Run};
use crate::{MEGABYTE, MILLISECOND, nanos};

const FORMAT: &str = "cortado-gc-events";
const VERSION: u64 = 1;

#[derive(Default)]
pub(super) struct EventFile {
    has_header: bool,
    has_exit: bool,
    unreadable: LeftOut,
}

#[derive(Deserialize)]
struct Named<'a> {
    #[serde(borrow)]
    event: Cow<'a, str>,
    pause_ms: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(borrow)]
    event: Cow<'a, str>,
    id: Option<u64>,
    #[serde(alias = "operation")]
    kind: Option<String>,
    cause: Option<String>,
    #[serde(alias = "slowest_thread")]
    thread: Option<String>,
    start_ms: f64,
    #[serde(alias = "ms", alias = "total_ms")]
    pause_ms: Option<f64>,
    verify_ms: Option<f64>,
    #[serde(alias = "reaching_ms")]
    safepoint_ms: Option<f64>,
    cpu_ms: Option<f64>,
    phases: Option<Vec<Phase>>,
    used_before: Option<u64>,
    used_after: Option<u64>,
    committed: Option<u64>,
}

#[derive(Deserialize)]
struct Phase {
    name: String,
    ms: f64,
}

fn header(line: &str) -> Option<Value> {
    let parse = || serde_json::from_str::<Value>(line.trim_start_matches('\u{feff}')).ok();
    line.contains(FORMAT).then(parse)?.filter(|header| header["format"] == FORMAT)
}

pub(super) fn is_header(line: &str) -> bool {
    header(line).is_some()
}

fn activity(event: &str) -> Option<Activity> {
    match event {
        "pause" => Some(Activity::Pause),
        "stall" => Some(Activity::Stall),
        "safepoint" => Some(Activity::Stop),
        "concurrent" => Some(Activity::Concurrent),
        "exit" => Some(Activity::Sample),
        _ => None,
    }
}

impl Fields<'_> {
    fn into_event(self) -> Option<Event> {
        let (activity, time) = (activity(&self.event)?, |ms| nanos(ms, MILLISECOND));
        let phases = self.phases.into_iter().flatten();
        Some(Event {
            activity,
            id: self.id,
            kind: self.kind.unwrap_or_else(|| if activity == Activity::Stall { "Stall" } else { "" }.to_owned()),
            cause: self.cause.unwrap_or_default(),
            thread: self.thread.unwrap_or_default(),
            start: Some(time(self.start_ms)?),
            duration: if activity == Activity::Sample { 0 } else { time(self.pause_ms?)? },
            to_safepoint: self.safepoint_ms.and_then(time),
            verification: self.verify_ms.and_then(time),
            cpu: self.cpu_ms.and_then(time),
            phases: phases.filter_map(|phase| Some((phase.name, time(phase.ms)?))).collect(),
            used_before: self.used_before,
            used_after: self.used_after,
            committed: self.committed,
            ..Event::default()
        })
    }
}

impl EventFile {
    pub(super) fn read(&mut self, line: &Line<'_>, run: &mut Run) -> Result<Option<Event>> {
        if let Some(mut event) = serde_json::from_str(&line.text).ok().and_then(Fields::into_event) {
            let start = event.start.unwrap_or(0) + run.offset;
            event.start = Some(start);
            run.cover(0, start + event.duration + event.verification.unwrap_or(0));
            self.has_exit |= event.activity == Activity::Sample;
            return Ok(Some(event));
        }
        let unknown = serde_json::from_str::<Named<'_>>(&line.text).ok().filter(|it| activity(&it.event).is_none());
        if let Some(header) = header(&line.text) {
            self.begin(&header, run)?;
        } else if let Some(unknown) = unknown {
            if unknown.pause_ms.is_some() {
                run.note("events of an unknown kind are left out, although they have a pause_ms");
            }
        } else if line.is_unfinished {
            run.note("its last line is cut off, and is left out");
        } else if !line.text.trim().is_empty() {
            self.unreadable.add(line.number);
        }
        Ok(None)
    }

    fn begin(&mut self, header: &Value, run: &mut Run) -> Result<()> {
        let version = header["version"].as_f64().context("the header's version is not a number")?;
        ensure!(
            version == VERSION as f64,
            "it is an event file of version {version}, and this cortado-lab reads version {VERSION}; use a newer one"
        );
        if std::mem::replace(&mut self.has_header, true) {
            run.begin_another();
            return Ok(());
        }
        run.collector = header["collector"].as_str().map(str::to_owned);
        let flags: Vec<_> = header["flags"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        let machine = &header["machine"];
        let setting = [
            header["jdk"].as_str().map(|jdk| format!("JDK {jdk}")),
            (!flags.is_empty()).then(|| flags.join(" ")),
            machine["cpu"].as_str().map(str::to_owned),
            machine["cores"].as_u64().map(|cores| format!("{cores} cores")),
            machine["memory_bytes"].as_u64().map(|bytes| format!("{} MB of memory", bytes / MEGABYTE)),
        ];
        run.setting = setting.into_iter().flatten().collect();
        Ok(())
    }

    pub(super) fn finish(&self, run: &mut Run) {
        run.notes.extend(self.unreadable.note("lines that are no valid event"));
        if !self.has_exit {
            run.note("it does not record the VM's exit, so the run is taken to end with its last event");
        }
    }
}
