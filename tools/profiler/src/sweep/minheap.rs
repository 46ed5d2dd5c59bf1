//! `cortado-lab minheap`: the smallest heap in which a program finishes, found by doubling and then by bisection.

use anyhow::{Result, bail};

use super::journal::Journal;
use super::setup::{Configuration, Cortado, Setup, parse_size, show_size};
use super::trial::{self, Outcome, Trial};
use crate::MEGABYTE;
use crate::table::printable;

const FIRST_GUESS: u64 = 16 * MEGABYTE;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    setup: Setup,
}

#[derive(clap::Args)]
pub(super) struct Search {
    /// The largest heap to try in the search for the minimum
    #[arg(long, value_name = "SIZE", default_value = "8g", value_parser = parse_size)]
    max_heap: u64,
    /// End the search within this share of the minimum, or within 1m
    #[arg(long, value_name = "PERCENT", default_value_t = 2, value_parser = clap::value_parser!(u64).range(0..=50))]
    precision: u64,
    /// How many runs in a row must finish for a heap to be large enough
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    confirmations: u32,
}

/// The least whole number of megabytes for which `fits` holds, to within `precision` percent above it.
fn least(max: u64, precision: u64, mut fits: impl FnMut(u64) -> Result<bool>) -> Result<Option<u64>> {
    let (mut too_small, mut enough) = (0, FIRST_GUESS.min(max));
    while !fits(enough)? {
        if enough == max {
            return Ok(None);
        }
        (too_small, enough) = (enough, max.min(2 * enough));
    }
    while enough - too_small > MEGABYTE.max(too_small * precision / 100) {
        let middle = too_small.midpoint(enough) / MEGABYTE * MEGABYTE;
        *(if fits(middle)? { &mut enough } else { &mut too_small }) = middle;
    }
    Ok(Some(enough))
}

impl Search {
    pub(super) fn find(&self, configuration: &Configuration, setup: &Setup, journal: &mut Journal) -> Result<u64> {
        let (arguments, timeout, mut has_finished) = (setup.arguments()?, setup.timeout(), false);
        let fits = |heap| {
            for repeat in 0..self.confirmations {
                let trial = Trial { configuration, heap, repeat, arguments, timeout };
                let outcome = journal.measure(&trial)?.outcome;
                eprintln!("{}: {}", trial.describe(), outcome.name());
                if outcome == Outcome::Failed && !has_finished {
                    let output = trial::quote(&trial::tail(&trial.output(&journal.logs)));
                    bail!("{} fails, and not for lack of memory:{output}", trial.describe());
                } else if outcome != Outcome::Ok {
                    return Ok(false);
                }
                has_finished = true;
            }
            Ok(true)
        };
        match least(self.max_heap, self.precision, fits)? {
            Some(heap) => Ok(Trial { configuration, heap, repeat: 0, arguments, timeout }.granted_heap(&journal.logs)),
            None => bail!(
                "{} does not finish in {}; raise --max-heap or --timeout",
                configuration.label,
                show_size(self.max_heap)
            ),
        }
    }
}

/// Prints the size as `-Xmx` takes it, followed by the configuration's name if there are several.
pub fn run(Options { search, setup }: &Options, cortado: &Cortado) -> Result<()> {
    let (configurations, folder) = (setup.configurations(cortado)?, tempfile::tempdir()?);

    let mut journal = Journal::open(folder.path(), false)?;
    for configuration in &configurations {
        let size = show_size(search.find(configuration, setup, &mut journal)?);
        match configurations.len() {
            1 => println!("{size}"),
            _ => println!("{size}\t{}", printable(&configuration.label)),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn search_ends_at_the_threshold_or_within_the_precision_above_it() {
        for threshold in (1..=700).map(|megabytes| megabytes * MEGABYTE) {
            let search = |max, precision| least(max, precision, |heap| Ok(heap >= threshold)).unwrap();
            assert_eq!(search(700 * MEGABYTE, 0), Some(threshold));
            assert!((threshold..=threshold * 105 / 100).contains(&search(700 * MEGABYTE, 5).unwrap()));
            assert_eq!(search(threshold - MEGABYTE, 0), None);
        }
    }
}
