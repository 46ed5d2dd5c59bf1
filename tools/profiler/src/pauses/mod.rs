//! `cortado-lab pauses`: the pauses of one or more runs, side by side.

mod charts;
mod export;
mod tables;
mod trace;

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use self::export::Rows;
use self::trace::Trace;
use crate::output::Output;
use crate::page::Page;
use crate::profile::{Profile, Selection};
use crate::record::{self, Record};
use crate::table::printable;
use crate::{Nanos, SECOND, nanos};

#[derive(clap::Args)]
pub struct Options {
    /// Event files (-XX:GCEventFile) and unified GC logs (-Xlog:gc*,safepoint), HotSpot's too, or folders and archives of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print an array with the figures of each record
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print a row for each pause
    #[arg(long)]
    csv: bool,
    /// Write a page with charts, which works offline
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// Write each chart into this folder as an SVG file
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
    /// Write a trace that Perfetto opens
    #[arg(long, value_name = "OUT")]
    trace: Option<PathBuf>,
    /// Leave out what begins before this uptime
    #[arg(long, value_name = "SECONDS", value_parser = uptime)]
    from: Option<Nanos>,
    /// Leave out what begins at this uptime or later
    #[arg(long, value_name = "SECONDS", value_parser = uptime)]
    to: Option<Nanos>,
    /// Count ZGC's allocation and relocation stalls as pauses
    #[arg(long)]
    stalls: bool,
    /// How many of the longest pauses to list
    #[arg(long, value_name = "N", default_value_t = 5)]
    longest: u16,
}

fn uptime(text: &str) -> Result<Nanos, &'static str> {
    let seconds = text.trim_end_matches('s').parse().ok();
    seconds.and_then(|seconds| nanos(seconds, SECOND)).ok_or("expected a number of seconds, such as 2.5")
}

/// One of the records.
struct Column {
    /// As short as still tells it from the others.
    label: String,
    path: String,
    /// The files that it was read from.
    parts: Vec<String>,
    profile: Profile,
}

/// The record's name, without the folder of `given`, the path that it was found in, unless that tells two paths apart.
fn label(record: &Record<'_>, given: &Path, all: &[PathBuf]) -> String {
    let is_ambiguous = all.iter().any(|other| other != given && other.file_name() == given.file_name());
    let name = Path::new(&record.name);
    let folder = if !is_ambiguous && given.file_name().is_some() { given.parent() } else { None };
    let short = folder.and_then(|folder| name.strip_prefix(folder).ok()).unwrap_or(name).to_string_lossy();
    match record.parts.len() {
        1 => short.into_owned(),
        parts => format!("{short} ({parts} parts)"),
    }
}

/// Reads the files, and meanwhile writes the outputs that have an entry for each event.
fn read(options: &Options, console: impl Write, warn: impl Fn(&str)) -> Result<Vec<Column>> {
    let Options { from, to, stalls, longest, .. } = *options;
    ensure!(from.zip(to).is_none_or(|(from, to)| from < to), "--from must be less than --to");
    let selection = Selection { from, to, zgc_stalls: stalls, longest: longest.into() };
    let mut rows = options.csv.then(|| Rows::new(console));
    let mut trace = options.trace.as_deref().map(Trace::create).transpose()?;
    let mut columns = Vec::new();
    for group in record::group_siblings(&options.files) {
        let remarks = record::read(&group, |record| {
            let given = group.iter().find(|given| Path::new(&record.name).starts_with(given)).unwrap_or(&group[0]);
            let label = label(&record, given, &options.files);
            let (path, parts) = (record.name.clone(), record.parts.clone());
            trace.iter_mut().try_for_each(|trace| trace.begin_run(&label))?;
            let profile = Profile::of(record, selection, |event, is_pause| {
                rows.iter_mut().filter(|_| is_pause).try_for_each(|rows| rows.add(&path, event))?;
                trace.iter_mut().try_for_each(|trace| trace.add(event)).context("cannot write the trace")
            })?;
            profile.run.notes.iter().for_each(|note| warn(&printable(&format!("{path}: {note}"))));
            // Each element of `group` borrows one of the options' paths, which may be there twice.
            let position = options.files.iter().position(|file| std::ptr::eq(file.as_path(), *given));
            columns.push((position, Column { label, path, parts, profile }));
            Ok(())
        })?;
        remarks.iter().for_each(|remark| warn(remark));
    }
    columns.sort_by_key(|&(position, _)| position);
    rows.map_or(Ok(()), Rows::finish)?;
    trace.map_or(Ok(()), Trace::finish)?;
    Ok(columns.into_iter().map(|(_, column)| column).collect())
}

fn page(columns: &[Column]) -> Result<Page> {
    let remarks = columns.iter().filter_map(|Column { label, profile, .. }| {
        let facts = [&profile.run.setting[..], &profile.run.notes[..]].concat();
        (!facts.is_empty()).then(|| format!("{label}: {}.", facts.join("; ")))
    });
    let (tables, charts) = (tables::all(columns)?, charts::all(columns)?);
    Ok(Page { title: "Garbage collection pauses", remarks: remarks.collect(), tables, charts })
}

/// `warn` gets what the user should know before trusting the figures.
pub fn run(options: &Options, mut console: impl Write, warn: impl Fn(&str)) -> Result<()> {
    let html = options.html.as_deref().map(Output::create).transpose()?;
    let columns = read(options, &mut console, warn)?;
    if html.is_some() || options.svg.is_some() {
        let page = page(&columns)?;
        html.map_or(Ok(()), |html| html.finish(page.html()?.as_bytes()))?;
        options.svg.iter().try_for_each(|folder| page.save_figures(folder))?;
    }
    let mut console = BufWriter::new(console);
    if options.json {
        writeln!(console, "{}", export::json(&columns)?)?;
    } else if !options.csv {
        write!(console, "{}", tables::all(&columns)?.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))?;
    }
    Ok(console.flush()?)
}
