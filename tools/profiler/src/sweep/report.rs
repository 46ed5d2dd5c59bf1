//! A sweep's results as tables, CSV and a page.

use std::path::Path;

use anyhow::Result;

use super::Cell;
use super::setup::{Configuration, show_size};
use super::statistics::{Estimate, Figure};
use super::trial::Outcome;
use crate::megabytes;
use crate::output::Output;
use crate::page::{Axis, Chart, Marks, Page, Scale};
use crate::table::{Table, inert};

struct Metric {
    /// Names a column of the CSV file, and the chart's file.
    name: &'static str,
    title: &'static str,
    axis: &'static str,
    caption: &'static str,
    figure: Figure,
    /// For a lower-bound overhead: `figure` less the collector's visible part.
    distilled: Option<Figure>,
}

const METRICS: [Metric; 6] = [
    Metric {
        name: "wall_ms",
        title: "Run time",
        axis: "Wall-clock time (ms)",
        caption: "From the start of the process to its end.",
        figure: |run| run.wall_ms,
        distilled: None,
    },
    Metric {
        name: "pause_ms",
        title: "Total pause time",
        axis: "Sum of the pauses (ms)",
        caption: "Stalls of single threads count as pauses.",
        figure: |run| run.pause_ms,
        distilled: None,
    },
    Metric {
        name: "max_pause_ms",
        title: "Longest pause",
        axis: "Longest pause (ms)",
        caption: "The mean of each run's longest pause.",
        figure: |run| run.max_pause_ms,
        distilled: None,
    },
    Metric {
        name: "peak_rss_mb",
        title: "Peak memory",
        axis: "Peak resident set (MB)",
        caption: "Of the whole process, with the collector's own tables and reserves.",
        figure: |run| run.peak_rss_mb,
        distilled: None,
    },
    Metric {
        name: "lbo_wall",
        title: "Lower-bound overhead in time",
        axis: "Time / baseline (factor)",
        caption: "The baseline is the least time outside pauses that any configuration of the same VM took.",
        figure: |run| run.wall_ms,
        distilled: Some(|run| run.wall_ms - run.world_stopped_ms),
    },
    Metric {
        name: "lbo_cpu",
        title: "Lower-bound overhead in CPU time",
        axis: "CPU time / baseline (factor)",
        caption: "The baseline is the least CPU time, less the collector's recorded part, in the same VM.",
        figure: |run| run.cpu_ms,
        distilled: Some(|run| run.cpu_ms - run.gc_cpu_ms),
    },
];

pub(super) struct Report<'a> {
    pub(super) command: String,
    pub(super) configurations: &'a [Configuration],
    /// In ascending order.
    pub(super) heaps: &'a [u64],
    pub(super) min_heap: Option<u64>,
    /// For each configuration, one for each heap.
    pub(super) cells: &'a [Cell<'a>],
}

fn write_csv(path: &Path, heading: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> Result<()> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    [heading].into_iter().chain(rows).try_for_each(|row| csv.write_record(row))?;
    Output::create(path)?.finish(&csv.into_inner()?)
}

fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(str::to_owned).collect()
}

fn number(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| format!("{value:.3}"))
}

impl Cell<'_> {
    /// That of the first run that did not finish, if there is one.
    fn outcome(&self) -> Outcome {
        self.runs.iter().map(|run| run.outcome).find(|&outcome| outcome != Outcome::Ok).unwrap_or(Outcome::Ok)
    }

    fn count(&self, outcome: Outcome) -> usize {
        self.runs.iter().filter(|run| run.outcome == outcome).count()
    }
}

impl Report<'_> {
    fn estimate(&self, cell: &Cell<'_>, metric: &Metric) -> Option<Estimate> {
        match metric.distilled {
            Some(distilled) => cell.overhead(self.cells, metric.figure, distilled),
            None => cell.estimate(metric.figure),
        }
    }

    fn multiple(&self, heap: u64) -> Option<f64> {
        self.min_heap.map(|least| heap as f64 / least as f64)
    }

    fn table(&self, metric: &Metric) -> Table {
        let heading = ["heap"].into_iter().chain(self.configurations.iter().map(|it| &*it.label));
        let unit = metric.axis.rsplit(' ').next().unwrap_or_default();
        let mut table = Table::new(format!("{} {unit}", metric.title), heading);
        let digits = if metric.distilled.is_some() { 3 } else { 1 };
        let show = |cell: &Cell<'_>| match (self.estimate(cell, metric), cell.outcome()) {
            (Some(Estimate { mean, margin: Some(margin) }), _) => format!("{mean:.digits$} ± {margin:.digits$}"),
            (Some(Estimate { mean, margin: None }), _) => format!("{mean:.digits$}"),
            (None, Outcome::Ok) => "-".to_owned(),
            (None, outcome) => format!("{} {}/{}", outcome.name(), cell.count(outcome), cell.runs.len()),
        };
        for &heap in self.heaps {
            let multiple = self.multiple(heap).map_or_else(String::new, |multiple| format!(" ({multiple:.2}x)"));
            table.push(show_size(heap) + &multiple, self.cells.iter().filter(|cell| cell.heap == heap).map(show));
        }
        table
    }

    /// The tables for the terminal.
    pub(super) fn main_tables(&self) -> impl Iterator<Item = Table> {
        let is_main = |metric: &&Metric| ["wall_ms", "pause_ms", "max_pause_ms", "lbo_wall"].contains(&metric.name);
        METRICS.iter().filter(is_main).map(|metric| self.table(metric))
    }

    fn chart(&self, metric: &Metric) -> Chart {
        let x = if self.min_heap.is_some() { "Heap size (multiple of the minimum)" } else { "Heap size (MB)" };
        let y = Axis::new(metric.axis, if metric.distilled.is_some() { Scale::Fitted } else { Scale::Linear });
        let mut chart = Chart::new(metric.name, metric.title, metric.caption, Axis::new(x, Scale::Fitted), y);
        for (index, cells) in self.cells.chunks(self.heaps.len()).enumerate() {
            let means = cells.iter().filter_map(|cell| {
                let Estimate { mean, margin } = self.estimate(cell, metric)?;
                Some(((self.multiple(cell.heap).unwrap_or(megabytes(cell.heap)), mean), margin.unwrap_or(0.0)))
            });
            chart.add(index, &self.configurations[index].label, Marks::Estimates(means.collect()));
        }
        chart
    }

    fn page(&self) -> Page {
        let repeats = self.cells.first().map_or(0, |cell| cell.runs.len());
        let mut remarks = vec![format!("Java command: {}", self.command)];
        remarks.extend(self.configurations.iter().map(|Configuration { label, program, options, .. }| {
            format!("{label}: {} {}", program.display(), options.join(" "))
        }));
        remarks.extend(self.min_heap.map(|least| format!("Minimum heap: {}.", show_size(least))));
        remarks.push(format!(
            "Means of {repeats} interleaved runs, with 95% confidence intervals. \
             A heap size at which a run did not finish has no point in the charts."
        ));
        let tables = METRICS.iter().map(|metric| self.table(metric)).collect();
        Page { title: "Heap size sweep", remarks, tables, charts: METRICS.iter().map(|it| self.chart(it)).collect() }
    }

    /// The columns that both CSV files begin with.
    fn key(&self, cell: &Cell<'_>) -> Vec<String> {
        let label = inert(&cell.configuration.label).into_owned();
        vec![label, megabytes(cell.heap).to_string(), number(self.multiple(cell.heap))]
    }

    fn save_runs(&self, path: &Path) -> Result<()> {
        let heading = "configuration heap_mb heap_multiple repeat outcome pauses wall_ms cpu_ms peak_rss_mb pause_ms \
                       p99_pause_ms max_pause_ms world_stopped_ms gc_cpu_ms";
        let runs = self.cells.iter().flat_map(|cell| cell.runs.iter().zip(1..).map(move |run| (cell, run)));
        let rows = runs.map(|(cell, (run, repeat))| {
            let mut row = self.key(cell);
            row.extend([format!("{repeat}"), run.outcome.name().to_owned(), run.pauses.to_string()]);
            let process = [run.wall_ms, run.cpu_ms, run.peak_rss_mb];
            let pauses = [run.pause_ms, run.p99_pause_ms, run.max_pause_ms, run.world_stopped_ms, run.gc_cpu_ms];
            row.extend(process.into_iter().chain(pauses).map(Some).map(number));
            row
        });
        write_csv(path, words(heading), rows)
    }

    fn save_summary(&self, path: &Path) -> Result<()> {
        let mut heading = words("configuration heap_mb heap_multiple outcome runs finished");
        heading.extend(METRICS.iter().flat_map(|metric| [metric.name.to_owned(), format!("{}_ci95", metric.name)]));
        let rows = self.cells.iter().map(|cell| {
            let mut row = self.key(cell);
            row.push(cell.outcome().name().to_owned());
            row.extend([cell.runs.len(), cell.count(Outcome::Ok)].map(|count| count.to_string()));
            for estimate in METRICS.iter().map(|metric| self.estimate(cell, metric)) {
                row.extend([estimate.map(|it| it.mean), estimate.and_then(|it| it.margin)].map(number));
            }
            row
        });
        write_csv(path, heading, rows)
    }

    pub(super) fn save(&self, folder: &Path) -> Result<()> {
        self.save_runs(&folder.join("runs.csv"))?;
        self.save_summary(&folder.join("summary.csv"))?;
        let page = self.page();
        page.save_figures(&folder.join("figures"))?;
        Output::create(&folder.join("report.html"))?.finish(page.html()?.as_bytes())
    }
}
