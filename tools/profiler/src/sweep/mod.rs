//! `cortado-lab sweep`: one Java command under several configurations and heap sizes.

mod journal;
pub mod minheap;
mod report;
mod setup;
mod statistics;
mod trial;

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use self::journal::Journal;
use self::minheap::Search;
use self::report::Report;
pub use self::setup::Cortado;
use self::setup::{Configuration, Setup, parse_size};
use self::trial::{Measurement, Outcome, Trial};
use crate::{MEGABYTE, megabytes};

#[derive(clap::Args)]
pub struct Options {
    /// Heap sizes, such as 256m, or multiples of the minimum heap, such as 2x
    #[arg(long, value_name = "SIZE,...", value_delimiter = ',', default_value = "1.5x,2x,3x,4x,6x", value_parser = heap)]
    heap: Vec<Heap>,
    /// The size that multiples refer to [default: the minimum heap of the first configuration]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    min_heap: Option<u64>,
    /// How often to run each configuration at each size
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// The folder for the results; a sweep that finds earlier ones there goes on from them
    #[arg(long, value_name = "DIR", default_value = "sweep")]
    out: PathBuf,
    /// Use no earlier result
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    setup: Setup,
    #[command(flatten)]
    search: Search,
}

#[derive(Clone, Copy)]
enum Heap {
    Bytes(u64),
    Multiple(f64),
}

fn heap(text: &str) -> Result<Heap, String> {
    let multiple = text.trim().strip_suffix(['x', 'X']).and_then(|number| number.parse().ok());
    match multiple.filter(|multiple| (0.01..=1e4).contains(multiple)) {
        Some(multiple) => Ok(Heap::Multiple(multiple)),
        None => parse_size(text).map(Heap::Bytes).map_err(|error| error + ", or a multiple such as 1.5x"),
    }
}

/// The runs of one configuration at one heap size.
struct Cell<'a> {
    configuration: &'a Configuration,
    heap: u64,
    runs: Vec<Measurement>,
}

/// Runs every cell once before any runs again, each round in another order, so that a drift in the machine's speed
/// widens the intervals instead of favouring one configuration.
fn measure(cells: &mut [Cell<'_>], options: &Options, journal: &mut Journal) -> Result<()> {
    let (arguments, timeout) = (options.setup.arguments()?, options.setup.timeout());
    let total = cells.len() as u64 * u64::from(options.repeats);
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} [{elapsed}, {eta} left] {wide_msg}")?;
    let progress = ProgressBar::new(total).with_style(style);
    for repeat in 0..options.repeats {
        let mut order: Vec<_> = cells.iter_mut().collect();
        fastrand::Rng::with_seed(repeat.into()).shuffle(&mut order);
        for cell in order {
            let trial = Trial { configuration: cell.configuration, heap: cell.heap, repeat, arguments, timeout };
            progress.set_message(trial.describe());
            let (reused, run) = (journal.reused, journal.measure(&trial)?);
            progress.inc(1);
            if journal.reused > reused {
                progress.reset_eta();
            } else if progress.is_hidden() {
                let (done, outcome) = (progress.position(), run.outcome.name());
                eprintln!("[{done}/{total}] {}: {outcome} after {:.0} ms", trial.describe(), run.wall_ms);
            }
            if run.outcome == Outcome::Failed && cell.runs.iter().all(|earlier| earlier.outcome != Outcome::Failed) {
                let output = trial::quote(&trial::tail(&trial.output(&journal.logs)));
                progress.suspend(|| eprintln!("warning: {} failed:{output}", trial.describe()));
            }
            cell.runs.push(run);
        }
    }
    progress.finish_and_clear();
    Ok(())
}

/// Returns whether no run failed. To run out of memory or time is a result, and no failure.
pub fn run(options: &Options, cortado: &Cortado) -> Result<bool> {
    let (setup, arguments) = (&options.setup, options.setup.arguments()?);
    let configurations = setup.configurations(cortado)?;

    let mut journal = Journal::open(&options.out, !options.fresh)?;

    let mut min_heap = options.min_heap;
    if min_heap.is_none() && options.heap.iter().any(|heap| matches!(heap, Heap::Multiple(_))) {
        min_heap = Some(options.search.find(&configurations[0], setup, &mut journal)?);
    }
    let bytes = |heap: &Heap| match *heap {
        Heap::Bytes(bytes) => bytes,
        Heap::Multiple(factor) => (factor * min_heap.map_or(0.0, megabytes)).round().max(1.0) as u64 * MEGABYTE,
    };
    let mut heaps: Vec<u64> = options.heap.iter().map(bytes).collect();
    heaps.sort_unstable();
    heaps.dedup();

    let row = |configuration| heaps.iter().map(move |&heap| Cell { configuration, heap, runs: Vec::new() });
    let mut cells: Vec<_> = configurations.iter().flat_map(row).collect();
    measure(&mut cells, options, &mut journal)?;

    let command = arguments.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let report = Report { command, configurations: &configurations, heaps: &heaps, min_heap, cells: &cells };
    report.save(&options.out)?;
    report.main_tables().for_each(|table| println!("{table}"));
    if journal.reused > 0 {
        println!("Took {} runs from the earlier results in the folder; --fresh runs them again.", journal.reused);
    }
    println!("Wrote report.html, summary.csv, runs.csv and figures in {}", options.out.display());
    Ok(cells.iter().flat_map(|cell| &cell.runs).all(|run| run.outcome != Outcome::Failed))
}
